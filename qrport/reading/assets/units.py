"""Tells prices, percentages and decimals apart, where the evidence is clear."""

import re
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.market.calendar import periods_per_year
from qrport.reading import vendors
from qrport.reading.assets.raw import PERCENT_SIGNS, RawValues, Units
from qrport.reading.heading_units import SCALE_NAMES, SCALES, split_unit
from qrport.reading.log import ReadLog
from qrport.text import listed

# The yearly volatility that the values would imply if they were decimals.
SURELY_DECIMAL = 1.3
SURELY_PERCENT = 3.0
LEAST_VOLATILITY = 0.01  # Under it, a heading's unit has probably been applied already.
MEDIAN_TO_DEVIATION = 1.48  # A normal's standard deviation, over its median absolute value.
# Without dates, the evidence has to hold for daily and monthly rows alike. These lie between.
FEWEST_PERIODS = 40
MOST_PERIODS = 100
FEWEST_PERCENTAGES = 20  # Fewer large moves can be a crash in decimals.
LARGEST_PERCENT_MOVE = 30  # In the median.

SAMPLED_ASSETS = 2000
SAMPLED_VALUES = 500
NEGATIVE_SHARE = 0.1  # A price is negative only by a rare fault.
LEVEL_STEP = 0.25  # A price's median step is below this share of its size.
LARGEST_CHANGE = 0.2  # The median of returns that are nearly all positive.
SMALLEST_LEVEL = 0.1  # A smaller series that barely moves may as well be an interest rate.

FEWEST_GROSS = 4
GROSS_MEAN_TOLERANCE = 0.01
# The mean squared step over the variance is about 2 for independent values. For a wandering
# price it falls with the length.
GROSS_STEP_RATIO = 1.1

