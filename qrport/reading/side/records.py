"""A side table's rows under their header: columns by their role, as text, numbers or dates."""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pyarrow as pa

from qrport import notices
from qrport.arrays import FloatArray, IntArray
from qrport.errors import InputError
from qrport.market.calendar import is_dated, labels
from qrport.reading import vendors
from qrport.reading.bytes.sources import reading
from qrport.reading.cells.spellings import MISSING, looks_like_dates, looks_like_numbers, matches
from qrport.reading.heading_units import SCALES, scale_in, split_unit
from qrport.reading.log import ReadLog
from qrport.reading.side.files import Side, name_of
from qrport.reading.side.rows import Row, Sheet, read_sheet
from qrport.reading.table.columns import Table
from qrport.reading.values.dates import read_dates
from qrport.reading.values.numbers import PROOF, Numbers, cleaned, read_numbers, spelled
from qrport.settings import DECIMALS, ReadOptions
from qrport.size_limits import MAX_ASSETS
from qrport.text import listed

Headings = Mapping[str, Sequence[str]]  # The names that each role goes by, in order of preference.
Required = Sequence[str | tuple[str, ...]]  # Roles. Of a tuple, any one will do.
SEARCHED_ROWS = 40  # For the header, under any titles.
PROSE_WORDS = 6  # The fewest that make a cell a remark, and no name.
SENTENCE_WORDS = 3
SHOWN_HEADINGS = 12
MISSPELT = 0.75  # How alike a heading and a role must be, from 0 to 1.


def heading_key(heading: str) -> str:
    return vendors.key(split_unit(heading)[0])


def with_declared(headings: Headings, side: Side, main: str) -> Headings:
    """The headings, with the user's in their place. FILE:COLUMN names ``main``."""
    options = side.options
    named = {
        "asset": next(iter(options.ticker_column), None),
        "date" if "date" in headings else "from": options.date_column,
    }
    named[main] = side.column or options.column or named.get(main)
    return {
        role: (heading_key(name),) if (name := named.get(role)) else names
        for role, names in headings.items()
    }


