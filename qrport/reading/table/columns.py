"""A table: the named columns that every kind of file is brought to."""

from dataclasses import dataclass, field

import numpy as np

from qrport.arrays import IntArray
from qrport.reading.cells.grid import Column


@dataclass(frozen=True)
class Table:
    """Named columns of text or numbers."""

    names: list[str]
    columns: list[Column]
    lines: IntArray
    date_column: int | None = None
    fields: list[str] = field(default_factory=list)  # Under a two-row header: Close, Volume…
    delimiter: str | None = None
    title: str = ""
    preamble: str = ""
    asset: str = ""  # Whose fields these are, if the header says.
    line_word: str = "line"

    def where(self, row: int | np.integer) -> str:
        return f"{self.line_word} {self.lines[row]}"
