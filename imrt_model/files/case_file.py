"""case.toml."""

import tomllib
from pathlib import Path

import pandas as pd

from imrt_model.about import BUNDLE
from imrt_model.case import BeamModel, Case, Goal, Grid, Preset


def load_case(path: str | Path | None = None) -> Case:
    """Load a case.toml or its folder; without a path, the built-in study."""
    file = Path(path or BUNDLE / "data")
    file = file / "case.toml" if file.is_dir() else file
    spec = tomllib.loads(file.read_text("utf-8"))
    labels = pd.read_csv(file.parent / spec["structures"])
    model = spec.get("beam_model")
    return Case(
        pd.read_excel(file.parent / spec["dose_matrix"], index_col=0).to_numpy(),
        {str(name): rows["voxel"].to_numpy() - 1 for name, rows in labels.groupby("structure", sort=False)},
        {key: Goal(**goal) for key, goal in spec["goals"].items()},
        name=spec.get("name", file.parent.name),
        description=spec.get("description", ""),
        presets={
            key: Preset(weights, spec.get("preset_descriptions", {}).get(key, ""))
            for key, weights in spec.get("presets", {}).items()
        },
        grid=Grid(**spec["grid"]) if "grid" in spec else None,
        beam_model=BeamModel(**{**model, "gantry_deg": tuple(model["gantry_deg"])}) if model else None,
    )
