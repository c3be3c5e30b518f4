"""Sorts a table's rows into entries, titles, totals and lots, and reads the entries."""

import itertools
import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.reading import vendors
from qrport.reading.side.holdings import headings
from qrport.reading.side.holdings.declared import Declared
from qrport.reading.side.holdings.figures import (
    are_dates,
    are_numbers,
    figures,
    has_digit,
    is_blank,
    is_valued_at,
    without_currencies,
)
from qrport.reading.side.holdings.instruments import CASH_NAME, Line
from qrport.reading.side.records import Records
from qrport.reading.side.rows import Row

Part = Literal["entry", "title", "total", "lot"]

TOTAL_WORD = (
    r"(sub.?)?totals?|sum|summe|gesamt(summe|wert)?|zwischensumme|depotwert|summa|totalt|totaal"
    r"|totale|totaux|yhteensä|razem|suma|итого|合計|合计|총계|합계"
)
TOTAL = re.compile(
    rf"\W*((account|positions?|grand|portfolio|sub) ?)?({TOTAL_WORD})\b|.+ (sub.?)?totals?:?$"
    r"|(net )?(account|portfolio|liquidation) value\b",
    re.I,
)
LOT_LABEL = re.compile(r"\W*((tax )?lot\b.*)?", re.I)
PLACEHOLDER = re.compile(r"[-–—]+|n/a", re.I)  # NA and NAN are tickers.
DOLLARS = re.compile(r"[-+(]?\$-?[\d,]*\.?\d+\)?")
SAME_COUNT = 0.001  # Lots and their position may each be rounded to three decimals.
SAME_VALUE = 0.01


@dataclass(frozen=True)
class Sorted:
    """A table with the part that each row plays, and each row's label."""

    file: Records
    parts: list[Part]
    labels: list[str]

    def places(self, *parts: Part) -> list[int]:
        """The places of the rows that play any of those parts."""
        return [place for place, part in enumerate(self.parts) if part in parts]


def texts(file: Records, role: str) -> list[str]:
    """A role's cells, with placeholders left blank."""
    return ["" if PLACEHOLDER.fullmatch(cell) else cell for cell in file.texts(role)]


def with_cash_in_place(file: Records, known: Collection[str]) -> Records:
    """The table with each amount of cash under value. Some are under an unrelated heading."""
    if "value" not in file.roles:
        return file
    place = file.roles["value"]
    rows = []
    for row, name, *cells in zip(
        file.rows, *map(file.texts, ("asset", "shares", "price", "value")), strict=True
    ):
        if name not in known and CASH_NAME.fullmatch(name) and not any(map(has_digit, cells)):
            after = [cell for cell in row.cells[file.roles["asset"] + 1 :] if "%" not in cell]
            amounts = [cell for cell in row.cells if DOLLARS.fullmatch(cell)]
            amounts = amounts or list(itertools.compress(after, are_numbers(after)))
            if len(amounts) > 1:
                raise InputError(
                    f"line {row.line}: the amount of cash is unclear. Give it under "
                    f"{file.header[place]!r}."
                )
            if amounts:
                moved = ["" if cell in amounts else cell for cell in row.cells]
                row = Row(row.line, [*moved[:place], amounts[0], *moved[place + 1 :]])
        rows.append(row)
    return replace(file, rows=rows)


def first_parts(file: Records, known: Collection[str]) -> tuple[list[Part], list[str]]:
    """Each row's part and label, as far as the row shows them by itself."""
    cells = [file.texts(role) for role in ("shares", "price", "value")]
    has_numbers = np.any([are_numbers(column) for column in cells], axis=0)
    shares, prices, values = (figures(column, file.decimal) for column in cells)
    details = [detail.lower() for detail in file.texts("detail")]
    has_summaries = "summary" in details
    descriptions = texts(file, "description")
    parts: list[Part] = []
    labels = []
    for place, (row, name) in enumerate(zip(file.rows, texts(file, "asset"), strict=True)):
        words = [name] if name else [cell for cell in row.cells if cell]
        # A fund may be called Total Market. A total has no price, unless it repeats a row.
        repeats = np.any((shares[:place] == shares[place]) & (prices[:place] == prices[place]))
        is_priced = is_valued_at(shares[place], prices[place], values[place]) and not repeats
        is_bare = (
            not (name or descriptions[place]) and np.isnan([shares[place], prices[place]]).all()
        )
        is_mistyped = name and has_digit(cells[0][place])
        if details[place] == "lot" and has_summaries:
            parts.append("lot")
        elif name in known:
            parts.append("entry")
        elif any(map(TOTAL.match, words)) and not is_priced:
            parts.append("total")
        elif not (has_numbers[place] or is_mistyped):
            parts.append("title")
        elif is_bare and not any(map(CASH_NAME.fullmatch, words)):
            parts.append("total")
        else:
            parts.append("entry")
        labels.append(next(iter(words), ""))
    return parts, labels


def add_up(lots: FloatArray, whole: float) -> bool:
    """Whether the shares of some lots make up a position."""
    return bool(len(lots) and abs(lots.sum() - whole) <= SAME_COUNT * len(lots))


