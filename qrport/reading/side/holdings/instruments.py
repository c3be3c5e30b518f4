"""Tells the lines of an export that are not shares: cash, bonds and contracts."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from math import isnan
from typing import Literal

from qrport.errors import InputError
from qrport.reading import currencies
from qrport.reading.side.holdings.figures import HUNDREDTH
from qrport.text import listed

Kind = Literal["shares", "cash", "bond", "contract"]

ACCRUED_INTEREST = 0.1  # How far a bond's value may be from its price times its face.
BOND_SCALES = (HUNDREDTH, 10)  # The quantity is the face value, or a count of bonds of 1,000.
HIGHEST_BOND_PRICE = 2  # For 1 of face value. A share of a bond fund costs more.
OPTION_SIZE = 100
FLOATING_NAV = 0.001  # How far from 1 a money market fund may be priced.
SAME_AMOUNT = 0.01

CURRENCY = f"(?-i:{'|'.join(currencies.CODES)})"
CASH_NAME = re.compile(
    r"\$?cash( ?(&|and) .+| balance| sweep| \(\w+\)| account| available)?|[a-z]{3} cash"
    r"|(settled|available|free|uninvested) cash|(margin|credit|debit) balance|money accounts?"
    r"|futures (cash|positions market value)|pending activity|usd|eur|gbp"
    rf"|{CURRENCY} (balance|account)|cash {CURRENCY}"
    r"|bargeld|barbestand|guthaben|verrechnungskonto|liquidität|liquidités|espèces|efectivo"
    r"|liquidità|liquidez|contanten|kontanter|likvider|likvida medel|gotówka|現金|现金|예수금"
    r"|.+\*\*",  # Fidelity marks its core position with two stars.
    re.I,
)
CASH_DESCRIPTION = re.compile(
    r"money market|\bmmkt\b|\bcash\b|sweep|settlement fund|insured deposit", re.I
)
# Too loose to go by unless the numbers show a price of 1.
DEPOSIT_DESCRIPTION = re.compile(r"\b(deposits?|money|mmf|mmda|fdic|savings|bank ?account)\b", re.I)
MONEY_FUND_SYMBOL = re.compile(r"[A-Z]{3}XX")  # Nasdaq keeps this ending for them.
CASH_CLASS = re.compile(r"\bcash|money.?market|currency|sweep", re.I)

CUSIP = re.compile(r"\d{3}[0-9A-Z]{5}\d")
COUPON = re.compile(r"\d ?%|\d\d/\d\d/\d\d")
BOND_WORD = re.compile(
    r"\b(treas\w*|bills?|notes?|bonds?|cpn|cds?|gilts?|fixed.income|anleihen?|obligati\w+)\b", re.I
)

OPTION_SYMBOL = re.compile(r"-?[A-Z.]{1,6}(\d{6}[CP][\d.]+|\d\d/\d\d/\d{4}[\d.]+[CP])")
OPTION_DESCRIPTION = re.compile(r"^(call|put)\b.*\d|\d (call|put)$", re.I)
CONTRACT_CLASS = re.compile(r"((equity|index|futures?)[ _])?(options?|futures?|opt|fut|fop)", re.I)


@dataclass(frozen=True)
class Line:
    """One entry of an export. A number that it does not give is NaN."""

    place: int  # Among the table's rows.
    where: str
    asset: str
    description: str
    asset_class: str
    type: str
    shares: float
    price: float
    value: float
    lot: float
    multiplier: float
    kind: Kind = "shares"

    @property
    def name(self) -> str:
        """What a message calls it."""
        return self.asset or self.description

    def is_worth(self, multiple: float) -> bool:
        """Whether its value is about that multiple of shares × price."""
        plain = abs(self.shares * self.price) * multiple
        return abs(abs(self.value) - plain) < ACCRUED_INTEREST * plain


def is_at_par(line: Line) -> bool:
    """Whether the numbers show that each unit is worth 1."""
    price = line.value / line.shares if isnan(line.price) and line.shares else line.price
    return abs(price - 1) <= FLOATING_NAV


def is_cash(line: Line) -> bool:
    """Whether a name or a class says that the line is money, and its numbers allow it."""
    is_amount = isnan(line.shares) or line.shares == 0
    is_unpriced = isnan(line.price) and (is_amount or isnan(line.value))
    at_par = is_at_par(line)
    if CASH_NAME.fullmatch(line.name):
        return at_par or is_amount or isnan(line.price) or "cash" in line.name.lower()
    if CASH_DESCRIPTION.search(line.description):
        return at_par or is_unpriced
    words = f"{line.asset} {line.description}"
    if isnan(line.shares) and not isnan(line.value):
        is_typed = CASH_CLASS.search(line.type) and not line.asset
        return bool(is_typed or CASH_CLASS.search(line.asset_class) or says_deposit(words))
    # Under Type, a bare Cash means only that the shares were not bought on margin.
    classes = line.asset_class if line.type.lower() == "cash" else f"{line.asset_class} {line.type}"
    is_named = CASH_CLASS.search(classes) or MONEY_FUND_SYMBOL.fullmatch(line.asset)
    is_nameless = not line.asset and not COUPON.search(line.description)
    return at_par and bool(is_named or is_nameless or says_deposit(words))


def says_deposit(words: str) -> bool:
    """Whether a name speaks of money on deposit. A certificate of deposit is a bond."""
    found = CASH_DESCRIPTION.search(words) or DEPOSIT_DESCRIPTION.search(words)
    return bool(found) and "certificate" not in words.lower()


def is_bond(line: Line) -> bool:
    """Whether the line is named as a bond, and priced for 100 of face value, unlike a fund."""
    words = f"{line.asset} {line.description}"
    is_classed = BOND_WORD.search(f"{line.asset_class} {line.type}")
    is_issue = CUSIP.fullmatch(line.asset) or COUPON.search(words)
    if isnan(line.price) or isnan(line.value):
        is_near_face = abs(line.value) < HIGHEST_BOND_PRICE * abs(line.shares)
        return bool(is_issue and (is_classed or (is_near_face and BOND_WORD.search(words))))
    is_named = is_classed or is_issue or BOND_WORD.search(words)
    return bool(is_named) and any(map(line.is_worth, BOND_SCALES))


def is_contract(line: Line) -> bool:
    """Whether the line is an option or a future, by its class, its name or its value."""
    is_classed = any(map(CONTRACT_CLASS.fullmatch, (line.asset_class, line.type)))
    is_named = OPTION_SYMBOL.fullmatch(re.sub(r"\s", "", line.asset))
    is_described = any(map(OPTION_DESCRIPTION.search, (line.asset, line.description)))
    return bool(
        is_classed
        or is_named
        or (is_described and not line.is_worth(1))
        or line.is_worth(OPTION_SIZE)
    )


def kind_of(line: Line, known: Collection[str]) -> Kind:
    """What a line holds. CASH is also a ticker; where the data has it, only $cash is money."""
    is_known = line.asset in known
    if not is_known and is_bond(line):
        return "bond"
    if not isnan(line.multiplier) and line.multiplier != 1:
        return "contract"
    if is_known:
        is_option = any(map(CONTRACT_CLASS.fullmatch, (line.asset_class, line.type)))
        return "contract" if is_option else "shares"  # Some list an option under its stock.
    if is_cash(line):
        return "cash"
    return "contract" if isnan(line.multiplier) and is_contract(line) else "shares"


def cash_amount(line: Line) -> float:
    """The money on a line of cash, which may be under shares, under value or under both."""
    if line.shares == line.price == 1 and not isnan(line.value):
        return line.value  # One balance, not one unit of money.
    counted_in_money = isnan(line.price) or line.price in (0, 1)
    given = [line.value, line.shares] if counted_in_money else [line.value]
    if isnan(line.value) and not counted_in_money and is_at_par(line):
        given = [line.shares * line.price]
    amounts = [amount for amount in given if not isnan(amount)]
    amounts = [amount for amount in amounts if amount] or amounts
    if not amounts or abs(amounts[0] - amounts[-1]) > SAME_AMOUNT:
        raise InputError(
            f"{line.where}: the amount of cash is unclear. Give it under shares alone."
        )
    return amounts[0]


def with_kinds(lines: list[Line], known: Collection[str]) -> list[Line]:
    """The lines with their kinds. Refuses contracts."""
    lines = [replace(line, kind=kind_of(line, known)) for line in lines]
    if contracts := [line.name for line in lines if line.kind == "contract"]:
        # Selling a stock could uncover a call, so these cannot be left alone as bonds are.
        raise InputError(
            f"qrport trades shares, and these are contracts with a multiplier: {listed(contracts)}"
            ". To trade the rest, remove their rows and lots, and any total that includes them."
        )
    return lines
