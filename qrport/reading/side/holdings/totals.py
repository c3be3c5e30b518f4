"""Reconciles the entries with every total that the file states."""

import itertools
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from math import isnan, nan

import numpy as np

from qrport.errors import InputError
from qrport.reading import vendors
from qrport.reading.side.holdings import headings
from qrport.reading.side.holdings.figures import WHOLE_UNIT, are_numbers, figures
from qrport.reading.side.holdings.instruments import Line, cash_amount
from qrport.reading.side.holdings.lines import Sorted
from qrport.reading.side.rows import Row

TOTAL_GAP = 0.001  # Of the total: accrued interest, or quotes that moved during the export.
SUMMARY_GAP = 0.01  # A summary above the table may be older, and count dividends that are owed.
CENT = 0.01

# These match a label's key.
WHOLE_ACCOUNT = re.compile(r"(net|total)?(grand|account|portfolio|liquidation)(value|total)?")
ACCOUNT_VALUE = re.compile(
    r"(net|total)?(account|portfolio|liquidation)(value|total)|total(value|balance|assets)?"
)
POSITIONS_VALUE = re.compile(r"(total)?(stock|securities|holdings|investments?|market)value")
PART_OF_CASH = re.compile(r"\b(settled|available|free|uninvested|withdraw|buying power)", re.I)
CASH_BALANCE = re.compile(r"(total)?cash(balance|total)?")
NOT_HELD = re.compile(r"number|count(?<!account)|shares$|quantity|units|power|margin|available")

LABELLED_AMOUNT = re.compile(r"(\D+?):\s*(\S*\d.*)")


@dataclass(frozen=True)
class Total:
    """An amount that the file states under a label."""

    line: int
    label: str
    amount: float

    @property
    def key(self) -> str:
        return headings.keys(self.label)[1]


def worth(line: Line) -> float:
    """A line's value as the file gives it, or else as its shares and price make it."""
    if line.kind == "cash":
        return cash_amount(line)
    return line.shares * line.price if isnan(line.value) else line.value


def signed_worth(line: Line) -> float:
    """A line's value, which is negative if it is short."""
    return -abs(worth(line)) if line.shares < 0 else worth(line)


def matches(amount: float, values: list[float], gap: float) -> bool:
    """Whether the values add up to the amount, but for rounding and a share ``gap`` of it."""
    are_whole = all(value == round(value) for value in values) and amount == round(amount)
    rounding = WHOLE_UNIT * len(values) if are_whole else CENT * len(values)
    rounding = max(rounding, WHOLE_UNIT if amount == round(amount) else CENT)
    return abs(sum(values) - amount) <= gap * abs(amount) + rounding


def selections(lines: list[Line]) -> Iterator[list[Line]]:
    """The lines that a total of them may count: with all of the cash, its funds only, or none."""
    yield lines
    yield [line for line in lines if line.kind != "cash" or not isnan(line.price)]
    yield [line for line in lines if line.kind != "cash"]
    yield [line for line in lines if "pending" not in line.name.lower()]


def is_sum_of(amount: float, lines: list[Line], gap: float = TOTAL_GAP) -> bool:
    """Whether the amount is the value of the lines, with or without their cash."""
    for chosen, measure in itertools.product(selections(lines), (worth, signed_worth)):
        values = [value for value in map(measure, chosen) if not isnan(value)]
        if matches(amount, values, gap):
            return True
    return False


def groups(table: Sorted, lines: list[Line], place: int) -> Iterator[list[Line]]:
    """The sets of lines that a subtotal at that place may be of."""
    breaks = [-1, *table.places("title", "total"), len(table.parts)]
    for other in breaks:
        first, last = sorted((other, place))
        yield [line for line in lines if first < line.place < last]
    # A subtotal that names a class or a section may stand anywhere.
    if ACCOUNT_VALUE.fullmatch(vendors.key(table.labels[place])):
        return
    for first, last in itertools.pairwise(breaks):
        yield [line for line in lines if first < line.place < last]
    traits: list[Callable[[Line], object]] = [
        lambda line: line.kind,
        lambda line: line.asset_class,
        lambda line: line.type,
        lambda line: line.asset,
        lambda line: line.kind == "shares" and line.shares < 0,
        lambda line: line.kind == "shares" and line.shares > 0,
    ]
    for trait in traits:
        for each in set(map(trait, lines)):
            yield [line for line in lines if trait(line) == each]


def labelled(row: Row, decimal: str | None) -> Iterator[Total]:
    """The amounts in a row that follow their labels, in the same cell or in the next."""
    cells = [cell for cell in row.cells if cell]
    pairs = list(itertools.pairwise(cells))
    pairs += [(match[1], match[2]) for match in map(LABELLED_AMOUNT.fullmatch, cells) if match]
    for (label, _), amount in zip(
        pairs, figures([text for _, text in pairs], decimal), strict=True
    ):
        if not isnan(amount):
            yield Total(row.line, label, amount)


def summary(above: list[Row], decimal: str | None) -> list[Total]:
    """The amounts above the table, each after its label or in one row under it."""
    found = [total for row in above for total in labelled(row, decimal)]
    numbered = [bool(are_numbers(row.cells).any()) for row in above] + [False]
    for place, (labels, row) in enumerate(itertools.pairwise(above)):
        if numbered[place : place + 3] == [False, True, False]:
            amounts = zip(labels.cells, figures(row.cells, decimal), strict=True)
            found += [Total(row.line, label, each) for label, each in amounts if not isnan(each)]
    return found


