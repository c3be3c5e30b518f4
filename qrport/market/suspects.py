"""Values that may be faults of the data, each with a reason and, where it is safe, a proposal."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.market.calendar import labels, periods_per_year
from qrport.market.panel import Panel
from qrport.text import counted

SPIKE = "a spike that is undone at once, as after a bad split"
SPLIT = "the ratio of an unadjusted split"
THIRD = "a sudden fall of a third: real, or an unadjusted split of 3 for 2"
PENCE = "a factor of 100, as when pence and pounds are mixed"
LARGE = "a very large move, perhaps an unadjusted split"
ZERO = "a price that falls to zero and stays"
STALE = "a stale price that does not move"
TWIN = "a duplicated series"
DROP, MISSING_VALUE = "drop", "missing"

RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
NEIGHBOURS = 10
ISOLATED = 10  # Times the neighbouring moves. A real crash comes among other large ones.
LONGEST_SPIKE = 5
STALE_RUN = 10
ALIKE = 0.999  # A correlation.


class Suspect(NamedTuple):
    asset: str
    date: str
    reason: str
    value: float | None = None  # The return as it was read.
    proposed: float | None = None
    twin: str | None = None
    rows: int = 1

    def described(self) -> str:
        if self.twin:
            return f"{self.asset} = {self.twin}"
        if self.reason == STALE:
            return f"{self.asset} from {self.date} ({counted(self.rows, 'row')})"
        return f"{self.asset} {self.date}" + ("" if self.value is None else f" ({self.value:+.0%})")


class Jumps:
    """Judges one asset's large moves against its own moves around them."""

    def __init__(self, series: FloatArray, daily: bool) -> None:
        self.rows = np.flatnonzero(~np.isnan(series))
        self.returns, self.daily = series[self.rows], daily
        self.logs = np.log(np.maximum(1 + self.returns, 1e-12))

    def _usual(self, place: int) -> float:
        near = np.abs(self.logs[max(place - NEIGHBOURS, 0) : place + NEIGHBOURS + 1])
        # Without the two largest, which may be the fault and its reversal.
        return float(np.sort(near)[:-2].mean()) if len(near) > 4 else np.inf

    def _reversal(self, place: int, isolated: bool) -> int | None:
        reach = LONGEST_SPIKE if isolated else 1
        for later in range(place + 1, min(place + reach + 1, len(self.logs))):
            both = self.logs[place] + self.logs[later]
            if abs(np.expm1(both)) < max(0.06, 0.1 * abs(self.logs[place]) * isolated):
                return later
        return None

    def judge(self, place: int, market_move: float) -> list[tuple[int, str, float | None]]:
        """The places that this move makes suspect, each with a reason and a proposal."""
        move, growth, usual = self.logs[place], 1 + self.returns[place], self._usual(place)
        isolated = abs(move) > ISOLATED * usual and abs(market_move) < 0.05
        if growth == 0:
            stays = not self.returns[place + 1 :].any()
            return [(place, ZERO if stays else LARGE, None)]
        if abs(abs(move) - np.log(100)) < 0.3:
            return [(place, PENCE, growth / 100 ** np.sign(move) - 1)]
        if (later := self._reversal(place, isolated)) is not None:
            both = float(np.expm1(move + self.logs[later]))
            return [
                (place, SPIKE, 0.0 if isolated else None),
                (later, SPIKE, both if isolated else None),
            ]
        misses = move - np.sign(move) * np.log(RATIOS)
        nearest = int(np.abs(misses).argmin())
        # Real falls of a third are common, so 3 for 2 has to fit closely.
        allowed = np.clip(3 * usual, 0.03, 0.1) if nearest else np.clip(2 * usual, 0.02, 0.03)
        if isolated and abs(misses[nearest] - market_move) < allowed:
            if nearest:
                return [(place, SPLIT, float(np.expm1(misses[nearest])))]
            if move < 0:  # A profit warning looks just the same, so nothing is proposed.
                return [(place, THIRD, None)]
        halved = self.daily and (abs(growth - 0.5) < 0.015 or abs(growth - 2) < 0.06)
        extreme = not 0.35 <= growth <= 2 if self.daily else not 0.15 <= growth <= 4
        return [(place, LARGE, None)] if halved or extreme else []


