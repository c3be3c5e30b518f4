"""Picks one of a file's tables."""

from dataclasses import dataclass, replace

from qrport.errors import InputError, NoTableError
from qrport.reading.cells.grid import Grid
from qrport.reading.log import ReadLog
from qrport.reading.table.columns import Table
from qrport.reading.table.cutting import block_tables, to_table
from qrport.reading.table.pairs import blocks
from qrport.reading.table.sections import Section, find_sections

EVERY_TABLE = "all"

# How much of a file a message shows.
SHOWN_TABLES = 12
SHOWN_ROWS = 3
SHOWN_CELLS = 4
SHOWN_CHARACTERS = 60


@dataclass(frozen=True, eq=False)
class Candidate:
    """What ``--table`` can pick: a section, a sheet of blocks, or a sheet that has a fault."""

    title: str
    rows: int
    content: Section | list[Grid] | InputError

    @property
    def is_dated(self) -> bool:
        if isinstance(self.content, Section):
            return self.content.is_dated
        return isinstance(self.content, list)

    def tables(self, log: ReadLog) -> list[Table]:
        """Its tables. A fault is raised only now, so that it cannot block another sheet."""
        if isinstance(self.content, InputError):
            raise self.content
        if isinstance(self.content, Section):
            return [to_table(self.content, log)]
        return block_tables(self.content, log)


def candidates_in(grid: Grid) -> list[Candidate]:
    try:
        if grid.has_header is None and (found := blocks(grid)):
            return [Candidate(grid.title, len(grid.lines), found)]
        return [
            Candidate(section.title, sum(map(len, section.runs)), section)
            for section in find_sections(grid)
        ]
    except InputError as error:
        return [Candidate(grid.title, len(grid.lines), error)]


def default_candidate(candidates: list[Candidate]) -> Candidate:
    """The first with dates. A faulty sheet before it is passed over only if it is much smaller."""
    chosen = next((each for each in candidates if each.is_dated), candidates[0])
    for earlier in candidates[: candidates.index(chosen)]:
        if isinstance(earlier.content, InputError) and 2 * earlier.rows > chosen.rows:
            return earlier
    return chosen


def menu_of(candidates: list[Candidate]) -> str:
    """The candidates' numbers and titles, for a message."""
    numbered = enumerate(candidates[:SHOWN_TABLES], start=1)
    entries = [f"{number}: {each.title or 'untitled'}" for number, each in numbered]
    return "; ".join(entry[:SHOWN_CHARACTERS] for entry in entries)


def named_candidate(candidates: list[Candidate], wanted: str) -> Candidate:
    """The one with that number or title, or else the one whose title holds those words."""
    numbered = enumerate(candidates, start=1)
    found = [each for number, each in numbered if wanted in (str(number), each.title)]
    if not found and not wanted.isdigit():
        found = [each for each in candidates if wanted.lower() in each.title.lower()]
    if len(found) != 1:
        raise InputError(f"--table {wanted!r} must pick one of its tables ({menu_of(candidates)}).")
    return found[0]


def opening_words(grids: list[Grid]) -> str:
    cells = []
    for grid in grids:
        for row in range(min(len(grid.lines), SHOWN_ROWS)):
            cells += grid.row(row)[:SHOWN_CELLS]
    return " ".join(cells)[:SHOWN_CHARACTERS]


def pick_tables(grids: list[Grid], wanted: str | None, log: ReadLog, name: str) -> list[Table]:
    """One table, or one for each block of a terminal's export."""
    candidates = []
    for grid in grids:
        candidates += candidates_in(grid)
    if not candidates:
        is_transposed = any(grid.is_transposed for grid in grids)
        last_choice = "leave it untransposed" if is_transposed else "--transpose"
        raise NoTableError(
            f"it holds no rows of numbers. It begins {opening_words(grids)!r}. If it has some, "
            f"set --delimiter, --date-format or {last_choice}."
        )
    if wanted == EVERY_TABLE:
        return [
            replace(table, asset=table.asset or each.title)
            for each in candidates
            for table in each.tables(log)
        ]
    if wanted is not None:
        return named_candidate(candidates, wanted).tables(log)
    if len(candidates) == 1:
        return candidates[0].tables(log)

    chosen = default_candidate(candidates)
    number = candidates.index(chosen) + 1
    menu = menu_of(candidates)
    log.warn(
        "several-tables",
        f"{name} holds several tables ({menu}). Read {number}; --table picks another, and "
        f"--table {EVERY_TABLE} joins them.",
    )
    try:
        return chosen.tables(log)
    except InputError as error:
        raise type(error)(f"table {number}: {error} --table picks another ({menu}).") from None
