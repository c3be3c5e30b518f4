"""The period that a row covers, where its date is not that period's last day."""

import numpy as np

from qrport.arrays import IntArray
from qrport.errors import InputError

# All in days.
DAILY_STEP = 3  # Rows that are usually no further apart than this are daily.
WEEK = 7
SHORTEST_MONTH = 28
MEAN_MONTH = 30.44
LONG_WEEKEND = 3  # A weekend, and a holiday beside it.
FIRST_DAYS = 4  # A month's first trading day is one of these.

MONDAY_OFFSET = 3  # NumPy counts days from a Thursday.
MONDAY = 0
SUNDAY = 6
FEWEST_DATES = 4  # To tell a convention from.
MOST = 0.9  # Of the dates. A vendor's last bar may carry today's.
RARE = 0.2  # Of the dates. So few differ by a holiday, and not by convention.


def usual_step(days: np.ndarray) -> float:
    steps: IntArray = np.diff(days).astype(np.int64)
    return float(np.median(steps)) if len(steps) else 1.0


def weekdays(days: np.ndarray) -> IntArray:
    return (days.astype(np.int64) + MONDAY_OFFSET) % WEEK


def days_into_month(days: np.ndarray) -> IntArray:
    return (days - days.astype("datetime64[M]")).astype(np.int64)


def is_monthly_or_slower(days: np.ndarray) -> bool:
    return days.dtype.kind == "M" and usual_step(days) >= SHORTEST_MONTH


def on_first_of_month(days: np.ndarray) -> bool:
    """Whether months, quarters or years are dated on their first day, or first trading day."""
    if len(days) < FEWEST_DATES or not is_monthly_or_slower(days):
        return False
    return bool((days_into_month(days) < FIRST_DAYS).mean() >= MOST)


def name_their_months(days: np.ndarray) -> bool:
    """Whether the dates are firsts of months even on weekends, and so no days of trading."""
    if not on_first_of_month(days):
        return False
    return bool((days_into_month(days) == 0).mean() >= MOST and not np.is_busday(days).all())


def may_be_starts(days: np.ndarray) -> bool:
    """Whether the dates fall where periods begin, as those of many vendors' bars do."""
    if days.dtype.kind != "M" or len(days) < FEWEST_DATES:
        return False
    if usual_step(days) == WEEK:
        return np.bincount(weekdays(days)).argmax() in (SUNDAY, MONDAY)
    return on_first_of_month(days)


def period_ends(starts: np.ndarray) -> np.ndarray:
    """The last day of the period that begins on each of these distinct days, oldest first.

    A daily row that is dated by its start runs from that date's close to the next row's.
    """
    step = usual_step(starts)
    if step >= SHORTEST_MONTH and on_first_of_month(starts):
        months = starts.astype("datetime64[M]") + round(step / MEAN_MONTH)
        return months.astype("datetime64[D]") - 1
    if step >= SHORTEST_MONTH and on_first_of_month(starts + FIRST_DAYS):
        raise InputError(
            f"its dates end their months, as {starts[0]} does, so they begin no period."
        )
    if step == WEEK:
        first_weekday = np.bincount(weekdays(starts)).argmax()
        return starts + (WEEK - 1 - (weekdays(starts) - first_weekday) % WEEK)
    if step > DAILY_STEP:
        return np.r_[starts[1:], starts[-1] + round(step)] - 1
    has_weekends = not np.is_busday(starts).all()
    after_last = starts[-1] + 1 if has_weekends else np.busday_offset(starts[-1], 1)
    return np.r_[starts[1:], after_last]


def trading_days_between(one: np.ndarray, other: np.ndarray) -> IntArray:
    """The weekdays after the earlier of two days, up to the later."""
    return np.busday_count(np.minimum(one, other) + 1, np.maximum(one, other) + 1)


def at_same_close(days: np.ndarray, closes: np.ndarray) -> np.ndarray:
    """The days, each replaced by the one of ``closes`` that is the same close, if one is.

    Friday the 29th and Sunday the 31st are the same. So are two that a holiday parts.
    """
    following = closes.searchsorted(days)
    before = closes[np.maximum(following - 1, 0)]
    after = closes[np.minimum(following, len(closes) - 1)]
    is_before = trading_days_between(before, days) < trading_days_between(days, after)
    nearest = np.where(is_before, before, after)
    trading_days = trading_days_between(days, nearest)
    is_near = np.abs(days - nearest).astype(np.int64) <= LONG_WEEKEND
    by_a_holiday = is_near & (trading_days == 1)
    is_same = is_near & (trading_days == 0)
    if usual_step(closes) <= DAILY_STEP or by_a_holiday.mean() < RARE:
        is_same |= by_a_holiday
    return np.where(is_same & ~np.isin(nearest, days), nearest, days)