def jumps(returns: pd.DataFrame) -> Iterator[Suspect]:
    values, daily = returns.to_numpy(), (periods_per_year(returns.index) or 252) > 100
    large = (values > 0.4) | (values < -0.28)
    for j in np.flatnonzero(large.any(axis=0)):
        series, judged = Jumps(values[:, j], daily), set()
        for row in np.flatnonzero(large[:, j]):
            place, others = int(series.rows.searchsorted(row)), np.delete(values[row], j)
            others = others[np.abs(others) < 0.28]
            market_move = float(np.median(others)) if len(others) > 4 else 0.0
            for found, reason, proposed in (
                series.judge(place, market_move) if place not in judged else ()
            ):
                judged.add(found)
                (date,) = labels(returns.index[series.rows[[found]]])
                yield Suspect(
                    returns.columns[j], date, reason, float(series.returns[found]), proposed
                )


def stale_runs(returns: pd.DataFrame) -> Iterator[Suspect]:
    zero = returns.to_numpy() == 0
    for j in np.flatnonzero(zero.sum(axis=0) >= STALE_RUN):
        edges = np.flatnonzero(np.diff(zero[:, j], prepend=False, append=False))
        starts, lengths = edges[::2], edges[1::2] - edges[::2]
        if lengths.max() >= STALE_RUN:
            (first,) = labels(returns.index[[starts[lengths.argmax()]]])
            yield Suspect(returns.columns[j], first, STALE, rows=int(lengths.max()))


def directions(values: FloatArray) -> FloatArray:
    """Columns of unit length. Clipped, so that one shared fault does not make two alike."""
    clipped = np.clip(np.nan_to_num(values), -0.2, 0.2)
    clipped -= clipped.mean(axis=0)
    return clipped / np.maximum(np.linalg.norm(clipped, axis=0), 1e-12)


def twins(returns: pd.DataFrame) -> Iterator[Suspect]:
    """Pairs are sought on a sample of rows, and confirmed on all."""
    values = returns.to_numpy()
    sample = directions(values[:: 1 + len(values) // 200]).astype(np.float32)
    for start in range(0, sample.shape[1], 1000):
        alike = np.tril(sample[:, start : start + 1000].T @ sample > ALIKE - 0.001, start - 1)
        for place in np.flatnonzero(alike.any(axis=1)):
            later, first = start + place, alike[place].argmax()
            pair = values[:, [first, later]]
            pair = pair[~np.isnan(pair).any(axis=1)]
            one, other = directions(pair).T
            alike_in_size = 0.9 < pair[:, 0].std() / max(pair[:, 1].std(), 1e-300) < 1.1
            if np.array_equal(*pair.T) or (
                len(pair) >= 20 and one @ other > ALIKE and alike_in_size
            ):
                yield Suspect(returns.columns[later], "", TWIN, twin=returns.columns[first])


def dead_prices(prices: pd.DataFrame | None) -> list[Suspect]:
    """Their returns are missing, so a backtest sells at the last price and takes no loss."""
    if prices is None:
        return []
    found = []
    for asset in prices.columns[(prices == 0).any()]:
        series = prices[asset].dropna()
        alive = np.flatnonzero(series > 0)
        if len(alive) and alive[-1] + 1 < len(series):
            (date,) = labels(series.index[[alive[-1] + 1]])
            found.append(Suspect(asset, date, ZERO, proposed=-1.0))
    return found


def unmended_zeros(panel: Panel) -> list[Suspect]:
    mended = {(each.asset, each.date) for each in panel.corrections}
    found = dead_prices(panel.prices)
    return [each for each in found if each.asset in panel.returns and each[:2] not in mended]


def find(returns: pd.DataFrame) -> list[Suspect]:
    return [*sorted(jumps(returns), key=lambda s: s.date), *stale_runs(returns), *twins(returns)]


def table(found: Iterable[Suspect]) -> pd.DataFrame:
    """In the form that --corrections reads back."""
    rows = [
        (
            each.asset,
            each.date,
            f"{each.reason}, of {each.twin}" if each.twin else each.reason,
            each.value,
            DROP if each.twin else each.proposed,
            "no" if each.reason in (SPLIT, PENCE) else "yes",
        )
        for each in found
    ]
    return pd.DataFrame(rows, columns=["asset", "date", "reason", "value", "proposed", "hindsight"])