LOG_RETURNS = re.compile(r"(?<![a-z])(log|ln)[ _.-]?ret", re.I)
CHOICES = "Set --kind to returns, percent, bps, log-returns, percent-log-returns, gross or prices."
DESCRIPTIONS = {
    "returns": "simple returns in decimals",
    "percent": "simple returns in percent",
    "bps": "simple returns in basis points",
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
    if (values < 0).mean() > NEGATIVE_SHARE:
        return "change"
    step = np.median(np.abs(np.diff(values)))
    size = np.median(np.abs(values))
    if step > LEVEL_STEP * size:
        return "change" if size < LARGEST_CHANGE else "unclear"
    return "level" if size > SMALLEST_LEVEL else "unclear"


def is_near_one(values: FloatArray) -> bool:
    return bool(
        values.min() >= 0 and abs(values.mean() - 1) < GROSS_MEAN_TOLERANCE + values.std() < 1
    )


def look_gross(series: list[FloatArray]) -> bool:
    """Whether most series scatter around 1. Prices near 1 would stay near their last value."""
    moving = [values for values in series if len(values) >= FEWEST_GROSS and np.ptp(values) > 0]
    near_one = [values for values in moving if is_near_one(values)]
    if 2 * len(near_one) <= len(moving):
        return False
    ratios = [np.mean(np.diff(values) ** 2) / values.var(ddof=1) for values in near_one]
    return bool(np.mean(ratios) > GROSS_STEP_RATIO)


def first_values(series: FloatArray, count: int) -> FloatArray:
    """The first ``count`` values that are not missing."""
    head = series if np.isnan(series[:count]).any() else series[:count]
    return head[~np.isnan(head)][:count]


def typical_move(series: list[FloatArray]) -> float:
    return float(np.median([np.median(np.abs(values[values != 0])) for values in series]))


def units_by_headings(
    headings: tuple[str, ...], series: list[FloatArray], index: pd.Index
) -> Units | None:
    """The unit that the headings of returns state. Refuses one that their values belie."""
    stated = {split_unit(heading)[1]: heading for heading in headings}
    scale = next(filter(None, stated), None)
    if scale is None:
        return None
    if len(stated) > 1:
        raise InputError(
            f"its headings differ in their units ({listed(map(repr, stated.values()))}). Keep one "
            f"sort with --assets. Or: {CHOICES}"
        )
    typical = typical_move(series)
    periods = periods_per_year(index) or MOST_PERIODS
    volatility = MEDIAN_TO_DEVIATION * typical * SCALES[scale] * periods**0.5
    if not LEAST_VOLATILITY < volatility < SURELY_PERCENT:
        raise InputError(
            f"the heading {stated[scale]!r} says {SCALE_NAMES[scale]}, but a typical move of "
            f"{typical:.2g} then means a volatility of {volatility:.2%} a year. {CHOICES}"
        )
    return Units("returns" if scale == "decimal" else scale, "the headings")


def units_of_returns(series: list[FloatArray], index: pd.Index) -> Units:
    """Decimals or percentages, by the volatility that each would imply."""
    typical = typical_move(series)
    periods = periods_per_year(index)
    deviation = MEDIAN_TO_DEVIATION * typical
    least_volatility = deviation * (periods or FEWEST_PERIODS) ** 0.5
    most_volatility = deviation * (periods or MOST_PERIODS) ** 0.5
    evidence = f"a typical move of {typical:.2g}"
    if most_volatility < SURELY_DECIMAL:
        return Units("returns", evidence)
    # No decimal return is below -1.
    enough = sum(map(len, series)) >= FEWEST_PERCENTAGES or min(map(np.min, series)) < -1
    if least_volatility > SURELY_PERCENT and typical < LARGEST_PERCENT_MOVE and enough:
        return Units("percent", evidence)
    raise InputError(
        f"with {evidence}, the returns could be decimals or percentages, or basis points. {CHOICES}"
    )


def may_be_a_rate(heading: str) -> bool:
    return split_unit(heading)[1] in ("percent", "bps") and heading.endswith((")", "]", "%"))


def infer(raw: RawValues) -> Units:
    """The units that the format, the column's name or the values show. Refuses in doubt."""
    if raw.stated_units:
        return raw.stated_units
    field = vendors.key(raw.field)
    if field in vendors.ADJUSTED_FIELDS + vendors.PRICE_FIELDS:
        return Units("prices", "the column's name")

    stride = 1 + raw.values.shape[1] // SAMPLED_ASSETS
    sample = raw.values.iloc[:, ::stride]
    series = [first_values(column, SAMPLED_VALUES) for column in sample.to_numpy().T]
    shapes = np.array([shape(values) for values in series])
    levels = sample.columns[shapes == "level"]
    changes = sample.columns[shapes == "change"]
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
    if len(levels) and (rates := list(filter(may_be_a_rate, raw.headings))):
        raise InputError(
            f"{rates[0]!r} holds levels, which its heading makes rates and not prices. For a "
            "price in percent of par, set --kind prices."
        )
    if len(levels) and field not in vendors.RETURN_FIELDS:
        return Units("prices", "positive values that move little from row to row")
    if not len(changes):
        raise InputError(f"the values could be prices or returns. {CHOICES}")
    returns = list(compress(series, shapes == "change"))
    stated = units_by_headings(raw.headings, returns, sample.index)
    return stated or units_of_returns(returns, sample.index)


def warn_of_log_returns(raw: RawValues, source: str, log: ReadLog) -> None:
    """Warns if a name suggests log returns, which no value can tell from simple ones."""
    names = [Path(source).name, raw.field, *raw.values.columns]
    if telling := next(filter(LOG_RETURNS.search, names), None):
        log.warn(
            "may-be-log-returns",
            f"Read as simple returns, though {telling!r} suggests --kind log-returns.",
            assets=[asset for asset in raw.values.columns if LOG_RETURNS.search(asset)],
        )


def settle(raw: RawValues, kind: str, log: ReadLog) -> tuple[pd.DataFrame, str]:
    """The values as prices or as decimal simple returns, and the kind that they were."""
    kind, evidence = infer(raw) if kind == "auto" else Units(kind, "--kind")
    log.assume("units", f"values are {DESCRIPTIONS[kind]}, going by {evidence}")
    values = raw.values
    has_percent_signs = raw.stated_units == PERCENT_SIGNS
    if has_percent_signs and kind in ("prices", "gross", "bps"):
        raise InputError(f"its values have percent signs, so they cannot be {DESCRIPTIONS[kind]}.")
    if has_percent_signs or kind.startswith("percent"):
        values = values / 100
    elif kind == "bps":
        values = values * SCALES["bps"]
    if kind == "gross":
        values = values - 1
    if kind.endswith("log-returns"):
        with np.errstate(over="ignore"):
            values = np.expm1(values)
    return values, kind
