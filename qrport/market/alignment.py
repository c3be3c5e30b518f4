"""Brings an input on dates of its own to the panel's rows. No move is ever dropped."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from qrport import notices
from qrport.arrays import FloatArray, IntArray
from qrport.errors import InputError
from qrport.market import exposures
from qrport.market.calendar import is_dated, labels
from qrport.market.declarations import Declaration
from qrport.market.inputs import Input, days_of
from qrport.market.periods import (
    DAILY_STEP,
    LONG_WEEKEND,
    SHORTEST_MONTH,
    at_same_close,
    name_their_months,
    period_ends,
    usual_step,
)
from qrport.notices import Notice
from qrport.text import counted, listed, spelling_of

# All in days.
LONGEST_CLOSURE = 11
LONGEST_CARRY = 125  # French's rates come out up to three months late.

STEP_VARIATION = 1.2  # One step against the usual one: months differ in length.
MISSED_STEP = 1.5  # A step this many times the usual one has passed over a value.
MOST_STILL_ROWS = 0.35  # As a share. Weekdays under a seven-day calendar leave 2 in 7.


def own_days(series: Input, index: pd.Index, flag: str) -> IntArray:
    """The input's dates as numbers of days. Rows without dates count as days."""
    assert series.dates is not None
    if (series.dates.dtype.kind == "M") != is_dated(index):
        has, lacks = ("the data", flag) if is_dated(index) else (flag, "the data")
        raise InputError(f"{has} has dates, but {lacks} has none. Give both a column of dates.")
    return series.dates.astype(np.int64)


def row_bounds(index: pd.Index, first: int) -> IntArray:
    """The days between which the rows from ``first`` on earn their returns."""
    days = days_of(index).astype(np.int64)
    # The day before the data's first row is unknown: take that of a usual row.
    return np.r_[days[0] - round(usual_step(days)), days][first:]


def not_covered(series: Input, index: pd.Index, first: int, flag: str) -> InputError:
    assert series.dates is not None
    return InputError(
        f"{flag} runs from {series.dates[0]} to {series.dates[-1]}, but has to cover "
        f"{' to '.join(labels(index[[first, -1]]))}. Give a longer file, or use --start and --end."
    )


def covers(days: IntArray, bounds: IntArray, dated: bool) -> bool:
    """Whether returns on ``days`` reach from the first bound to the last."""
    slack = LONG_WEEKEND if dated else 0
    longest_step = STEP_VARIATION * usual_step(days) + 2 * slack
    if days[0] > bounds[1] or days[0] - bounds[0] > longest_step:
        return False
    unseen = np.arange(days[-1] + 1, bounds[-1] + 1)
    if dated and usual_step(bounds) <= DAILY_STEP:
        return not np.is_busday(unseen.astype("datetime64[D]")).any()
    return len(unseen) <= slack


def compounded(series: Input, index: pd.Index, first: int, flag: str) -> tuple[Input, list[Notice]]:
    """A series of returns, compounded over each row from ``first`` on; and what to say of that."""
    days = own_days(series, index, flag)
    bounds = row_bounds(index, first)
    dated = is_dated(index)
    if dated and usual_step(days) > DAILY_STEP:
        days = at_same_close(days.astype("datetime64[D]"), days_of(index)).astype(np.int64)
    if not covers(days, bounds, dated):
        raise not_covered(series, index, first, flag)

    through = np.searchsorted(days, bounds, side="right")
    counts = np.diff(through)
    ages = bounds[1:] - days[through[1:] - 1]
    oldest = LONGEST_CLOSURE if usual_step(days) <= DAILY_STEP else LONG_WEEKEND
    too_old = ages > (oldest if dated else 0)
    if too_old.any() or (counts == 0).mean() > MOST_STILL_ROWS:
        row = first + int(np.argmax(too_old if too_old.any() else counts == 0))
        raise InputError(
            f"{flag} has no value for {labels(index[[row]])[0]}, nor one near enough. Its dates "
            "must be the data's, or more frequent. Leave an unfinished last period out with "
            "--end. If dates begin their periods, say so with --dated-by start for the data, or "
            "with dated-by=start after the file's name."
        )
    told = []
    if (counts != 1).any():
        extra = counted(int(np.maximum(counts - 1, 0).sum()), "return")
        still = counted(int((counts == 0).sum()), "row")
        message = (
            f"{flag} has other dates than the data: {extra} were compounded into the next row, "
            f"and on {still} it stood still."
        )
        differing = labels(index[first:][counts != 1])
        told.append(notices.info("other-dates", message, dates=differing))

    own = series.values[:, 0]
    returns = [
        own[start] if stop == start + 1 else (1 + own[start:stop]).prod() - 1
        for start, stop in itertools.pairwise(through)
    ]
    return replace(series, values=np.array(returns)[:, None], dates=days_of(index[first:])), told


def covered_rows(index: pd.Index, dates_are_ends: bool) -> pd.Index:
    """The index with each row dated by its last day, where its dates only name their months."""
    days = days_of(index)
    if dates_are_ends or not name_their_months(days):
        return index
    return pd.DatetimeIndex(period_ends(days))


def check_carry(rate: Input, index: pd.Index, first: int, flag: str, late: float) -> None:
    """Lets the last rate stand for ``late`` more days, with a note."""
    if late > LONGEST_CARRY:
        raise not_covered(rate, index, first, flag)
    assert rate.dates is not None
    message = (
        f"{flag} ends on {rate.dates[-1]}, so its last rate is carried to the end of the data."
    )
    notices.announce(notices.note("rate-carried", message, dates=rate.dates[-1:]))


