"""How large an input may be. Each limit is checked before the memory is taken."""

from imrt_model.errors import InputError

MIB = 2**20
MOST_FILE_BYTES = 1024 * MIB
MOST_UNPACKED_BYTES = 4096 * MIB
MOST_ZIP_MEMBERS = 5_000
MOST_SETTINGS_BYTES = 16 * MIB  # a case.toml or a plan file
# A cell of a table takes some ten times the memory of an entry in an array.
MOST_TABLE_BYTES = 512 * MIB
MOST_TABLE_CELLS = 30_000_000
MOST_VOXELS = 100_000_000
MOST_BEAMLETS = 200_000
MOST_ENTRIES = 250_000_000
MOST_CT_VOXELS = 320_000_000  # 1,220 slices of 512 x 512
MOST_PATIENT_FILES = 5_000
MOST_CONTOUR_POINTS = 10_000_000
MOST_VARIABLES = 5_000  # in a .mat file
MOST_STRUCTURES = 500
MOST_LABELS = 200_000_000  # voxels summed over all structures


def check_file_size(where: str, byte_count: int, most: int | None = None) -> None:
    most = most or MOST_FILE_BYTES
    if byte_count > most:
        raise InputError(f"{where}: the file is {_mib(byte_count)}; the limit is {_mib(most)}.")


def check_unpacked(where: str, byte_count: int, most: int | None = None) -> None:
    most = most or MOST_UNPACKED_BYTES
    if byte_count > most:
        raise InputError(f"{where}: it unpacks to {_mib(byte_count)}; the limit is {_mib(most)}.")


def check_cells(where: str, cells: int) -> None:
    if cells > MOST_TABLE_CELLS:
        raise InputError(
            f"{where}: the table has more than {MOST_TABLE_CELLS:,} cells, which is the limit. "
            "Save a matrix this large as .npz, .npy, .mtx or .mat."
        )


def check_variables(where: str, count: int) -> None:
    if count > MOST_VARIABLES:
        raise InputError(f"{where}: it has more than {MOST_VARIABLES:,} variables, the limit.")


def check_count(subject: str, count: int, noun: str, most: int) -> None:
    if count > most:
        raise InputError(f"{subject} {count:,} {noun}; the limit is {most:,}.")


def check_matrix_size(where: str, voxels: int, beamlets: int, entries: int) -> None:
    check_count(f"{where}: the dose matrix has", voxels, "voxels", MOST_VOXELS)
    check_count(f"{where}: the dose matrix has", beamlets, "beamlets", MOST_BEAMLETS)
    check_count(f"{where}: the dose matrix has", entries, "entries", MOST_ENTRIES)


def _mib(byte_count: int) -> str:
    return f"{-(-byte_count // MIB):,} MiB"
