"""A panel's index: dates, or row numbers where the data has none."""

import datetime
import re

import numpy as np
import pandas as pd

from qrport.errors import InputError
from qrport.market.inputs import days_of
from qrport.market.periods import DAILY_STEP

DAYS_A_YEAR = 365.25
# Each conventional number of rows a year, and the observed ones that it stands for.
ORDINARY_YEARS = {365: (350, 366), 252: (220, 280)} | {
    periods: (periods / 1.12, periods / 0.88) for periods in (52, 26, 12, 4, 2, 1)
}
FEWEST_STEPS = 20  # To count the rows of a year from. With fewer, one holiday would decide it.
HOLE_STEPS = 2.5  # A step this many times the usual one is a hole in the data,
HOLE_DAYS = 7  # if it is also more days than this.
SATURDAY = 5


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex)


def labels(index: pd.Index) -> list[str]:
    """Each date as YYYY-MM-DD, or each row number as text."""
    return days_of(index).astype(str).tolist()


def day_steps(index: pd.Index) -> np.ndarray:
    """The days from each date to the next."""
    return np.diff(index.to_numpy()) / np.timedelta64(1, "D")


def rows_through(index: pd.Index, when: object, option: str, inclusive: bool = True) -> int:
    """How many rows fall on or before ``when``; without ``inclusive``, before it."""
    # A time stamp means its own, local date.
    text = re.sub(r"^(\d{4}-\d\d-\d\d)[ T]\d\d:\d\d.*", r"\1", str(when))
    try:
        key = pd.Timestamp(datetime.date.fromisoformat(text)) if is_dated(index) else int(text)
    except ValueError:
        expected = (
            "a date, as YYYY-MM-DD" if is_dated(index) else "a row number: there are no dates"
        )
        raise InputError(f"{option} must be {expected}, not {text!r}.") from None
    return int(index.searchsorted(key, side="right" if inclusive else "left"))


def periods_per_year(index: pd.Index) -> float | None:
    """Rows a year: the conventional figure for an ordinary calendar, or else the observed one."""
    if not is_dated(index) or len(index) < 2:
        return None
    steps = day_steps(index)
    usual = float(np.median(steps))
    if len(steps) < FEWEST_STEPS and usual <= DAILY_STEP:
        trades_on_weekends = (index.day_of_week >= SATURDAY).mean() > 1 / 4
        return 365.0 if trades_on_weekends else 252.0
    # A long step among short ones is a hole in the data, not a slower calendar.
    long = np.pad(steps > max(HOLE_DAYS, HOLE_STEPS * usual), 1)
    is_hole = long[1:-1] & ~long[:-2] & ~long[2:]
    observed = DAYS_A_YEAR / float(steps[~is_hole].mean())
    for periods, (least, most) in ORDINARY_YEARS.items():
        if least <= observed <= most:
            return float(periods)
    return round(observed, 2)
