"""Finds the tables in a grid: title rows, header rows, rows of data and footers."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from qrport.arrays import BoolArray, IntArray
from qrport.errors import CutShortError, InputError, NoTableError
from qrport.market.dates import looks_like_dates
from qrport.market.grid import Grid, Table
from qrport.market.numbers import MISSING, looks_like_numbers, matches
from qrport.market.panel import Notes
from qrport.market.vocabulary import DATE_NAMES, key, split_levels
from qrport.text import counted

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
