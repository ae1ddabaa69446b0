"""`imrt export`."""

from pathlib import Path
from typing import Annotated

import typer

from imrt_model.cli import options
from imrt_model.cli.console import progress, say, warn
from imrt_model.errors import InputError


def export(
    case_path: options.CasePath = None,
    *,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE.{zip,dcm,mat}", help="All DICOM files, RT Dose alone, or matRad's weights."
        ),
    ],
    intensities: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Export this plan.json or table instead of solving."),
    ] = None,
    preset: options.Preset = None,
    weight: options.Weights = None,
    hard: options.Hard = None,
    solver: options.Solver = None,
    time_limit: options.TimeLimit = None,
) -> None:
    """Write a plan as DICOM, or its intensities for matRad."""
    suffix = out.suffix.lower()
    if suffix not in (".zip", ".dcm", ".mat"):
        raise InputError(
            f"Cannot export {out.name}: end its name in .zip (DICOM), .dcm (the dose) or .mat (intensities)."
        )
    if intensities and (preset or weight or hard or solver or time_limit is not None):
        raise InputError("--intensities exports a finished plan; leave out --preset and the solving options.")
    weights = options.parse_weights(weight)
    options.check_writable(out)

    from imrt_model import files
    from imrt_model.files.dicom import export as dicom
    from imrt_model.files.matlab import matrad_weights

    if suffix == ".mat":
        matrad_weights.check_replaceable(out)
    if suffix == ".zip":
        dicom.check_replaceable(out)
    with progress("Loading the case") as update:
        case = files.load_case(case_path)
        if suffix != ".mat":
            dicom.check_rt_dose_geometry(case)
        if intensities:
            plan = files.load_plan(intensities, case)
        else:
            from imrt_model import optimize

            update("Solving")
            plan = optimize.solve(
                case, preset, weights, hard=hard or (), solver=solver, time_limit_s=time_limit
            )
    for note in (*plan.record.notes, *plan.warnings):
        warn(note)
    if suffix == ".zip":
        out.write_bytes(dicom.dicom_zip(plan))
        contents = dicom.contents(plan)
    elif suffix == ".dcm":
        out.write_bytes(dicom.rt_dose_bytes(plan))
        contents = f"the dose over all fractions, at most {plan.dose_gy.max():.2f} Gy"
    else:
        out.write_bytes(matrad_weights.matrad_weights_bytes(plan))
        share = f"one of {case.fractions} fractions" if case.fractions > 1 else "a single fraction"
        contents = f"w, the weights of {case.beamlet_count:,} beamlets for {share}"
    say(f"{plan.name}: {plan.status_text}.")
    say(f"Saved {out}: {contents}.")