def accrued(rate: Input, index: pd.Index, first: int, periods: float, flag: str) -> FloatArray:
    """What cash earns over each row from ``first`` on, with ``periods`` rows a year."""
    values = rate.values[:, 0]
    if rate.dates is None:
        return np.full(len(index) - first, (1 + values[0]) ** (1 / periods) - 1)
    days = own_days(rate, index, flag)
    bounds = row_bounds(index, first)
    step = usual_step(days)
    reach = max(MISSED_STEP * step, LONGEST_CLOSURE)
    if rate.yearly:  # Each row earns the rate that was known when it began.
        latest = np.maximum(np.searchsorted(days, bounds[:-1], side="right") - 1, 0)
        too_old = np.abs(bounds[:-1] - days[latest]) > reach
        if (too_old & (bounds[:-1] < days[-1])).any():
            raise not_covered(rate, index, first, flag)
        if too_old.any():
            check_carry(rate, index, first, flag, late=bounds[-2] - days[-1])
        return (1 + values[latest]) ** (1 / periods) - 1

    if is_dated(index) and step > DAILY_STEP:
        days = at_same_close(rate.dates, days_of(index)).astype(np.int64)
    days = np.r_[days[0] - round(step), days]
    needed = days[max(days.searchsorted(bounds[0]) - 1, 0) : days.searchsorted(bounds[-1]) + 1]
    begins_late = days[0] > bounds[0] + LONG_WEEKEND + 1  # That first day is only an estimate.
    if begins_late or (np.diff(needed) > reach).any():
        raise not_covered(rate, index, first, flag)
    # A month's interest accrues evenly over its days.
    log_growth = np.r_[0, np.log1p(values).cumsum()]
    if (late := bounds[-1] - days[-1]) > LONG_WEEKEND:
        check_carry(rate, index, first, flag, late)
        month_ago = max(days[0], days[-1] - SHORTEST_MONTH)
        pace = (log_growth[-1] - np.interp(month_ago, days, log_growth)) / (days[-1] - month_ago)
        log_growth = np.r_[log_growth, log_growth[-1] + pace * late]
        days = np.r_[days, bounds[-1]]
    return np.expm1(np.diff(np.interp(bounds, days, log_growth)))


def in_spelling_of(assets: pd.Index, given: Input, flag: str, wildcard: str = "") -> Input:
    """The input with its assets spelt as the data's, and a warning of any that the data lacks."""
    if given.assets is None:
        return given
    names = tuple(map(spelling_of(assets), given.assets))
    if unknown := sorted(set(names) - {*assets, wildcard}):
        message = f"{flag} lists {listed(unknown)}, which the data lacks."
        notices.announce(notices.warning("unknown-asset", message, assets=unknown))
    return replace(given, assets=names)


def check_names(given: Input, assets: pd.Index, flag: str) -> None:
    """Refuses exposures that name none of the assets, and warns where * may hide a misspelling."""
    named = {key.asset for key in exposures.Key.all_of(given)}
    unknown = sorted(named - {*assets, exposures.EVERY_OTHER})
    unlisted = [asset for asset in assets if asset not in named]
    if unknown and len(unlisted) == len(assets):
        raise InputError(
            f"{flag} names none of the data's assets: it has {listed(unknown, 3)}, and the data "
            f"has {listed(assets, 3)}. Spell them as the data does."
        )
    if unknown and unlisted:
        message = (
            f"{flag} lists {listed(unknown)}, which the data lacks, and has no row of their own "
            f"for {listed(unlisted)}."
        )
        notices.announce(notices.warning("unknown-asset", message, assets=unknown))


def factors_on_rows(given: Input, returns: pd.DataFrame, flag: str) -> Input:
    """Exposures up to the data's last date. Those without dates stand from its first."""
    rows = days_of(returns.index)
    given = exposures.renamed(given, spelling_of(returns.columns))
    check_names(given, returns.columns, flag)
    if given.dates is None:
        return replace(given, dates=rows[:1])
    days = own_days(given, returns.index, flag)
    known = int(days.searchsorted(rows.astype(np.int64)[-1], side="right"))
    if not known:
        raise InputError(f"{flag} begins on {given.dates[0]}, after the data ends.")
    return given.rows(slice(known))


def check_periods(days: np.ndarray | None, index: pd.Index, flag: str) -> None:
    """Refuses a join that looks ahead if the data's dates are true, and lags if they are not."""
    rows = days_of(index)
    if days is None or days.dtype.kind != "M" or not name_their_months(rows):
        return
    within = days[(days > rows[0]) & (days < rows[-1])]
    if len(others := np.setdiff1d(within, rows)):
        raise InputError(
            f"{flag} has a row of {others[0]}, but the data is dated on the first of each month. "
            "If its rows cover the months that they begin, as vendors' bars do, set --dated-by "
            "start. If they are the closes of those days, set --dated-by end."
        )


def on_rows(declared: Declaration, given: Input, returns: pd.DataFrame) -> Input:
    """A level or the factors that go with the data, on the rows and the assets of ``returns``.

    A level that lasts keeps its own dates, so that rows which are added later can tell its age.
    """
    rows = days_of(returns.index)
    if declared.kind == "factors":
        return factors_on_rows(given, returns, declared.flag)
    days = own_days(given, returns.index, declared.name)
    table = in_spelling_of(returns.columns, given, declared.name).of_assets(returns.columns)
    aligned = table.as_of(rows, declared.lasts_days)
    if np.isnan(aligned.values).all():
        raise InputError(f"{declared.name} has no value for any of the data's dates and assets.")
    if declared.lasts_days:
        known = days.searchsorted(rows.astype(np.int64)[-1], side="right")
        return table.rows(slice(known))
    return aligned
