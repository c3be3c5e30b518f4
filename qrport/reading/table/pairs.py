"""Terminals' exports in which each asset has a date column of its own."""

import itertools

import numpy as np

from qrport.reading import vendors
from qrport.reading.cells.grid import Column, Grid
from qrport.reading.cells.spellings import looks_like_dates
from qrport.reading.table.sections import SEARCHED_COLUMNS, Section


def holds_dates(column: Column) -> bool:
    cells = column.drop_null()[:60]
    return bool(len(cells) > 2 and looks_like_dates(cells).mean() > 0.6)


def date_columns(grid: Grid) -> list[int]:
    """Those that begin a block, if there are several blocks of the same width."""
    if sum(map(holds_dates, grid.columns[:SEARCHED_COLUMNS])) < 2:
        return []
    filled = [j for j, column in enumerate(grid.columns) if len(column.drop_null()) > 2]
    starts = [place for place, j in enumerate(filled) if holds_dates(grid.columns[j])]
    widths = set(np.diff([*starts, len(filled)]).tolist())
    first = grid.columns[filled[0]].drop_null()
    is_long = len(first.unique()) < 0.9 * len(first)
    if starts[0] or len(widths) > 1 or widths == {1} or is_long:
        return []
    return [filled[place] for place in starts]


def blocks(grid: Grid) -> list[Grid]:
    """A grid for each asset; none if the grid is not laid out so."""
    starts, found = date_columns(grid), []
    for start, stop in itertools.pairwise([*starts, len(grid.columns)]):
        columns = [c for c in grid.columns[start:stop] if c.null_count < len(c)]
        used = np.flatnonzero(np.any([np.array(column.is_valid()) for column in columns], axis=0))
        columns = [column.take(used) for column in columns]
        found.append(
            Grid(columns, grid.lines[used], np.full(len(used), len(columns)), grid.delimiter)
        )
    return found


def block_asset(section: Section) -> str:
    """The name above a block's header, as over Bloomberg's Date and PX_LAST."""
    titles = [cell for row in section.lead for cell in section.grid.row(row) if cell]
    known = {*vendors.DATE_NAMES, *vendors.VALUE_FIELDS, *vendors.OTHER_FIELDS}
    return next((cell for cell in reversed(titles) if vendors.key(cell) not in known), "")
