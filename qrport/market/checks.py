"""Refuses impossible returns, and warns of doubtful ones. Alters nothing."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from qrport import notices
from qrport.arrays import BoolArray
from qrport.errors import InputError
from qrport.market import suspects
from qrport.market.calendar import FEWEST_STEPS, HOLE_STEPS, day_steps, is_dated, labels
from qrport.market.panel import Reviewed
from qrport.notices import Notice
from qrport.text import listed

LARGEST_RETURN = 1e6
TYPICAL_PERCENT = 0.1  # A median move above this is in percent, not in decimals.
CALM = 0.03  # Of the median asset's volatility.
SAMPLED_ROWS = 500
LONGEST_CLOSURE = 14  # Days.
SUNDAY_SHARE = 0.02
MOVED_TOLERANCE = 0.25
SHOWN = 12  # Cases in one message.

# The warnings of this module depend only on the values, so they can be made anew for any window.
CODES = {
    *suspects.CODES.values(),
    *("nearly-riskless", "lookalike-names", "shifted-dates", "hole-in-dates", "price-not-positive"),
}


def cells(frame: pd.DataFrame, found: BoolArray, spec: str = "+.0%", most: int = SHOWN) -> str:
    """The marked cells as text, each with its asset, date and value."""
    rows, columns = np.nonzero(found)
    shown = []
    for row, column in zip(rows[:most], columns[:most], strict=True):
        (date,) = labels(frame.index[[row]])
        shown.append(f"{frame.columns[column]} {date} ({frame.iat[row, column]:{spec}})")
    rest = f" and {len(rows) - most:,} more" if len(rows) > most else ""
    return ", ".join(shown) + rest


def refuse_impossible(returns: pd.DataFrame) -> None:
    values = returns.to_numpy()
    if (values < -1).any():
        # A few such among small moves are a crash in logs; percentages would be large throughout.
        if np.nanmedian(np.abs(values[values != 0])) > TYPICAL_PERCENT:
            advice = "--kind percent if the values are percentages"
        else:
            advice = "--kind log-returns (or percent-log-returns) if the values are logarithms"
        raise InputError(
            f"a return is below -100%: {cells(returns, values < -1)}. Correct it, or set {advice}."
        )
    if (absurd := values > LARGEST_RETURN).any():
        raise InputError(f"a return is too large to be real: {cells(returns, absurd, '.3g')}.")


def suspect_values(returns: pd.DataFrame, reviewed: Reviewed, most: int) -> Iterator[Notice]:
    by_reason: dict[str, list[suspects.Suspect]] = defaultdict(list)
    standing: list[suspects.Suspect] = []
    for suspect in suspects.find(returns):
        is_reviewed = (suspect.asset, suspect.date) in reviewed
        (standing if is_reviewed else by_reason[suspect.reason]).append(suspect)
    if standing:
        cases = listed((suspect.described() for suspect in standing), most)
        yield notices.note(
            "suspect-reviewed",
            f"Suspect, but listed in --corrections with no proposal, so left as it is: {cases}.",
            assets=(suspect.asset for suspect in standing),
            dates=(suspect.date for suspect in standing if suspect.date),
        )
    for reason, found in by_reason.items():
        cases = listed((suspect.described() for suspect in found), most)
        yield notices.warning(
            suspects.CODES[reason],
            f"{reason[0].upper()}{reason[1:]}: {cases}.",
            assets=(name for suspect in found for name in (suspect.asset, suspect.twin) if name),
            dates=(suspect.date for suspect in found if suspect.date),
        )


def nearly_riskless(returns: pd.DataFrame, most: int) -> Iterator[Notice]:
    sample = returns[:: 1 + len(returns) // SAMPLED_ROWS]
    volatility = sample.std()[sample.count() >= suspects.STALE_RUN]
    if volatility.empty:
        return
    calm = volatility.index[volatility < CALM * volatility.median()]
    if len(calm):
        yield notices.warning(
            "nearly-riskless",
            f"Nearly riskless, or in other units than the rest: {listed(calm, most)}. "
            "A risk minimiser will pile into such an asset.",
            assets=calm,
        )


def lookalikes(returns: pd.DataFrame, most: int) -> Iterator[Notice]:
    spellings = defaultdict(list)
    for name in returns.columns:
        spellings[unicodedata.normalize("NFKC", name).casefold().strip(". ")].append(name)
    if alike := [names for names in spellings.values() if len(names) > 1]:
        cases = listed((" and ".join(map(repr, names)) for names in alike), most)
        yield notices.warning(
            "lookalike-names",
            f"Read as different assets, though their names look alike: {cases}.",
            assets=(name for names in alike for name in names),
        )


def odd_dates(returns: pd.DataFrame, most: int) -> Iterator[Notice]:
    index = returns.index
    if not is_dated(index) or len(index) < FEWEST_STEPS:
        return
    mondays, *_, fridays, saturdays, sundays = np.bincount(index.day_of_week, minlength=7)
    # Under summer time alone, a part of the Fridays is missing, and as many Sundays appear.
    fridays_moved = abs(fridays + sundays - mondays) < MOVED_TOLERANCE * mondays
    if sundays > len(index) * SUNDAY_SHARE and fridays_moved and not saturdays:
        yield notices.warning(
            "shifted-dates",
            "Some or all weeks run Sunday to Thursday. If a time zone has moved the dates back a "
            "day, name the market's with --timezone.",
        )
    steps = day_steps(index)
    holes = np.flatnonzero(steps > max(LONGEST_CLOSURE, HOLE_STEPS * np.median(steps)))
    if len(holes):
        spans = [labels(index[hole : hole + 2]) for hole in holes]
        yield notices.warning(
            "hole-in-dates",
            f"No rows at all from {listed(map(' to '.join, spans), most)}.",
            dates=(date for span in spans for date in span),
        )


def of_returns(
    returns: pd.DataFrame, reviewed: Reviewed = frozenset(), most: int = SHOWN
) -> list[Notice]:
    """Every warning about these returns. Each message names at ``most`` that many cases."""
    found = list(suspect_values(returns, reviewed, most))
    for check in (nearly_riskless, lookalikes, odd_dates):
        found += check(returns, most)
    return found


def of_prices(prices: pd.DataFrame, most: int = SHOWN) -> list[Notice]:
    bad = prices.to_numpy() <= 0
    if not bad.any():
        return []
    return [
        notices.warning(
            "price-not-positive",
            f"A zero or negative price, read as missing: {cells(prices, bad, 'g', most)}.",
            assets=prices.columns[bad.any(axis=0)],
            dates=labels(prices.index[bad.any(axis=1)]),
        )
    ]
