"""`imrt init`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from imrt_model.cli.console import plain, print_table, progress, say, warn
from imrt_model.errors import InputError, choose

if TYPE_CHECKING:
    from imrt_model.patient import Patient


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write. No file is overwritten.")],
    example: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="study (a 2D section; the default), phantom-3d, or thorax (a CT)."),
    ] = None,
    patient: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="PATIENT",
            help="Start from a patient: DICOM CT and structures, an OpenKBP folder, or a matRad file.",
        ),
    ] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[=GY]", help="The patient's target, and its dose. Repeat it for several."),
    ] = None,
    prescription: Annotated[
        float | None,
        typer.Option("--prescription", "--prescription-gy", metavar="GY", help="The highest target's dose."),
    ] = None,
    fractions: Annotated[int | None, typer.Option(min=1, help="By default, of about 2 Gy each.")] = None,
    beams: Annotated[int | None, typer.Option(help="How many even beams: 7, or 9 for OpenKBP.")] = None,
    beamlet_mm: Annotated[float | None, typer.Option(help="A beamlet's side: 10 by default.")] = None,
    voxel_mm: Annotated[float | None, typer.Option(help="The dose grid's voxel size.")] = None,
    series: Annotated[str | None, typer.Option(help="Which CT series, if there are several.")] = None,
    structure_set: Annotated[str | None, typer.Option(help="Which structure set, likewise.")] = None,
    keep_uids: Annotated[
        bool, typer.Option("--keep-uids", help="Save the CT's UIDs even if they spell out a date or an ID.")
    ] = False,
) -> None:
    """Write a case to edit into your own: an example, or a starter for your patient."""
    import shlex

    from imrt_model import files
    from imrt_model.files.case.bundled import bundled_cases
    from imrt_model.files.case.starter import starter_outline

    if patient is None:
        own = (target, prescription, fractions, beams, beamlet_mm, voxel_mm, series, structure_set)
        if any(option is not None for option in own):
            raise InputError("Those options describe a patient's case: give the patient with --from.")
        examples = bundled_cases()
        case = files.load_case(examples[choose("example", example or "study", examples)])
    else:
        if example:
            raise InputError("Give --example or --from, not both.")
        with progress("Reading the patient"):
            read = files.load_patient(patient, voxel_mm, series=series, structure_set=structure_set)
        notes: list[str] = []
        targets = _targets(read, target or [], prescription, notes)
        sizes = {} if beamlet_mm is None else {"beamlet_mm": beamlet_mm}
        case = starter_outline(read, targets, fractions=fractions, beams=beams, **sizes)
        for note in (*notes, *case.notes):
            warn(note)
    for path in files.save_case(case, folder, with_matrix=not case.patient.ct, keep_uids=keep_uids):
        say(f"Wrote {path}")
    typed = shlex.quote(str(folder))
    say(f"Edit the files, see what is understood with `imrt check {typed}`, then run `imrt solve {typed}`.")


def _targets(
    patient: "Patient", typed: list[str], prescription_gy: float | None, notes: list[str]
) -> dict[str, float | None]:
    """What the options leave open is asked for at a terminal. OpenKBP's names say it all."""
    from imrt_model.files.case.starter import default_targets
    from imrt_model.files.case.starter_targets import USUAL_PRESCRIPTION_GY, dose_in_name_gy

    asking = _at_terminal() and patient.source_format != "OpenKBP"
    if asking and not typed:
        typed = _ask_targets(patient)
    try:
        typed = typed or default_targets(patient, notes)
    except InputError as cause:
        raise InputError(f"{cause} Use --target NAME.") from None
    targets = dict(_name_and_dose(patient, text) for text in typed)
    named_gy = {name: dose_in_name_gy(name) for name, dose_gy in targets.items() if dose_gy is None}
    highest_gy = max(filter(None, named_gy.values()), default=1.0)
    for name, own_gy in named_gy.items():
        if prescription_gy is not None:  # dose levels keep their proportions
            targets[name] = round(prescription_gy * (own_gy or highest_gy) / highest_gy, 4)
        elif asking:
            question = f"Prescription for {plain(name)} in Gy"
            targets[name] = typer.prompt(question, own_gy or USUAL_PRESCRIPTION_GY, type=float)
    return targets


def _at_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout))


def _ask_targets(patient: "Patient") -> list[str]:
    from imrt_model.files.case.starter_targets import evident_targets

    numbered = {str(number): name for number, name in enumerate(patient.structures, 1)}
    rows = [(number, name, f"{patient.volume_cc(name):,.1f}") for number, name in numbered.items()]
    print_table(("", "Structure", "Volume (cc)"), rows, text_columns=2)
    evident = ", ".join(number for number, name in numbered.items() if name in evident_targets(patient))
    while True:
        answer = typer.prompt("Target, by number or name; several with commas", evident or None)
        parts = [answer] if answer in patient.structures else [part.strip() for part in answer.split(",")]
        try:
            return [numbered.get(part) or choose("structure", part, patient.structures) for part in parts]
        except InputError as cause:
            warn(str(cause))


def _name_and_dose(patient: "Patient", text: str) -> tuple[str, float | None]:
    name, equals, dose = text.rpartition("=")
    if not equals or text in patient.structures:
        return choose("target", text, patient.structures), None
    try:
        dose_gy = float(dose.lower().replace(",", ".").strip().removesuffix("gy"))
    except ValueError:
        raise InputError(f"--target {text}: give the dose as a number of Gy, as in PTV=60.") from None
    return choose("target", name, patient.structures), dose_gy
