"""A table: the named columns that every kind of file is brought to."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from qrport.arrays import IntArray
from qrport.reading.cells.grid import Column


@dataclass(frozen=True)
class Table:
    """Named columns of text or numbers, with what the file said around them."""

    names: list[str]
    columns: list[Column]
    lines: IntArray  # Each row's number in the file.
    date_column: int | None = None
    fields: list[str] = field(default_factory=list)  # Under a two-row header: Close, Volume…
    delimiter: str | None = None
    title: str = ""
    preamble: str = ""  # The text above and below the file's tables.
    asset: str = ""  # Whose fields these are, if the header says.
    lone_field: str = ""  # The field of a single series whose column is named for its asset.
    line_word: str = "line"  # A DataFrame has rows instead, and a transposed file columns.

    def texts(self, column: int) -> Column:
        """A column's cells as text, with an empty string for each blank."""
        return self.columns[column].cast(pa.string()).fill_null("")

    def where(self, row: int | np.integer) -> str:
        """A row's place in the file, for a message."""
        return f"{self.line_word} {self.lines[row]}"
