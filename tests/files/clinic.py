"""A patient of nine voxels, on which to read goal sheets."""

import numpy as np

from imrt_model.files import read_case
from tests.files.saving import as_csv, labelled

DOSES = np.array(
    [
        [1.0, 0, 0, 1.0, 0, 0], [0.8, 0, 0, 0, 1.0, 0], [0.6, 0, 0, 0, 0, 1.0],
        [0, 1.0, 0, 0.8, 0, 0], [0, 0.8, 0, 0, 0.8, 0], [0, 0.6, 0, 0, 0, 0.8],
        [0, 0, 1.0, 0.6, 0, 0], [0, 0, 0.8, 0, 0.6, 0], [0, 0, 0.6, 0, 0, 0.6],
    ]
)  # fmt: skip
STRUCTURES = '{ PTV = "5", Cord = "8", Body = "1-4, 6, 7, 9", Parotid_L = "1", Parotid_R = "3" }'


def case_from(files, settings="", structures=STRUCTURES):
    text = f'dose_matrix = "d.csv"\nstructures = {structures}\ngrid = {{ shape = [3, 3], voxel_mm = 10 }}\n'
    return read_case({"case.toml": (text + settings).encode(), "d.csv": as_csv(labelled(DOSES)), **files})


def with_sheet(content, settings=""):
    name = "g.csv" if isinstance(content, str) else "g.xlsx"
    content = content.encode() if isinstance(content, str) else content
    return case_from({name: content}, f'goals = "{name}"\n{settings}')


def listed(case):
    """Each goal in a line, such as `PTV min >= 60 Gy hard #1 x10`."""
    return [
        " ".join(
            [goal.structure, *(f"-{name}" for name in goal.exclude), str(goal.limit)]
            + ["hard"] * goal.hard
            + [f"#{goal.priority}"] * bool(goal.priority)
            + [f"x{goal.weight:g}"] * (goal.weight != 1)
        )
        for goal in case.goals.values()
    ]


def noted(case, *parts):
    return any(all(part in note for part in parts) for note in case.notes)
