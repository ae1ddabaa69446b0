"""The example cases that come with the product."""

from pathlib import Path

from imrt_model.about import BUNDLE


def bundled_cases() -> dict[str, Path]:
    """Each example's folder, by name. The built-in study is first."""
    data = BUNDLE / "data"
    return {"study": data} | {file.parent.name: file.parent for file in sorted(data.glob("*/case.toml"))}
