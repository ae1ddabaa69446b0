"""A patient from DICOM files under any names: one CT series, and a structure set drawn on it."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime

from pydicom import Dataset

from imrt_model.errors import InputError, abridged
from imrt_model.files.dicom import structure_set
from imrt_model.files.dicom.ct_series import Header, Stack
from imrt_model.files.dicom.datasets import decimal, quietly, read_dataset, text
from imrt_model.files.patient.folder import ChoiceError, Choices, PatientFiles
from imrt_model.files.patient.placing import placed
from imrt_model.patient import CT, Patient, Series
from imrt_model.patient.contours import Slices
from imrt_model.patient.sampling import Scan

_KINDS = {"RTDOSE": "RT Dose", "RTPLAN": "RT Plan", "MR": "MR", "PT": "PET", "scout": "scout image"}
_MOST_NAMES = 4
_MOST_OPTIONS = 20


def read_patient(files: PatientFiles, choices: Choices, notes: list[str]) -> Patient:
    with quietly("One of the DICOM files"):
        found = _by_kind(files)
        images, rtstruct = _chosen(found.pop("CT", []), found.pop("RTSTRUCT", []), choices, notes)
    if others := Counter(_KINDS.get(kind, "other") for kind, own in found.items() for _ in own):
        listed = ", ".join(f"{count} {kind}" for kind, count in others.items())
        advice = " An RT Dose can be named as reference_dose." if "RTDOSE" in found else ""
        notes.append(f"DICOM files that are no part of the CT or its structures: {listed}.{advice}")
    with quietly("The CT"):
        stack = Stack(images)
        position, series = stack.position(notes), _series(stack)
    with quietly("The structure set"):
        rois = structure_set.read_rois(rtstruct.dataset, series.frame_of_reference_uid) if rtstruct else []
    with quietly("The CT"):
        stated_mm = decimal(images[0].dataset, "SliceThickness", 0)
        lone_mm = structure_set.spacing_mm(rois) or max(stated_mm, 0) or 1.0
        ct = CT(*stack.volume(files, lone_mm, notes), position, series)
    with quietly("The structure set"):
        drawn = structure_set.drawn_on(rois, Slices(stack.z_mm, lone_mm), notes)
    return placed(Scan(ct, drawn), choices, notes)


def _by_kind(files: PatientFiles) -> dict[str, list[Header]]:
    """Copies of one file count once."""
    found: dict[str, dict[object, Header]] = {}
    for name in files.names:
        with files.open(name) as stream:
            dataset = read_dataset(stream)
        kind = text(dataset, "Modality").upper()
        if kind == "CT" and "LOCALIZER" in text(dataset, "ImageType"):
            kind = "scout"
        elif kind == "CT" and not text(dataset, "SOPClassUID").startswith("1.2.840.10008.5.1.4.1.1.2"):
            kind = "other" if "ImagePositionPatient" not in dataset else kind  # a dose report, for one
        # Anonymisers and scripts may give different files one UID.
        marks = [
            text(dataset, key) for key in ("SOPInstanceUID", "SeriesInstanceUID", "ImagePositionPatient")
        ]
        key = (*marks, *structure_set.names_of(dataset)) if kind in ("CT", "RTSTRUCT") else name
        found.setdefault(kind, {}).setdefault(key, Header(name, dataset))
    return {kind: list(own.values()) for kind, own in found.items()}


def _chosen(
    images: list[Header], sets: list[Header], choices: Choices, notes: list[str]
) -> tuple[list[Header], Header | None]:
    if not images:
        what = "a structure set, but no CT images" if sets else "no CT images"
        raise InputError(f"The DICOM files hold {what}. Give the CT series and its RTSTRUCT together.")
    by_uid: dict[str, list[Header]] = {}
    for image in sorted(images, key=lambda image: _order(image.dataset, "SeriesInstanceUID")):
        by_uid.setdefault(text(image.dataset, "SeriesInstanceUID"), []).append(image)
    sets = sorted(sets, key=lambda one: _order(one.dataset, "SOPInstanceUID"))
    set_options = [_describe_set(one.dataset) for one in sets]
    set_marks = [[text(one.dataset, "SOPInstanceUID"), one.file] for one in sets]

    rtstruct, series = None, choices.series
    if choices.structure_set is not None:
        rtstruct = sets[_pick("structure_set", choices.structure_set, set_options, set_marks)]
        if series is None and len(own := structure_set.series_of(rtstruct.dataset) & by_uid.keys()) == 1:
            series = own.pop()
    contoured = {uid for one in sets for uid in structure_set.series_of(one.dataset)}
    options = [_describe_series(own, uid in contoured) for uid, own in by_uid.items()]
    marks = [[uid, *(image.file for image in own)] for uid, own in by_uid.items()]
    uid, images = list(by_uid.items())[_pick("series", series, options, marks)]

    frames = {text(image.dataset, "FrameOfReferenceUID") for image in images}
    if len(frames) > 1:
        raise InputError("The CT's slices are in different frames of reference. Export the series again.")
    candidates = [rtstruct] if rtstruct else sets
    fitting = [one for one in candidates if _shares_frame(one.dataset, *frames)]
    if candidates and not fitting:
        raise InputError(
            "The structure set is in another frame of reference than the CT, so it is of another scan. "
            "Give the CT that it was drawn on."
        )
    fitting = [one for one in fitting if uid in structure_set.series_of(one.dataset)] or fitting
    if len(fitting) > 1:
        _pick("structure_set", None, set_options, set_marks)
    if not fitting:
        notes.append("There is no structure set (RTSTRUCT), so the patient has no structure but the body.")
    elif len(by_uid) > 1 or len(sets) > 1:
        notes.append(
            f"Read CT series {list(by_uid).index(uid) + 1} of {len(by_uid)}, "
            f"and structure set {sets.index(fitting[0]) + 1} of {len(sets)}."
        )
    return images, next(iter(fitting), None)


def _shares_frame(rtstruct: Dataset, frame_uid: str) -> bool:
    own = structure_set.frames_of(rtstruct)
    return frame_uid in own or not (own and frame_uid)


def _order(dataset: Dataset, uid_key: str) -> tuple[float, str]:
    """Which does not depend on the files' names."""
    return decimal(dataset, "SeriesNumber", 0), text(dataset, uid_key)


