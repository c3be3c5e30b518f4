"""Tells prices, percentages and decimals apart, where the evidence is clear."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.market.calendar import periods_per_year
from qrport.reading import vendors
from qrport.reading.assets.readings import PERCENT_SIGNS, Readings
from qrport.reading.log import Notes
from qrport.text import listed

# The yearly volatility that the values would imply if they were decimals.
SURELY_DECIMAL = 1.3
SURELY_PERCENT = 3.0
LOG_RETURNS = re.compile(r"(?<![a-z])(log|ln)[ _.-]?ret", re.I)
CHOICES = "Set --kind to returns, percent, log-returns, percent-log-returns, gross or prices."
DESCRIPTIONS = {
    "returns": "simple returns in decimals",
    "percent": "simple returns in percent",
    "log-returns": "log returns",
    "percent-log-returns": "log returns in percent",
    "gross": "gross returns",
    "prices": "prices",
}


def shape(series: FloatArray) -> str:
    """``level`` for what wanders like a price, ``change`` for what scatters like a return."""
    values = series[~np.isnan(series) & (series != 0)]
    if len(values) < 2 or np.ptp(values) == 0:
        return "unclear"
    if (values < 0).mean() > 0.1:
        return "change"
    steps, size = np.median(np.abs(np.diff(values))), np.median(np.abs(values))
    if steps > 0.25 * size:
        return "change" if size < 0.2 else "unclear"
    # A small positive series that barely moves may as well be an interest rate.
    return "level" if size > 0.1 else "unclear"


def look_gross(series: list[FloatArray]) -> bool:
    """Prices near 1 stay near their last value; gross returns forget it."""
    moving = [values for values in series if len(values) > 3 and np.ptp(values) > 0]
    near_one = [v for v in moving if v.min() >= 0 and abs(v.mean() - 1) < 0.01 + v.std() < 1]
    if 2 * len(near_one) <= len(moving):
        return False
    # The ratio is about 2 for independent values, and falls with its length for a wandering price.
    ratios = [np.mean(np.diff(values) ** 2) / values.var(ddof=1) for values in near_one]
    return bool(np.mean(ratios) > 1.1)


def first_values(series: FloatArray, count: int) -> FloatArray:
    head = series if np.isnan(series[:count]).any() else series[:count]
    return head[~np.isnan(head)][:count]


def infer(readings: Readings) -> tuple[str, str]:
    """The kind, and the evidence for it."""
    frame, field = readings.values, vendors.key(readings.field)
    if readings.marked:
        return readings.marked
    if field in vendors.ADJUSTED_FIELDS + vendors.PRICE_FIELDS:
        return "prices", "the column's name"
    sample = frame.iloc[:, :: 1 + frame.shape[1] // 2000].to_numpy()
    names = frame.columns[:: 1 + frame.shape[1] // 2000]
    series = [first_values(column, 500) for column in sample.T]
    shapes = np.array([shape(column) for column in series])
    levels, changes = names[shapes == "level"], names[shapes == "change"]
    if look_gross(series):
        raise InputError(
            "the values scatter around 1, like gross returns. Set --kind gross, or --kind prices "
            "if they are prices."
        )
    if len(levels) and len(changes):
        raise InputError(
            f"some columns look like prices ({listed(levels, 3)}) and some like returns "
            f"({listed(changes, 3)}). Keep one sort with --assets. Or: {CHOICES}"
        )
    if len(levels) and field not in vendors.RETURN_FIELDS:
        return "prices", "positive values that move little from row to row"
    if not len(changes):
        raise InputError(f"the values could be prices or returns. {CHOICES}")

    moving = [c for c, found in zip(series, shapes, strict=True) if found == "change"]
    sizes = np.array([np.median(np.abs(column[column != 0])) for column in moving])
    typical, periods = float(np.median(sizes)), periods_per_year(frame.index)
    # Without dates, the evidence has to hold for daily and monthly rows alike.
    least, most = (1.48 * typical * (periods or n) ** 0.5 for n in (40, 100))
    evidence = f"a typical move of {typical:.2g}"
    if most < SURELY_DECIMAL:
        return "returns", evidence
    # A few large moves can be a crash in decimals; no decimal return is below -1.
    enough = sum(map(len, moving)) >= 20 or min(map(np.min, moving)) < -1
    if least > SURELY_PERCENT and typical < 30 and enough:
        return "percent", evidence
    raise InputError(f"with {evidence}, the returns could be decimals or percentages. {CHOICES}")


def warn_of_log_returns(readings: Readings, source: str, notes: Notes) -> None:
    """No value tells them from simple returns, but a name may."""
    names = [Path(source).name, readings.field, *readings.values.columns]
    if telling := next(filter(LOG_RETURNS.search, names), None):
        notes.warn(f"Read as simple returns, though {telling!r} suggests --kind log-returns.")


def settle(readings: Readings, kind: str, notes: Notes) -> tuple[pd.DataFrame, bool]:
    """The values as prices or as decimal simple returns, and whether they are prices."""
    kind, evidence = infer(readings) if kind == "auto" else (kind, "--kind")
    notes.assume(f"values are {DESCRIPTIONS[kind]}, going by {evidence}")
    values, signs = readings.values, readings.marked == PERCENT_SIGNS
    if signs and kind in ("prices", "gross"):
        raise InputError(f"its values have percent signs, so they cannot be {DESCRIPTIONS[kind]}.")
    if signs or kind.startswith("percent"):
        values = values / 100
    if kind == "gross":
        values = values - 1
    if kind.endswith("log-returns"):
        with np.errstate(over="ignore"):
            values = np.expm1(values)
    return values, kind == "prices"
