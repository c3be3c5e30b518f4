"""A panel's index: dates, or row numbers where the data has none."""

import datetime
import re

import numpy as np
import pandas as pd

from qrport.errors import InputError

# Each conventional number of rows a year, and the observed ones that it stands for.
ORDINARY_YEARS = {365: (350, 366), 252: (220, 280)} | {
    periods: (periods / 1.12, periods / 0.88) for periods in (52, 26, 12, 4, 2, 1)
}


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex)


def labels(index: pd.Index) -> list[str]:
    values = index.to_numpy()
    return (values.astype("datetime64[D]") if is_dated(index) else values).astype(str).tolist()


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
    """The conventional figure for an ordinary calendar, and the observed one for any other."""
    if not is_dated(index) or len(index) < 2:
        return None
    steps = np.diff(index.to_numpy()) / np.timedelta64(1, "D")
    usual = float(np.median(steps))
    if len(steps) < 20 and usual <= 3:  # Too few to count: a holiday would decide it.
        return 365.0 if (index.day_of_week >= 5).mean() > 0.25 else 252.0
    # A long step among short ones is a hole in the data, not a slower calendar.
    long = np.pad(steps > max(7, 2.5 * usual), 1)
    is_hole = long[1:-1] & ~long[:-2] & ~long[2:]
    observed = 365.25 / float(steps[~is_hole].mean())
    for periods, (least, most) in ORDINARY_YEARS.items():
        if least <= observed <= most:
            return float(periods)
    return round(observed, 2)
