import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import loadmat

from imrt_model import load_case
from imrt_model.case import Beam
from imrt_model.errors import InputError
from imrt_model.files import load_plan
from imrt_model.files.matlab.matfile import MatFile
from imrt_model.files.matlab.matrad import is_workspace, read_matrad
from imrt_model.files.sources import Uploads
from imrt_model.plan import Plan
from tests.files.matlab import VERSIONS, X_MM, Y_MM, Z_MM, cell, cst, mat_bytes, matrad_grid, workspace

every_version = pytest.mark.parametrize("version", VERSIONS)


def read(variables, version="5 compressed"):
    return read_matrad(MatFile(mat_bytes(variables, version), "p.mat"))


def places_mm(case, voxels):
    return case.grid.positions(voxels) * case.grid.voxel_mm + case.grid.origin_mm


def noted(case, words):
    return any(words in note for note in case.notes)


@every_version
def test_every_voxel_lies_where_matrad_has_it(version):
    case = read(workspace(), version)
    assert (case.grid.shape, case.grid.voxel_mm) == ((3, 5, 4), (5, 3, 2))
    z, y, x = places_mm(case, np.arange(60)).T
    assert case.dose_matrix.toarray().tolist() == np.column_stack([x + 50, y, z]).tolist()
    assert places_mm(case, case.structures["Spot"].voxels).tolist() == [[110, 23, -4]]
    assert case.structures["Spot"].voxels.tolist() == [2 * 20 + 3 * 5 + 1]
    assert len(case.structures["Blåse"].voxels) == 24


@every_version
def test_beams_and_fractions(version):
    case = read(workspace(), version)
    assert case.beams == (Beam(30, 2, 0, ((5, 10), (-5, 0))), Beam(200, 1, 10, ((0, -5),)))
    assert case.fractions == 25


def test_pyradplan_counts_beams_from_zero_and_names_angles_its_own_way():
    saved = workspace()
    del saved["stf"]
    saved["dij"] |= {"beamNum": [0, 1, 1], "rayNum": [0, 0, 1]}
    saved["pln"]["propStf"] = {"gantry_angles": [10, 20], "couch_angles": [0, 5]}
    assert read(saved).beams == (Beam(10, 1), Beam(20, 2, 5))


def test_several_energies_on_one_ray_give_no_layout():
    saved = workspace()
    saved["dij"]["rayNum"] = [1, 1, 1]
    saved["pln"]["radiationMode"] = "protons"
    case = read(saved)
    assert case.beams[0] == Beam(30, 2)
    assert noted(case, "no biological weighting")


@every_version
def test_dij_alone_is_enough(version):
    case = read({"dij": workspace()["dij"]}, version)
    assert (case.structures, case.beams, case.fractions, case.grid.shape) == ({}, (), 1, (3, 5, 4))
    assert noted(case, "no cst")


def test_an_old_file_has_its_dose_on_the_ct_grid():
    saved = workspace()
    grid = saved["dij"].pop("doseGrid")
    del saved["dij"]["ctGrid"]
    saved["dij"] |= {"dimensions": grid["dimensions"], "resolution": grid["resolution"]}
    saved["ct"] = {"cubeDim": grid.pop("dimensions"), **grid}
    case = read(saved)
    assert places_mm(case, case.structures["Spot"].voxels).tolist() == [[110, 23, -4]]


@pytest.mark.parametrize("lost", ["resolution", "dimensions"])
def test_positions_alone_describe_a_grid(lost):
    saved = workspace()
    del saved["dij"]["doseGrid"][lost]
    saved["dij"]["ctGrid"] = {"dimensions": [5, 4, 3]}
    case = read(saved)
    assert places_mm(case, case.structures["Spot"].voxels).tolist() == [[110, 23, -4]]


def test_without_a_ct_structures_are_taken_as_rows_with_a_note():
    saved = workspace()
    del saved["dij"]["ctGrid"]
    case = read(saved)
    assert case.structures["Spot"].voxels.tolist() == [56]
    assert noted(case, "does not describe its CT")


@every_version
def test_only_the_nominal_scenario_is_used(version):
    saved = workspace()
    nominal = saved["dij"]["physicalDose"][0, 0]
    saved["dij"]["physicalDose"] = cell([nominal, 2 * nominal, np.empty((0, 0))])
    case = read(saved, version)
    assert (case.dose_matrix != nominal).nnz == 0
    assert noted(case, "2 scenarios")


@settings(max_examples=25)
@given(st.tuples(*[st.integers(-4, 4)] * 3), st.tuples(*[st.integers(1, 6)] * 3), st.integers(0, 99))
def test_structures_reach_the_dose_grid_by_nearest_neighbour_with_ties_upwards(shifts, steps, seed):
    x, y, z = (
        axis[0] + shift + step * np.arange(length)
        for axis, shift, step, length in zip((X_MM, Y_MM, Z_MM), shifts, steps, (7, 6, 5), strict=True)
    )
    mask = np.random.default_rng(seed).random((6, 7, 5)) < 0.5
    saved = workspace()
    saved["dij"]["ctGrid"], saved["cst"] = matrad_grid(x, y, z), cst(Organ=mask)

    def nearest(axis, place):
        half = (axis[1] - axis[0]) / 2
        return next((index for index, centre in enumerate(axis) if -half <= place - centre < half), None)

    indices = [(nearest(y, b), nearest(x, a), nearest(z, c)) for c in Z_MM for a in X_MM for b in Y_MM]
    expected = [voxel for voxel, index in enumerate(indices) if None not in index and mask[index]]
    case = read(saved)
    assert (case.structures["Organ"].voxels.tolist() if case.structures else []) == expected
    assert noted(case, "nearest neighbour")


