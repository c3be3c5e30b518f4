"""Terminals' exports in which each asset has a date column of its own."""

import itertools

import numpy as np
import pandas as pd

from qrport.reading import vendors
from qrport.reading.cells import stamps
from qrport.reading.cells.grid import Column, Grid, tidy
from qrport.reading.cells.spellings import looks_like_dates
from qrport.reading.table.sections import SEARCHED_COLUMNS, Section

JUDGED_CELLS = 60
FEWEST_CELLS = 3  # A column with fewer holds only a title or a stray note.
DATE_SHARE = 0.6  # The rest are titles and headings.
DISTINCT_SHARE = 0.9  # Dates that repeat more often are those of a long table.


def holds_serial_days(cells: list[str]) -> bool:
    """Whether a heading says dates, and the numbers under it are Excel's serial days, in order."""
    headings = [row for row, cell in enumerate(cells) if vendors.key(cell) in vendors.DATE_NAMES]
    if not headings:
        return False
    serials = pd.to_numeric(pd.Series(cells[headings[-1] + 1 :]), errors="coerce").to_numpy(float)
    if len(serials) < FEWEST_CELLS:
        return False
    steps = np.diff(serials)
    is_in_order = (steps > 0).all() or (steps < 0).all()
    return bool(is_in_order and stamps.excel_days(serials) is not None)


def holds_dates(column: Column) -> bool:
    cells = column.drop_null()[:JUDGED_CELLS]
    if len(cells) < FEWEST_CELLS:
        return False
    if looks_like_dates(cells).mean() > DATE_SHARE:
        return True
    return holds_serial_days(list(map(tidy, cells.to_pylist())))


def block_starts(grid: Grid) -> list[int]:
    """The date columns that each begin a block, if there are several blocks of the same width."""
    if sum(map(holds_dates, grid.columns[:SEARCHED_COLUMNS])) < 2:
        return []
    sizes = [len(cells) - cells.null_count for cells in grid.columns]
    filled = [column for column, size in enumerate(sizes) if size >= FEWEST_CELLS]
    starts = [place for place, column in enumerate(filled) if holds_dates(grid.columns[column])]
    widths = set(np.diff([*starts, len(filled)]).tolist())
    first = grid.columns[filled[0]].drop_null()
    is_long = len(first.unique()) < DISTINCT_SHARE * len(first)
    if starts[0] != 0 or len(widths) > 1 or widths == {1} or is_long:
        return []
    return [filled[place] for place in starts]


def blocks(grid: Grid) -> list[Grid]:
    """A grid for each asset; none if the grid is not laid out so."""
    found = []
    for start, stop in itertools.pairwise([*block_starts(grid), len(grid.columns)]):
        columns = [cells for cells in grid.columns[start:stop] if cells.null_count < len(cells)]
        filled = [np.array(cells.is_valid()) for cells in columns]
        rows = np.flatnonzero(np.any(filled, axis=0))
        block = Grid(
            columns=[cells.take(rows) for cells in columns],
            lines=grid.lines[rows],
            widths=np.full(len(rows), len(columns)),
            delimiter=grid.delimiter,
        )
        found.append(block)
    return found


def block_asset(section: Section) -> str:
    """The name above a block's header, as over Bloomberg's Date and PX_LAST."""
    headings = {*vendors.DATE_NAMES, *vendors.KNOWN_FIELDS}
    for row in reversed(section.above):
        for cell in reversed(section.grid.row(row)):
            if cell and vendors.key(cell) not in headings:
                return cell
    return ""
