"""A plan as DICOM files whose references agree."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

from imrt_model.about import NOTICE
from imrt_model.delivery import SequencedPlan
from imrt_model.errors import InputError
from imrt_model.files.dicom.export.ct import ct_images
from imrt_model.files.dicom.export.datasets import (
    Study,
    as_bytes,
    check_rt_dose_geometry,
    has_rt_dose_geometry,
)
from imrt_model.files.dicom.export.rt_dose import rt_dose
from imrt_model.files.dicom.export.rt_plan import rt_plan
from imrt_model.files.dicom.export.rt_struct import rt_struct
from imrt_model.plan import Plan

__all__ = [
    "check_replaceable",
    "check_rt_dose_geometry",
    "contents",
    "dicom_files",
    "dicom_zip",
    "has_rt_dose_geometry",
    "rt_dose_bytes",
]


def rt_dose_bytes(plan: Plan) -> bytes:
    return as_bytes(rt_dose(Study.of(plan.case), plan))


def dicom_files(plan: Plan) -> Iterator[tuple[str, bytes]]:
    """RTSTRUCT and RT Dose; an RT Plan if the plan has segments; the CT unless it came as DICOM."""
    study = Study.of(plan.case)
    structures = rt_struct(study)
    yield "rtstruct.dcm", as_bytes(structures)
    beams = rt_plan(study, plan, structures) if isinstance(plan, SequencedPlan) else None
    if beams:
        yield "rtplan.dcm", as_bytes(beams)
    yield "rtdose.dcm", as_bytes(rt_dose(study, plan, beams))
    for number, image in enumerate(ct_images(study), 1):
        yield f"ct{number:04}.dcm", as_bytes(image)


def dicom_zip(plan: Plan) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = NOTICE.encode()
        for name, content in dicom_files(plan):
            archive.writestr(name, content)
    return stream.getvalue()


def contents(plan: Plan) -> str:
    """What `dicom_zip` holds, in words."""
    ct = plan.case.patient.ct
    images = "" if ct and ct.series else ", with the CT" if ct else ", with water in place of a CT"
    if isinstance(plan, SequencedPlan):
        return f"RT Plan, RT Dose and RTSTRUCT{images}"
    return f"RT Dose and RTSTRUCT{images}. An RT Plan needs a sequenced plan"


def check_replaceable(path: Path) -> None:
    """A zip may be a case or a patient, so only an earlier export is written over."""
    if path.exists() and not path.read_bytes().endswith(NOTICE.encode()):
        raise InputError(f"{path} exists and is not an earlier export, so nothing was written.")
