"""Structures from any file, in whichever layout it has."""

from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from imrt_model.case import Case
from imrt_model.errors import InputError, name_key
from imrt_model.files import formats
from imrt_model.files.case.spec import CaseSpec, StructureSource
from imrt_model.files.matrix.clues import Dose
from imrt_model.files.sources import Source
from imrt_model.files.structures.columns import read_columns
from imrt_model.files.structures.lists import name_cells, read_bare_pairs, read_headed_pairs
from imrt_model.files.structures.maps import (
    is_mask_sheet,
    picture,
    read_label_sheet,
    read_mask_sheet,
    read_structure_array,
)
from imrt_model.files.structures.regions import Region, structures_from, typed_region
from imrt_model.files.tables.roles import STRUCTURE_NAME, sheet_role
from imrt_model.files.tables.sheet import TEXT, Sheet

_FORMS = (
    "a table headed voxel and structure, a column of voxel numbers for each structure, "
    "a grid of labels, or a mask of 0 and 1"
)


def read_regions(source: Source, given: StructureSource, spec: CaseSpec, notes: list[str]) -> list[Region]:
    if given.voxels is not None and given.name and not given.file:
        return [typed_region(given.name, given.voxels, spec.first_voxel, "case.toml, structures")]
    if not given.file or given.voxels is not None:
        raise InputError("case.toml: each of structures needs either a file, or a name and voxels.")
    regions = []
    if read_arrays := formats.reader("arrays", given.file):
        arrays = read_arrays(source, given.file, given.variable)
        several = len(arrays) > 1 or given.variable
        for key, array in arrays.items():
            where = f"{given.file}, variable {key!r}" if key else given.file
            name = given.name or (key if several else _name_from(given.file))
            regions += read_structure_array(where, name, array, given.labels, spec.first_voxel)
    else:
        sheets = source.sheets(given.file, notes, given.sheet, spec.encoding)
        for sheet in structure_sheets(sheets) if len(sheets) > 1 else sheets:
            name = (sheet.name or "") if len(sheets) > 1 or given.sheet else _name_from(given.file)
            regions += _read_sheet(sheet.within(given.range), given.name or name, given, spec, notes)
    if not regions:
        raise InputError(f"{given.file}: found no structures. Give {_FORMS}.")
    return regions


def with_regions(case: Case, regions: list[Region], dose: Dose, first_voxel: int, notes: list[str]) -> Case:
    """The case with these structures too, each of whose voxels the dose matrix must list."""
    added = structures_from(regions, case.voxel_count, case.grid, first_voxel)
    if dose.listed is not None:
        for name, voxels in added.items():
            if (missing := np.setdiff1d(voxels, dose.listed)).size:
                raise InputError(f"{dose.reading}: voxel {missing[0] + first_voxel} of {name!r} is missing.")
        notes.append(
            f"The dose matrix lists {len(dose.listed):,} of the grid's voxels; the others get no dose."
        )
    return case.replace(structures={**case.structures, **dose.structures, **added})


def structure_sheets(sheets: list[Sheet]) -> list[Sheet]:
    """Those of a workbook's sheets that hold structures, by the best evidence that any has."""
    roles = [(sheet, sheet_role(sheet)) for sheet in sheets]
    unknown = [sheet for sheet, role in roles if role in ("text", "whole numbers")]
    return (
        [sheet for sheet, role in roles if role == "structures"]
        or [sheet for sheet in unknown if STRUCTURE_NAME.search(sheet.name or "")]
        or [sheet for sheet in unknown if not is_prose(sheet)]
    )


def is_prose(sheet: Sheet) -> bool:
    """Whether a sheet is notes for the reader: mostly words, few of them repeated."""
    top = sheet.without_blanks().take(slice(2000))
    names = name_cells(top)
    lists = (top.filled & ~names).sum()
    texts = [top.text(row, column).casefold() for row, column in zip(*names.nonzero(), strict=True)]
    return lists < max(len(texts) - 1, 1) and len(set(texts)) > len(texts) * 0.7


def _name_from(file_name: str) -> str:
    stem = PurePosixPath(file_name.replace("\\", "/")).stem
    for separator in "_- .":
        for affix in ("mask", "Mask"):
            stem = stem.removeprefix(affix + separator).removesuffix(separator + affix)
    return stem


def _read_sheet(
    sheet: Sheet, name: str, given: StructureSource, spec: CaseSpec, notes: list[str]
) -> list[Region]:
    layout, first, compact = given.layout, spec.first_voxel, sheet.without_blanks()
    if layout in (None, "pairs") and (regions := read_headed_pairs(compact, first, notes)):
        return regions
    shape = tuple(spec.grid.shape) if spec.grid else None
    cells = picture(sheet, shape, notes, ranged=given.range is not None)
    if given.labels or layout == "grid":
        return read_label_sheet(cells, given.labels)
    if layout == "mask" or (layout is None and is_mask_sheet(cells)):
        return [read_mask_sheet(cells, name)]
    names = name_cells(compact)
    if layout != "columns" and (regions := read_bare_pairs(compact, names, first, notes)):
        return regions
    if layout != "pairs" and (regions := read_columns(compact, names, name, first)):
        if given.name and len(regions) == 1 and name_key(regions[0].name) != name_key(name):
            notes.append(f"{sheet.where}: it is headed {regions[0].name!r}, but case.toml names it {name!r}.")
            return [replace(regions[0], name=name)]
        return regions
    labelled = cells.kinds.size > 2 and not (is_prose(cells) and (cells.kinds == TEXT).all())
    if layout is None and (labelled or cells.shape == shape):
        return read_label_sheet(cells, {})
    raise InputError(f"{sheet.where}: found no structures. Give {_FORMS}.")
