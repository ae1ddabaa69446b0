"""matRad's weights, which are a plan's intensities for one fraction."""

import io
from pathlib import Path

from scipy.io import savemat

from imrt_model.about import NOTICE
from imrt_model.arrays import Floats
from imrt_model.case import Case
from imrt_model.errors import InputError
from imrt_model.files.matlab.matfile import MatFile
from imrt_model.files.matlab.values import field, numbers
from imrt_model.plan import Plan

_VARIABLES = ("w", "numOfFractions", "notice")


def matrad_weights_bytes(plan: Plan) -> bytes:
    """A MATLAB 5 file whose `w` is a column of weights per fraction, in the order of the matrix's columns."""
    fractions = plan.case.fractions
    file = io.BytesIO()
    values = (plan.intensities / fractions, float(fractions), NOTICE)
    savemat(file, dict(zip(_VARIABLES, values, strict=True)), oned_as="column")  # type: ignore[arg-type]
    return file.getvalue()


def read_matrad_weights(file_name: str, content: bytes, case: Case) -> dict[str, Floats]:
    """`w` or `resultGUI.w` as intensities: times the file's own number of fractions, or else the case's."""
    mat = MatFile(content, file_name)

    def saved(name: str, holder: str) -> Floats:
        if name in mat.variables:
            return numbers(mat.read(name))
        return numbers(field(mat.read(holder, {name}), name) if holder in mat.variables else None)

    weights, fractions = saved("w", "resultGUI"), saved("numOfFractions", "pln")
    if not weights.size:
        raise InputError(f"{mat.name} has no weights, as w or resultGUI.w; it holds {mat.contents}.")
    if fractions.size > 1 or not all(count >= 1 and count.is_integer() for count in fractions):
        raise InputError(f"{mat.name}: numOfFractions must be one whole number, 1 or more.")
    return {"intensity": weights * (fractions[0] if fractions.size else case.fractions)}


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
