"""Refuses impossible returns and warns of suspect ones, by asset and date. Alters nothing."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray
from qrport.errors import InputError
from qrport.market.calendar import is_dated, labels, periods_per_year
from qrport.text import counted, listed

LARGEST_RETURN = 1e6
STALE_RUN = 10
CALM = 0.03  # Of the median asset's volatility.
SHOWN = 12


def cells(frame: pd.DataFrame, found: BoolArray, spec: str = "+.0%", most: int = SHOWN) -> str:
    rows, columns = np.divmod(np.flatnonzero(found), found.shape[1])
    shown = [
        f"{frame.columns[j]} {labels(frame.index[[t]])[0]} ({frame.iat[t, j]:{spec}})"
        for t, j in zip(rows[:most], columns[:most], strict=True)
    ]
    return ", ".join(shown) + (f" and {len(rows) - most:,} more" if len(rows) > most else "")


def refuse_impossible(returns: pd.DataFrame) -> None:
    values = returns.to_numpy()
    if (values < -1).any():
        raise InputError(
            f"a return is below -100%: {cells(returns, values < -1)}. "
            "Correct it, or set --kind percent if the values are percentages."
        )
    if (absurd := values > LARGEST_RETURN).any():
        raise InputError(f"a return is too large to be real: {cells(returns, absurd, '.3g')}.")


def jumps(returns: pd.DataFrame, most: int) -> Iterator[str]:
    values = returns.to_numpy()
    daily = (periods_per_year(returns.index) or 252) > 100
    spikes, large = np.zeros((2, *values.shape), bool)
    columns, rows = np.divmod(np.flatnonzero(((values > 0.4) | (values < -0.28)).T), len(values))
    growth = 1 + values[rows, columns]
    after = 1 + values[np.minimum(rows + 1, len(values) - 1), columns]
    undone = np.abs(growth * after - 1) < 0.06
    spikes[rows[undone], columns[undone]] = spikes[rows[undone] + 1, columns[undone]] = True
    halved = daily & ((np.abs(growth - 0.5) < 0.015) | (np.abs(growth - 2) < 0.06))
    extreme = (growth > 2) | (growth < 0.35) if daily else (growth > 4) | (growth < 0.15)
    large[rows, columns] = (halved | extreme) & ~spikes[rows, columns]
    if undone.any():
        yield (
            "A spike that is undone at once, as after a bad split: "
            f"{cells(returns, spikes, most=most)}."
        )
    if large.any():
        yield (
            f"A very large move, perhaps an unadjusted split: {cells(returns, large, most=most)}."
        )


def stale_runs(returns: pd.DataFrame, most: int) -> Iterator[str]:
    zero, runs = returns.to_numpy() == 0, []
    for j in np.flatnonzero(zero.sum(axis=0) >= STALE_RUN):
        starts, stops = (
            np.flatnonzero(np.diff(zero[:, j], prepend=False, append=False)).reshape(-1, 2).T
        )
        longest = (stops - starts).argmax()
        if (length := int(stops[longest] - starts[longest])) >= STALE_RUN:
            first = labels(returns.index[[starts[longest]]])[0]
            runs.append(f"{returns.columns[j]} from {first} ({counted(length, 'row')})")
    if runs:
        yield (f"A stale price that does not move: {listed(runs, most)}.")


def twins(returns: pd.DataFrame, most: int) -> Iterator[str]:
    seen: dict[int, int] = {}
    twins = []
    for j, column in enumerate(returns.to_numpy().T):
        first = seen.setdefault(hash(column.astype(np.float32).tobytes()), j)
        if first != j:
            twins.append(f"{returns.columns[j]} = {returns.columns[first]}")
    if twins:
        yield (f"A duplicated series: {listed(twins, most)}.")


def calm(returns: pd.DataFrame, most: int) -> Iterator[str]:
    sample = returns[:: 1 + len(returns) // 500]
    spread = sample.std()[sample.count() >= STALE_RUN]
    if len(spread) and len(calm := spread.index[spread < CALM * spread.median()]):
        yield (
            f"Nearly riskless, or in other units than the rest: {listed(calm, most)}. "
            "A risk minimiser will pile into such an asset."
        )


def lookalikes(returns: pd.DataFrame, most: int) -> Iterator[str]:
    spellings = defaultdict(list)
    for name in returns.columns:
        spellings[unicodedata.normalize("NFKC", name).casefold().strip(". ")].append(repr(name))
    if alike := [" and ".join(names) for names in spellings.values() if len(names) > 1]:
        yield (f"Read as different assets, though their names look alike: {listed(alike, most)}.")


def odd_dates(returns: pd.DataFrame, most: int) -> Iterator[str]:
    index = returns.index
    if not is_dated(index) or len(index) < 20:
        return
    weekdays = np.bincount(index.day_of_week, minlength=7)
    if weekdays[6] > len(index) / 10 and weekdays[0] and not weekdays[4] + weekdays[5]:
        yield ("Dates run Sunday to Thursday. A time zone may have moved them back a day.")
    steps = np.diff(index.to_numpy()) / np.timedelta64(1, "D")
    holes = np.flatnonzero(steps > max(14, 2.5 * np.median(steps)))
    if len(holes):
        spans = (" to ".join(labels(index[hole : hole + 2])) for hole in holes)
        yield (f"No rows at all from {listed(spans, most)}.")


def warnings(returns: pd.DataFrame, most: int = SHOWN) -> list[str]:
    checks = jumps, stale_runs, twins, calm, lookalikes, odd_dates
    return [text for check in checks for text in check(returns, most)]


def price_warnings(prices: pd.DataFrame, most: int = SHOWN) -> list[str]:
    bad = prices.to_numpy() <= 0
    if not bad.any():
        return []
    return [f"A zero or negative price, read as missing: {cells(prices, bad, 'g', most)}."]
