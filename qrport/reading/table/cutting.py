"""Cuts a section out of its grid, as a table whose rows are all as wide as its header."""

from dataclasses import replace

import numpy as np

from qrport.arrays import IntArray
from qrport.errors import InputError
from qrport.reading.cells.grid import Grid
from qrport.reading.log import ReadLog
from qrport.reading.table.columns import Table
from qrport.reading.table.header import read_header, uneven
from qrport.reading.table.pairs import block_asset
from qrport.reading.table.sections import Section, find_sections
from qrport.reading.vendors import key
from qrport.text import counted

BLANK_SPELLINGS = 20  # A column with more distinct cells than this cannot be all spaces.


def filled_width(grid: Grid, rows: IntArray) -> int:
    """The number of columns up to the last that holds anything in ``rows``."""
    for column in reversed(range(len(grid.columns))):
        cells = grid.columns[column].take(rows).drop_null().unique()
        if any(cell.strip() for cell in cells[:BLANK_SPELLINGS].to_pylist()):
            return column + 1
    return 0


def lack_only_volume(widths: IntArray, names: list[str]) -> bool:
    """Whether short rows lack just the volume, which Stooq leaves off an index's rows."""
    lacking = [key(name) for name in names[widths.min() :]]
    # A last row that alone lacks it may be cut short.
    return lacking in (["volume"], ["wolumen"]) and widths[-1] >= widths[-2]


def to_table(section: Section, log: ReadLog) -> Table:
    """The section's data rows under their header. Refuses a row of another width."""
    grid = section.grid
    rows = np.concatenate(section.runs)
    widths = grid.widths[rows]
    filled = filled_width(grid, rows)
    width = min(int(np.median(widths)), filled)
    names, fields = read_header(section, width, log)
    if not fields:
        named = [number for number, name in enumerate(names, start=1) if name]
        width = max([width, *named])

    if filled > width:
        raise uneven(grid, int(rows[widths.argmax()]), width)
    short = widths < width
    if short.any():
        if not lack_only_volume(widths, names[:width]):
            raise uneven(grid, int(rows[short.argmax()]), width)
        log.assume("short-rows", f"{counted(int(short.sum()), 'row')} end before the volume")
    if section.ignored:
        ignored = counted(len(section.ignored), "row")
        first = grid.lines[section.ignored[0]]
        log.assume("notes-or-totals", f"{ignored} of notes or totals, from line {first}")

    if len(section.runs) == 1:  # A slice copies nothing.
        columns = [cells.slice(rows[0], len(rows)) for cells in grid.columns[:width]]
    else:
        columns = [cells.take(rows) for cells in grid.columns[:width]]
    return Table(
        names=names[:width],
        columns=columns,
        lines=grid.lines[rows],
        date_column=section.date_column,
        fields=fields[:width],
        delimiter=grid.delimiter,
        title=section.title,
        preamble=section.preamble,
        line_word=grid.line_word,
    )


def block_table(section: Section) -> Table:
    """One asset's block of columns as a table that bears its name."""
    table = to_table(section, ReadLog())
    asset = block_asset(section)
    if not asset:
        raise InputError("it has several date columns, but no asset's name above each.")
    if len(table.names) == 2:
        field = (table.fields or table.names)[1]
        return replace(table, names=["date", asset], fields=[], lone_field=field)
    return replace(table, asset=asset)


def block_tables(blocks: list[Grid], log: ReadLog) -> list[Table]:
    """The tables of a terminal's export, in which each asset has its own dates."""
    log.assume("date-blocks", f"each of {len(blocks)} blocks of columns has its own dates")
    tables: list[Table] = []
    for block in blocks:
        tables += map(block_table, find_sections(block))
    return tables
