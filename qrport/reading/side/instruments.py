"""Tells the lines of an export that are not shares: cash, bonds and options."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from qrport.errors import InputError
from qrport.reading import vendors
from qrport.text import listed

ACCRUED_INTEREST = 0.1  # How far a bond's value may be from its price times its face.


def is_cash(line: Any) -> bool:
    at_par = np.isnan(line.price) or line.price == 1
    named = vendors.CASH_LINE.fullmatch(line.asset) and (at_par or "cash" in line.asset.lower())
    return bool(named or (at_par and vendors.CASH_DESCRIPTION.search(line.description)))


def is_valued_at(line: Any, multiple: float) -> bool:
    plain = abs(line.shares * line.price) * multiple
    return bool(abs(abs(line.value) - plain) < ACCRUED_INTEREST * plain)


def is_bond(line: Any) -> bool:
    """Its price is for 100 of face value. So is a price in pence, but that is no bond by name."""
    named = vendors.BOND_DESCRIPTION.search(line.description) or vendors.CUSIP.fullmatch(line.asset)
    return bool(named) and is_valued_at(line, 1 / 100)


def is_contract(line: Any, known: Collection[str]) -> bool:
    if not np.isnan(line.multiplier):
        return bool(line.multiplier != 1)
    named = vendors.OPTION_SYMBOL.fullmatch(re.sub(r"\s", "", line.asset))
    described = vendors.OPTION_DESCRIPTION.search(line.description) and not is_valued_at(line, 1)
    return line.asset not in known and bool(named or described)


def kinds(lines: pd.DataFrame, known: Collection[str]) -> pd.Series:
    """CASH is also a ticker; where the data has it, only $cash means money."""
    contracts = [line for line in lines.itertuples() if is_contract(line, known)]
    if contracts:
        # Selling a stock could uncover a call, so these cannot be left alone as bonds are.
        names = listed(line.asset or line.description for line in contracts)
        raise InputError(
            f"qrport trades shares, and these are contracts with a multiplier: {names}. "
            "Remove their rows to trade the rest."
        )

    def kind(line: Any) -> str:
        if line.asset in known:
            return "shares"
        return "cash" if is_cash(line) else "bond" if is_bond(line) else "shares"

    return pd.Series([kind(line) for line in lines.itertuples()], lines.index, object)


def cash_amount(line: Any) -> float:
    counted_in_money = np.isnan(line.price) or line.price in (0, 1)
    given = [line.value, line.shares if counted_in_money else np.nan]
    amounts = [float(amount) for amount in given if not np.isnan(amount)]
    amounts = [amount for amount in amounts if amount] or amounts
    if not amounts or abs(amounts[0] - amounts[-1]) > 0.01:
        raise InputError(
            f"{line.where}: the amount of cash is unclear. Give it under shares alone."
        )
    return amounts[0]