def is_remark(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    if not cells:
        return True
    words = len(cells[0].split())
    is_sentence = (
        len(cells) == 1 and words >= SENTENCE_WORDS and (cells[0].endswith(".") or "©" in cells[0])
    )
    return (words >= PROSE_WORDS or is_sentence) and not looks_like_numbers(cells).any()


def find_roles(header: list[str], headings: Headings) -> dict[str, int]:
    """The column of each role that the header has."""
    keys = list(map(heading_key, header))
    roles = {}
    for role, names in headings.items():
        if present := [name for name in names if name in keys]:
            roles[role] = keys.index(present[0])
    return roles


def misspelt_role(heading: str, roles: Sequence[str]) -> str | None:
    """The role that a heading nearly names, if there is one."""
    key = vendors.key(heading)
    near = get_close_matches(key, roles, 1, MISSPELT)
    near = near or [role for role in roles if role in ("min", "max") and role in key]
    return near[0] if near and not vendors.COST_HEADING.search(key) else None


def no_header(
    rows: list[Row], headings: Headings, choices: list[tuple[str, ...]], options: ReadOptions
) -> InputError:
    """The error for a table in which no row has a column for each of the ``choices`` of roles."""

    def words(cells: list[str]) -> int:
        return sum(map(bool, cells)) - int(looks_like_numbers(cells).sum())

    header = max((row.cells for row in rows), key=words)
    roles = find_roles(header, headings)
    lacking = [choice for choice in choices if not roles.keys() & choice]
    advice = []
    if any("asset" in choice for choice in lacking):
        advice.append("Name the column of assets with --ticker-column.")
    if ("date",) in lacking or ("from",) in lacking:
        advice.append("Name the column of dates with --date-column.")
    if any({"asset", "date", "from"}.isdisjoint(choice) for choice in lacking):
        advice.append("Name the column of values with --column.")
    if options.header_row != 0:
        advice.append("With --header-row 0, there is no header, and columns go by their numbers.")
    needed = ", ".join(map(" or ".join, choices))
    seen = listed(map(repr, filter(None, header)), SHOWN_HEADINGS)
    return InputError(
        f"it needs a header row with the columns {needed}, but has {seen}. {' '.join(advice)}"
    )


@dataclass(frozen=True)
class Records:
    """A side table's rows, with the role that each column plays, such as asset or price."""

    header: list[str]
    roles: dict[str, int]  # The column of each.
    rows: list[Row]
    delimiter: str | None
    options: ReadOptions
    declared_scale: str | None = None

    @staticmethod
    def find(
        sheet: Sheet, headings: Headings, required: Required, options: ReadOptions
    ) -> "Records":
        """The rows under the first header that has all the ``required`` roles."""
        choices = [(each,) if isinstance(each, str) else each for each in required]
        if options.header_row == 0:
            numbers = [str(place) for place in range(1, len(sheet.rows[0].cells) + 1)]
            sheet = sheet._replace(rows=[Row(0, numbers), *sheet.rows])
        searched = sheet.rows[: SEARCHED_ROWS if options.header_row is None else 1]
        for place, (_, header) in enumerate(searched):
            roles = find_roles(header, headings)
            if not all(roles.keys() & choice for choice in choices):
                continue
            keys = [vendors.key(cell) for cell in header]
            for column in roles.values():
                if keys.count(keys[column]) > 1:
                    raise InputError(f"more than one column is named {header[column]!r}.")
            return Records(
                header=header,
                roles=roles,
                rows=sheet.rows[place + 1 :],
                delimiter=sheet.delimiter,
                options=options,
            )
        raise no_header(searched, headings, choices, options)

    def without_footer(self) -> "Records":
        """The table without the legal notes that end a fund's list of holdings."""
        if sum(map(bool, self.header)) < 2:
            return self
        start = len(self.rows)
        for place in reversed(range(len(self.rows))):
            row = self.rows[place]
            if is_remark(row):
                start = place
            elif sum(map(bool, row.cells)) > 1:
                break
        if any(any(row.cells) for row in self.rows[start:]):
            what = f"{self.where(start)} and those after it are notes"
            notices.announce(notices.assumed("notes-or-totals", what))
        return replace(self, rows=self.rows[:start])

    def keep(self, wanted: Iterable[bool]) -> "Records":
        """The same table with only the wanted rows."""
        return replace(self, rows=list(itertools.compress(self.rows, wanted)))

    def where(self, row: int) -> str:
        """A row's place in the file, for a message."""
        return f"line {self.rows[row].line}"

    def column(self, place: int) -> list[str]:
        return [row.cells[place] if place < len(row.cells) else "" for row in self.rows]

    def texts(self, role: str) -> list[str]:
        """The cells of a role's column; all blank if there is none."""
        return self.column(self.roles[role]) if role in self.roles else [""] * len(self.rows)

    def others(self) -> dict[str, list[str]]:
        """The columns that have no role, by heading."""
        return {
            heading: self.column(place)
            for place, heading in enumerate(self.header)
            if heading and place not in self.roles.values()
        }

    def check_shape(self, optional: Collection[str]) -> None:
        """Refuses cells under no heading, and a heading that is nearly one that is missing."""
        for row in self.rows:
            headed = itertools.zip_longest(self.header, row.cells, fillvalue="")
            if any(cell and not name for name, cell in list(headed)[1:]):
                raise InputError(
                    f"line {row.line} has more cells than the header. Quote any cell that holds "
                    "the delimiter, or end the table with --last-row."
                )
        missing = [role for role in optional if role not in self.roles]
        for name in self.others():
            if role := misspelt_role(name, missing):
                raise InputError(f"it has an unknown column {name!r}. Did you mean {role!r}?")

    def _lines(self) -> IntArray:
        return np.array([row.line for row in self.rows])

    def _one_column(self, name: str, cells: list[str], lines: IntArray) -> Table:
        """Some cells as a table, for the readers of numbers and dates."""
        column = pa.array([cell or None for cell in cells], pa.string())
        return Table([name], [column], lines, delimiter=self.delimiter)

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that any number in the file proves; failing that, the option."""
        cells = list(itertools.chain.from_iterable(row.cells for row in self.rows))
        numbers = pa.array(cells, pa.string()).filter(looks_like_numbers(cells))
        numbers = cleaned(numbers, MISSING)
        numbers = numbers.filter(~looks_like_dates(numbers)) if len(numbers) else numbers
        proven = [mark for mark in DECIMALS if matches(numbers, spelled(PROOF, mark)).any()]
        if not proven and any(re.match(r"\W*\$\d", cell) for cell in cells):
            return self.options.decimal or "point"
        return proven[0] if len(proven) == 1 else self.options.decimal

    def written(self, role: str) -> Numbers:
        """A role's numbers as they are written; NaN where blank."""
        cells = self.texts(role)
        if not any(cells):
            return Numbers(np.full((len(cells), 1), np.nan), has_percent_signs=False, decimal=None)
        table = self._one_column(self.header[self.roles[role]], cells, self._lines())
        return read_numbers(table, [0], self.decimal, ReadLog())

    def scale(self, role: str, written: Numbers) -> str | None:
        """The scale that percent signs, the user or the heading give a role's numbers."""
        if written.has_percent_signs:
            if self.declared_scale not in (None, "percent"):
                raise InputError(
                    f"its numbers have percent signs, so they are not {self.declared_scale}."
                )
            return "percent"
        heading = self.header[self.roles[role]] if role in self.roles else ""
        return self.declared_scale or split_unit(heading)[1] or scale_in(heading)

    def numbers(self, role: str, percent: bool = False) -> FloatArray:
        """A role's numbers; NaN where blank. With ``percent``, any scale becomes decimals."""
        written = self.written(role)
        if percent:
            return written.values[:, 0] / round(1 / SCALES[self.scale(role, written) or "decimal"])
        if written.has_percent_signs:
            heading = self.header[self.roles[role]]
            raise InputError(f"the column {heading!r} cannot hold percentages.")
        return written.values[:, 0]

    def dates(self, *roles: str) -> list[list[str | None]]:
        """Each role's dates, read together so that one can settle another's day and month."""
        cells = np.array([self.texts(role) for role in roles], object)
        filled = cells != ""
        days = np.full(cells.shape, None, object)
        if filled.any():
            lines = np.broadcast_to(self._lines(), cells.shape)[filled]
            table = self._one_column(roles[0], list(cells[filled]), lines)
            index = read_dates(table, 0, self.options, ReadLog())
            if not is_dated(index):
                raise InputError(f"{' and '.join(roles)} must hold dates.")
            days[filled] = labels(index)
        return days.tolist()

    def assets(self) -> list[str]:
        """Each row's asset. Refuses a row without one."""
        names = self.texts("asset")
        if "" in names:
            row = names.index("")
            advice = "If the table ends before it, set --last-row."
            if any(names[row:]):
                advice = "Correct it in the file, or set --ticker-column."
            raise InputError(f"{self.where(row)} names no asset. {advice}")
        return names

    def warn_of_others(self, name: str) -> None:
        """Warns of the columns that hold something, but have no role."""
        if unused := [heading for heading, cells in self.others().items() if any(cells)]:
            message = f"{name}: no use is made of the column {listed(map(repr, unused))}."
            notices.announce(notices.warning("unused-column", message))


@contextmanager
def records(
    side: Side,
    headings: Headings,
    required: Required,
    main: str,
    fields: Sequence[str] = (),
    most_rows: int = MAX_ASSETS,
) -> Iterator[Records]:
    """A table that is nothing but a header and its rows.

    ``main`` is the role that FILE:COLUMN names, and ``fields`` name a mapping's values.
    """
    if side.column or side.options.column:
        required = list(dict.fromkeys([*required, main]))
    with reading(name_of(side.data)):
        sheet = read_sheet(side, fields, most_rows)
        found = Records.find(sheet, with_declared(headings, side, main), required, side.options)
        found = found.keep(row.cells != found.header for row in found.rows).without_footer()
        if not found.rows:
            raise InputError("it has a header but no rows.")
        found.check_shape(set(headings) - set(required))
        yield replace(found, declared_scale=side.unit.scale)
