"""Gives each column its role, from its heading, the data's names, and shares × price = value."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.reading import currencies, vendors
from qrport.reading.side.holdings import headings
from qrport.reading.side.holdings.declared import Declared
from qrport.reading.side.holdings.figures import HUNDREDTH, are_numbers, figures, without_currencies
from qrport.reading.side.holdings.table import ASSET_NAMES, with_headings_filled, without_ignored
from qrport.reading.side.holdings.trades import sign_of_trades
from qrport.reading.side.records import Records, misspelt_role
from qrport.text import listed

FACTORS = ("shares", "price", "value")
EXACT = 0.002  # How near a product must be to count as evidence: the rounding of a price of 2.50.
MOST_ROWS = 0.5  # The share of rows to exceed. The rest may be options, or in another currency.
TICKER_IN_NAME = re.compile(r".+ \(([A-Z][A-Z0-9.\-]{0,9})\)")


def ticker_in(name: str) -> str:
    """The ticker that ends a name such as ``Some Fund (SYNAX)``, or blank."""
    match = TICKER_IN_NAME.fullmatch(name)
    return match[1] if match else ""


def known_in(cells: list[str], known: Collection[str]) -> set[str]:
    """The data's names that a column holds."""
    return {name for cell in cells for name in (cell, ticker_in(cell)) if name and name in known}


def asset_column(file: Records, free: list[int], known: Collection[str]) -> int | None:
    """The column of assets: of those that are headed so, the one with most of the data's names."""
    found = {column: known_in(file.column(column), known) for column in free}
    named = [column for column in headings.named(file.header, ASSET_NAMES) if column in free]
    best = max(named, key=lambda column: len(found[column]), default=None)
    if best is not None and found[best]:
        return best
    # A rating or a currency can be spelt like a ticker, so other columns need more to show.
    others = [
        column
        for column in free
        if found[column]
        and "underlying" not in vendors.key(file.header[column])
        and not currencies.are_codes(file.column(column))
    ]
    if best is not None:
        others = [
            column
            for column in others
            if any(len(name) > 1 for name in found[column])
            and len(found[column]) > MOST_ROWS * len(set(file.column(column)) - {""})
        ]
    if not others:
        return best
    is_contested = best is not None and headings.named([file.header[best]], headings.SYMBOLS)
    return None if is_contested or len(others) > 1 else others[0]


def agreement(shares: FloatArray, price: FloatArray, value: FloatArray, pence: bool) -> float:
    """The share of rows in which shares × price = value, of those that could show otherwise."""
    telling = (np.abs(shares) > 0) & (np.abs(price) > 0) & (np.abs(value) > 0) & (price != 1)
    if not telling.any():
        return 0.0
    ratios = np.abs(value[telling] / shares[telling] / price[telling])
    agrees = np.abs(ratios - 1) < EXACT
    if pence:
        agrees |= np.abs(ratios / HUNDREDTH - 1) < EXACT
    return float(agrees.mean())


def may_hold_amounts(heading: str, cells: list[str]) -> bool:
    """Whether a column that is named as a price or a value can be one. Valor is also a name."""
    is_plain = vendors.key(heading) in ("price", "value")  # Read, and refused, whatever it holds.
    is_text = any(cells) and not are_numbers(cells).any()
    return headings.may_be_todays(heading) and (is_plain or not is_text)


def factor_columns(file: Records, free: list[int], declared: Declared) -> dict[str, int]:
    """The columns of shares, price and value. Where two are named, arithmetic finds the third.

    Two names are needed because shares × average cost = cost holds just as well, and because a
    product does not say which of its factors is the count.
    """
    numbers = {
        column: figures(file.column(column), file.decimal) for column in range(len(file.header))
    }
    todays = [
        column
        for column in free
        if headings.may_be_todays(file.header[column]) and not np.isnan(numbers[column]).all()
    ]

    def candidates(role: str, names: Sequence[str], among: Collection[int]) -> list[int]:
        if role in declared:
            return [file.roles[role]] if role in file.roles else []
        return [column for column in headings.named(file.header, names) if column in among]

    readable = [each for each in free if may_hold_amounts(file.header[each], file.column(each))]
    counts = [column for column in free if "%" not in file.header[column]]
    sure = {
        "shares": candidates("shares", headings.SHARES, counts),
        "price": candidates("price", headings.PRICES, readable),
        "value": candidates("value", headings.VALUES, readable)[:1],
    }
    named = {
        "shares": sure["shares"] or candidates("shares", headings.PERHAPS_SHARES, todays),
        "price": sure["price"],
        "value": sure["value"] or candidates("value", headings.PERHAPS_VALUES, todays),
    }

    def fit(trio: Sequence[int]) -> float:
        shares, price, value = (numbers[column] for column in trio)
        # Price × percentage / 100 is a change in price, so unnamed shares get no such latitude.
        return agreement(shares, price, value, pence=trio[0] in named["shares"])

    searches: list[Mapping[str, list[int]]] = [named]
    searches += [named | {role: todays} for role in FACTORS if not (sure[role] or role in declared)]
    for search in searches:
        trios = itertools.product(*(search[role] for role in FACTORS))
        best = max((trio for trio in trios if len(set(trio)) == len(trio)), key=fit, default=None)
        if best and fit(best) > MOST_ROWS:
            return dict(zip(FACTORS, best, strict=True))
    roles = {role: found[0] for role, found in sure.items() if found}
    # Where the value is converted to another currency, a local value can still show the shares.
    trios = itertools.product(named["shares"], sure["price"], todays)
    counted = [trio[0] for trio in trios if len(set(trio)) == len(trio) and fit(trio) > MOST_ROWS]
    return {"shares": counted[0]} | roles if counted else roles