# Descriptions and labels are free text, where names and dates are often typed. So neither is shown.
def _describe_series(images: list[Header], contoured: bool) -> str:
    first = images[0].dataset
    size = f"{len(images)} slices of {text(first, 'Columns')} x {text(first, 'Rows')}"
    return f"{size}, with a structure set drawn on it" if contoured else size


def _describe_set(dataset: Dataset) -> str:
    return abridged(structure_set.names_of(dataset), _MOST_NAMES) or "no structures"


def _pick(key: str, choice: int | str | None, options: Sequence[str], marks: Sequence[list[str]]) -> int:
    """A choice is a number from 1, a UID, or the last part of a file's or a folder's path."""
    wanted = "" if choice is None else str(choice).strip().replace("\\", "/").strip("/")
    if wanted in map(str, range(1, len(options) + 1)):
        return int(wanted) - 1
    by_name = isinstance(choice, str)
    matches = [
        index
        for index, own in enumerate(marks)
        if choice is None or (by_name and any(f"/{wanted}/" in f"/{mark}/" for mark in own))
    ]
    if len(matches) == 1:
        return matches[0]
    noun = "CT series" if key == "series" else "structure sets"
    listed = "; ".join(f"{number}: {option}" for number, option in enumerate(options[:_MOST_OPTIONS], 1))
    finding = f"There are several {noun}" if choice is None else f"{key} names no single one of the {noun}"
    error = ChoiceError(f"{finding} ({listed or 'there are none'}). Choose one by its number, as {key} = 1.")
    error.key, error.options = key, tuple(options)
    raise error


def _series(stack: Stack) -> Series:
    first = stack.images[0].dataset
    uids = [text(first, key) for key in ("FrameOfReferenceUID", "StudyInstanceUID", "SeriesInstanceUID")]
    own = [text(image.dataset, "SOPInstanceUID") for image in stack.images]
    slices = tuple(zip(stack.z_mm.tolist(), own, strict=True))
    return Series(uids[0], uids[1], uids[2], slices, _identify(" ".join(uids + own), first))


def _identify(uids: str, dataset: Dataset) -> bool:
    """Whether UIDs spell out the patient's ID or one of the dates, be it in seconds since 1970."""
    dates = {str(element.value)[:8] for element in dataset if element.VR in ("DA", "DT") and element.value}
    numbers = re.findall(r"\d{5,}", " ".join(text(dataset, key) for key in ("PatientID", "AccessionNumber")))
    stamps = set(re.findall(r"\.([12]\d{9})(?:\d{3})?\b", uids))
    days = {
        f"{datetime.fromtimestamp(int(stamp) + shift, UTC):%Y%m%d}"
        for stamp in stamps
        for shift in (-86400, 0, 86400)
    }
    return bool(dates & days) or any(
        # A short number turns up in a long UID by chance.
        re.search(re.escape(part) if len(part) >= 8 else rf"\b{re.escape(part)}\b", uids)
        for part in (*numbers, *(date for date in dates if len(date) == 8))
    )
