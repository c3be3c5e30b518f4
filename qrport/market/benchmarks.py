"""Joins a benchmark to the data by the period that each row covers, with a check of the join."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from qrport import notices
from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.market import periods
from qrport.market.alignment import compounded, own_days
from qrport.market.inputs import Input, days_of
from qrport.text import counted

FEWEST_ROWS = 8  # To judge a correlation by.
CLEAR_LEAD = 0.1  # Of one correlation over another,
STANDARD_ERRORS = 2.5  # or this many, if that is more.
LAGS = (-2, -1, 1, 2)


def correlation(one: FloatArray, other: FloatArray) -> float:
    if len(one) < FEWEST_ROWS or not (np.ptp(one) and np.ptp(other)):
        return 0.0
    return float(np.corrcoef(one, other)[0, 1])


def lagged_correlation(one: FloatArray, other: FloatArray, lag: int) -> float:
    """The correlation of each of ``one`` with the ``other`` of ``lag`` rows before."""
    if lag < 0:
        return lagged_correlation(other, one, -lag)
    return correlation(one[lag:], other[:-lag])


def is_clearly_higher(one: float, other: float, rows: int) -> bool:
    return one - other > max(CLEAR_LEAD, STANDARD_ERRORS * (1 - max(one, 0) ** 2) / rows**0.5)


def average_returns(returns: pd.DataFrame) -> FloatArray:
    return returns.mean(axis=1).fillna(0).to_numpy()


def as_ends(days: np.ndarray, are_ends: bool) -> list[np.ndarray]:
    """The dates as they are, and also as their periods' last days if they may be the first."""
    if are_ends or not periods.may_be_starts(days):
        return [days]
    ends = periods.period_ends(days)
    # A vendor may add today's price to its last bar, as a row of the same period.
    return [days, np.r_[np.minimum(ends[:-1], ends[1:] - 1), ends[-1]]]


def joins_by_period(
    series: Input, index: pd.Index, first: int, flag: str, dates_are_ends: bool
) -> Iterator[Input]:
    """The joins in which dates that begin a period, on either side, stand for all of it."""
    assert series.dates is not None
    own = days_of(index)
    if np.array_equal(series.dates[series.dates >= own[first]][:2], own[first:][:2]):
        return  # The two are dated alike.
    _, *moved = product(as_ends(own, dates_are_ends), as_ends(series.dates, series.dates_are_ends))
    for rows, days in moved:
        if rows is not own and rows[-2] < days[-1] < rows[-1]:  # The last period has not ended.
            rows = np.r_[rows[:-1], days[-1]]
        with suppress(InputError):
            joined, _ = compounded(replace(series, dates=days), pd.DatetimeIndex(rows), first, flag)
            yield replace(joined, dates=own[first:])


def warn_of_lag(joined: Input, average: FloatArray, flag: str) -> None:
    own = joined.values[:, 0]
    at_lag = {lag: lagged_correlation(own, average, lag) for lag in LAGS}
    lag = max(at_lag, key=lambda each: at_lag[each])
    together = correlation(own, average)
    noise = STANDARD_ERRORS / len(own) ** 0.5
    if at_lag[lag] < noise or not is_clearly_higher(at_lag[lag], abs(together), len(own)):
        return
    assert joined.dates is not None
    if periods.usual_step(joined.dates) > periods.DAILY_STEP:
        cause = "One of the two is probably dated by the start of each period."
    else:
        cause = (
            "A time zone may have moved the dates of one, which --timezone or the file's "
            "timezone= mends. Or its market closes at another hour, or it is dated by each "
            "period's start."
        )
    remedy = (
        "--dated-by start for the data" if lag > 0 else "dated-by=start after the benchmark's name"
    )
    message = (
        f"{flag} runs {counted(abs(lag), 'row')} {'behind' if lag > 0 else 'ahead of'} the assets: "
        f"their correlation is {at_lag[lag]:.2f} at that lag, and {together:.2f} without. Beta and "
        f"alpha are then wrong. {cause} For that, give {remedy}."
    )
    notices.announce(notices.warning("benchmark-lag", message))


def joined_benchmark(
    series: Input, returns: pd.DataFrame, first: int, flag: str, dates_are_ends: bool
) -> Input:
    """A benchmark's return over each row from ``first`` on.

    Where a date may be the start of its period, the join that correlates better is taken.
    """
    own_days(series, returns.index, flag)
    average = average_returns(returns.iloc[first:])
    joins = joins_by_period(series, returns.index, first, flag, dates_are_ends)
    moved = max(joins, key=lambda each: correlation(each.values[:, 0], average), default=None)
    try:
        joined, told = compounded(series, returns.index, first, flag)
    except InputError:
        if moved is None:
            raise
        joined = moved
    if moved is not None:
        as_dated, as_moved = (correlation(each.values[:, 0], average) for each in (joined, moved))
        if joined is moved or is_clearly_higher(as_moved, as_dated, len(average)):
            joined = moved
            what = (
                f"dates that begin a period stand for all of it, when {flag} is joined to the data"
            )
            told = [notices.assumed("period-ends", what)]
        elif not (
            moved.has_values_of(joined) or is_clearly_higher(as_dated, as_moved, len(average))
        ):
            message = (
                f"{flag} is joined to the data date by date, though one of them may be dated by "
                "the start of each period. Say so, or not, with --dated-by for the data, and with "
                "dated-by= after the benchmark's name."
            )
            told.append(notices.warning("period-doubted", message))
    notices.announce(*told)
    warn_of_lag(joined, average, flag)
    return joined
