"""`imrt check`."""

from typing import TYPE_CHECKING, Any

from imrt_model.cli import options
from imrt_model.cli.console import print_json, print_table, progress, say

if TYPE_CHECKING:
    from imrt_model.case import Case
    from imrt_model.patient import Patient


def check(case_path: options.CasePath = None, as_json: options.Json = False) -> None:
    """Read a case, or a patient that has no case yet, and show what was understood."""
    from imrt_model import files
    from imrt_model.cli import summaries
    from imrt_model.dose import computing
    from imrt_model.files.patient.loading import BarePatientError

    try:
        with (
            progress("Loading the case") as show,
            computing(on_progress=lambda done, total: show(f"Computing beams: {done} of {total} done")),
        ):
            case = files.load_case(case_path)
    except BarePatientError:
        with progress("Loading the patient"):
            patient = files.load_patient(case_path or "")
        return print_json(_patient_json(patient)) if as_json else _print_patient(patient)
    return print_json(_case_json(case)) if as_json else summaries.print_case(case)


def _patient_json(patient: "Patient") -> dict[str, Any]:
    grid = patient.grid
    return {
        "voxels": patient.voxel_count,
        "beamlets": 0,
        "grid": grid and {"shape": grid.shape, "voxel_mm": grid.voxel_mm, "origin_mm": grid.origin_mm},
        "structures": {
            name: {"voxels": len(structure.voxels), "volume_cc": patient.volume_cc(name)}
            for name, structure in patient.structures.items()
        },
        "goals": {},
        "notes": patient.notes,
    }


def _case_json(case: "Case") -> dict[str, Any]:
    from imrt_model.case.warnings import case_warnings
    from imrt_model.files.schema import goal_fields

    return {
        "name": case.name,
        **_patient_json(case.patient),
        "beamlets": case.beamlet_count,
        "gantry_deg": [beam.gantry_deg for beam in case.beams],
        "fractions": case.fractions,
        "prescription_gy": case.prescription_gy,
        "goals": {key: goal_fields(goal) for key, goal in case.goals.items()},
        "notes": [*case.notes, *case_warnings(case)],
    }


def _print_patient(patient: "Patient") -> None:
    say(f"{patient.source_format} patient", "bold")
    for title, grid in (("CT", patient.ct and patient.ct.grid), ("Dose grid", patient.grid)):
        if grid and grid.voxel_mm:
            sizes = " x ".join(f"{size_mm:.4g}" for size_mm in grid.voxel_mm)
            say(f"{title}: {' x '.join(map(str, grid.shape))} voxels of {sizes} mm")
    rows = [
        [name, structure.role, f"{len(structure.voxels):,}", f"{patient.volume_cc(name):,.1f}"]
        for name, structure in patient.structures.items()
    ]
    print_table(["Structure", "Role", "Voxels", "Volume (cc)"], rows, text_columns=2)
    for note in patient.notes:
        say(f"Note: {note}", "yellow")
    say("It has no beams yet. Make a case of it with: imrt init FOLDER --from PATIENT")
