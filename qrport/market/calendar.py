"""A panel's index: dates, or row numbers where the data has none."""

import datetime

import numpy as np
import pandas as pd

from qrport.errors import InputError


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex)


def labels(index: pd.Index) -> list[str]:
    values = index.to_numpy()
    return (values.astype("datetime64[D]") if is_dated(index) else values).astype(str).tolist()


def rows_through(index: pd.Index, when: object, option: str, inclusive: bool = True) -> int:
    """How many rows fall on or before ``when``; without ``inclusive``, before it."""
    text = str(when).removesuffix(" 00:00:00")
    try:
        key = pd.Timestamp(datetime.date.fromisoformat(text)) if is_dated(index) else int(text)
    except ValueError:
        expected = (
            "a date, as YYYY-MM-DD" if is_dated(index) else "a row number: there are no dates"
        )
        raise InputError(f"{option} must be {expected}, not {text!r}.") from None
    return int(index.searchsorted(key, side="right" if inclusive else "left"))


def periods_per_year(index: pd.Index) -> float | None:
    """The conventional figure for the data's frequency, or the observed one if it has none."""
    if not is_dated(index) or len(index) < 2:
        return None
    step = float(np.median(np.diff(index.to_numpy()) / np.timedelta64(1, "D")))
    if step <= 3:
        return 365.0 if (index.day_of_week >= 5).mean() > 0.25 else 252.0
    for periods in (52, 26, 12, 4, 2, 1):
        if abs(step * periods / 365.25 - 1) < 0.12:
            return float(periods)
    return round(365.25 / step, 2)
