"""The report as a typeset PDF. Typst reads all text from JSON, so none of it is taken for markup."""

import json
import math
import re
import textwrap
from importlib.resources import files
from typing import Any

from imrt_model.about import NOTICE, PRODUCT
from imrt_model.report.blocks import Block, Figure, Gallery, Heading
from imrt_model.report.names import each_text, printable
from imrt_model.report.sections.document import Document
from imrt_model.report.tables.table import Cell, Table
from imrt_model.report.theme import MET, MISSED, chart_spec
from imrt_model.typesetting import typeset

# Charts are drawn this wide and scaled to the text's width, which makes their lettering about 8 pt.
_TEXT_WIDTH_PX = 780
_GUTTER_PX = 12
# A line of a table in its smallest type, and the most that a column of words or a heading claims of it.
_LINE_LETTERS, _GUTTER_LETTERS, _TEXT_LETTERS, _HEADER_LETTERS = 132, 5, 28, 16
_FEW_NUMBERS = 4
_ROWS_WORTH_FOLDING = 40
_LONG_WORD = re.compile(r"\S{20,}")


def pdf_bytes(document: Document) -> bytes:
    return typeset(pdf_sources(document))


def pdf_sources(document: Document) -> dict[str, bytes]:
    charts: dict[str, bytes] = {}
    content = {
        "product": PRODUCT,
        "notice": NOTICE,
        "colours": {"met": MET, "missed": MISSED},
        "title": document.title,
        "description": document.description,
        "facts": document.facts,
        "warnings": list(document.warnings),
        "cards": [vars(card) for card in document.cards],
        "sections": [
            {"title": section.title, "blocks": [_block(block, charts) for block in section.blocks]}
            for section in document.sections
        ],
    }
    template = (files("imrt_model.report.formats") / "templates" / "report.typ").read_bytes()
    data = json.dumps(each_text(content, _breakable)).encode()
    return {"report.typ": template, "report.json": data, **charts}


def _block(block: Block, charts: dict[str, bytes]) -> dict[str, Any]:
    if isinstance(block, str):
        return {"kind": "paragraph", "text": block}
    if isinstance(block, Heading):
        return {"kind": "heading", "text": block.text}
    words = {"title": block.title, "caption": block.caption}
    if isinstance(block, Table):
        return {"kind": "table", **words, **_table(block)}
    gallery = block if isinstance(block, Gallery) else Gallery([Figure(block.chart)], columns=1)
    width_px = (_TEXT_WIDTH_PX + _GUTTER_PX) // gallery.columns - _GUTTER_PX
    figures = []
    for figure in gallery.figures:
        name = f"chart-{len(charts)}.pdf"
        charts[name] = json.dumps(chart_spec(figure.chart, width_px=width_px)).encode()
        figures.append({"title": figure.title, "caption": figure.caption, "file": name})
    return {"kind": "figures", **words, "figures": figures, "columns": gallery.columns}


def _table(table: Table) -> dict[str, Any]:
    """A long, narrow table is folded into parts side by side. A wide one is cut into a stack of parts."""
    rows, every = table.cells, list(range(len(table.headers)))
    letters = [_letters(table, column) for column in every]
    beside = 1
    if len(rows) > _ROWS_WORTH_FOLDING and table.numeric[0]:
        beside = max(1, _LINE_LETTERS // (sum(letters) + _GUTTER_LETTERS))
    if beside > 1:
        length = math.ceil(len(rows) / beside)
        cuts = [(every, rows[start : start + length]) for start in range(0, len(rows), length)]
    elif sum(letters) <= _LINE_LETTERS or sum(table.numeric) <= _FEW_NUMBERS:
        cuts = [(every, rows)]
    else:
        repeated = max(1, table.numeric.index(True))
        room = max(_LINE_LETTERS - sum(letters[:repeated]), _LINE_LETTERS // 3)
        width = math.ceil(len(every[repeated:]) / math.ceil(sum(letters[repeated:]) / room))
        cuts = [(every[:repeated] + every[start : start + width], rows) for start in every[repeated::width]]
    parts = [
        {
            "headers": [table.headers[column] for column in columns],
            "numeric": [table.numeric[column] for column in columns],
            "rows": [[_cell(row[column]) for column in columns] for row in part_rows],
        }
        for columns, part_rows in cuts
    ]
    return {"parts": parts, "beside": beside}


def _letters(table: Table, column: int) -> int:
    """About how wide the column needs to be, with its padding."""
    cells = (row[column] for row in table.cells)
    longest = max((len(cell.shown) + 3 * (cell.met is not None) for cell in cells), default=0)
    return 2 + max(min(longest, _TEXT_LETTERS), min(len(table.headers[column]) + 1, _HEADER_LETTERS))


def _cell(cell: Cell) -> dict[str, Any]:
    return {"text": cell.shown, "met": None if cell.met is None else bool(cell.met), "note": cell.note}


def _breakable(text: str) -> str:
    """A very long word may break, where it would otherwise run over its neighbours."""
    return _LONG_WORD.sub(lambda word: "\u200b".join(textwrap.wrap(word[0], 12)), printable(text))
