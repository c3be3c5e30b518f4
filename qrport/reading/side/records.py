"""A side table's rows under their header: columns by their role, as text, numbers or dates."""

import itertools
import logging
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pyarrow as pa

from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.market.calendar import is_dated, labels
from qrport.reading import vendors
from qrport.reading.bytes.sources import reading
from qrport.reading.cells.spellings import MISSING, looks_like_dates, looks_like_numbers, matches
from qrport.reading.log import Notes
from qrport.reading.side.rows import Row, Sheet, SideTable, name_of, read_sheet
from qrport.reading.table.columns import Table
from qrport.reading.values.dates import read_dates
from qrport.reading.values.numbers import PROOF, cleaned, read_numbers, spelled
from qrport.settings import DECIMALS, ReadOptions
from qrport.text import listed

log = logging.getLogger("qrport")

Headings = Mapping[str, Sequence[str]]  # The names that each role goes by, in order of preference.
SEARCHED_ROWS = 40
MISSPELT = 0.75


def find_roles(header: list[str], headings: Headings) -> dict[str, int]:
    keys = [vendors.key(cell) for cell in header]
    found = {role: [name for name in names if name in keys] for role, names in headings.items()}
    return {role: keys.index(names[0]) for role, names in found.items() if names}


@dataclass(frozen=True)
class Records:
    header: list[str]
    roles: dict[str, int]  # The column of each.
    rows: list[Row]
    delimiter: str | None
    options: ReadOptions

    @staticmethod
    def find(
        sheet: Sheet, headings: Headings, required: Sequence[str], options: ReadOptions
    ) -> "Records":
        for place, (_, header) in enumerate(sheet.rows[:SEARCHED_ROWS]):
            roles = find_roles(header, headings)
            if set(required) <= set(roles):
                keys = [vendors.key(cell) for cell in header]
                if twice := [header[j] for j in roles.values() if keys.count(keys[j]) > 1]:
                    raise InputError(f"more than one column is named {twice[0]!r}.")
                return Records(header, roles, sheet.rows[place + 1 :], sheet.delimiter, options)
        raise InputError(f"it needs a header row with the columns {', '.join(required)}.")

    def keep(self, wanted: Iterable[bool]) -> "Records":
        return replace(self, rows=list(itertools.compress(self.rows, wanted)))

    def where(self, row: int) -> str:
        return f"line {self.rows[row].line}"

    def column(self, place: int) -> list[str]:
        return [row.cells[place] if place < len(row.cells) else "" for row in self.rows]

    def texts(self, role: str) -> list[str]:
        return self.column(self.roles[role]) if role in self.roles else [""] * len(self.rows)

    def others(self) -> dict[str, list[str]]:
        """The columns that have no role, by heading."""
        places = [j for j, name in enumerate(self.header) if name and j not in self.roles.values()]
        return {self.header[j]: self.column(j) for j in places}

    def check_shape(self, optional: Collection[str]) -> None:
        """Refuses cells under no heading, and a heading that is nearly one that is missing."""
        for row in self.rows:
            headed = itertools.zip_longest(self.header, row.cells, fillvalue="")
            if any(cell and not name for name, cell in list(headed)[1:]):
                raise InputError(
                    f"line {row.line} has more cells than the header. Quote any cell that holds "
                    "the delimiter."
                )
        missing = [role for role in optional if role not in self.roles]
        for name in self.others():
            key = vendors.key(name)
            near = get_close_matches(key, missing, 1, MISSPELT)
            near = near or [role for role in missing if role in ("min", "max") and role in key]
            if near and not vendors.COST_HEADING.search(key):
                raise InputError(f"it has an unknown column {name!r}. Did you mean {near[0]!r}?")

    def _table(self, columns: list[list[str]], names: list[str], lines: Any = None) -> Table:
        lines = np.array([row.line for row in self.rows]) if lines is None else lines
        arrays = [pa.array([cell or None for cell in cells], pa.string()) for cells in columns]
        return Table(names, arrays, lines, delimiter=self.delimiter)

    def _decimal(self) -> str | None:
        """What any number in the file proves; failing that, the option."""
        cells = [cell for row in self.rows for cell in row.cells]
        numbers = cleaned(pa.array(cells, pa.string()).filter(looks_like_numbers(cells)), MISSING)
        numbers = numbers.filter(~looks_like_dates(numbers)) if len(numbers) else numbers
        proven = [mark for mark in DECIMALS if matches(numbers, spelled(PROOF, mark)).any()]
        if not proven and any(re.match(r"\W*\$\d", cell) for cell in cells):
            return self.options.decimal or "point"
        return proven[0] if len(proven) == 1 else self.options.decimal

    def numbers(self, role: str, percent: bool = False) -> FloatArray:
        """NaN where blank. With ``percent``, a cell may carry a percent sign."""
        cells = self.texts(role)
        if not any(cells):
            return np.full(len(cells), np.nan)
        table = self._table([cells], [self.header[self.roles[role]]])
        values, signs = read_numbers(table, [0], self._decimal(), Notes())
        if signs and not percent:
            raise InputError(f"the column {table.names[0]!r} cannot hold percentages.")
        return values[:, 0] / (100 if signs else 1)

    def dates(self, *roles: str) -> list[list[str | None]]:
        """Read together, so that one column can settle the other's order of day and month."""
        cells = np.array([self.texts(role) for role in roles], object)
        filled, days = cells != "", np.full(cells.shape, None, object)
        if filled.any():
            lines = np.broadcast_to([row.line for row in self.rows], cells.shape)[filled]
            table = self._table([list(cells[filled])], [roles[0]], lines)
            index = read_dates(table, 0, self.options.date_order, Notes())
            if not is_dated(index):
                raise InputError(f"{' and '.join(roles)} must hold dates.")
            days[filled] = labels(index)
        return days.tolist()

    def assets(self) -> list[str]:
        names = self.texts("asset")
        if "" in names:
            raise InputError(f"{self.where(names.index(''))} names no asset.")
        return names

    def warn_of_others(self, name: str) -> None:
        if unused := [heading for heading, cells in self.others().items() if any(cells)]:
            log.warning("%s: no use is made of the column %s.", name, listed(map(repr, unused)))


@contextmanager
def records(
    source: SideTable,
    headings: Headings,
    required: Sequence[str],
    options: ReadOptions | None,
    fields: Sequence[str] = (),
) -> Iterator[Records]:
    """A table that is nothing but a header and its rows. ``fields`` name a mapping's values."""
    options = options or ReadOptions()
    with reading(name_of(source)):
        found = Records.find(read_sheet(source, fields, options), headings, required, options)
        found = found.keep(row.cells != found.header for row in found.rows)
        if not found.rows:
            raise InputError("it has a header but no rows.")
        found.check_shape(set(headings) - set(required))
        yield found
