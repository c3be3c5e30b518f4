"""Corporate events, found by one identity: they move value, and neither make nor destroy it.

A share's worth is its last price, grown by the data's total return. What today's price lacks of
that has to be in the share count, in another holding or in cash. The event is named afterwards.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport import notices
from qrport.notices import Notice

SPLIT_RATIOS = np.array([5 / 4, 4 / 3, 3 / 2, 2, 5 / 2])
LEAST_SPLIT = 1.015  # The ratio of the smallest stock dividend that is looked for.
ANY_RATIO_FROM = 2.9  # No payout is this large, so such a ratio is taken for a split's.
LARGEST_PREMIUM = 1.3  # Of what a merger pays in shares, over the last price.
LEAST_IN_SHARES = 0.1  # Of a merger's value. Less is taken for a trade by hand.
LEAST_SPUN_OFF = 0.5  # Of a payout.
PRICE_DIFFERENCE = 0.25  # What new shares may lack of an event's value, if it has no cash part.
ADDS_UP = 0.1  # Of an event's cash: taxes withheld, and a day's move.
CLOSE_PRECISION = 0.01  # How well two closes measure a split's ratio, dividends included.
QUOTE_PRECISION = 0.04  # The same for a broker's prices, which may be from any time of day.


class PayoutDue(NamedTuple):
    """A payout that has left an asset's price, and not yet reached the account."""

    asset: str
    value: float
    since: str
    is_large: bool  # Its asset is not traded meanwhile.


@dataclass
class Event:
    """Value that has left one holding without an order, and where it was found."""

    asset: str
    value: float  # Negative for a short position.
    ends_holding: bool
    shares_of: list[str] = field(default_factory=list)
    in_shares: float = 0.0
    in_cash: float = 0.0
    due: PayoutDue | None = None  # If it began before the last account.

    @property
    def unfound(self) -> float:
        return self.value - self.in_shares - self.in_cash

    @property
    def is_found(self) -> bool:
        return bool(self.shares_of or self.in_cash)

    def to_notice(self, since: str) -> Notice:
        since = self.due.since if self.due else since
        assets = [self.asset, *self.shares_of]
        if self.shares_of == [self.asset]:
            message = f"Split since {since}: {self.asset} gave shares worth {self.in_shares:,.2f}."
            return notices.note("split-found", message, assets=assets)
        shares = f"{' and '.join(self.shares_of)} shares worth {self.in_shares:,.2f}"
        cash = f"{self.in_cash:,.2f} in cash"
        received = " and ".join([shares] * bool(self.shares_of) + [cash] * bool(self.in_cash))
        if not self.ends_holding and self.shares_of:
            message = f"Spin-off since {since}: {self.asset} gave {received}."
            return notices.note("spin-off", message, assets=assets)
        if not self.ends_holding:
            message = f"Special dividend since {since}: {self.asset} paid {received}."
            return notices.note("special-dividend", message, assets=assets)
        if received:
            kind = "Stock merger" if self.shares_of else "Cash merger"
            message = (
                f"{kind} since {since}: {self.asset} has stopped trading, and became {received}."
            )
            return notices.note("merger", message, assets=assets)
        message = (
            f"{self.asset} has stopped trading and left the account since {since}, as in a merger, "
            f"but its {self.value:,.2f} has not been found in cash or shares."
        )
        return notices.warning("merger-unpaid", message, assets=assets)


def is_split_ratio(ratio: float, tolerance: float) -> bool:
    if ratio < 1 or ratio >= ANY_RATIO_FROM:
        return True
    return bool((np.abs(ratio / SPLIT_RATIOS - 1) < tolerance).any())


def between(values: pd.Series, one: pd.Series, other: pd.Series) -> pd.Series:
    """The values, clipped to lie between two others. ``Series.clip`` takes ten times as long."""
    ends = np.array([end.reindex(values.index).to_numpy(float) for end in (one, other)])
    lowest = np.fmax(ends.min(axis=0), -np.inf)  # A missing end sets no bound.
    highest = np.fmin(ends.max(axis=0), np.inf)
    return pd.Series(values.to_numpy(float).clip(lowest, highest), values.index)


def distance(prices: pd.Series, others: pd.Series) -> pd.Series:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(prices / others).abs()


def nearest_whole_ratio(ratios: pd.Series) -> pd.Series:
    """The ratio of the common split, or of its reverse, that each is nearest to."""
    values = ratios.to_numpy(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.maximum(values, 1 / values)
        whole = sizes.round().clip(min=2)
        common = np.column_stack([np.tile(SPLIT_RATIOS, (len(sizes), 1)), whole])
        misses = np.abs(sizes[:, None] / common - 1)
    nearest = common[np.arange(len(sizes)), misses.argmin(axis=1)]
    return pd.Series(np.where(values >= 1, nearest, 1 / nearest), ratios.index)


def is_whole_ratio(ratios: pd.Series, tolerance: float) -> pd.Series:
    """Where two counts, or two prices, are as a common split or its reverse would leave them."""
    values = ratios.to_numpy(float)
    nearest = nearest_whole_ratio(ratios).to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        misses = np.where(values >= 1, values / nearest, nearest / values)
    return pd.Series(np.abs(misses - 1) < tolerance, ratios.index)


def find_in_shares(events: list[Event], received: pd.Series) -> pd.Series:
    """Gives each event the holdings that came from it, and returns those that none explains.

    ``received`` is the value of the shares that came or went without an order.
    """

    def nearest_miss(event: Event) -> float:
        return min((received / event.value - 1).abs(), default=0.0)

    for event in sorted(events, key=nearest_miss):
        least = LEAST_IN_SHARES if event.ends_holding else LEAST_SPUN_OFF
        parts = received / event.value
        parts = parts[(parts > 0) & (parts < LARGEST_PREMIUM)]
        # An awaited payout may be the asset's own shares, from a split that was booked late.
        if not (event.due and abs(parts.get(event.asset, 0) - 1) < ADDS_UP):
            parts = parts.drop(event.asset, errors="ignore")
        chosen: list[str] = []
        for asset in parts.sort_values(ascending=False).index:
            lacking = 1 - parts[chosen].sum()
            if lacking > PRICE_DIFFERENCE and parts[asset] - lacking < LARGEST_PREMIUM - 1:
                chosen.append(asset)
        if parts[chosen].sum() >= least:
            event.shares_of = chosen
            event.in_shares = float(received[chosen].sum())
            received = received.drop(chosen)
    return received


def find_in_cash(events: list[Event], cash: float) -> float:
    """Gives each event the cash that came from it, and returns what none explains."""
    for event in sorted(events, key=lambda event: abs(cash - event.unfound)):
        owed = event.unfound
        if event.shares_of and owed / event.value < PRICE_DIFFERENCE:
            continue
        if abs(cash - owed) < abs(cash):
            event.in_cash = cash if abs(cash - owed) <= ADDS_UP * abs(owed) else owed
            cash -= event.in_cash
    return cash