def check_not_trades(file: Records, assets: int | None, declared: Declared) -> None:
    """Refuses a table of trades, whatever its columns are declared to be."""
    if sign := sign_of_trades(file, assets):
        column, reason = sign
        raise InputError(
            f"it lists transactions: the column {file.header[column]!r} {reason}. Export the "
            f"positions instead. If these are positions, set {declared.flag(ignore=column + 1)}."
        )


def check_headings(file: Records, declared: Declared) -> None:
    """Refuses a role that has no column, or whose column is in doubt."""
    if missing := [role for role in ("asset", "shares") if role not in file.roles]:
        wanted = [role for role in ("asset", *FACTORS) if role not in declared]
        blanks = {role: "HEADING" for role in wanted if role in missing or role not in file.roles}
        raise InputError(
            f"it is not clear which column holds the {' or the '.join(missing)}. Set "
            f"{declared.flag(**blanks)}, with a heading or a column's number for each. Price "
            "and value are today's, and may be left out."
        )
    spellings = [heading.casefold() for heading in file.header]
    for role, column in file.roles.items():
        if (
            role not in declared
            and role != "description"
            and spellings.count(spellings[column]) > 1
        ):
            raise declared.repeated(role, file.header[column], column)
    absent = [role for role in ("price", "lot") if role not in file.roles and role not in declared]
    for column, heading in enumerate(file.header):
        meant = misspelt_role(heading, absent)
        if meant and column not in file.roles.values() and headings.may_be_todays(heading):
            raise InputError(
                f"it has an unknown column {heading!r}. Did you mean {meant!r}? If so, set "
                f"{declared.flag(**{meant: column + 1})}; if not, {declared.flag(**{meant: ''})}."
            )


def check_names_are_known(
    file: Records, held: Collection[str], known: Collection[str], declared: Declared
) -> None:
    """Refuses names that are not symbols and that the data lacks: all of them would be sold."""
    column = file.roles["asset"]
    is_vouched_for = "asset" in declared or headings.named([file.header[column]], headings.SYMBOLS)
    if held and not is_vouched_for and not any(name in known for name in held):
        raise InputError(
            f"the data has none of the names under {file.header[column]!r} ({listed(held)}). Pair "
            "them with the data's in --aliases. If the account does hold none of the data's "
            f"assets, set {declared.flag(asset=column + 1)}."
        )


def with_roles(file: Records, declared: Declared, known: Collection[str]) -> Records:
    """The table with the role of each column: as declared, or else as the evidence shows."""
    roles = declared.roles(file.header)
    file = without_ignored(with_headings_filled(file, declared), declared)
    # Any cell may be the only one to show the decimal mark, so it is settled for the whole table.
    file = replace(file, options=replace(file.options, decimal=without_currencies(file).decimal))

    def free() -> list[int]:
        columns = (column for column, heading in enumerate(file.header) if heading)
        return [column for column in columns if column not in roles.values()]

    for role, names in headings.OTHER_ROLES.items():
        found = [column for column in headings.named(file.header, names) if column in free()]
        if found and role not in declared and role != "description":
            roles[role] = found[0]
    roles |= factor_columns(replace(file, roles=roles), free(), declared)
    if "asset" not in roles and (column := asset_column(file, free(), known)) is not None:
        roles["asset"] = column
    found = [each for each in headings.named(file.header, headings.DESCRIPTIONS) if each in free()]
    if found and "description" not in declared:
        roles["description"] = found[0]

    file = replace(file, roles=roles)
    check_not_trades(file, roles.get("asset"), declared)
    check_headings(file, declared)
    return file
