"""A section's header rows to the names of its columns."""

import re

import numpy as np
import pyarrow as pa

from qrport.errors import CutShortError, InputError
from qrport.reading.cells.grid import Grid
from qrport.reading.cells.spellings import YEAR, looks_like_dates, looks_like_numbers
from qrport.reading.log import Notes
from qrport.reading.table.sections import Section, is_label_row, not_data
from qrport.reading.vendors import DATE_NAMES, FAILED_COLUMN, field_share, key
from qrport.text import counted

HEADER_ROWS = 8


def check_not_transposed(header: list[str]) -> None:
    dates = looks_like_dates(pa.array(header[1:], pa.string()))
    years = [int(cell) for cell in header if re.fullmatch(YEAR, cell)]
    in_sequence = len(years) > max(3, len(header) / 2) and set(np.abs(np.diff(years))) == {1}
    if dates.sum() > max(1, len(header) / 2) or (in_sequence and key(header[0]) not in DATE_NAMES):
        raise InputError("dates run across the top. Transpose it, so that each row is a date.")


def two_levels(block: list[list[str]]) -> tuple[list[str], list[str]] | None:
    """Assets and fields, if one row names fields such as Close. Bloomberg names them twice."""
    fields = [cells for cells in block if field_share(cells[1:]) > 0.5]
    if not fields or len(block) < 2:
        return None
    lowest = block.index(fields[-1])
    others = [cells for cells in block[:lowest][::-1] + block[lowest:] if cells not in fields]
    # A row of the request's own settings has one value, and that is no name.
    others = [
        cells
        for cells in others
        if all(cells[1:2]) and not looks_like_dates(pa.array(cells[1:2])).any()
    ]
    pairs = (list(zip(carried(cells), carried(fields[-1]), strict=True))[1:] for cells in others)
    for cells, columns in zip(others, pairs, strict=True):
        if len(set(columns)) > len(columns) / 2:
            return carried(cells), carried(fields[-1])
    return None


def naming_row(block: dict[int, list[str]]) -> int:
    """The lowest row that names every column apart; below it may be units or currencies."""

    def tells_apart(cells: list[str]) -> bool:
        names = [cell for cell in cells[1:] if not FAILED_COLUMN.match(cell)]
        return all(names) and len(set(names)) == len(names) and is_label_row(cells)

    return max((row for row, cells in block.items() if tells_apart(cells)), default=max(block))


def read_header(section: Section, width: int, notes: Notes) -> tuple[list[str], list[str]]:
    """Each column's name and, under a two-row header, its field."""
    grid, dated = section.grid, section.date_column is not None
    rows = {row: grid.row(row) for row in section.lead[-HEADER_ROWS:]}
    rows = {row: cells for row, cells in rows.items() if any(cells[1:]) or width <= 2}
    rows = {row: cells for row, cells in rows.items() if len(cells) >= width - 1}
    if not rows:
        if section.lead and any(grid.row(section.lead[-1])[1:]):
            raise uneven(grid, int(section.runs[0][0]), int(grid.widths[section.lead[-1]]))
        notes.assume("there is no header row, so assets are named by position")
        names = [f"asset{j + 1 - dated}" for j in range(width)]
        return ["" if j == section.date_column else name for j, name in enumerate(names)], []
    if len(rows) > 1 and not any(rows[max(rows)][1:]):
        del rows[max(rows)]  # The third header row of a yfinance file holds only "Date".
    *earlier, last = rows
    header = rows[last]
    for cells in rows.values():
        check_not_transposed(cells)
    numeric = looks_like_numbers(header[1:]).any()
    under_header = any(key(rows[row][0]) in DATE_NAMES for row in earlier)
    if not is_label_row(header) or (numeric and under_header):
        raise not_data(grid, last, section.date_column)
    if len(header) == width - 1:
        if key(header[0]) in DATE_NAMES or not header[0]:
            raise uneven(grid, int(section.runs[0][0]), len(header))
        header = ["", *header]  # R leaves the column of row names without a heading.
    block = {row: rows[row] for row in earlier if len(rows[row]) == len(header)} | {last: header}
    if levels := two_levels(list(block.values())):
        return levels
    last = naming_row(block)
    header = block[last]
    if numeric or len(section.lead) > 1:
        notes.assume(f"line {grid.lines[last]} is the header")
    return header, []


def carried(cells: list[str]) -> list[str]:
    """A merged cell stands for the blank ones on its right."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def uneven(grid: Grid, row: int, expected: int) -> InputError:
    short = grid.widths[row] < expected
    kind = CutShortError if short and row == len(grid.lines) - 1 else InputError
    cause = "It may be cut short" if short else "Quote any cell that holds the delimiter"
    cells = counted(int(grid.widths[row]), "cell")
    return kind(f"line {grid.lines[row]} has {cells} where {expected} are expected. {cause}.")
