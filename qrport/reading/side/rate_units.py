"""The unit of a series of interest rates. It must be plausible, and rivals need a witness."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.market.calendar import DAYS_A_YEAR, day_steps, is_dated, periods_per_year
from qrport.reading import vendors
from qrport.reading.heading_units import PERIOD_HINT, SCALE_NAMES, SCALES
from qrport.reading.side.files import Unit
from qrport.text import listed

# Yearly rates, as decimals.
LOWEST = -0.03
HIGHEST = {"percent/year": 0.6, "decimal/year": 0.3}
HIGHEST_OTHERWISE = 0.2  # Of rates a row, and of a fund's growth.
HIGHEST_RIVAL = 0.6  # A rate a row up to this is never assumed, but is offered: inflation gives it.
HIGHEST_STATED = 1.5  # If the file states its unit, a high inflation is likelier than a mistake.
HIGHEST_DECLARED = 10.0
LIKELY = 0.07  # A guess that gives more on average is refused, and a lower one draws a warning.
TINY = 0.0025  # Outside these years, only the yen and the franc have paid less for long.
ZERO_RATE_YEARS = ((1932, 1947), (2008, 2022))

JUMPY = 0.002  # A typical change in the rate, for each root of a day. The bills of 1980 had less.
JUMPY_IF_HIGH = JUMPY * HIGHEST_RIVAL / HIGHEST_OTHERWISE
FEWEST_CHANGES = 5
FUND_VOLATILITY = 0.02
SMALLEST_PRICE = 0.9
ASSUMED_PERIODS = 52  # Without dates: between daily and monthly rows.
BILL_DAYS = 91
QUOTED_DECIMALS = 3
LARGEST_GROWTH_FACTOR = 1.006

ROW_NAME = re.compile(r"(?<![a-z])(rf|rfree|rfr|r?ret|tr)(?![a-z])|return", re.I)
YEAR_NAME = re.compile(r"yield|yld|\btbl\b|ibor|sofr|sonia|saron|eonia|estr|corra|funds", re.I)
PRICE_NAME = re.compile(r"adj|nav|index|level")
YEARLY_FIRST = ("decimal/year", "percent/year", "decimal/row", "percent/row", "prices")
BY_ROW_FIRST = ("decimal/row", "percent/row", "decimal/year", "percent/year", "prices")


class Reading(NamedTuple):
    """A series of rates under one unit."""

    unit: Unit
    rates: pd.Series  # As decimals, a year or a row.
    yearly: FloatArray  # The same at a yearly pace.

    @property
    def meaning(self) -> str:
        if self.unit.scale == "prices":
            return "a fund's prices"
        if self.unit.scale == "discount":
            return "a 13-week bill's discount yield, converted"
        assert self.unit.scale
        return f"{SCALE_NAMES[self.unit.scale]} a {self.unit.period}"

    def __str__(self) -> str:
        mean = self.yearly.mean()
        if self.unit.period == "row":
            periods = periods_per_year(self.rates.index) or ASSUMED_PERIODS
            mean = (1 + mean / periods) ** periods - 1
        return f"--unit {self.unit} ({mean:.2%} a year)"


def reading_as(unit: Unit, written: pd.Series) -> Reading:
    periods = periods_per_year(written.index) or ASSUMED_PERIODS
    if unit.scale == "prices":
        rates = written.where(written > 0).dropna().pct_change().iloc[1:]
    elif unit.scale == "discount":
        price = 1 - written / 100 * BILL_DAYS / 360
        rates = price ** (-365 / BILL_DAYS) - 1
    else:
        rates = written / round(1 / SCALES[str(unit.scale)])
    is_yearly = unit.period == "year" or unit.scale == "discount"
    return Reading(unit, rates, rates.to_numpy() * (1 if is_yearly else periods))


def is_in_range(reading: Reading, highest: float) -> bool:
    yearly = reading.yearly
    if reading.unit.scale == "prices":  # A fund's price may dip on a row.
        yearly = yearly.mean(keepdims=True) if len(yearly) else np.array([np.nan])
    return bool(yearly.min() >= LOWEST and yearly.max() <= highest)


def is_jumpy(reading: Reading, most: float = JUMPY) -> bool:
    """Whether the rate changes faster than real ones do, as percentages read as decimals do."""
    (changes,) = np.nonzero(np.diff(reading.yearly))
    if len(changes) < FEWEST_CHANGES or not is_dated(reading.rates.index):
        return False
    days = np.diff(day_steps(reading.rates.index).cumsum()[changes], prepend=0)
    return bool(np.median(np.abs(np.diff(reading.yearly)[changes]) / np.sqrt(days)) > most)


def is_coarse(written: pd.Series) -> bool:
    """Whether the figures have no more decimals than percentages are quoted to."""
    return np.allclose(written, written.round(QUOTED_DECIMALS), rtol=0, atol=1e-9)


def grows_like_a_fund(written: pd.Series) -> bool:
    if len(written) < FEWEST_CHANGES or written.min() < SMALLEST_PRICE:
        return False
    steps = np.diff(np.log(written.to_numpy()))
    periods = periods_per_year(written.index) or DAYS_A_YEAR
    is_calm = steps.std() * periods**0.5 < FUND_VOLATILITY
    return bool(is_calm and steps.sum() > 0 and (steps != 0).mean() > 0.25)


def plausible(written: pd.Series, order: tuple[str, ...]) -> list[Reading]:
    found = []
    for text in order:
        reading = reading_as(Unit.parse(text), written)
        if not is_in_range(reading, HIGHEST.get(text, HIGHEST_OTHERWISE)):
            continue
        if text == "prices" and not grows_like_a_fund(written):
            continue
        # A bill's true returns scatter, so only coarse figures that jump are no decimals a row.
        is_judged = text == "decimal/year" or (text == "decimal/row" and is_coarse(written))
        if not (is_judged and is_jumpy(reading)):
            found.append(reading)
    return found


def inflationary(written: pd.Series) -> list[Reading]:
    """The readings as a rate a row that only a high inflation would explain."""
    found = []
    for scale in ("decimal", "percent"):
        reading = reading_as(Unit(scale, "row"), written)
        if is_in_range(reading, HIGHEST_OTHERWISE) or not is_in_range(reading, HIGHEST_RIVAL):
            continue
        if not (is_coarse(written) and is_jumpy(reading, JUMPY_IF_HIGH)):
            found.append(reading)
    return found


def is_tiny_for_its_dates(reading: Reading) -> bool:
    """Whether it pays next to nothing, in years when nearly every currency paid more."""
    if not is_dated(reading.rates.index):
        return False
    years = pd.DatetimeIndex(reading.rates.index).year
    paid_more = np.ones(len(years), bool)
    for first, last in ZERO_RATE_YEARS:
        paid_more &= (years < first) | (years > last)
    return bool(paid_more.any() and np.abs(reading.yearly[paid_more]).max() < TINY)


def fits(unit: Unit, known: Unit) -> bool:
    return all(part in (None, own) for own, part in zip(unit, known, strict=True))


def suggested(written: pd.Series) -> list[Unit]:
    """What the series' name is a witness of."""
    name = str(written.name)
    if vendors.QUOTED_RATES.fullmatch(name):
        return [Unit(period="year"), *([Unit("percent")] if is_coarse(written) else [])]
    if YEAR_NAME.search(name):
        return [Unit(period="year")]
    return [Unit("prices")] if PRICE_NAME.search(vendors.key(name)) else []


