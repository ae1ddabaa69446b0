"""A plan's intensities as matRad's weights."""

import io
from pathlib import Path

from scipy.io import savemat

from imrt_model.about import NOTICE
from imrt_model.errors import InputError
from imrt_model.files.matfile import MatFile
from imrt_model.plan import Plan

_VARIABLES = ("w", "numOfFractions", "notice")


def matrad_weights_bytes(plan: Plan) -> bytes:
    """A MATLAB 5 file whose `w` is a column of weights per fraction, in the order of the matrix's columns."""
    fractions = plan.case.fractions
    file = io.BytesIO()
    values = (plan.intensities / fractions, float(fractions), NOTICE)
    savemat(file, dict(zip(_VARIABLES, values, strict=True)), oned_as="column")  # type: ignore[arg-type]
    return file.getvalue()


def check_replaceable(path: Path) -> None:
    """An export shares its suffix with the case's own files, so a slip of the keys could destroy one."""
    if not path.is_file() or not path.stat().st_size:
        return
    try:
        ours = set(MatFile(path, path.name).variables) <= set(_VARIABLES)
    except InputError:
        ours = False
    if not ours:
        raise InputError(f"{path} holds other data, which the export would replace; name another file.")
