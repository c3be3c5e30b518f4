"""Finds the sections of a grid: runs of data rows, with the titles and footers around them."""

import re
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pyarrow as pa

from qrport.arrays import BoolArray, IntArray
from qrport.errors import CutShortError, InputError
from qrport.reading.cells.grid import QUOTED_CHARACTERS, Grid
from qrport.reading.cells.spellings import (
    MISSING,
    YEAR,
    looks_like_dates,
    looks_like_numbers,
    matches,
)
from qrport.reading.vendors import DATE_NAMES, key
from qrport.text import listed

SEARCHED_COLUMNS = 30
# Dates are looked for in the first rows, and in some more from all over the grid.
FIRST_ROWS = 30
SPREAD_ROWS = 60
HEADER_ROWS = 8  # The most that a vendor's header has.
FEWEST_YEARS = 4  # Fewer in sequence may be numeric tickers.
DATED_TITLES = 10  # The most rows with a date that may be titles.
MAX_TEXT_ROWS = 500  # More in a row are data whose dates cannot be read.
PREAMBLE_CELLS = 9  # Of each row.
PROSE_WORDS = 3  # The fewest that make a row a remark.
DATE_ADVICE = "Set --date-format, as in %d.%m.%Y, or --date-column."
SPACES = r"^[\s\pZ]+$"
YEAR_HEADING = rf"^\s*(FY ?)?{YEAR}( ?[-–/] ?(\d\d|{YEAR}))?\s*$"  # 2024, or a fiscal 2024-25.
WORD = re.compile(r"[^\W\d]{2,}")
SUMMARY = re.compile(r"(grand )?(totals?|sum|average|mean|median|std|stdev|count|min|max)\b", re.I)


@dataclass(eq=False)
class Section:
    """One table of a grid, as row indices."""

    grid: Grid
    date_column: int | None
    above: list[int]  # Titles, then the header.
    runs: list[IntArray] = field(default_factory=list)  # Data rows that follow one another.
    ignored: list[int] = field(default_factory=list)  # Notes and totals, between and below them.
    preamble: str = ""

    @property
    def is_dated(self) -> bool:
        """Whether it has dates, or a heading that says so of a column of plain numbers."""
        headings = (cell for row in self.above[-1:] for cell in self.grid.row(row))
        return self.date_column is not None or not DATE_NAMES.isdisjoint(map(key, headings))

    @property
    def title(self) -> str:
        """The sheet's name, or else the row above the header."""
        if self.grid.title or len(self.above) < 2:
            return self.grid.title
        return " ".join(self.grid.row(self.above[-2])).strip()


def searched_columns(grid: Grid) -> list[int]:
    """The first columns and the last, which stand for all of a wide grid."""
    width = len(grid.columns)
    return sorted({*range(min(SEARCHED_COLUMNS, width)), width - 1})


def find_date_column(grid: Grid) -> int | None:
    """The first column of dates, preferring one whose heading says so."""
    height = len(grid.lines)
    spread = np.linspace(0, height - 1, SPREAD_ROWS).astype(int)
    sample = np.union1d(np.arange(min(height, FIRST_ROWS)), spread)
    columns = searched_columns(grid)
    sampled = [grid.columns[column].take(sample).to_pylist() for column in columns]
    cells = pa.chunked_array(sampled, pa.string())
    dates = looks_like_dates(cells).reshape(-1, len(sample))
    numbers = looks_like_numbers(cells).reshape(dates.shape)
    rows_with_figures = (numbers | dates).any(axis=0).sum()
    found = list(compress(columns, dates.sum(axis=1) > rows_with_figures / 3))

    names = {key(grid.date_heading)} if grid.date_heading else DATE_NAMES
    for column in found:
        top = grid.columns[column][:FIRST_ROWS].to_pylist()
        if any(key(cell or "") in names for cell in top):
            return column
    return found[0] if found and not grid.date_heading else None


def has_fractions(cells: list[str], more_than: float = 0) -> bool:
    """Whether so many cells are numbers that are more than digits, and so cannot be tickers."""
    not_whole = [cell for cell in cells if not cell.isdigit()]
    return bool(looks_like_numbers(not_whole).sum() > more_than)


