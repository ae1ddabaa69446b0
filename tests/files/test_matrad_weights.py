import numpy as np
import pytest

from imrt_model.case import Case
from imrt_model.errors import InputError
from imrt_model.files import read_intensities
from imrt_model.files.matlab.matfile import MatFile
from imrt_model.files.matlab.matrad_weights import matrad_weights_bytes
from imrt_model.plan import Plan
from tests.files.matlab import VERSIONS, mat_bytes

CASE = Case(np.eye(3), {}, fractions=4)


def test_an_export_is_per_fraction_and_reads_back_as_the_same_plan():
    mat = matrad_weights_bytes(Plan(CASE, [8, 0, 1]))
    assert MatFile(mat, "w.mat").read("w").tolist() == [[2], [0], [0.25]]
    assert read_intensities("p.mat", mat, CASE.replace(fractions=30)).tolist() == [8, 0, 1]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(("more", "fractions"), [({}, 4), ({"pln": {"numOfFractions": 10}}, 10)])
def test_matrads_own_result_is_multiplied_by_its_fractions(version, more, fractions):
    mat = mat_bytes({"resultGUI": {"w": [[1], [0], [2]]}, **more}, version)
    assert read_intensities("p.mat", mat, CASE).tolist() == [fractions, 0, 2 * fractions]


@pytest.mark.parametrize(
    ("variables", "message"),
    [({"x": [1, 2, 3]}, "no weights.*it holds x"), ({"w": [1, 2, 3], "numOfFractions": 0}, "whole number")],
)
def test_unusable_weights_are_named(variables, message):
    with pytest.raises(InputError, match=message):
        read_intensities("p.mat", mat_bytes(variables), CASE)
