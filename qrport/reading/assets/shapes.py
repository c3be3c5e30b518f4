"""What a column is, by its values: a price, a volume, or one of an asset's several prices."""

import itertools
from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.reading.table.columns import Table
from qrport.reading.values.lenient import sampled_numbers

FEWEST_ROWS = 8
JUDGED_COLUMNS = 24
JUDGED_ROWS = 250
SURE_ROWS = 40  # Over fewer, different assets at like prices can bound each other by chance.

# Steps are changes in logs from one row to the next.
TRIMMED_QUANTILES = (0.05, 0.95)  # So that one spike and its reversal do not look like scatter.
FEWEST_TO_TRIM = 21
FEWEST_TO_CORRELATE = 5
SCATTER_CORRELATION = -0.15  # Of successive steps: 0 for a random walk, and -0.5 for noise.

COUNTER_TOLERANCE = 0.12  # Months differ in length by a tenth.
COUNTER_SHARE = 0.6  # Weekends and holidays make the other steps longer.

FEWEST_PRICES = 3
MOVING_SHARE = 0.2  # A factor or a count of shares changes more rarely than a price.
LARGEST_PRICE_STEP = 0.15  # In the median.

# A volume's median step is at least this, or less where it is plainly a count of shares.
VOLUME_STEP = 0.12
COUNT_STEP = 0.08
SMALLEST_COUNT = 1000
VOLUME_TO_PRICE_STEP = 3
SMALLEST_VOLUME = 10
LARGE_VOLUME = 1e4

# A high lies above the same asset's other prices, and near them.
ABOVE_SHARE = 0.97  # Vendors' bars have a few faults.
WIDEST_RANGE = 6  # Typical steps.
ANCHORED_CHANGES = 1.5  # How far the range strays from its mean, in its own mean changes.
ANCHORED_STEPS = 0.02  # Allows for a range that never changes.
RANKED_ROWS = 100
MOST_PERSISTENCE = 0.7  # Over so many rows, that of two assets' distance is above 0.85.
OVERNIGHT_SHARE = 0.7  # From a close to the next open, against an open to the next close.


def log_steps(series: FloatArray) -> FloatArray:
    return np.diff(np.log(series[series > 0]))


def typical_step(series: FloatArray) -> float:
    """The mean size of a change in logs from one row to the next."""
    steps = np.abs(log_steps(series))
    return float(steps.mean()) if len(steps) else 0.0


def rank_persistence(series: FloatArray) -> float:
    """The correlation of each value's rank with the next one's."""
    ranks = series.argsort(kind="stable").argsort() - (len(series) - 1) / 2
    return float(ranks[1:] @ ranks[:-1] / (ranks @ ranks))


def scatters(series: FloatArray) -> bool:
    """Whether it jumps about a level, as a volume does, instead of wandering like a price."""
    steps = log_steps(series)
    if len(steps) < FEWEST_TO_CORRELATE:
        return False
    if len(steps) >= FEWEST_TO_TRIM:
        steps = np.clip(steps, *np.quantile(steps, TRIMMED_QUANTILES))
    return bool(steps[1:] @ steps[:-1] < SCATTER_CORRELATION * (steps @ steps))


def is_counter(series: FloatArray) -> bool:
    """Whether it is whole numbers that only rise, or fall, by like steps, as time stamps do."""
    values = series[~np.isnan(series)]
    steps = np.diff(values)
    if len(steps) < FEWEST_ROWS or (values % 1).any():
        return False
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    is_usual = np.abs(steps / np.median(steps) - 1) < COUNTER_TOLERANCE
    return bool(is_usual.mean() > COUNTER_SHARE)


def is_price(series: FloatArray) -> bool:
    """Whether it is positive, and moves often and by little."""
    values = series[~np.isnan(series) & (series != 0)]
    if len(values) < FEWEST_PRICES or (values < 0).any() or is_counter(values):
        return False
    steps = np.abs(log_steps(values))
    return bool((steps > 0).mean() > MOVING_SHARE and np.median(steps) < LARGEST_PRICE_STEP)