def is_label_row(cells: list[str]) -> bool:
    """Whether a row can be a header: tickers may be digits, but few are fractions."""
    return any(cells) and not has_fractions(cells, more_than=sum(map(bool, cells)) / 3)


def is_row_of_dates(cells: list[str]) -> bool:
    dates = looks_like_dates(pa.array(cells[1:], pa.string())).sum()
    mostly_dates = dates > max(1, len(cells) / 2)
    years = [int(cell) for cell in cells if re.fullmatch(YEAR, cell)]
    mostly_years = len(years) >= FEWEST_YEARS and len(years) > len(cells) / 2
    in_sequence = mostly_years and set(np.abs(np.diff(years))) == {1}
    return bool(mostly_dates or (in_sequence and key(cells[0]) not in DATE_NAMES))


def check_not_transposed(grid: Grid, header: list[str]) -> None:
    if not is_row_of_dates(header):
        return
    dates = [cell for cell in header if re.search(r"\d", cell)]
    seen = f"dates run across the top ({listed(dates, 3)})"
    if grid.is_transposed:
        raise InputError(f"once transposed, its {seen}. Leave that option out.")
    raise InputError(f"{seen}. Add --transpose.")


def subheadings(grid: Grid, date_column: int) -> list[int]:
    """The rows that only name the year of those below them, in a table of finer dates."""
    named = [matches(cells, YEAR_HEADING) for cells in grid.columns[: date_column + 1]]
    is_named = np.any(named, axis=0)
    if 2 * is_named.sum() > looks_like_dates(grid.columns[date_column], years_too=True).sum():
        return []  # They are the dates themselves, as 2011-12 is in a monthly table.
    rows = np.flatnonzero(is_named[:-1]).tolist()  # The last row may be a date that is cut short.
    return [row for row in rows if sum(map(bool, grid.row(row))) == 1]


def dated_rows(grid: Grid, date_column: int) -> BoolArray:
    """Which rows are data: those with a date, but for titles."""
    is_data = looks_like_dates(grid.columns[date_column], years_too=True)
    for row in np.flatnonzero(is_data)[:DATED_TITLES]:
        cells = grid.row(row)
        if looks_like_numbers(cells).sum() > 1 or is_data[row + 1 : row + 2].all():
            break
        others = [cell for column, cell in enumerate(cells) if column != date_column]
        is_data[row] = looks_like_numbers(others).any()
    return is_data


def undated_rows(grid: Grid) -> BoolArray:
    """Which rows are data where there are no dates: from the first row of numbers to the last."""
    numbers = np.zeros(len(grid.lines), int)
    filled = np.zeros(len(grid.lines), int)
    for column in searched_columns(grid):
        cells = grid.columns[column]
        numbers += looks_like_numbers(cells)
        filled += np.array(cells.is_valid()) & ~matches(cells, f"{MISSING}|{SPACES}")
    rows = np.flatnonzero((2 * numbers >= filled) & numbers.any())
    if len(rows) > 1 and is_label_row(grid.row(rows[0])) and not is_label_row(grid.row(rows[1])):
        after_header = rows[0] > 0 and grid.widths[rows[0] - 1] == grid.widths[rows[0]] > 1
        if not after_header:
            rows = rows[1:]  # The first is a header of tickers that are whole numbers.
    is_data = np.zeros(len(grid.lines), bool)
    if len(rows):
        is_data[rows[0] : rows[-1] + 1] = True
    return is_data


