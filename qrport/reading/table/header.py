"""A section's header rows to the names of its columns."""

import pyarrow as pa

from qrport.errors import CutShortError, InputError
from qrport.market.panel import Notes
from qrport.reading.cells.grid import Grid
from qrport.reading.cells.spellings import looks_like_dates, looks_like_numbers
from qrport.reading.table.sections import Section, is_label_row, not_data
from qrport.reading.vendors import DATE_NAMES, key, split_levels
from qrport.text import counted


def read_header(section: Section, width: int, notes: Notes) -> tuple[list[str], list[str]]:
    """Each column's name and, under a two-row header, its field."""
    grid, dated = section.grid, section.date_column is not None
    rows = {row: grid.row(row) for row in section.lead[-4:]}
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
    if looks_like_dates(pa.array(header[1:], pa.string())).sum() > max(1, len(header) / 2):
        raise InputError("dates run across the top. Transpose it, so that each row is a date.")
    numeric = looks_like_numbers(header[1:]).any()
    under_header = any(key(rows[row][0]) in DATE_NAMES for row in earlier)
    if not is_label_row(header) or (numeric and under_header):
        raise not_data(grid, last, section.date_column)
    if len(header) == width - 1:
        if key(header[0]) in DATE_NAMES or not header[0]:
            raise uneven(grid, int(section.runs[0][0]), len(header))
        header = ["", *header]  # R leaves the column of row names without a heading.
    if earlier and len(above := rows[earlier[-1]]) == len(header) and all(above[1:2]):
        if all(header[1:2]) and (levels := split_levels(carried(above), header)):
            return levels
        if len(set(header[1:]) - {""}) < len(set(above[1:]) - {""}) == len(header) - 1:
            header, last = above, earlier[-1]  # The row below it holds units.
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
