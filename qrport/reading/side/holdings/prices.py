"""Puts every price in the account's currency, and checks it against the line's value."""

import re
from collections.abc import Collection
from dataclasses import replace
from math import isnan

from qrport.errors import InputError
from qrport.notices import Notice, note
from qrport.reading import currencies
from qrport.reading.currencies import PENCE, POUNDS
from qrport.reading.side.holdings import headings
from qrport.reading.side.holdings.declared import Declared
from qrport.reading.side.holdings.figures import HUNDREDTH, figures, is_valued_at
from qrport.reading.side.holdings.instruments import Line
from qrport.reading.side.records import Records
from qrport.text import listed

BRITISH_SHARE = re.compile(r"\b(plc|ord)\b", re.I)


def stated_in(file: Records, column: int | None, line: Line) -> str:
    """The currency that a line's cell is written with, or else that its heading names."""
    if column is None:
        return ""
    cell = file.rows[line.place].cells[column]
    return currencies.of_amount(cell) or currencies.in_text(file.header[column])


def currency_columns(file: Records, lines: list[Line], declared: Declared) -> list[int]:
    """The columns that give the lines' currencies."""
    if "currency" in declared:
        return [file.roles["currency"]] if "currency" in file.roles else []
    return [
        column
        for column, heading in enumerate(file.header)
        if column not in file.roles.values()
        and currencies.is_column(heading, [file.rows[line.place].cells[column] for line in lines])
    ]


def currencies_of(file: Records, line: Line, columns: list[int]) -> set[str]:
    """Every currency that is stated for a line."""
    found = {currencies.spelt(file.rows[line.place].cells[column]) for column in columns}
    found.add(stated_in(file, file.roles.get("price"), line))
    found.add(stated_in(file, file.roles.get("value"), line))
    if line.kind == "cash":
        found.add(currencies.of_amount(file.rows[line.place].cells[file.roles["shares"]]))
        found.add(currencies.in_text(line.name.removeprefix("$")))
    return found - {""}


def agrees(line: Line, scale: float = 1) -> bool:
    return is_valued_at(line.shares, line.price, line.value, scale)


def is_in_pence(line: Line, own: set[str], everywhere: set[str], known: Collection[str]) -> bool:
    """Whether a price is in hundredths of the value's unit, given the stated currencies."""
    if line.kind != "shares" or not line.price > 0:
        return False
    if isnan(line.value):
        return PENCE in own and POUNDS in everywhere
    # An unrecognised bond is priced in hundredths too, so something must say that this is a share.
    is_share = (
        own & {PENCE, POUNDS} or line.asset in known or BRITISH_SHARE.search(line.description)
    )
    return bool(is_share) and agrees(line, HUNDREDTH) and not agrees(line)


def converted_column(file: Records, lines: list[Line]) -> int | None:
    """A column of values that may all be in one currency, as they are not shares × price."""
    for column in headings.named(file.header, headings.VALUES):
        values = figures(file.column(column), file.decimal)
        is_local = all(agrees(replace(line, value=values[line.place])) for line in lines)
        stated = currencies.distinct(stated_in(file, column, line) for line in lines)
        if headings.may_be_todays(file.header[column]) and not is_local and len(stated) <= 1:
            return column
    return None


def several_currencies(
    file: Records, lines: list[Line], found: list[str], declared: Declared
) -> InputError:
    """The refusal of an account in several currencies."""
    message = (
        f"it holds several currencies ({listed(found)}). Orders are for one: keep only its rows, "
        "without any total."
    )
    column = converted_column(file, [line for line in lines if line.kind == "shares"])
    if column is not None:
        message += (
            f" Or, if {file.header[column]!r} has every value in one currency, and the data or "
            f"--prices is in it too, set {declared.flag(value=column + 1, currency='')}."
        )
    return InputError(message)


def disagrees(line: Line) -> bool:
    """Whether shares × price is not the value. A price or value of 0 is no witness."""
    is_given = all(abs(number) > 0 for number in (line.shares, line.price, line.value))
    return line.kind == "shares" and is_given and not agrees(line)


def check_values(lines: list[Line], declared: Declared) -> None:
    """Refuses a line whose shares × price is not its value."""
    for line in filter(disagrees, lines):
        raise InputError(
            f"{line.where}: {line.shares:,.10g} shares of {line.name} at {line.price:,.10g} are "
            f"not worth {line.value:,.2f}. Correct the row. Or, if the prices are not today's, set "
            f"{declared.flag(price='')}; if the values are not, {declared.flag(value='')}; if the "
            f"prices are in other currencies than the values, {declared.flag(currency='')}."
        )


def priced_by_value(lines: list[Line]) -> tuple[list[Line], list[Notice]]:
    """The lines with value / shares for any price that is missing or in another currency."""
    priced = []
    names = []
    for line in lines:
        is_unpriced = line.kind == "shares" and isnan(line.price) and abs(line.shares) > 0
        if disagrees(line) or (is_unpriced and not isnan(line.value)):
            line = replace(line, price=abs(line.value / line.shares))
            names.append(line.asset)
        priced.append(line)
    message = f"Priced at value over shares, in the currency of the values: {listed(names, 12)}."
    return priced, [note("priced-by-value", message, assets=names)] if names else []


def in_one_currency(
    file: Records, lines: list[Line], known: Collection[str], declared: Declared
) -> tuple[list[Line], list[Notice]]:
    """The lines with their prices in the currency of their values, and notes of any change."""
    if declared.omits("currency"):
        return priced_by_value(lines)
    columns = currency_columns(file, lines, declared)
    stated = [currencies_of(file, line, columns) for line in lines]
    everywhere = set().union(*stated)
    if "price" in file.roles and currencies.in_text(file.header[file.roles["price"]]) == PENCE:
        everywhere.add(POUNDS)  # A heading says pence to set the price apart from the money.

    priced = []
    names = []
    found = set()
    for line, own in zip(lines, stated, strict=True):
        if is_in_pence(line, own, everywhere, known):
            line = replace(line, price=line.price / 100)
            names.append(line.asset)
        # Pence that are left on a price of shares are a currency of their own.
        is_settled = line.asset in names or line.kind != "shares" or not line.price > 0
        if PENCE in own and POUNDS in everywhere and is_settled:
            own = own - {PENCE} | {POUNDS}
        if abs(line.shares) > 0 or abs(line.value) > 0:
            found |= own
        priced.append(line)
    if len(several := currencies.distinct(found)) > 1:
        raise several_currencies(file, priced, several, declared)
    check_values(priced, declared)
    message = f"Prices in pence or cents were divided by 100 for {listed(names, 12)}."
    return priced, [note("prices-in-pence", message, assets=names)] if names else []
