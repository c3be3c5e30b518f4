"""Picks one of a file's sections, and cuts it out as a table."""

from dataclasses import dataclass, replace

import numpy as np

from qrport.arrays import IntArray
from qrport.errors import InputError, NoTableError
from qrport.reading.cells.grid import Grid
from qrport.reading.log import Notes
from qrport.reading.table.columns import Table
from qrport.reading.table.header import read_header, uneven
from qrport.reading.table.pairs import block_asset, blocks
from qrport.reading.table.sections import Section, find_sections
from qrport.reading.vendors import key
from qrport.text import counted


def filled_width(grid: Grid, rows: IntArray) -> int:
    """The number of columns up to the last that holds anything in ``rows``."""
    for j in reversed(range(len(grid.columns))):
        cells = grid.columns[j].take(rows).drop_null().unique()
        if any(cell.strip() for cell in cells[:20].to_pylist()):
            return j + 1
    return 0


def lack_only_volume(widths: IntArray, names: list[str]) -> bool:
    """Stooq leaves it off an index's rows. A last row that alone lacks it may be cut short."""
    missing = names[widths.min() :]
    return [key(name) for name in missing] in (["volume"], ["wolumen"]) and widths[-1] >= widths[-2]


def to_table(section: Section, notes: Notes) -> Table:
    grid, rows = section.grid, np.concatenate(section.runs)
    usual = int(np.median(grid.widths[rows]))
    width = min(usual, filled_width(grid, rows))
    names, fields = read_header(section, width, notes)
    width = max([width, *(j + 1 for j, name in enumerate(names) if name and not fields)])
    if filled_width(grid, rows) > width:
        raise uneven(grid, int(rows[grid.widths[rows].argmax()]), width)
    short = grid.widths[rows] < width
    if short.any() and lack_only_volume(grid.widths[rows], names[:width]):
        notes.assume(f"{counted(int(short.sum()), 'row')} end before the volume")
    elif short.any():
        raise uneven(grid, int(rows[short.argmax()]), width)
    if section.ignored:
        first = grid.lines[section.ignored[0]]
        notes.assume(
            f"{counted(len(section.ignored), 'row')} of notes or totals, from line {first}"
        )
    whole = len(section.runs) == 1
    columns = [c.slice(rows[0], len(rows)) if whole else c.take(rows) for c in grid.columns[:width]]
    return Table(
        names[:width],
        columns,
        grid.lines[rows],
        section.date_column,
        fields[:width],
        grid.delimiter,
        section.title,
        section.preamble,
    )


def block_tables(grids: list[Grid], notes: Notes) -> list[Table]:
    notes.assume(f"each of {len(grids)} blocks of columns has its own dates")
    tables = []
    for section in (section for grid in grids for section in find_sections(grid)):
        table, asset = to_table(section, Notes()), block_asset(section)
        if not asset:
            raise InputError("it has several date columns, but no asset's name above each.")
        if len(table.names) == 2:
            tables.append(replace(table, names=["date", asset], fields=[]))
        else:
            tables.append(replace(table, asset=asset))
    return tables


@dataclass(frozen=True, eq=False)
class Option:
    """A table on offer: a section, a sheet of blocks, or a sheet in which none could be found."""

    title: str
    rows: int
    content: Section | list[Grid] | InputError

    @property
    def is_dated(self) -> bool:
        if isinstance(self.content, Section):
            return self.content.date_column is not None
        return isinstance(self.content, list)

    def tables(self, notes: Notes) -> list[Table]:
        if isinstance(self.content, InputError):
            raise self.content
        if isinstance(self.content, Section):
            return [to_table(self.content, notes)]
        return block_tables(self.content, notes)


def options_in(grid: Grid) -> list[Option]:
    try:
        if found := blocks(grid):
            return [Option(grid.title, len(grid.lines), found)]
        return [Option(each.title, sum(map(len, each.runs)), each) for each in find_sections(grid)]
    except InputError as error:
        return [Option(grid.title, len(grid.lines), error)]


def first_table(options: list[Option]) -> Option:
    """The first with dates. A faulty sheet before it is passed over only if it is much smaller."""
    chosen = next((option for option in options if option.is_dated), options[0])
    earlier = options[: options.index(chosen)]
    faulty = (each for each in earlier if isinstance(each.content, InputError))
    return next((each for each in faulty if 2 * each.rows > chosen.rows), chosen)


def pick_tables(grids: list[Grid], wanted: str | None, notes: Notes, name: str) -> list[Table]:
    """One table, or one for each block of a terminal's export."""
    options = [option for grid in grids for option in options_in(grid)]
    if not options:
        words = " ".join(" ".join(g.row(i)[:4]) for g in grids for i in range(len(g.lines))[:3])
        raise NoTableError(f"it holds no rows of numbers. It begins {words[:60]!r}.")
    menu = "; ".join(f"{i}: {o.title or 'untitled'}"[:60] for i, o in enumerate(options[:12], 1))
    if wanted is not None:
        chosen = [o for i, o in enumerate(options, 1) if wanted in (str(i), o.title)] or [
            o for o in options if not wanted.isdigit() and wanted.lower() in o.title.lower()
        ]
        if len(chosen) != 1:
            raise InputError(f"--table {wanted!r} must pick one of its tables ({menu}).")
        return chosen[0].tables(notes)
    if len(options) == 1:
        return options[0].tables(notes)
    first = first_table(options)
    number = options.index(first) + 1
    notes.warn(f"{name} holds several tables ({menu}). Read {number}; --table picks another.")
    try:
        return first.tables(notes)
    except InputError as error:
        raise type(error)(f"table {number}: {error} --table picks another ({menu}).") from None
