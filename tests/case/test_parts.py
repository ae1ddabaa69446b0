import pickle

import numpy as np
import pytest
from scipy import sparse

from imrt_model import Case, InputError, Plan
from imrt_model.beams import Beam


@pytest.mark.parametrize("copy", [lambda case: case, lambda case: pickle.loads(pickle.dumps(case))])
@pytest.mark.parametrize(
    "edit",
    [
        lambda case: case.goals.pop("ctv_min"),
        lambda case: case.structures.clear(),
        lambda case: case.presets["balanced"].weights.update(ctv_min=0),
        lambda case: case.structures["CTV"].voxels.fill(0),
        lambda case: case.voxels_of(case.goals["ctv_min"]).fill(0),
        lambda case: case.dose_matrix.data.fill(0),
        lambda case: setattr(case, "grid", None),
    ],
)
def test_a_case_cannot_be_edited(study, copy, edit):
    with pytest.raises((TypeError, ValueError, AttributeError), match=r"never changes|read-only"):
        edit(copy(study))


def test_a_case_keeps_its_matrix_whatever_becomes_of_the_callers():
    given = sparse.csr_array([[1.0, 0.0], [2.0, 3.0]])
    case = Case(given, {"PTV": [0]})
    given.data[:] = 9
    case.dose_matrix.data = np.zeros(3)
    assert case.dose_matrix.toarray().tolist() == [[1, 0], [2, 3]]


def test_some_of_the_beams(study):
    some = study.of_beams([4, 1])
    assert [beam.gantry_deg for beam in some.beams] == list(some.beam_model.gantry_deg) == [315, 135]
    assert np.array_equal(some.dose_matrix.toarray(), study.dose_matrix.toarray()[:, np.r_[40:50, 10:20]])
    assert some.patient is study.patient
    with pytest.raises(InputError, match="no beam 6"):
        study.of_beams([6])


def test_a_fluence_map_has_a_cell_for_every_place():
    beams = [Beam(0, 1), Beam(90, 3, layout_mm=((5, 10), (-5, 0), (5, 0)))]
    plan = Plan(Case(np.ones((1, 4)), {"PTV": [0]}, beams=beams), [9, 1, 2, 3])
    fluence = plan.fluence_map(1)
    assert fluence.intensities.tolist() == [[2, 3], [0, 1]]
    assert (fluence.along_mm.tolist(), fluence.across_mm.tolist()) == ([0, 10], [-5, 5])
    with pytest.raises(InputError, match="no beamlet positions"):
        plan.fluence_map(0)
