"""Refuses impossible returns, and words the warnings about doubtful ones. Alters nothing."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray
from qrport.errors import InputError
from qrport.market import suspects
from qrport.market.calendar import is_dated, labels
from qrport.market.suspects import STALE_RUN
from qrport.text import listed

LARGEST_RETURN = 1e6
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
        # A few such among small moves are a crash in logs; percentages would be large throughout.
        in_percent = np.nanmedian(np.abs(values[values != 0])) > 0.1
        advice = "--kind log-returns (or percent-log-returns) if the values are logarithms"
        advice = "--kind percent if the values are percentages" if in_percent else advice
        raise InputError(
            f"a return is below -100%: {cells(returns, values < -1)}. Correct it, or set {advice}."
        )
    if (absurd := values > LARGEST_RETURN).any():
        raise InputError(f"a return is too large to be real: {cells(returns, absurd, '.3g')}.")


def suspect_values(returns: pd.DataFrame, most: int) -> Iterator[str]:
    by_reason = defaultdict(list)
    for suspect in suspects.find(returns):
        by_reason[suspect.reason].append(suspect.described())
    for reason, cases in by_reason.items():
        yield f"{reason[0].upper()}{reason[1:]}: {listed(cases, most)}."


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
        yield f"Read as different assets, though their names look alike: {listed(alike, most)}."


def odd_dates(returns: pd.DataFrame, most: int) -> Iterator[str]:
    index = returns.index
    if not is_dated(index) or len(index) < 20:
        return
    weekdays = np.bincount(index.day_of_week, minlength=7)
    if weekdays[6] > len(index) / 10 and weekdays[0] and not weekdays[4] + weekdays[5]:
        yield "Dates run Sunday to Thursday. A time zone may have moved them back a day."
    steps = np.diff(index.to_numpy()) / np.timedelta64(1, "D")
    holes = np.flatnonzero(steps > max(14, 2.5 * np.median(steps)))
    if len(holes):
        spans = (" to ".join(labels(index[hole : hole + 2])) for hole in holes)
        yield f"No rows at all from {listed(spans, most)}."


def warnings(returns: pd.DataFrame, most: int = SHOWN) -> list[str]:
    checks = suspect_values, calm, lookalikes, odd_dates
    return [text for check in checks for text in check(returns, most)]


def price_warnings(prices: pd.DataFrame, most: int = SHOWN) -> list[str]:
    bad = prices.to_numpy() <= 0
    if not bad.any():
        return []
    return [f"A zero or negative price, read as missing: {cells(prices, bad, 'g', most)}."]
