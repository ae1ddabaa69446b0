"""Write DoseMatrix.xlsx from the grid and the beam model in case.toml."""

import tomllib
from pathlib import Path

import pandas as pd

from imrt_model.case import BeamModel, Grid

if __name__ == "__main__":
    folder = Path(__file__).parent
    case = tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))
    matrix = BeamModel(**case["beam_model"]).dose_matrix(Grid(**case["grid"])).toarray()
    voxels = pd.RangeIndex(1, len(matrix) + 1, name="voxel")
    beamlets = [f"beamlet {number}" for number in range(1, matrix.shape[1] + 1)]
    pd.DataFrame(matrix, voxels, beamlets).to_excel(folder / case["dose_matrix"])