@every_version
def test_empty_and_twice_named_structures_are_noted(version):
    saved = workspace()
    rows = [["A", cell([1])], ["None", cell([np.empty((0, 0))])], [" A ", [2, 3]]]
    saved["cst"] = cell(*[[0, name, "OAR", voxels] for name, voxels in rows])
    case = read(saved, version)
    assert {name: own.voxels.tolist() for name, own in case.structures.items()} == {"A": [0], "A (3)": [1, 2]}
    assert noted(case, "None has no voxel")
    assert noted(case, "Two structures are named A")


@every_version
def test_a_file_without_dij_says_so(version):
    saved = workspace()
    del saved["dij"]
    assert is_workspace(Uploads({"p.mat": mat_bytes(saved, version)}), "p.mat")
    with pytest.raises(InputError, match=r"p\.mat has no dij, matRad's dose matrix; it holds cst, pln, stf"):
        read(saved, version)


def test_a_plain_matrix_is_not_taken_for_a_workspace():
    assert not is_workspace(Uploads({"p.mat": mat_bytes({"dij": sparse.eye_array(3)})}), "p.mat")


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("cst", cell([0, "Far", "OAR", cell([[5, 61]])]), "'Far' does not fit.* 61.*5 x 4 x 3.* 1 to 60"),
        ("cst", cell([0, "Zero", "OAR", cell([[0, 1]])]), "'Zero' does not fit: it lists voxel 0,"),
        ("cst", cell([0, "Half", "OAR", cell([[1.5]])]), "'Half' does not fit: it lists voxel 1.5"),
        ("cst", cell([0, "Text", "OAR", "all"]), "'Text' must list its voxels as numbers"),
        ("cst", [1, 2], "cst must be a cell array"),
        ("ct", {"cubeDim": [9, 9, 9]}, "structures do not fit the matrix: ct is 9 x 9 x 9"),
        ("dij", {"beamNum": 1}, "dij has no physicalDose"),
        ("dij.physicalDose", cell([sparse.eye_array(59, 3)]), "59 rows, but its grid has 60 voxels"),
        ("dij.physicalDose", cell([-sparse.eye_array(60, 3)]), "not negative"),
        ("dij.doseGrid.dimensions", [4, 5, 3], "y has 5 positions, but its dimensions say 4"),
        ("dij.doseGrid.dimensions", [60], "three positive whole numbers"),
        ("dij.ctGrid.dimensions", [10**4] * 3, "voxels; the limit is"),
        ("dij.doseGrid.z", [100, 105, 120], "z does not rise in even steps"),
        ("dij.doseGrid.direction", -np.eye(3), "turned against the patient's axes"),
        ("pln.numOfFractions", 0, "numOfFractions must be one whole number"),
    ],
)
def test_what_does_not_fit_is_named(path, value, message):
    saved = record = workspace()
    *parents, field = path.split(".")
    for parent in parents:
        record = record[parent]
    record[field] = value
    with pytest.raises(InputError, match=rf"^p\.mat: .*{message}"):
        read(saved)


def test_matrads_own_weights_give_its_own_cube(shared_cases):
    path = shared_cases / "matrad-small" / "photons_testData.mat"
    case, stored = load_case(path), loadmat(path, simplify_cells=True)["resultGUI"]
    cube = case.grid.to_array(Plan(case, stored["w"]).dose_gy)
    np.testing.assert_allclose(cube, stored["physicalDose"].transpose(2, 0, 1), rtol=0, atol=1e-9)
    assert load_plan(path, case).intensities.tolist() == (30.0 * stored["w"]).tolist()
    assert {name: len(own.voxels) for name, own in case.structures.items()} == {"Target": 8, "Body": 1152}


def test_each_beamlet_is_drawn_where_its_dose_goes(shared_cases):
    case = load_case(shared_cases / "matrad-small" / "photons_testData.mat")
    doses = case.dose_matrix.toarray()
    z, _, x = case.grid.centres_mm(np.arange(case.voxel_count)).T @ doses / doses.sum(axis=0)
    across, along = np.vstack([beam.layout_mm for beam in case.beams]).T
    turned = np.repeat([np.cos(np.radians(beam.gantry_deg)) for beam in case.beams], 5)
    np.testing.assert_allclose([across, along], [-x * turned, z], atol=2)


def test_tg119_with_pyradplans_intensities(shared_cases):
    case = load_case(shared_cases / "tg119")
    plan = load_plan(shared_cases / "tg119" / "pyradplan_intensities.csv", case)
    assert (case.voxel_count, case.beamlet_count, case.fractions) == (663_065, 594, 30)
    assert [beam.gantry_deg for beam in case.beams] == [0, 72, 144, 216, 288]
    assert [len(case.structures[name].voxels) for name in ("Core", "OuterTarget")] == [220, 1334]
    assert plan.dvh("Core").mean_gy == pytest.approx(18.486, abs=5e-4)
