"""Values that may be faults of the data, each with a reason and, where it is safe, a proposal."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.market.calendar import labels, periods_per_year
from qrport.market.jumps import LARGE, PENCE, SPIKE, SPLIT, THIRD, ZERO, Jumps
from qrport.market.panel import Panel
from qrport.text import counted

STALE = "a stale price that does not move"
TWIN = "a duplicated series"
CODES = {  # Of the notice for each reason.
    SPIKE: "suspect-spike",
    SPLIT: "suspect-split",
    THIRD: "suspect-fall",
    PENCE: "suspect-pence",
    LARGE: "suspect-move",
    ZERO: "suspect-zero",
    STALE: "suspect-stale",
    TWIN: "suspect-duplicate",
}
# Proposals that are no number.
DROP = "drop"
MISSING_VALUE = "missing"

# Only larger moves are judged. Each would undo the other.
LARGE_RISE = 0.4
LARGE_FALL = 0.28
FEWEST_OTHERS = 5  # Assets whose median is the market's move.
DAILY_ROWS = 100  # More rows a year than this are daily.
STALE_RUN = 10  # Rows.

ALIKE = 0.999  # A correlation.
ALIKE_IN_SAMPLE = 0.998
ALIKE_IN_SIZE = (0.9, 1.1)  # A ratio of volatilities.
CLIPPED_MOVE = 0.2
FEWEST_SHARED_ROWS = 20
SAMPLED_ROWS = 200
ASSETS_AT_ONCE = 1000  # Bounds the memory of the correlations.


class Suspect(NamedTuple):
    """One doubtful return, run of returns or series. It is stored as a list, in this order."""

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


def market_move(row: FloatArray, column: int) -> float:
    """The median return of the other assets, without the large ones."""
    others = np.delete(row, column)
    others = others[np.abs(others) < LARGE_FALL]
    return float(np.median(others)) if len(others) >= FEWEST_OTHERS else 0.0


def jumps(returns: pd.DataFrame) -> Iterator[Suspect]:
    """The large moves that look like faults."""
    values = returns.to_numpy()
    periods = periods_per_year(returns.index)
    daily = periods is None or periods > DAILY_ROWS
    large = (values > LARGE_RISE) | (values < -LARGE_FALL)
    for column in np.flatnonzero(large.any(axis=0)).tolist():
        series = Jumps(values[:, column], daily)
        judged = set()
        for row in np.flatnonzero(large[:, column]):
            place = int(series.rows.searchsorted(row))
            if place in judged:
                continue
            for verdict in series.judge(place, market_move(values[row], column)):
                judged.add(verdict.place)
                (date,) = labels(returns.index[series.rows[[verdict.place]]])
                value = float(series.returns[verdict.place])
                yield Suspect(
                    returns.columns[column], date, verdict.reason, value, verdict.proposed
                )


def stale_runs(returns: pd.DataFrame) -> Iterator[Suspect]:
    """Each asset's longest run of zero returns, if it is long."""
    zero = returns.to_numpy() == 0
    for column in np.flatnonzero(zero.sum(axis=0) >= STALE_RUN):
        edges = np.flatnonzero(np.diff(zero[:, column], prepend=False, append=False))
        starts = edges[::2]
        lengths = edges[1::2] - starts
        if lengths.max() >= STALE_RUN:
            (first,) = labels(returns.index[[starts[lengths.argmax()]]])
            yield Suspect(returns.columns[column], first, STALE, rows=int(lengths.max()))


def directions(values: FloatArray) -> FloatArray:
    """Centred columns of unit length. Clipped, so that one shared fault does not make two alike."""
    clipped = np.clip(np.nan_to_num(values), -CLIPPED_MOVE, CLIPPED_MOVE)
    clipped -= clipped.mean(axis=0)
    return clipped / np.maximum(np.linalg.norm(clipped, axis=0), 1e-12)


def are_twins(pair: FloatArray) -> bool:
    """Whether two columns are equal, or nearly so, on the rows that both have."""
    pair = pair[~np.isnan(pair).any(axis=1)]
    if np.array_equal(*pair.T):
        return True
    if len(pair) < FEWEST_SHARED_ROWS:
        return False
    one, other = directions(pair).T
    size_ratio = pair[:, 0].std() / max(pair[:, 1].std(), 1e-300)
    least, most = ALIKE_IN_SIZE
    return bool(one @ other > ALIKE and least < size_ratio < most)


def twins(returns: pd.DataFrame) -> Iterator[Suspect]:
    """Series that repeat an earlier one. They are sought on a sample, and confirmed on all rows."""
    values = returns.to_numpy()
    sample = directions(values[:: 1 + len(values) // SAMPLED_ROWS]).astype(np.float32)
    for start in range(0, sample.shape[1], ASSETS_AT_ONCE):
        correlations = sample[:, start : start + ASSETS_AT_ONCE].T @ sample
        like_earlier = np.tril(correlations > ALIKE_IN_SAMPLE, start - 1)
        for place in np.flatnonzero(like_earlier.any(axis=1)):
            later = start + place
            first = like_earlier[place].argmax()
            if are_twins(values[:, [first, later]]):
                yield Suspect(returns.columns[later], "", TWIN, twin=returns.columns[first])


def dead_prices(prices: pd.DataFrame | None) -> list[Suspect]:
    """Prices that fall to zero for good. Their returns are missing, so a backtest takes no loss."""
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
    """The panel's dead prices that no correction has dealt with."""
    mended = {(each.asset, each.date) for each in panel.corrections}
    return [
        suspect
        for suspect in dead_prices(panel.prices)
        if suspect.asset in panel.returns and (suspect.asset, suspect.date) not in mended
    ]


def find(returns: pd.DataFrame) -> list[Suspect]:
    by_date = sorted(jumps(returns), key=lambda suspect: suspect.date)
    return [*by_date, *stale_runs(returns), *twins(returns)]


def table(found: Iterable[Suspect]) -> pd.DataFrame:
    """Suspects in the form that --corrections reads back."""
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
