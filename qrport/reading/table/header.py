"""A section's header rows to the names of its columns."""

import re
from typing import NamedTuple

import pyarrow as pa

from qrport.errors import CutShortError, InputError
from qrport.reading import currencies
from qrport.reading.cells.grid import Grid
from qrport.reading.cells.spellings import looks_like_dates, looks_like_numbers
from qrport.reading.log import ReadLog
from qrport.reading.table.sections import (
    HEADER_ROWS,
    Section,
    check_not_transposed,
    is_label_row,
    is_row_of_dates,
    not_data,
)
from qrport.reading.vendors import DATE_NAMES, FAILED_COLUMN, KNOWN_FIELDS, key, names_fields
from qrport.text import counted

DESCRIPTION = re.compile(
    rf"{currencies.HEADING.pattern}|units?|multiplier|scale|frequency|datatype|fields?|exchange"
    r"|sector|industry|country|region|assetclass|source"
)
UNIT = re.compile(r"%|percent|index|points?|bps?|\W+|\(.*\)|[$€£¥]\s?/.*", re.I)


class Header(NamedTuple):
    """Each column's name and, under a two-row header, its field."""

    names: list[str]
    fields: list[str]


def is_setting(cells: list[str]) -> bool:
    """Whether a row is one of the download's settings, such as ``Index Level : Price``."""
    return cells[0].endswith(":") and sum(map(bool, cells[1:])) == 1


def is_labelled_as_description(cells: list[str]) -> bool:
    return bool(DESCRIPTION.fullmatch(key(cells[0])))


def holds_currencies(cells: list[str]) -> bool:
    filled = [cell for cell in cells[1:] if cell and not FAILED_COLUMN.match(cell)]
    if currencies.HEADING.fullmatch(key(cells[0])):
        return True
    return bool(filled) and all(map(currencies.is_named_in, filled))


def describes_columns(cells: list[str]) -> bool:
    """Whether a row holds currencies, units or field codes, which name no asset."""
    filled = [cell for cell in cells[1:] if cell]
    holds_units = all(UNIT.fullmatch(cell) or key(cell) in KNOWN_FIELDS for cell in filled)
    return is_labelled_as_description(cells) or holds_currencies(cells) or holds_units


def warn_of_currencies(rows: list[list[str]], names: list[str], log: ReadLog) -> None:
    for cells in rows:
        if cells[1:] != names[1:] and holds_currencies(cells):
            log.add(currencies.mixed(dict(zip(names[1:], cells[1:], strict=False))))


def two_levels(rows: list[list[str]]) -> Header | None:
    """Assets and fields, if one row names fields such as Close. Bloomberg names them twice."""
    rows = [cells for cells in rows if not is_setting(cells)]
    field_rows = [cells for cells in rows if names_fields(cells[1:]) and cells[1]]
    if not field_rows or len(rows) < 2:
        return None
    lowest = rows.index(field_rows[-1])
    fields = carried(field_rows[-1])
    for cells in [*reversed(rows[:lowest]), *rows[lowest:]]:
        if cells in field_rows or (describes_columns(cells) and len(rows) > 2):
            continue
        # A row of the request's own settings has one value, and that is no name.
        if not cells[1] or looks_like_dates(pa.array([cells[1]])).any():
            continue
        assets = carried(cells)
        pairs = list(zip(assets[1:], fields[1:], strict=True))
        if len(set(pairs)) > len(pairs) / 2:
            return Header(assets, fields)
    return None


def tells_apart(cells: list[str]) -> bool:
    names = [cell for cell in cells[1:] if not FAILED_COLUMN.match(cell)]
    return all(names) and len(set(names)) == len(names) and is_label_row(cells)


