import numpy as np
import pandas as pd
import pytest

from imrt_model import Grid, InputError
from imrt_model.case import BeamModel


def test_the_built_in_matrix_is_the_beam_models(study):
    assert (study.beam_model.dose_matrix(study.grid) != study.dose_matrix).nnz == 0


def test_the_beam_model_equals_the_studys_workbook_in_every_entry(study, shared_cases):
    sheet = pd.read_excel(shared_cases / "study-sheet" / "DoseMatrix.xlsx", index_col=0).to_numpy()
    assert np.count_nonzero(study.beam_model.dose_matrix(study.grid).toarray() == sheet) == 24_000


@pytest.mark.parametrize(("gantry_deg", "entry"), [(0, (0, 2)), (90, (1, 4)), (180, (2, 2)), (270, (1, 0))])
def test_a_beam_enters_on_its_own_side(gantry_deg, entry):
    grid = Grid([3, 5], 10)
    dose = grid.to_array(BeamModel((gantry_deg,), 1, 10, 5, 100).dose_matrix(grid).toarray().ravel())
    assert dose[entry] == pytest.approx(1)
    assert np.count_nonzero(dose > 0.99) == 1


@pytest.mark.parametrize(
    "arguments",
    [((), 10, 100, 20, 150), ((0,), 0, 100, 20, 150), ((0,), 10**6, 100, 20, 150), ((0,), 5, 100, 0, 150)],
)
def test_a_senseless_model_is_refused(arguments):
    with pytest.raises(InputError, match="beam model"):
        BeamModel(*arguments)