def rivals_of(best: Reading, possible: list[Reading], written: pd.Series) -> list[Reading]:
    """The other readings that the series' name does not rule out."""
    name = str(written.name)
    others = [each for each in possible if not np.array_equal(each.yearly, best.yearly)]
    left = others
    for witness in suggested(written):
        if fits(best.unit, witness):
            left = [each for each in left if fits(each.unit, witness)]
    if vendors.QUOTED_RATES.fullmatch(name):
        return left
    # A word such as "yield" is a weak witness. It rules out nothing once there is any doubt.
    is_doubted = left or is_tiny_for_its_dates(best) or PERIOD_HINT.search(name)
    return others if is_doubted else []


def settle(written: pd.Series, stated: Unit, is_declared: bool) -> tuple[Reading, list[Reading]]:
    """The reading of the rates, and any rivals that nothing rules out. ``stated`` is no guess."""
    seen = f"{written.name!r} runs from {written.min():g} to {written.max():g}"
    if stated.scale in ("prices", "discount") or all(stated):
        reading = reading_as(stated, written)
        if not is_in_range(reading, HIGHEST_DECLARED if is_declared else HIGHEST_STATED):
            raise InputError(
                f"{seen}, which is no plausible rate as {reading.meaning}. Set --unit."
            )
        return reading, []

    is_near_one = written.between(1, LARGEST_GROWTH_FACTOR).all() and not is_coarse(written)
    if is_near_one and not stated.scale and not grows_like_a_fund(written):
        raise InputError(f"{seen}, like growth factors. Subtract 1, or set --unit percent/year.")
    by_row = ROW_NAME.search(str(written.name)) or PERIOD_HINT.search(str(written.name))
    order: tuple[str, ...] = BY_ROW_FIRST if by_row else YEARLY_FIRST
    if stated.scale == "bps":
        order = tuple(text.replace("percent", "bps") for text in order)
    found = [each for each in plausible(written, order) if fits(each.unit, stated)]
    high = [each for each in inflationary(written) if fits(each.unit, stated)]
    if high and not found:
        raise InputError(f"{seen}, which is a very high rate. If it is right, set {listed(high)}.")
    if not found:
        hint = f" as {stated}" if any(stated) else ""
        raise InputError(
            f"{seen}, which is no plausible rate{hint}, nor the price of a fund of bills. Say what "
            "it is: --unit percent/year, --unit bps/year or --unit prices."
        )
    possible = found + high
    for witness in suggested(written):
        found = [each for each in found if fits(each.unit, witness)] or found
    best = found[0]
    rivals = rivals_of(best, possible, written)
    is_open = any(not np.array_equal(each.yearly, best.yearly) for each in found)
    if is_open and best.yearly.mean() >= LIKELY:
        choices = listed([best, *rivals])
        raise InputError(f"{seen}, and nothing shows its unit. Set one of {choices}.")
    if best.yearly.mean() >= LIKELY and not (stated.scale or suggested(written)):
        rivals.append(reading_as(Unit("bps", "year"), written))
    return best, rivals
