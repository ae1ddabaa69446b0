"""What a report or a page is made of, in a form that knows nothing of HTML, PDF or Streamlit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from imrt_model.report.tables.table import Table
from imrt_model.report.theme import AnyChart


@dataclass(frozen=True)
class Figure:
    chart: AnyChart
    title: str = ""
    caption: str = ""


@dataclass(frozen=True)
class Gallery:
    """Figures side by side, at most `columns` to a row."""

    figures: Sequence[Figure]
    title: str = ""
    caption: str = ""
    columns: int = 3


@dataclass(frozen=True)
class Heading:
    """A heading over the blocks that follow it in a section."""

    text: str


Block: TypeAlias = str | Heading | Table | Figure | Gallery


@dataclass(frozen=True)
class Section:
    """A title over blocks. A string is a paragraph of plain text."""

    title: str
    blocks: Sequence[Block]
