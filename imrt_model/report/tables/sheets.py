"""Plans as plain columns at full precision, for CSV files and workbooks."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from imrt_model.about import NOTICE
from imrt_model.arrays import Floats
from imrt_model.case import Case
from imrt_model.plan import Plan
from imrt_model.report.charts.plans import spread_points
from imrt_model.report.names import comparable, distinct, with_intensities
from imrt_model.report.tables.plans import comparison_table

_MOST_DVH_POINTS = 2_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def intensity_frame(plans: Sequence[Plan]) -> pd.DataFrame:
    plans = with_intensities(plans)
    beamlets = np.arange(1, max((plan.case.beamlet_count for plan in plans), default=0) + 1)
    return _beside({"beamlet": beamlets}, plans, "intensity", lambda plan: plan.intensities)


def dose_frame(plans: Sequence[Plan]) -> pd.DataFrame:
    """Every voxel, with its place in the grid counted from 1."""
    plans = comparable(plans)
    case = plans[0].case
    voxels = np.arange(case.voxel_count)
    columns: dict[str, object] = {"voxel": voxels + 1}
    if case.grid:
        axes = ("slice", "row", "column")[-case.grid.ndim :]
        columns |= dict(zip(axes, case.grid.positions(voxels).T + 1, strict=True))
    columns["structures"] = _structures_of_voxels(case)
    return _beside(columns, plans, "dose_gy", lambda plan: plan.dose_gy, " (Gy)")


def dvh_frame(plans: Sequence[Plan]) -> pd.DataFrame:
    """Every step of each curve; or, of a longer curve, true points evenly spread over dose and volume."""
    curves = []
    for plan in comparable(plans):
        for name in plan.case.structures:
            doses_gy, volumes = plan.dvh(name).curve()
            kept = spread_points(doses_gy, volumes, _MOST_DVH_POINTS)
            points = {"dose_gy": doses_gy[kept], "volume_percent": volumes[kept]}
            curves.append(pd.DataFrame({"plan": plan.name, "structure": name, **points}))
    return pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()


def comparison_frame(plans: Sequence[Plan]) -> pd.DataFrame:
    return comparison_table(plans).frame()


DATA_TABLES: dict[str, Callable[[Sequence[Plan]], pd.DataFrame]] = {
    "intensities": intensity_frame,
    "doses": dose_frame,
    "dvh": dvh_frame,
    "comparison": comparison_frame,
}


def csv_bytes(frame: pd.DataFrame) -> bytes:
    # The notice heads an empty last column, which readers by name pass over. A table of numbers alone
    # may be read by position or as a matrix, so there it has no safe place but the file's name.
    numbers_alone = all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    safe = frame.copy() if numbers_alone else frame.assign(**{NOTICE: np.nan})
    for header in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[header]):
            safe[header] = safe[header].map(_not_a_formula)
    text = safe.to_csv(
        index=False, header=[str(_not_a_formula(header)) for header in safe.columns], lineterminator="\r\n"
    )
    # Excel needs the byte order mark to read anything but ASCII; other readers are spared it.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _not_a_formula(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def _beside(
    columns: dict[str, object],
    plans: Sequence[Plan],
    alone: str,
    values: Callable[[Plan], Floats],
    unit: str = "",
) -> pd.DataFrame:
    """The columns, then one for each plan. A single plan's is headed `alone`."""
    wanted = [plan.name + unit for plan in plans] if len(plans) > 1 else [alone]
    headers = distinct([*columns, *wanted])[len(columns) :]
    per_plan = {header: pd.Series(values(plan)) for header, plan in zip(headers, plans, strict=True)}
    return pd.DataFrame({**columns, **per_plan})


def _structures_of_voxels(case: Case) -> "pd.Series[str]":
    """Each distinct set of structures is spelled out once, however many voxels share it."""
    sets, which = [""], np.zeros(case.voxel_count, dtype=np.intp)
    for name, structure in case.structures.items():
        before, inverse = np.unique(which[structure.voxels], return_inverse=True)
        which[structure.voxels] = len(sets) + inverse
        sets += [f"{sets[index]}; {name}" if index else name for index in before.tolist()]
    spellings, codes = np.unique(np.array(sets, dtype=object), return_inverse=True)
    return pd.Series(pd.Categorical.from_codes(codes[which], pd.Index(spellings)))
