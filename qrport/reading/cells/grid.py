"""A file's cells as text."""

from dataclasses import dataclass
from typing import TypeAlias

import pyarrow as pa

from qrport.arrays import IntArray
from qrport.text import unguard_cell

Column: TypeAlias = pa.Array | pa.ChunkedArray

QUOTED_CHARACTERS = 40  # How much of a faulty cell a message shows.


def tidy(cell: str | None) -> str:
    """A cell's text, without the padding, quotes and guards around it."""
    text = (cell or "").strip().strip("\ufeff\u200b")
    # Spreadsheets keep leading zeros as ="0005"; a space before a quote defeats CSV parsers.
    if text.lstrip("=").startswith('"') and text.endswith('"') and text.count('"') == 2:
        text = text.lstrip("=")[1:-1].strip()
    return unguard_cell(text)


@dataclass(frozen=True)
class Grid:
    """The cells of a text file or a sheet, without its blank rows. An empty cell is null."""

    columns: list[Column]
    lines: IntArray  # Each row's number in the file.
    widths: IntArray  # How many cells each row was written with.
    delimiter: str | None = None
    title: str = ""
    has_header: bool | None = None  # Whether its first row is the header, if that was declared.
    date_heading: str | None = None  # Likewise declared.
    is_transposed: bool = False  # Then its lines are the file's columns.

    @property
    def line_word(self) -> str:
        return "column" if self.is_transposed else "line"

    def row(self, index: int) -> list[str]:
        """One row's tidied cells, as many as it was written with."""
        return [tidy(column[index].as_py()) for column in self.columns[: self.widths[index]]]
