"""Dates that are written as plain numbers: Unix times, Excel's serial days, and 1990.01."""

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray

EXCEL_EPOCH = np.datetime64("1899-12-30")
EARLIEST_SERIAL = 10_000  # 1927.
LATEST_SERIAL = 80_000  # 2119.
EARLIEST_UNIX_TIME = 1e8  # 1973. Earlier ones are known only by their steps.
LATEST_UNIX_TIME = 4e9  # 2096.
TICKS_A_SECOND = (1e9, 1e6, 1e3, 1.0)
DAY = 86_400  # Seconds.
CLOCK_CHANGE = 3_700  # Seconds: summer time moves a daily stamp by an hour.
LONGEST_STEP = 370  # Days.
FEWEST_STAMPS = 4
WHOLE_DAYS_SHARE = 0.8
YEARS = (1600, 2300)


def ticks_by_steps(stamps: FloatArray) -> float | None:
    """The ticks in a second under which the stamps lie whole days apart, as no volumes would."""
    steps = np.diff(np.unique(stamps))
    if len(steps) + 1 < FEWEST_STAMPS:
        return None
    for ticks in TICKS_A_SECOND:
        days = np.round(steps / ticks / DAY)
        is_whole = (days >= 1) & (np.abs(steps / ticks - days * DAY) <= CLOCK_CHANGE)
        in_range = np.abs(stamps).max() / ticks < LATEST_UNIX_TIME
        if in_range and is_whole.mean() >= WHOLE_DAYS_SHARE and np.median(days) <= LONGEST_STEP:
            return ticks
    return None


def ticks_by_size(stamps: FloatArray) -> float | None:
    for ticks in TICKS_A_SECOND:
        if stamps.min() / ticks > EARLIEST_UNIX_TIME and stamps.max() / ticks < LATEST_UNIX_TIME:
            return ticks
    return None


def local_days(moments: pd.DatetimeIndex, timezone: str | None) -> np.ndarray:
    """The dates of moments in a time zone, or else in UTC."""
    return moments.tz_convert(timezone or "UTC").tz_localize(None).to_numpy("datetime64[D]")


def unix_days(stamps: FloatArray, timezone: str | None) -> np.ndarray | None:
    ticks = ticks_by_steps(stamps) or ticks_by_size(stamps)
    if ticks is None:
        return None
    # A tenth of a millisecond makes up for the round-off of nanoseconds, held as floats.
    seconds = np.floor(stamps / ticks + 1e-4).astype(np.int64)
    return local_days(pd.to_datetime(seconds, unit="s", utc=True), timezone)


def excel_days(serials: FloatArray) -> np.ndarray | None:
    if serials.min() < EARLIEST_SERIAL or serials.max() >= LATEST_SERIAL:
        return None
    return EXCEL_EPOCH + serials.astype(np.int64)


def dotted_months(numbers: FloatArray) -> np.ndarray | None:
    """The ends of consecutive months, written as 1990.01. A spreadsheet's October is 1990.1."""
    years, months = np.divmod(np.round(100 * numbers), 100)
    in_range = YEARS[0] < years.min() and years.max() < YEARS[1]
    is_exact = np.allclose(numbers, years + months / 100, rtol=0, atol=1e-6)
    if not (in_range and is_exact and ((months >= 1) & (months <= 12)).all()):
        return None
    counts = (12 * (years - 1970) + months - 1).astype(np.int64)
    if len(counts) < FEWEST_STAMPS or (np.diff(np.unique(counts)) != 1).any():
        return None
    return (counts + 1).astype("datetime64[M]").astype("datetime64[D]") - 1