def unnamed_lots(table: Sorted, shares: FloatArray, known: Collection[str]) -> list[int]:
    """The rows under a position that have a date, or nothing, for a name, and add up to it."""
    file = table.file
    names = texts(file, "asset")
    is_date = are_dates(names)
    runs: dict[int, list[int]] = {}
    position = None
    for place in table.places("entry"):
        is_unnamed = is_date[place] or LOT_LABEL.fullmatch(names[place])
        if names[place] in known or not is_unnamed:
            position = place
        elif position is not None and not np.isnan(shares[place]):
            runs.setdefault(position, []).append(place)
        elif is_date[place]:
            raise InputError(f"{file.where(place)} has a date for a name. Write its symbol there.")
    descriptions = texts(file, "description")
    lots = []
    for position, run in runs.items():
        # A row with a description of its own is an asset without a symbol, such as a bond.
        own = ("", descriptions[position])
        run = [place for place in run if names[place] or descriptions[place] in own]
        if add_up(shares[run], shares[position]):
            lots += run
        elif any(names[place] for place in run):
            raise InputError(
                f"the lots under {names[position]} ({file.where(position)}) add up to "
                f"{shares[run].sum():,g} shares, not {shares[position]:,g}. Export the positions "
                "without their lots, or delete the lots."
            )
    return lots


def dated_lots(table: Sorted, shares: FloatArray) -> list[int]:
    """The dated rows of an asset that add up to its one row without a date."""
    file = table.file
    names = texts(file, "asset")
    rows: dict[str, list[int]] = {}
    for place in table.places("entry"):
        rows.setdefault(names[place], []).append(place)
    repeated = [places for name, places in rows.items() if name and len(places) > 1]
    others = [are_dates(cells) for cells in file.others().values()] if repeated else []
    lots = []
    for places, is_date in itertools.product(repeated, others):
        dated = [place for place in places if is_date[place]]
        undated = [place for place in places if not is_date[place]]
        if len(undated) == 1 and add_up(shares[dated], shares[undated[0]]):
            lots += dated
    return lots


def unnamed_totals(table: Sorted, shares: FloatArray, known: Collection[str]) -> list[int]:
    """The rows without shares whose value is the sum of several rows above, whatever their name."""
    values = figures(table.file.texts("value"), table.file.decimal)
    above: list[float] = []
    totals = []
    for place in table.places("entry"):
        label = table.labels[place]
        is_free = np.isnan(shares[place]) and label not in known and not CASH_NAME.fullmatch(label)
        if (
            is_free
            and len(above) > 1
            and abs(sum(above) - values[place]) <= SAME_VALUE * len(above)
        ):
            totals.append(place)
        else:
            above.append(values[place])
    return totals


def sort_rows(file: Records, known: Collection[str]) -> Sorted:
    """The table with the part that each row plays."""
    file = with_cash_in_place(file, known)
    table = Sorted(file, *first_parts(file, known))
    shares = figures(file.texts("shares"), file.decimal)
    for place in unnamed_lots(table, shares, known) + dated_lots(table, shares):
        table.parts[place] = "lot"
    for place in unnamed_totals(table, shares, known):
        table.parts[place] = "total"
    return table


def check_cells_have_headings(file: Records, declared: Declared) -> None:
    """Refuses a cell past the header's end, as an unquoted 1,200 leaves."""
    for row in file.rows:
        for column, (heading, cell) in enumerate(zip(file.header, row.cells, strict=True)):
            if not (heading or is_blank(cell)):
                raise InputError(
                    f"line {row.line} has more cells than the header. Quote any cell that holds "
                    f"the delimiter. If {cell!r} is in a column of its own, set "
                    f"{declared.flag(ignore=column + 1)}."
                )


def check_no_other_side(file: Records, declared: Declared) -> None:
    """Refuses a column that says short, and is not known to be the side or a tax term."""
    for heading, cells in file.others().items():
        sides = {cell.lower() for cell in cells} - {""}
        is_term = headings.TAX_TERM.search(vendors.key(heading))
        if "short" in sides and sides <= {"long", "short"} and not is_term:
            number = file.header.index(heading) + 1
            raise InputError(
                f"the column {heading!r} says long or short. If it is the side, set "
                f"{declared.flag(side=number)}; if not, {declared.flag(ignore=number)}."
            )


def signed(line: Line, side: str) -> Line:
    """The line with negative shares if it is short."""
    side = side.lower().removeprefix("positionside.")
    if side in ("short", "s") or line.type.lower() == "short":
        return replace(line, shares=-abs(line.shares))
    if side not in ("", "long", "l"):
        raise InputError(f"{line.where}: the side must be long or short, not {side!r}. Correct it.")
    if side and line.shares < 0 and line.asset.lower() != "cash":
        raise InputError(f"{line.where} is long, but has a negative quantity. Correct one of them.")
    return line


def read_lines(table: Sorted, declared: Declared) -> list[Line]:
    """The entries, whose numbers must all be readable."""
    file = table.file.keep(part == "entry" for part in table.parts)
    check_cells_have_headings(file, declared)
    if "side" not in declared:
        check_no_other_side(file, declared)
    plain = without_currencies(file)
    try:
        numbers = {
            role: plain.numbers(role).tolist()
            for role in ("shares", "price", "value", "lot", "multiplier")
        }
    except InputError as error:
        advice = "" if "--decimal" in str(error) else " Correct the file, if the column is right."
        raise InputError(f"{error}{advice}") from None
    words = {role: texts(file, role) for role in ("asset", "description", "class", "type", "side")}
    lines = []
    for row, place in enumerate(table.places("entry")):
        line = Line(
            place=place,
            where=file.where(row),
            asset=words["asset"][row],
            description=words["description"][row],
            asset_class=words["class"][row],
            type=words["type"][row],
            **{role: column[row] for role, column in numbers.items()},
        )
        if not (line.name or line.asset_class or math.isfinite(line.shares)):
            line = replace(line, description=table.labels[place])
        lines.append(signed(line, words["side"][row]))
    return lines