def is_volume(series: FloatArray, price_step: float) -> bool:
    """Whether it scatters, by much more than a price whose typical step is ``price_step``."""
    values = series[series > 0]
    if len(values) < FEWEST_ROWS or (series < 0).any() or not scatters(values):
        return False
    size = np.median(values)
    is_count = not (values % 1).any() and size >= SMALLEST_COUNT
    least_step = max(COUNT_STEP if is_count else VOLUME_STEP, VOLUME_TO_PRICE_STEP * price_step)
    step = np.median(np.abs(log_steps(values)))
    return bool(step > least_step and size > SMALLEST_VOLUME)


def is_large_and_scattered(series: FloatArray) -> bool:
    return bool((series > 0).any() and np.nanmedian(series) > LARGE_VOLUME and scatters(series))


class Bars(NamedTuple):
    """Columns of one asset: two that bound the others, and those between them."""

    high: int
    low: int
    inside: list[int]


class Shapes:
    """A sample of a table's rows in date order, with its columns told as prices or volumes."""

    def __init__(self, values: FloatArray) -> None:
        self.values = values
        smooth = [column for column, series in enumerate(values.T) if is_price(series)]
        calmest = min((typical_step(values[:, column]) for column in smooth), default=np.inf)
        self.volumes = [
            column for column, series in enumerate(values.T) if is_volume(series, calmest)
        ]
        self.prices = [column for column in smooth if column not in self.volumes]

    def _lies_above(self, upper: int, lower: int) -> bool:
        """Whether one column is never below another, yet always within a few rows' moves of it."""
        pair = self.values[:, [upper, lower]]
        highs, lows = pair[(pair > 0).all(axis=1)].T
        if len(highs) < FEWEST_ROWS or (highs >= lows).mean() < ABOVE_SHARE:
            return False
        distance = np.log(highs / lows)
        step = typical_step(highs)
        changes = np.abs(np.diff(distance)).mean()
        straying = np.abs(distance - distance.mean()).mean()
        # Between two assets the distance wanders off; within one it is made anew each row.
        anchored = straying <= ANCHORED_CHANGES * changes + ANCHORED_STEPS * step
        # A crash widens the range for months, yet its rank among the others stays unsteady.
        anchored |= len(distance) >= RANKED_ROWS and rank_persistence(distance) < MOST_PERSISTENCE
        return bool(anchored and 0 < distance.mean() <= WIDEST_RANGE * step)

    def bars(self) -> Bars | None:
        """The high and the low that have the most prices between them, if any have one."""
        pairs = itertools.permutations(self.prices, 2)
        above = {(upper, lower) for upper, lower in pairs if self._lies_above(upper, lower)}
        found = []
        for high, low in sorted(above):
            inside = [column for column in self.prices if {(high, column), (column, low)} <= above]
            if inside:
                found.append(Bars(high, low, inside))
        return max(found, key=lambda bars: len(bars.inside), default=None)

    def show_fields(self, hinted: bool) -> bool:
        """Whether the columns are one asset's fields. A hint in a name settles a short sample."""
        if not self.prices:
            return False
        if self.volumes:
            return True
        may_have_volume = any(map(is_large_and_scattered, self.values.T))
        can_judge = hinted or may_have_volume or len(self.values) >= SURE_ROWS
        return can_judge and self.bars() is not None

    def close(self) -> int | None:
        """The one price; or of open, high, low and close, the one that the next row opens near."""
        if len(self.prices) == 1:
            return self.prices[0]
        bars = self.bars()
        if bars is None or len(bars.inside) != 2 or len(self.prices) != 4:
            return None
        first, second = self.values[:, bars.inside].T
        after_first = np.nanmean(np.abs(second[1:] - first[:-1]))
        after_second = np.nanmean(np.abs(first[1:] - second[:-1]))
        if min(after_first, after_second) > OVERNIGHT_SHARE * max(after_first, after_second):
            return None
        return bars.inside[0] if after_first < after_second else bars.inside[1]


def shapes_of(table: Table, columns: list[int], rows: IntArray) -> Shapes:
    """The shapes of the first ``columns`` over the latest ``rows``, which are in date order."""
    return Shapes(sampled_numbers(table, columns[:JUDGED_COLUMNS], rows[-JUDGED_ROWS:]))
