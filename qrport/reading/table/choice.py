"""Picks one of a file's sections, and cuts it out as a table."""

import numpy as np

from qrport.arrays import IntArray
from qrport.errors import InputError, NoTableError
from qrport.market.panel import Notes
from qrport.reading.cells.grid import Grid
from qrport.reading.table.columns import Table
from qrport.reading.table.header import read_header, uneven
from qrport.reading.table.sections import Section, find_sections
from qrport.text import counted


def filled_width(grid: Grid, rows: IntArray) -> int:
    """The number of columns up to the last that holds anything in ``rows``."""
    for j in reversed(range(len(grid.columns))):
        cells = grid.columns[j].take(rows).drop_null().unique()
        if any(cell.strip() for cell in cells[:20].to_pylist()):
            return j + 1
    return 0


def to_table(section: Section, notes: Notes) -> Table:
    grid, rows = section.grid, np.concatenate(section.runs)
    usual = int(np.median(grid.widths[rows]))
    width = min(usual, filled_width(grid, rows))
    names, fields = read_header(section, width, notes)
    width = max([width, *(j + 1 for j, name in enumerate(names) if name and not fields)])
    if filled_width(grid, rows) > width:
        raise uneven(grid, int(rows[grid.widths[rows].argmax()]), width)
    if (short := grid.widths[rows] < width).any():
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


def pick_table(grids: list[Grid], wanted: str | None, notes: Notes, name: str) -> Table:
    sections = [section for grid in grids for section in find_sections(grid)]
    if not sections:
        words = " ".join(" ".join(g.row(i)[:4]) for g in grids for i in range(len(g.lines))[:3])
        raise NoTableError(f"it holds no rows of numbers. It begins {words[:60]!r}.")
    menu = "; ".join(f"{i}: {s.title or 'untitled'}"[:60] for i, s in enumerate(sections[:12], 1))
    if wanted is None:
        chosen = [section for section in sections if section.date_column is not None] or sections
        if len(sections) > 1:
            number = sections.index(chosen[0]) + 1
            notes.warn(
                f"{name} holds several tables ({menu}). Read {number}; --table picks another."
            )
        return to_table(chosen[0], notes)
    chosen = [s for i, s in enumerate(sections, 1) if wanted in (str(i), s.title)] or [
        s for s in sections if not wanted.isdigit() and wanted.lower() in s.title.lower()
    ]
    if len(chosen) != 1:
        raise InputError(f"--table {wanted!r} must pick one of its tables ({menu}).")
    return to_table(chosen[0], notes)
