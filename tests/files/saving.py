"""A small case, and the many ways in which people save its parts."""

import csv
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import mmwrite, savemat
from scipy.sparse import coo_array, save_npz

from imrt_model import InputError
from imrt_model.files import read_case

SHAPE = (3, 4)
DOSES = np.round(np.random.default_rng(5).uniform(0.05, 3, (12, 5)), 4)
DOSES[[0, 3, 7], [1, 4, 0]] = 0
STRUCTURES = {"PTV": [5, 6, 7], "Spinal cord": [2, 10], "Blåse": [1, 11, 12]}
PAIRS = [["voxel", "structure"], *([voxel, name] for name, voxels in STRUCTURES.items() for voxel in voxels)]
GRID = "[grid]\nshape = [3, 4]\n"


def labelled(doses=DOSES, corner="voxel", heading="beamlet {}", label=None, first=1):
    header = [corner, *(heading.format(n + first) if heading else n + first for n in range(doses.shape[1]))]
    rows = enumerate(doses.tolist(), first)
    return [header, *([label.format(number) if label else number, *row] for number, row in rows)]


def entries(doses=DOSES, first=1):
    return [
        [int(v) + first, int(b) + first, float(doses[v, b])] for v, b in zip(*doses.nonzero(), strict=True)
    ]


def grids(doses=DOSES, shape=SHAPE):
    return [column.reshape(-1, shape[-1]).tolist() for column in doses.T]


def as_csv(rows, delimiter=",", encoding="utf-8", decimal=".", **dialect):
    stream = io.StringIO()
    cells = ([repr(c).replace(".", decimal) if isinstance(c, float) else c for c in row] for row in rows)
    csv.writer(stream, delimiter=delimiter, **dialect).writerows(cells)
    return stream.getvalue().encode(encoding)


def as_xlsx(rows=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in ({"Sheet1": rows} if rows else sheets).items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(list(row))
    return written(book.save)


def as_xls(rows):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("Sheet1")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    return written(book.save)


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def as_npy(array):
    return written(lambda stream: np.save(stream, array))


def as_npz(**arrays):
    return written(lambda stream: np.savez(stream, **arrays))


def as_sparse_npz(array, kind="csr"):
    return written(lambda stream: save_npz(stream, coo_array(array).asformat(kind)))


def as_mtx(array):
    return written(lambda stream: mmwrite(stream, array))


def as_mat(**arrays):
    return written(lambda stream: savemat(stream, arrays))


def as_zip(files):
    def write(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)

    return written(write)


def _source(name, options):
    return f'{{ file = "{name}", {options} }}' if options else f'"{name}"'


def with_matrix(name, content, options="", rest="", structures=PAIRS):
    settings = f'dose_matrix = {_source(name, options)}\nstructures = "s.csv"\n{rest}'
    return read_case({"case.toml": settings.encode(), name: content, "s.csv": as_csv(structures)})


def with_structures(name, content, options="", rest=""):
    return with_settings(f"structures = {_source(name, options)}\n{rest}", {name: content})


def with_settings(settings, files=None):
    text = f'dose_matrix = "d.csv"\n{settings}'
    return read_case({"case.toml": text.encode(), "d.csv": as_csv(labelled()), **(files or {})})


def voxels(case):
    return {name: (structure.voxels + 1).tolist() for name, structure in case.structures.items()}


def changed(rows, row, column, value):
    rows = [list(cells) for cells in rows]
    rows[row][column] = value
    return rows


def refused(*parts):
    """An error of one line that says each of `parts`, in order."""
    return pytest.raises(InputError, match=r"\A[^\n]*" + "[^\n]*".join(map(re.escape, parts)) + r"[^\n]*\Z")
