"""A series on dates of its own, brought to the panel's rows. No move is ever dropped."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray, IntArray
from qrport.errors import InputError
from qrport.market.calendar import is_dated, labels
from qrport.text import counted

LONGEST_CLOSURE = 11  # Days.


@dataclass(frozen=True)
class Given:
    """Values by date or by asset that the user gave, kept so that they outlive their file."""

    name: str
    keys: tuple[str, ...]
    values: tuple[float, ...]
    source: str | None = None  # The file, if there was one.
    yearly: bool = False  # Rates a year, not returns over each row.

    @staticmethod
    def of(series: pd.Series, source: str | None = None, yearly: bool = False) -> "Given":
        series = series.dropna()
        keys = labels(series.index) if series.index.dtype.kind in "Mi" else series.index
        return Given(str(series.name), tuple(keys), tuple(series.tolist()), source, yearly)


def day_numbers(dates: Sequence[str]) -> IntArray:
    """Rows without dates count as days."""
    return np.array(dates, np.int64 if dates[0].isdigit() else "datetime64[D]").astype(np.int64)


def usual_step(days: IntArray) -> float:
    return float(np.median(np.diff(days))) if len(days) > 1 else 1.0


def row_bounds(given: Given, index: pd.Index, first: int, option: str) -> tuple[IntArray, IntArray]:
    """The series' days, and the days between which the rows from ``first`` on earn."""
    if given.keys[0].isdigit() == is_dated(index):
        raise InputError(f"{option} must have dates if the data has them, and none if not.")
    days = day_numbers(labels(index))
    # The day before the data's first row is unknown: take that of a usual row.
    return day_numbers(given.keys), np.r_[days[0] - round(usual_step(days)), days][first:]


def not_covered(given: Given, index: pd.Index, first: int, option: str) -> InputError:
    return InputError(
        f"{option} runs from {given.keys[0]} to {given.keys[-1]}, but has to cover "
        f"{' to '.join(labels(index[[first, -1]]))}. Give a longer file, or use --start and --end."
    )


def compounded(
    given: Given, index: pd.Index, first: int, option: str
) -> tuple[pd.Series, str | None]:
    """The returns over each row from ``first`` on, and a note if the dates differ."""
    days, bounds = row_bounds(given, index, first, option)
    step, dated = usual_step(days), is_dated(index)
    slack = 3 if dated else 0  # A weekend, and a holiday beside it.
    begins_late = days[0] > bounds[1] or days[0] - bounds[0] > 1.2 * step + 2 * slack
    unseen = np.arange(days[-1] + 1, bounds[-1] + 1)
    is_slow = usual_step(bounds) > 3
    ends_early = (
        len(unseen) > slack
        if is_slow or not dated
        else np.is_busday(unseen.astype("datetime64[D]")).any()
    )
    if begins_late or ends_early:
        raise not_covered(given, index, first, option)

    through = np.searchsorted(days, bounds, side="right")
    counts, ages = np.diff(through), bounds[1:] - days[through[1:] - 1]
    too_old = ages > (LONGEST_CLOSURE if step <= 3 and dated else slack)
    if too_old.any() or (counts == 0).mean() > 0.35:
        row = first + int(np.argmax(too_old if too_old.any() else counts == 0))
        raise InputError(
            f"{option} has no value for {labels(index[[row]])[0]}, nor one near enough. Its dates "
            "must be the data's, or more frequent."
        )
    growth = 1 + np.array(given.values)
    returns = [
        given.values[start] if stop == start + 1 else growth[start:stop].prod() - 1
        for start, stop in itertools.pairwise(through)
    ]
    note = None
    if (counts != 1).any():
        extra, lacking = int(np.maximum(counts - 1, 0).sum()), int((counts == 0).sum())
        note = (
            f"{option} has other dates than the data: {counted(extra, 'return')} were compounded "
            f"into the next row, and on {counted(lacking, 'row')} it stood still."
        )
    return pd.Series(returns, index[first:], name=given.name), note


def accrued(given: Given, index: pd.Index, first: int, periods: float, option: str) -> FloatArray:
    """What cash earns over each row from ``first`` on."""
    days, bounds = row_bounds(given, index, first, option)
    step, values = usual_step(days), np.array(given.values)
    reach = max(1.5 * step, LONGEST_CLOSURE)
    if given.yearly:  # Each row earns the rate that was known when it began.
        latest = np.maximum(np.searchsorted(days, bounds[:-1], side="right") - 1, 0)
        if (np.abs(bounds[:-1] - days[latest]) > reach).any():
            raise not_covered(given, index, first, option)
        return (1 + values[latest]) ** (1 / periods) - 1
    days = np.r_[days[0] - round(step), days]
    needed = days[max(days.searchsorted(bounds[0]) - 1, 0) : days.searchsorted(bounds[-1]) + 1]
    if days[0] > bounds[0] + 4 or days[-1] < bounds[-1] - 3 or (np.diff(needed) > reach).any():
        raise not_covered(given, index, first, option)
    # A month's interest accrues evenly over its days.
    return np.expm1(np.diff(np.interp(bounds, days, np.r_[0, np.log1p(values).cumsum()])))
