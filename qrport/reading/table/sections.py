"""Finds the sections of a grid: runs of data rows, with the titles and footers around them."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from qrport.arrays import BoolArray, IntArray
from qrport.errors import CutShortError, InputError
from qrport.reading.cells.grid import Grid
from qrport.reading.cells.spellings import MISSING, looks_like_dates, looks_like_numbers, matches
from qrport.reading.vendors import DATE_NAMES, key

SEARCHED_COLUMNS = 30
MAX_TEXT_ROWS = 500
SUMMARY = re.compile(r"(grand )?(totals?|sum|average|mean|median|std|stdev|count|min|max)\b", re.I)


@dataclass(eq=False)
class Section:
    """One table of a grid, as row indices."""

    grid: Grid
    date_column: int | None
    lead: list[int]  # Titles, then the header.
    runs: list[IntArray] = field(default_factory=list)
    ignored: list[int] = field(default_factory=list)
    preamble: str = ""

    @property
    def title(self) -> str:
        caption = " ".join(self.grid.row(self.lead[-2])).strip() if len(self.lead) > 1 else ""
        return self.grid.title or caption


def searched(grid: Grid) -> list[int]:
    return sorted({*range(min(SEARCHED_COLUMNS, len(grid.columns))), len(grid.columns) - 1})


def find_date_column(grid: Grid) -> int | None:
    rows = len(grid.lines)
    sample = np.union1d(np.arange(min(rows, 30)), np.linspace(0, rows - 1, 60).astype(int))
    cells = pa.chunked_array(
        [pa.array(grid.columns[j].take(sample).to_pylist(), pa.string()) for j in searched(grid)]
    )
    dates = looks_like_dates(cells).reshape(-1, len(sample))
    numeric = (looks_like_numbers(cells).reshape(dates.shape) | dates).any(axis=0).sum()
    found = {
        j: row for j, row in zip(searched(grid), dates, strict=True) if row.sum() > numeric / 3
    }

    def rank(j: int) -> tuple[bool, int]:
        names = {key(cell or "") for cell in grid.columns[j][:30].to_pylist()}
        return bool(names & DATE_NAMES), -j

    return max(found, key=rank, default=None)


def has_fractions(cells: list[str], more_than: float = 0) -> bool:
    not_whole = [cell for cell in cells if not cell.isdigit()]
    return bool(looks_like_numbers(not_whole).sum() > more_than)


def is_label_row(cells: list[str]) -> bool:
    """Whether a row can be a header: tickers may be digits, but few are fractions."""
    return any(cells) and not has_fractions(cells, more_than=sum(map(bool, cells)) / 3)


def data_rows(grid: Grid, date_column: int | None) -> BoolArray:
    if date_column is not None:
        is_data = looks_like_dates(grid.columns[date_column], years_too=True)
        # A date on a title row is no observation.
        for row in np.flatnonzero(is_data)[:10]:
            if looks_like_numbers(grid.row(row)).sum() > 1 or is_data[row + 1 : row + 2].all():
                break
            others = [cell for j, cell in enumerate(grid.row(row)) if j != date_column]
            is_data[row] = looks_like_numbers(others).any()
        return is_data
    columns = [grid.columns[j] for j in searched(grid)]
    numbers = np.array([looks_like_numbers(column) for column in columns]).sum(axis=0)
    filled = np.array([np.array(c.is_valid()) & ~matches(c, MISSING) for c in columns]).sum(axis=0)
    rows = np.flatnonzero((2 * numbers >= filled) & numbers.any())
    if len(rows) > 1 and is_label_row(grid.row(rows[0])) and not is_label_row(grid.row(rows[1])):
        after_header = rows[0] > 0 and grid.widths[rows[0] - 1] == grid.widths[rows[0]] > 1
        rows = rows if after_header else rows[1:]  # Tickers that are whole numbers.
    is_data = np.zeros(len(grid.lines), bool)
    if len(rows):
        is_data[rows[0] : rows[-1] + 1] = True
    return is_data


def find_sections(grid: Grid) -> list[Section]:
    date_column = find_date_column(grid)
    is_data = data_rows(grid, date_column)
    if not is_data.any():
        return []
    sections: list[Section] = []
    lead: list[int] = []
    for run in np.split(np.arange(len(is_data)), np.flatnonzero(np.diff(is_data)) + 1):
        if not is_data[run[0]]:
            lead = run.tolist()
            if len(lead) > MAX_TEXT_ROWS:
                raise not_data(grid, lead[0], date_column)
            continue
        if not sections or starts_table(sections[-1], lead):
            sections.append(Section(grid, date_column, lead))
        else:
            ignore(sections[-1], lead)
        sections[-1].runs.append(run)
        lead = []
    ignore(sections[-1], lead)
    preamble = " ".join(cell for row in sections[0].lead + lead for cell in grid.row(row)[:9])
    for section in sections:
        section.preamble = preamble
    return sections


def starts_table(previous: Section, lead: list[int]) -> bool:
    grid = previous.grid
    known = [grid.row(row) for row in previous.lead]
    if all(grid.row(row) in known for row in lead):
        return False
    header = grid.row(lead[-1])
    apart = len(lead) > 1 or grid.lines[lead[0]] > grid.lines[lead[0] - 1] + 1
    return bool(apart) and any(header[1:]) and is_label_row(header)


def ignore(section: Section, rows: list[int]) -> None:
    """Rows without a date are dropped only if they cannot be observations."""
    grid = section.grid
    known = [grid.row(row) for row in section.lead] if rows else []
    for row in rows:
        cells = grid.row(row)
        text = next(filter(None, cells), "")
        numbers = looks_like_numbers(cells).any() or text[:1].isdigit()
        words = re.findall(r"[^\W\d]{2,}", " ".join(cells))
        prose = len(words) > 2 and not has_fractions(cells)
        renames = row < len(grid.lines) - 1 and cells[0] in {names[0] for names in known[-1:]}
        if cells not in known and (numbers or renames) and not (SUMMARY.match(text) or prose):
            raise not_data(grid, row, section.date_column)
    section.ignored += rows


def not_data(grid: Grid, row: int, date_column: int | None) -> InputError:
    if row == len(grid.lines) - 1 and grid.widths[row] < grid.widths[row - 1]:
        return CutShortError(f"line {grid.lines[row]}, the last, is cut short.")
    cell = [*grid.row(row), *[""] * len(grid.columns)][date_column or 0]
    return InputError(f"line {grid.lines[row]}: {cell[:40]!r} is not a date.")