def without_rows_of_dates(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """The header without rows such as "Publication date", if another row names the columns."""
    others = {row: cells for row, cells in rows.items() if not is_row_of_dates(cells)}
    return others if any(map(tells_apart, others.values())) else rows


def without_column_numbers(rows: dict[int, list[str]], date_column: int) -> dict[int, list[str]]:
    """The fullest row of a header that ends by numbering its columns, as official tables do."""
    *earlier, last = rows
    numbers = rows[last][date_column:]
    if not earlier or numbers != [str(number + 1) for number in range(len(numbers))]:
        return rows
    fullest = max(earlier, key=lambda row: sum(map(bool, rows[row])))
    return {fullest: rows[fullest]}


def naming_row(rows: dict[int, list[str]]) -> int:
    """The lowest row that names every column apart, and does not merely describe it."""
    unlabelled = [row for row, cells in rows.items() if not is_labelled_as_description(cells)]
    apart = [row for row in unlabelled if tells_apart(rows[row])]
    # One heading under a title is a field, and the title may be anything.
    naming = [row for row in apart if len(rows[row]) <= 2 or not describes_columns(rows[row])]
    return max(naming or apart or unlabelled or rows)


def header_rows(section: Section, width: int) -> dict[int, list[str]]:
    """The rows above the data that are wide enough to be part of its header."""
    rows = {}
    for row in section.above[-HEADER_ROWS:]:
        cells = section.grid.row(row)
        is_title = width > 2 and not any(cells[1:])
        if not is_title and len(cells) >= width - 1:
            rows[row] = cells
    if len(rows) > 1 and not any(rows[max(rows)][1:]):
        del rows[max(rows)]  # The third header row of a yfinance file holds only "Date".
    return rows


def names_by_position(section: Section, width: int, log: ReadLog) -> Header:
    """Names for the columns of a table that has no header."""
    grid = section.grid
    if section.above and any(grid.row(section.above[-1])[1:]) and grid.has_header is None:
        raise uneven(grid, int(section.runs[0][0]), int(grid.widths[section.above[-1]]))
    log.assume("no-header", "there is no header row, so assets are named by position")
    first = 1 if section.date_column is None else 0
    names = [
        "" if column == section.date_column else f"asset{first + column}" for column in range(width)
    ]
    return Header(names, fields=[])


def declared_header(section: Section, width: int, log: ReadLog) -> Header:
    """The header that is the grid's first row, with any row of fields under it."""
    first, *below = map(section.grid.row, section.above)
    if len(first) == width - 1:
        first = ["", *first]
    if len(first) < width:
        raise uneven(section.grid, int(section.runs[0][0]), len(first))
    check_not_transposed(section.grid, first)
    field_rows = [cells for cells in below if names_fields(cells[1:]) != names_fields(first[1:])]
    header = two_levels([first, *field_rows[:1]]) or Header(first, fields=[])
    warn_of_currencies(below, header.names, log)
    return header


def read_header(section: Section, width: int, log: ReadLog) -> Header:
    """The header of a section whose data is ``width`` columns wide."""
    grid = section.grid
    if grid.has_header and section.above[:1] == [0]:
        return declared_header(section, width, log)
    rows = header_rows(section, width)
    if not rows or grid.has_header is False:
        return names_by_position(section, width, log)
    if section.date_column is not None:
        rows = without_column_numbers(without_rows_of_dates(rows), section.date_column)
    for cells in rows.values():
        check_not_transposed(grid, cells)

    *earlier, last = rows
    lowest = rows[last]
    has_numbers = looks_like_numbers(lowest[1:]).any()
    under_header = any(key(rows[row][0]) in DATE_NAMES for row in earlier)
    if not is_label_row(lowest) or (has_numbers and under_header):
        raise not_data(grid, last, section.date_column)
    if len(lowest) == width - 1:
        if key(lowest[0]) in DATE_NAMES or not lowest[0]:
            raise uneven(grid, int(section.runs[0][0]), len(lowest))
        rows[last] = ["", *lowest]  # R leaves the column of row names without a heading.

    rows = {row: cells for row, cells in rows.items() if len(cells) == len(rows[last])}
    header = two_levels(list(rows.values()))
    if header is None:
        chosen = naming_row(rows)
        header = Header(rows[chosen], fields=[])
        if has_numbers or len(section.above) > 1:
            log.assume("header-row", f"line {grid.lines[chosen]} is the header")
    warn_of_currencies(list(rows.values()), header.names, log)
    return header


def carried(cells: list[str]) -> list[str]:
    """The cells with each blank filled from its left, as a merged cell stands for several."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def uneven(grid: Grid, row: int, expected: int) -> InputError:
    """The error for a row with too few cells, or too many."""
    short = grid.widths[row] < expected
    kind = CutShortError if short and row == len(grid.lines) - 1 else InputError
    cause = "It may be cut short" if short else "Quote any cell that holds the delimiter"
    cells = counted(int(grid.widths[row]), "cell")
    advice = "If the table was cut wrongly, set --header-row, --last-row or --delimiter."
    return kind(
        f"line {grid.lines[row]} has {cells} where {expected} are expected. {cause}. {advice}"
    )