def find_sections(grid: Grid) -> list[Section]:
    """The grid's tables, from top to bottom."""
    date_column = find_date_column(grid)
    is_data = undated_rows(grid) if date_column is None else dated_rows(grid, date_column)
    skipped = [] if date_column is None else subheadings(grid, date_column)
    is_data[skipped] = False
    if grid.has_header or (grid.has_header is False and date_column is None):
        is_data[0] = not grid.has_header
    if not is_data.any():
        return []
    sections: list[Section] = []
    text_rows: list[int] = []
    boundaries = np.flatnonzero(np.diff(is_data)) + 1
    for run in np.split(np.arange(len(is_data)), boundaries):
        if not is_data[run[0]]:
            text_rows = [row for row in run.tolist() if row not in skipped]
            if len(text_rows) > MAX_TEXT_ROWS:
                raise not_data(grid, text_rows[0], date_column)
            continue
        if not sections or starts_table(sections[-1], text_rows):
            sections.append(Section(grid, date_column, above=text_rows))
        else:
            ignore(sections[-1], text_rows)
        if run[0] - 1 in skipped:
            sections[-1].ignored.append(int(run[0]) - 1)
        sections[-1].runs.append(run)
        text_rows = []
    ignore(sections[-1], text_rows)

    outer_cells = []
    for row in sections[0].above + text_rows:
        outer_cells += grid.row(row)[:PREAMBLE_CELLS]
    preamble = " ".join(outer_cells)
    for section in sections:
        section.preamble = preamble
    return sections


def starts_table(previous: Section, text_rows: list[int]) -> bool:
    """Whether rows of text are a new table's title and header, and not a break in the last."""
    grid = previous.grid
    known = [grid.row(row) for row in previous.above]
    if all(grid.row(row) in known for row in text_rows):
        return False
    first = text_rows[0]
    after_blank_line = grid.lines[first] > grid.lines[first - 1] + 1
    set_apart = bool(len(text_rows) > 1 or after_blank_line)
    header = grid.row(text_rows[-1])
    return set_apart and any(header[1:]) and is_label_row(header)


def ignore(section: Section, rows: list[int]) -> None:
    """Passes over rows without a date, and refuses any that could be an observation."""
    if not rows:
        return
    grid = section.grid
    known = [grid.row(row) for row in section.above]
    for row in rows:
        cells = grid.row(row)
        label = next(filter(None, cells), "")
        is_prose = len(WORD.findall(" ".join(cells))) >= PROSE_WORDS and not has_fractions(cells)
        if cells in known or SUMMARY.match(label) or is_prose:
            continue
        has_numbers = looks_like_numbers(cells).any() or label[:1].isdigit()
        is_other_header = row < len(grid.lines) - 1 and known and cells[0] == known[-1][0]
        if has_numbers or is_other_header:
            raise not_data(grid, row, section.date_column)
    section.ignored += rows


def data_follows(grid: Grid, row: int, date_column: int) -> bool:
    """Whether a later row has a number, and a date or what may be one in another format."""
    dates = grid.columns[date_column]
    may_be_dated = looks_like_dates(dates) | matches(dates, r"^\s*\d")
    has_number = np.zeros(len(grid.lines), bool)
    for column in searched_columns(grid):
        if column != date_column:
            has_number |= looks_like_numbers(grid.columns[column])
    return bool((may_be_dated & has_number)[row + 1 :].any())


def not_data(grid: Grid, row: int, date_column: int | None) -> InputError:
    """The error for a row that should be data, but has no date."""
    if row == len(grid.lines) - 1 and grid.widths[row] < grid.widths[row - 1]:
        return CutShortError(
            f"line {grid.lines[row]}, the last, is cut short. If it is no data, set --last-row "
            f"{grid.lines[row - 1]}."
        )
    if date_column is None:
        for above in range(min(row + 1, HEADER_ROWS)):
            check_not_transposed(grid, grid.row(above))
    cells = grid.row(row)
    column = date_column or 0
    cell = cells[column] if column < len(cells) else ""
    line = grid.lines[row]
    dated = np.flatnonzero(looks_like_dates(grid.columns[column], years_too=True))
    if not len(dated) or grid.is_transposed:  # The options that cut count the file's own lines.
        advice = DATE_ADVICE
    elif row < dated[0]:
        advice = "If it is above the data, give the header's line with --header-row."
        advice += f" Or: {DATE_ADVICE}"
    elif data_follows(grid, row, column):
        advice = f"Rows of data follow it, so correct or delete it in the file. Or: {DATE_ADVICE}"
    else:
        advice = f"If the data ends before it, set --last-row {line - 1}. Or: {DATE_ADVICE}"
    seen = f"{grid.line_word} {line}: {cell[:QUOTED_CHARACTERS]!r}"
    return InputError(f"{seen} is not a date. {advice}")
