"""Finds the table of positions in a file: its header, its rows, and what stands above it."""

import re
from collections.abc import Collection
from dataclasses import replace

from qrport.errors import InputError
from qrport.reading import currencies
from qrport.reading.side.holdings import headings
from qrport.reading.side.holdings.declared import Declared, columns_called, is_number
from qrport.reading.side.holdings.figures import are_numbers, has_digit
from qrport.reading.side.holdings.trades import column_of_trades
from qrport.reading.side.records import Records
from qrport.reading.side.rows import Row, Sheet
from qrport.settings import ReadOptions

SEARCHED_ROWS = 100  # For the header, under any titles and summaries.
ASSET_NAMES = (*headings.SYMBOLS, *headings.IDENTIFIERS, *headings.DESCRIPTIONS)
# The title of one part of an account, after which the header may come again.
SECTION = re.compile(
    r"((common|preferred|mutual|exchange.traded|us|foreign) )?"
    r"(stocks?|equit(y|ies)|shares|etfs?|funds?|bonds?|fixed income|cash|aktien|fonds|anleihen)"
    r"( (&|and) [a-z ]+)?:?",
    re.I,
)


def filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def could_be_header(row: Row) -> bool:
    """Whether a row has several cells, and no number."""
    return len(filled(row)) > 1 and not are_numbers(filled(row)).any()


def names_positions(row: Row) -> bool:
    """Whether a row has headings for assets and for shares."""
    return bool(
        headings.named(row.cells, headings.SHARES) and headings.named(row.cells, ASSET_NAMES)
    )


def header_place(rows: list[Row], declared: Declared, known: Collection[str]) -> int | None:
    """The place of the header among the rows; None if the positions have none."""
    searched = dict(enumerate(rows[:SEARCHED_ROWS]))
    if names := [name for name in declared.names() if not is_number(name, len(rows[0].cells))]:
        places = [
            place
            for place, row in searched.items()
            if all(columns_called(name, row.cells) for name in names)
        ]
        if places:  # A summary above the table may share a heading or two with it.
            return max(places, key=lambda p: (names_positions(rows[p]), len(filled(rows[p]))))
    by_name = [place for place, row in searched.items() if names_positions(row)]
    if by_name and column_of_trades(rows[by_name[0]].cells) is None:
        return by_name[0]
    # Otherwise it is the widest row of text above the first asset, or above the last number.
    numbered = [place for place, row in searched.items() if are_numbers(row.cells).any()]
    held = [place for place in numbered if any(cell in known for cell in rows[place].cells)]
    end = held[0] if held else max(numbered, default=len(searched))
    places = [
        place
        for place in range(end)
        if could_be_header(rows[place]) and not any(cell in known for cell in rows[place].cells)
    ]
    return max(places, key=lambda place: len(filled(rows[place])), default=None)


def with_headings_filled(file: Records, declared: Declared) -> Records:
    """The table with a heading for each column but those past its end, and those to ignore."""
    header = list(file.header)
    wanted = declared.roles(header).values()
    end = max((column for column, cell in enumerate(header) if cell), default=len(header))
    for column, heading in enumerate(file.header):
        if heading:
            continue
        is_pair = 0 < column < end and currencies.are_codes(file.column(column - 1))
        if is_pair and not currencies.HEADING.search(header[column - 1].lower()):
            # One heading stands over a currency and its amount.
            header[column] = f"{header[column - 1]} (amount)"
        elif column < end or column in wanted or currencies.are_codes(file.column(column)):
            header[column] = f"column {column + 1}"
    return replace(file, header=header)


def without_ignored(file: Records, declared: Declared) -> Records:
    """The table with the columns that are to be ignored left blank."""
    ignored = declared.ignored(file.header)

    def blanked(cells: list[str]) -> list[str]:
        return ["" if column in ignored else cell for column, cell in enumerate(cells)]

    rows = [Row(row.line, blanked(row.cells)) for row in file.rows]
    return replace(file, header=blanked(file.header), rows=rows)


def own_rows(header: Row, rows: list[Row]) -> list[Row]:
    """The rows of the header's table. Any table of trades below is left out."""
    own: list[Row] = []
    in_trades = False
    for row in rows:
        counts = headings.named(row.cells, headings.SHARES)
        is_header = row.cells == header.cells or (counts and could_be_header(row))
        if not is_header:
            own += [] if in_trades else [row]
        elif column_of_trades(row.cells) is not None:
            in_trades = True
        elif in_trades or row.cells != header.cells or not follows_section_title(own):
            raise InputError(
                f"line {row.line} begins a second table of positions. Export one account, or "
                "delete the other table. If it is the same account, put its rows under the first "
                "header."
            )
    return own


def follows_section_title(above: list[Row]) -> bool:
    """Whether the last of the rows is a title such as Stocks, and not an account's."""
    title = " ".join(filled(above[-1])) if above else ""
    return bool(SECTION.fullmatch(title)) and not has_digit(title)


def find_table(
    sheet: Sheet, declared: Declared, known: Collection[str], options: ReadOptions
) -> tuple[list[Row], Records]:
    """The rows above the header, and the table under it. Its columns have no roles yet."""
    place = header_place(sheet.rows, declared, known)
    if place is None:
        blank = [""] * len(sheet.rows[0].cells)
        return [], Records(blank, {}, sheet.rows, sheet.delimiter, options)
    header = sheet.rows[place]
    rows = own_rows(header, sheet.rows[place + 1 :])
    return sheet.rows[:place], Records(header.cells, {}, rows, sheet.delimiter, options)
