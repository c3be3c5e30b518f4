"""Evidence that an account is not what it seems, and the one way to overrule it."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

import pandas as pd

from qrport import notices
from qrport.errors import MismatchError, TurnoverError
from qrport.market.panel import Panel
from qrport.notices import Notice
from qrport.reading import vendors
from qrport.settings import Trading
from qrport.text import listed
from qrport.trading.account import DATA, MOST_NAMED, NAMED, Account, Snapshot

FAR_APART = 1.2  # As a ratio: below the smallest common split, 5 for 4.
APART = 1.05
EXCHANGE_BEFORE = re.compile(r"^\w+:")
EXCHANGE_AFTER = re.compile(r"( [a-z]{2})? equity$|[. :][a-z]{1,6}$", re.I)
FEWEST_WITNESSES = 3  # One asset that never split or paid says nothing of the others.
COMPARED_ROWS = 20
SAME_RETURN = 1e-3
TELLING_MOVE = 5e-3  # Series that never move this much are all alike.


def accepted(found: Iterable[Notice], date: str, trading: Trading) -> list[Notice]:
    """The notices, with each refusal as a note that it was accepted. Raises for any that is not."""
    found = list(found)
    refusals = [notice for notice in found if notice.severity == "refusal"]
    if standing := [each for each in refusals if not trading.accepts(each.code, date)]:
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


def spelt_otherwise(name: str, assets: pd.Index) -> str | None:
    """The one of ``assets`` that is ``name`` in another spelling, if any."""
    spellings = {bare(name), *without_exchange(name)}
    whole = (asset for asset in assets if bare(asset) in spellings)
    stems = (asset for asset in assets if bare(name) in without_exchange(asset))
    return next(whole, None) or next(stems, None)


def later_name_of(name: str, history: pd.DataFrame, assets: pd.Index) -> str | None:
    """The one of ``assets`` that has the same returns as ``name`` had, if any."""
    if name not in history:
        return None
    past = history[history[name].notna()].tail(COMPARED_ROWS)
    same = (past.reindex(columns=assets).sub(past[name], axis=0).abs() < SAME_RETURN).all()
    return same.idxmax() if same.any() and past[name].abs().max() > TELLING_MOVE else None


def other_spellings(account: Account, history: pd.DataFrame, assets: pd.Index) -> Iterator[Notice]:
    """Held names that the data has under another, which would be sold and bought back."""
    twins = {}
    for name in account.held.difference(assets):
        if twin := spelt_otherwise(name, assets) or later_name_of(name, history, assets):
            twins[name] = twin
    if twins:
        cases = listed((f"{name} (did you mean {twin}?)" for name, twin in twins.items()), NAMED)
        yield notices.refusal(
            "spelling",
            f"Held, but not in the data under that name: {cases}. Pair the names in an --aliases "
            "file.",
            assets=twins,
        )


def absent_holdings(assets: pd.Index, why: str, trading: Trading, date: str) -> Iterator[Notice]:
    """What --absent sell or refuse says of holdings that the data lacks, or has too little of."""
    if assets.empty:
        return
    names = listed(assets, MOST_NAMED)
    if trading.absent == "refuse":
        yield notices.refusal(
            "absent",
            f"Held but {why}: {names}. Mend the data, or leave them alone with --keep. If this is "
            "accepted they are sold, which takes a price in the holdings or --prices.",
            assets=assets,
        )
    message = f"Held but {why}, so closed: {names}."
    yield notices.warning("absent-holding-sold", message, assets=assets, dates=[date])


def closed_on_request(assets: pd.Index, date: str) -> Iterator[Notice]:
    if len(assets):
        names = listed(assets, MOST_NAMED)
        message = f"Accepted on request (history): closed for want of a full window: {names}."
        yield notices.note("history", message, assets=assets, dates=[date])


def absent_targets(
    held: pd.Series, named: pd.Index, trading: Trading, date: str
) -> Iterator[Notice]:
    """What --absent says to a book without holdings, which takes its last targets for them."""
    if not trading.keeps_absent:
        unnamed = held.index[held != 0].difference(named)
        yield from absent_holdings(unnamed, "not in the data", trading, date)


def accepted_before(account: Account, last: Snapshot) -> pd.Series:
    """Where the quotes are as far apart as the user once accepted, as beside an index level."""
    before = last.column("spread", account.shares.index)
    return (before > FAR_APART) & ~apart(account.price_spreads / before, FAR_APART)


def quoted(account: Account, assets: Iterable[str]) -> str:
    def prices(asset: str) -> str:
        quotes = account.quotes.loc[asset].dropna()
        return ", ".join(f"{price:,.6g} in {source}" for source, price in quotes.items())

    return listed((f"{asset} ({prices(asset)})" for asset in assets), NAMED)


def differing_prices(
    account: Account, targets: pd.Series, last: Snapshot | None
) -> Iterator[Notice]:
    """The assets, held or wanted, whose prices differ from one source to another."""
    spreads = account.price_spreads
    used = (account.shares != 0) | (targets.reindex(spreads.index, fill_value=0) != 0)
    if last:
        used &= ~accepted_before(account, last)
    if len(far := spreads.index[used & (spreads > FAR_APART)]):
        message = f"Prices are far apart: {quoted(account, far)}. Correct the wrong one."
        yield notices.refusal("price", message, assets=far)
    elif len(near := spreads.index[used & (spreads > APART)]):
        message = f"Prices differ, and the first is used: {quoted(account, near)}."
        yield notices.note("prices-differ", message, assets=near)


def adjusted_prices(account: Account, panel: Panel, ordered: pd.Series) -> Iterator[Notice]:
    """A warning of the orders that rest on an adjusted price, unless the broker bears those out.

    Most vendors adjust the past, so that the last price is as traded. Some adjust the present.
    """
    quotes = account.quotes[account.quotes.index.isin(panel.adjusted)]
    if "close" in panel.inputs:
        quotes = quotes.drop(index=panel.inputs["close"].assets_with_values(), errors="ignore")
    quotes = quotes[quotes[DATA].notna()]
    is_alone = quotes.count(axis=1) == 1
    compared = account.price_spreads[quotes.index[~is_alone]]
    if len(compared) >= FEWEST_WITNESSES and (compared <= APART).all():
        return
    is_used = quotes.index.isin(ordered) | quotes.index.isin(account.held)
    if len(ordered) and len(unconfirmed := quotes.index[is_alone & is_used]):
        message = (
            f"Only an adjusted price is known for {listed(unconfirmed, NAMED)}, and these orders "
            "take it for the traded one. Compare it with your broker's before you send them. To "
            "end this warning, give the data a Close column, or give --prices."
        )
        yield notices.warning("price-adjusted", message, assets=unconfirmed)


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
