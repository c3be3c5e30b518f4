"""Evidence that an account is not what it seems, and the one way to overrule it."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

import pandas as pd

from qrport import notices
from qrport.errors import MismatchError, TurnoverError
from qrport.notices import Notice
from qrport.reading import vendors
from qrport.settings import Trading
from qrport.text import listed
from qrport.trading.account import Account, Snapshot

FAR_APART = 1.2  # As a ratio: below the smallest common split, 5 for 4.
APART = 1.05
EXCHANGE_BEFORE = re.compile(r"^\w+:")
EXCHANGE_AFTER = re.compile(r"( [a-z]{2})? equity$|[. :][a-z]{1,6}$", re.I)
COMPARED_ROWS = 20
SAME_RETURN = 1e-3
TELLING_MOVE = 5e-3  # Series that never move this much are all alike.


def accepted(found: Iterable[Notice], date: str, trading: Trading) -> list[Notice]:
    """The notices, with each refusal as a note that it was accepted. Raises for any that is not."""
    found = list(found)
    refusals = [notice for notice in found if notice.severity == "refusal"]
    if standing := [each for each in refusals if f"{each.code}:{date}" not in trading.accept]:
        codes = dict.fromkeys(each.code for each in standing)
        flags = " ".join(f"--accept {code}:{date}" for code in codes)
        kind = TurnoverError if set(codes) == {"turnover"} else MismatchError
        causes = " ".join(notices.messages(standing))
        raise kind(f"{causes} Nothing was recorded. If all is as it should be, add {flags}")
    return [overruled(notice) if notice in refusals else notice for notice in found]


def overruled(refusal: Notice) -> Notice:
    message = f"Accepted on request ({refusal.code}): {refusal.message}"
    return notices.note(refusal.code, message, assets=refusal.assets, dates=refusal.dates)


def apart(ratios: pd.Series, factor: float) -> pd.Series:
    return (ratios > factor) | (ratios < 1 / factor)


def bare(name: str) -> str:
    """A ticker without its case, punctuation or leading zeros."""
    return vendors.key(unicodedata.normalize("NFKC", name)).lstrip("0")


def without_exchange(name: str) -> list[str]:
    return [bare(pattern.sub("", name)) for pattern in (EXCHANGE_BEFORE, EXCHANGE_AFTER)]


def later_name_of(name: str, history: pd.DataFrame, assets: pd.Index) -> str | None:
    """The one of ``assets`` that has the same returns as ``name`` had, if any."""
    if name not in history:
        return None
    past = history[history[name].notna()].tail(COMPARED_ROWS)
    same = (past[assets].sub(past[name], axis=0).abs() < SAME_RETURN).all()
    return same.idxmax() if same.any() and past[name].abs().max() > TELLING_MOVE else None


def other_spellings(account: Account, history: pd.DataFrame, assets: pd.Index) -> Iterator[Notice]:
    """Held names that the data has under another, which would be sold and bought back."""
    whole = {bare(asset): asset for asset in assets}
    stems = {stem: asset for asset in assets for stem in without_exchange(asset)}
    twins = {}
    for name in account.held.difference(assets):
        found = [*map(whole.get, [bare(name), *without_exchange(name)]), stems.get(bare(name))]
        if twin := next(filter(None, found), None) or later_name_of(name, history, assets):
            twins[name] = twin
    if twins:
        cases = listed((f"{name} (did you mean {twin}?)" for name, twin in twins.items()), 12)
        yield notices.refusal(
            "spelling",
            f"Held, but not in the data under that name: {cases}. Pair the names in an --aliases "
            "file.",
            assets=twins,
        )


def quoted(account: Account, assets: Iterable[str]) -> str:
    def prices(asset: str) -> str:
        quotes = account.quotes.loc[asset].dropna()
        return ", ".join(f"{price:,.6g} in {source}" for source, price in quotes.items())

    return listed((f"{asset} ({prices(asset)})" for asset in assets), 12)


def differing_prices(
    account: Account, targets: pd.Series, last: Snapshot | None
) -> Iterator[Notice]:
    """The assets, held or wanted, whose prices differ from one source to another."""
    spreads = account.price_spreads()
    used = (account.shares != 0) | (targets.reindex(spreads.index, fill_value=0) != 0)
    if last:  # An index level is never the price. Once accepted, only a change counts.
        before = last.table["spread"].reindex(spreads.index)
        used &= ~(before > FAR_APART) | apart(spreads / before, FAR_APART)
    if len(far := spreads.index[used & (spreads > FAR_APART)]):
        yield notices.refusal("price", f"Prices are far apart: {quoted(account, far)}.", assets=far)
    elif len(near := spreads.index[used & (spreads > APART)]):
        message = f"Prices differ, and the first is used: {quoted(account, near)}."
        yield notices.note("prices-differ", message, assets=near)


def excess_turnover(
    turnover: float, date: str, trading: Trading, explained: float = 0.0
) -> Iterator[Notice]:
    limit = trading.max_turnover
    if limit is not None and turnover - explained > limit:
        yield notices.refusal(
            "turnover",
            f"The rebalance of {date} would trade {turnover:.3f} of wealth, and "
            f"--max-turnover is {limit:g}. Check the data and holdings.",
            dates=[date],
        )