def table_totals(table: Sorted) -> dict[int, Total]:
    """The totals of value among the rows, by place. Those of cost or gain are left out."""
    file = table.file
    values = figures(file.texts("value"), file.decimal)
    found = {}
    for place in table.places("total"):
        row = file.rows[place]
        label = table.labels[place]
        amount = values[place]
        if isnan(amount) and (match := LABELLED_AMOUNT.fullmatch(label)):
            label = match[1]
            amount = figures([match[2]], file.decimal)[0]
        is_of_value = headings.may_be_todays(label) and not NOT_HELD.search(vendors.key(label))
        if is_of_value and not isnan(amount):
            found[place] = Total(row.line, label, amount)
    return found


def mismatch(total: Total, lines: list[Line]) -> InputError:
    """The refusal of rows that do not add up to a total."""
    added = np.nansum([signed_worth(line) for line in lines])
    return InputError(
        f"the rows add up to {added:,.2f}, but line {total.line} gives a total of "
        f"{total.amount:,.2f}. A row is missing, counted twice or misread. Export the whole "
        "account again, or add any cash that it leaves out as a row named cash. If the rows are "
        f"right, delete line {total.line}."
    )


def check_totals_without_values(table: Sorted, lines: list[Line]) -> None:
    """Refuses a plain total that is neither a sum of shares or prices, nor of their products."""
    file = table.file
    if "value" in file.roles or any(isnan(worth(line)) for line in lines):
        return
    for place in table.places("total"):
        cells = [file.texts(role)[place] for role in ("shares", "price")]
        amounts = [amount for amount in figures(cells, file.decimal) if not isnan(amount)]
        if not amounts or not ACCOUNT_VALUE.fullmatch(vendors.key(table.labels[place])):
            continue
        for group in groups(table, lines, place):
            sums = [np.nansum([line.shares for line in each]) for each in selections(group)]
            sums += [np.nansum([line.price for line in each]) for each in selections(group)]
            if any(is_sum_of(each, group) or np.isclose(each, sums).any() for each in amounts):
                break
        else:
            raise mismatch(Total(file.rows[place].line, "", amounts[0]), lines)


def stated_cash(totals: list[Total], lines: list[Line]) -> float:
    """Cash that has a label but no row, if a total bears it out; NaN otherwise."""
    values = [value for value in map(signed_worth, lines) if not isnan(value)]
    for cash, total in itertools.permutations(totals, 2):
        is_pair = CASH_BALANCE.fullmatch(cash.key) and ACCOUNT_VALUE.fullmatch(total.key)
        if is_pair and matches(total.amount, [*values, cash.amount], TOTAL_GAP):
            return cash.amount
    return nan


def check_cash_once(lines: list[Line], totals: list[Total]) -> None:
    """Refuses two lines that may be the same cash: a balance and a part of it, or its fund."""
    values = [value for value in map(signed_worth, lines) if not isnan(value)]
    if any(matches(total.amount, values, 0) for total in totals):
        return
    for first, second in itertools.combinations([x for x in lines if x.kind == "cash"], 2):
        if any(PART_OF_CASH.search(line.name) for line in (first, second) if isnan(line.price)):
            raise InputError(
                f"{first.where} ({first.name}) and {second.where} ({second.name}) may count the "
                "same cash. Keep only the whole balance, in one row named cash."
            )
        if worth(first) == worth(second) != 0:
            raise InputError(
                f"{first.where} and {second.where} give the same amount of cash, "
                f"{worth(first):,.2f}. If it is the same money, delete one. If not, put their sum "
                "in one row."
            )


def reconcile(table: Sorted, above: list[Row], lines: list[Line], known: Collection[str]) -> float:
    """Refuses lines that do not add up. Gives any cash that only the totals state, or NaN."""
    within = table_totals(table)
    outside = summary(above, table.file.decimal)
    totals = [*within.values(), *outside]
    check_cash_once(lines, totals)
    check_totals_without_values(table, lines)
    # A broker leaves a worthless asset's value blank. Any other blank leaves the sum unknown.
    unvalued = [line.asset for line in lines if isnan(worth(line))]
    if any(asset in known or "value" not in table.file.roles for asset in unvalued):
        return nan
    has_cash = any(line.kind == "cash" for line in lines)
    cash = nan if has_cash else stated_cash(totals, lines)
    unlisted = [total.amount for total in totals if CASH_BALANCE.fullmatch(total.key)]

    def holds(total: Total, group: list[Line], gap: float = TOTAL_GAP) -> bool:
        amounts = [total.amount] if isnan(cash) else [total.amount, total.amount - cash]
        return any(is_sum_of(amount, group, gap) for amount in amounts)

    for place, total in within.items():
        if CASH_BALANCE.fullmatch(total.key) and not has_cash:
            continue
        parts = (
            [] if WHOLE_ACCOUNT.fullmatch(total.key) else filter(None, groups(table, lines, place))
        )
        is_empty_section = total.amount == 0
        if not (is_empty_section or any(holds(total, each) for each in [lines, *parts])):
            raise mismatch(total, lines)
    for total in outside:
        # With no word on cash, the account's value may exceed the rows by any amount.
        is_whole = ACCOUNT_VALUE.fullmatch(total.key) and (has_cash or unlisted)
        if (is_whole or POSITIONS_VALUE.fullmatch(total.key)) and not holds(
            total, lines, SUMMARY_GAP
        ):
            raise mismatch(total, lines)
    return cash
