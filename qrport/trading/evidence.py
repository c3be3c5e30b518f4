"""Signs that an input is wrong, and the one way to overrule them."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from qrport.errors import MismatchError, TurnoverError
from qrport.reading import vendors
from qrport.settings import Trading
from qrport.text import listed
from qrport.trading.account import Account

FAR_APART = 1.2  # As a ratio: below the smallest common split, 5 for 4.
APART = 1.05
EXCHANGE_BEFORE = re.compile(r"^\w+:")
EXCHANGE_AFTER = re.compile(r"( [a-z]{2})? equity$|[. :][a-z]{1,6}$", re.I)


class Objection(NamedTuple):
    name: str  # One of settings.REFUSALS.
    text: str


def refuse(objections: Iterable[Objection], date: str, trading: Trading) -> list[Objection]:
    """Raises unless every objection is accepted for this date. Returns those that were."""
    objections = list(objections)
    standing = [each for each in objections if f"{each.name}:{date}" not in trading.accept]
    if standing:
        names = dict.fromkeys(each.name for each in standing)
        flags = " ".join(f"--accept {name}:{date}" for name in names)
        kind = TurnoverError if set(names) == {"turnover"} else MismatchError
        causes = " ".join(each.text for each in standing)
        raise kind(f"{causes} Nothing was recorded. If all is as it should be, add {flags}")
    return objections


def apart(ratios: pd.Series, factor: float) -> pd.Series:
    return (ratios > factor) | (ratios < 1 / factor)


def bare(name: str) -> str:
    return vendors.key(unicodedata.normalize("NFKC", name)).lstrip("0")


def without_exchange(name: str) -> list[str]:
    return [bare(pattern.sub("", name)) for pattern in (EXCHANGE_BEFORE, EXCHANGE_AFTER)]


def former_name_of(name: str, history: pd.DataFrame, assets: pd.Index) -> str | None:
    """A renamed asset keeps its history."""
    if name not in history:
        return None
    past = history[history[name].notna()].tail(20)
    same = (past[assets].sub(past[name], axis=0).abs() < 1e-3).all()
    return same.idxmax() if same.any() and past[name].abs().max() > 5e-3 else None


def other_spellings(
    account: Account, history: pd.DataFrame, assets: pd.Index
) -> Iterator[Objection]:
    """Held names that the data has under another, which would be sold and bought back."""
    strangers = account.shares.index[account.shares != 0].difference(assets)
    whole = {bare(asset): asset for asset in assets}
    stems = {stem: asset for asset in assets for stem in without_exchange(asset)}
    pairs = []
    for name in strangers:
        found = [*map(whole.get, [bare(name), *without_exchange(name)]), stems.get(bare(name))]
        twin = next(filter(None, found), None) or former_name_of(name, history, assets)
        if twin:
            pairs.append(f"{name} (did you mean {twin}?)")
    if pairs:
        yield Objection(
            "spelling",
            f"Held, but not in the data under that name: {listed(pairs, 12)}. Pair the names in "
            "an --aliases file.",
        )


def price_spreads(account: Account) -> pd.Series:
    """Each asset's highest price over its lowest."""
    quotes = account.quotes.where(account.quotes > 0)
    return quotes.max(axis=1) / quotes.min(axis=1)


def quoted(account: Account, assets: Iterable[str]) -> str:
    def prices(asset: str) -> str:
        quotes = account.quotes.loc[asset].dropna()
        return ", ".join(f"{price:,.6g} in {source}" for source, price in quotes.items())

    return listed((f"{asset} ({prices(asset)})" for asset in assets), 12)
