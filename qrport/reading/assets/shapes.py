"""What a column is, by its values: a price, a volume, or one of an asset's several prices."""

import itertools
from typing import NamedTuple

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.reading.table.columns import Table
from qrport.reading.values.numbers import sampled_numbers

FEWEST_ROWS = 8
JUDGED_COLUMNS, JUDGED_ROWS = 24, 250
SURE_ROWS = 40  # Over fewer, different assets at like prices can bound each other by chance.


def log_steps(series: FloatArray) -> FloatArray:
    return np.diff(np.log(series[series > 0]))


def typical_step(series: FloatArray) -> float:
    steps = np.abs(log_steps(series))
    return float(steps.mean()) if len(steps) else 0.0


def scatters(series: FloatArray) -> bool:
    """Whether it jumps about a level, as a volume does, instead of wandering like a price."""
    steps = log_steps(series)
    steps = np.clip(steps, *np.quantile(steps, [0.05, 0.95])) if len(steps) > 20 else steps
    return bool(len(steps) > 4 and steps[1:] @ steps[:-1] < -0.15 * (steps @ steps))


def is_counter(series: FloatArray) -> bool:
    """Whole numbers that only ever rise, or fall, by like steps: row numbers or time stamps."""
    values = series[~np.isnan(series)]
    steps = np.abs(np.diff(values))
    if (
        len(steps) < FEWEST_ROWS
        or (values % 1).any()
        or abs(np.sign(np.diff(values)).sum()) < len(steps)
    ):
        return False
    return bool((np.abs(steps / np.median(steps) - 1) < 0.12).mean() > 0.6)


def is_price(series: FloatArray) -> bool:
    values = series[~np.isnan(series) & (series != 0)]
    if len(values) < 3 or (values < 0).any() or is_counter(values):
        return False
    steps = np.abs(log_steps(values))
    return bool((steps > 0).mean() > 0.2 and np.median(steps) < 0.15)


class Bars(NamedTuple):
    """Columns of one asset: two that bound the others, and those between them."""

    high: int
    low: int
    inside: list[int]


class Shapes:
    """The columns of a sample of rows, in date order."""

    def __init__(self, values: FloatArray) -> None:
        self.values = values
        smooth = [j for j in range(values.shape[1]) if is_price(values[:, j])]
        calmest = min((typical_step(values[:, j]) for j in smooth), default=np.inf)
        self.volumes = [j for j in range(values.shape[1]) if self._is_volume(values[:, j], calmest)]
        self.prices = [j for j in smooth if j not in self.volumes]

    @staticmethod
    def _is_volume(series: FloatArray, price_step: float) -> bool:
        values = series[series > 0]
        if len(values) < FEWEST_ROWS or (series < 0).any() or not scatters(values):
            return False
        step = float(np.median(np.abs(log_steps(values))))
        whole = not (values % 1).any() and np.median(values) >= 1000
        return bool(step > max(0.08 if whole else 0.12, 3 * price_step) and np.median(values) > 10)

    def _above(self, upper: int, lower: int) -> bool:
        """Never below it, yet always within a few rows' moves of it."""
        pair = self.values[:, [upper, lower]]
        pair = pair[(pair > 0).all(axis=1)]
        if len(pair) < FEWEST_ROWS or (pair[:, 0] >= pair[:, 1]).mean() < 0.97:
            return False
        distance, step = np.log(pair[:, 0] / pair[:, 1]), typical_step(pair[:, 0])
        changes = np.abs(np.diff(distance)).mean()
        # Between two assets the distance wanders off; within one it is made anew each row.
        anchored = np.abs(distance - distance.mean()).mean() <= 1.5 * changes + 0.02 * step
        return bool(anchored and 0 < distance.mean() <= 6 * step)

    def bars(self) -> Bars | None:
        pairs = itertools.permutations(self.prices, 2)
        above = {(upper, lower) for upper, lower in pairs if self._above(upper, lower)}
        found = [
            Bars(high, low, [j for j in self.prices if {(high, j), (j, low)} <= above])
            for high, low in sorted(above)
        ]
        best = max(found, key=lambda bars: len(bars.inside), default=None)
        return best if best and best.inside else None

    def show_fields(self, hinted: bool) -> bool:
        """``hinted`` says that some name is a field's, which settles a short sample."""
        if self.volumes and self.prices:
            return True
        large = any(np.nanmedian(c) > 1e4 and scatters(c) for c in self.values.T if (c > 0).any())
        return (
            bool(self.prices)
            and (hinted or large or len(self.values) >= SURE_ROWS)
            and bool(self.bars())
        )

    def close(self) -> int | None:
        """The one price; or of open, high, low and close, the one that the next row opens near."""
        if len(self.prices) == 1:
            return self.prices[0]
        bars = self.bars()
        if bars is None or len(bars.inside) != 2 or len(self.prices) != 4:
            return None
        one, other = (self.values[:, j] for j in bars.inside)
        forward = np.nanmean(np.abs(other[1:] - one[:-1]))
        backward = np.nanmean(np.abs(one[1:] - other[:-1]))
        if min(forward, backward) > 0.7 * max(forward, backward):
            return None
        return bars.inside[0] if forward < backward else bars.inside[1]


def shapes_of(table: Table, columns: list[int], rows: IntArray) -> Shapes:
    """Of the first columns, over the latest of ``rows``, which are in date order."""
    return Shapes(sampled_numbers(table, columns[:JUDGED_COLUMNS], rows[-JUDGED_ROWS:]))
