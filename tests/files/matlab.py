"""Writes .mat files as MATLAB does, and a small matRad workspace whose three axes all differ."""

import io
import itertools

import h5py
import numpy as np
from scipy import sparse
from scipy.io import savemat

VERSIONS = ["5", "5 compressed", "7.3"]


class Structs(list):
    """A 1 x n array of structs."""


def cell(*rows):
    cells = np.empty((len(rows), len(rows[0])), dtype=object)
    for row, column in np.ndindex(cells.shape):
        cells[row, column] = rows[row][column]
    return cells


def mat_bytes(variables, version="5 compressed", edit=None):
    """`edit` is given a 7.3 file before it is closed."""
    file = io.BytesIO()
    if version != "7.3":
        savemat(file, _for_scipy(variables), do_compression=version != "5")
        return file.getvalue()
    with h5py.File(file, "w", userblock_size=512) as root:
        for name, value in variables.items():
            _write(root, name, value)
        if edit:
            edit(root)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + file.getvalue()[128:]


def _for_scipy(value):
    if isinstance(value, dict):
        return {name: _for_scipy(field) for name, field in value.items()}
    if isinstance(value, Structs):
        records = np.empty((1, len(value)), dtype=[(name, object) for name in value[0]])
        for (index, record), name in itertools.product(enumerate(value), value[0]):
            records[name][0, index] = _for_scipy(record[name])
        return records
    if isinstance(value, np.ndarray) and value.dtype == object:
        return cell(*[[_for_scipy(entry) for entry in row] for row in value])
    return value


def _references(group, name, cells):
    store = group.file.require_group("#refs#")
    targets = np.empty(cells.shape, dtype=h5py.ref_dtype)
    for index in np.ndindex(cells.shape):
        targets[index] = _write(store, str(len(store)), cells[index]).ref
    group[name].write_direct(np.ascontiguousarray(targets.T))


def _write(group, name, value):
    if isinstance(value, Structs) and len(value) == 1:
        value = value[0]
    if isinstance(value, dict):
        node, matlab_class = group.create_group(name), "struct"
        for key, field in value.items():
            _write(node, key, field)
    elif isinstance(value, Structs):
        node, matlab_class = group.create_group(name), "struct"
        for key in value[0]:
            node.create_dataset(key, (len(value), 1), dtype=h5py.ref_dtype)
            _references(node, key, cell([record[key] for record in value]))
    elif sparse.issparse(value):
        node, matlab_class, matrix = group.create_group(name), "double", sparse.csc_array(value)
        node.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
        node["jc"] = matrix.indptr.astype(np.uint64)
        if matrix.nnz:
            node["ir"], node["data"] = matrix.indices.astype(np.uint64), matrix.data
    elif isinstance(value, np.ndarray) and value.dtype == object:
        node, matlab_class = group.create_dataset(name, value.shape[::-1], dtype=h5py.ref_dtype), "cell"
        _references(group, name, value)
    else:
        text = isinstance(value, str)
        array = np.frombuffer(value.encode("utf-16-le"), "<u2") if text else np.asarray(value, dtype=float)
        array, matlab_class = np.atleast_2d(array), "char" if text else "double"
        if array.size:
            node = group.create_dataset(name, data=array.T, compression="gzip")
        else:
            node = group.create_dataset(name, data=np.array(array.shape, dtype=np.uint64))
            node.attrs["MATLAB_empty"] = np.uint8(1)
    node.attrs["MATLAB_class"] = np.bytes_(matlab_class)
    return node


def matrad_grid(x, y, z):
    axes = {"x": np.array(x, float), "y": np.array(y, float), "z": np.array(z, float)}
    resolution = {name: axis[1] - axis[0] for name, axis in axes.items()}
    return {**axes, "resolution": resolution, "dimensions": [len(y), len(x), len(z)]}


def voxel_numbers(mask):
    """MATLAB's `find` on a cube of (y, x, z)."""
    return np.flatnonzero(mask.ravel(order="F"))[:, None] + 1.0


def cst(**masks):
    rows = [
        [index, name, "OAR", cell([voxel_numbers(mask)])] for index, (name, mask) in enumerate(masks.items())
    ]
    return cell(*[[*row, {"Priority": 1}, np.empty((0, 0))] for row in rows])


X_MM, Y_MM, Z_MM = [-10, -8, -6, -4], [20, 23, 26, 29, 32], [100, 105, 110]


def workspace():
    """Beamlets 1, 2 and 3 give each voxel its own x + 50, y and z, so that a swapped axis shows."""
    y, x, z = np.meshgrid(Y_MM, X_MM, Z_MM, indexing="ij")
    columns = np.column_stack([cube.ravel(order="F") for cube in (x + 50.0, y, z)])
    grid = matrad_grid(X_MM, Y_MM, Z_MM)
    rays = [
        Structs([{"rayPos_bev": [-5, 0, 10]}, {"rayPos_bev": [5, 0, 0]}]),
        Structs([{"rayPos_bev": [0, 0, -5]}]),
    ]
    return {
        "dij": {
            "physicalDose": cell([sparse.csc_array(columns)]),
            "doseGrid": grid,
            "ctGrid": matrad_grid(X_MM, Y_MM, Z_MM),
            "beamNum": [[1], [1], [2]],
            "rayNum": [[1], [2], [1]],
        },
        "cst": cst(Spot=(x == -4) & (y == 23) & (z == 110), Blåse=y > 26),
        "pln": {"numOfFractions": 25, "radiationMode": "photons", "propStf": {"gantryAngles": [30, 200]}},
        "stf": Structs(
            {"gantryAngle": gantry, "couchAngle": couch, "ray": own}
            for gantry, couch, own in zip((30, 200), (0, 10), rays, strict=True)
        ),
    }
