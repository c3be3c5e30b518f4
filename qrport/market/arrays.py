"""The panel as plain arrays. Workers import this module, so it stays clear of pandas."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.errors import InputError
from qrport.market.declarations import INPUTS
from qrport.market.exposures import Exposure
from qrport.market.inputs import Input, Inputs
from qrport.settings import Limit


@dataclass(frozen=True)
class Market:
    """All the data that a fit or a policy can read, from the panel's row ``offset`` on."""

    returns: FloatArray  # Missing returns are zero here.
    dates: list[str]
    assets: list[str]
    investable: dict[int, BoolArray]  # By window size.
    limits: tuple[Limit, ...] = ()
    inputs: Inputs = field(default_factory=dict)  # On the same rows and assets.
    # By half-life, and whether it is of the returns in excess of the benchmark.
    volatility: dict[tuple[float, bool], FloatArray] = field(default_factory=dict)
    exposures: tuple[Exposure, ...] = ()  # Those that are limited.
    rows_a_year: dict[int, float] = field(default_factory=dict)  # By window size.
    offset: int = 0

    def part(self, rows: slice, window: int) -> "Market":
        """The market over some of the panel's rows, for one window size."""
        span = slice(rows.start - self.offset, rows.stop - self.offset)
        return replace(
            self,
            returns=np.ascontiguousarray(self.returns[span]),  # Round-off depends on the layout.
            dates=self.dates[span],
            investable={window: self.investable[window][span]},
            inputs={name: whole.rows(span) for name, whole in self.inputs.items()},
            volatility={key: whole[span] for key, whole in self.volatility.items()},
            exposures=tuple(each.part(span) for each in self.exposures),
            rows_a_year={window: self.rows_a_year[window]},
            offset=rows.start,
        )

    def behind(self, rows: IntArray, window: int) -> "Market":
        """The part that the windows ending on ``rows`` cover."""
        return self.part(slice(int(rows[0]) - window + 1, int(rows[-1]) + 1), window)

    def input(self, name: str) -> Input:
        if name not in self.inputs:
            raise InputError(f"This strategy needs {INPUTS[name].flag}.")
        return self.inputs[name]

    def fitted_returns(self, excess: bool) -> FloatArray:
        """The returns, or with ``excess`` the returns less the benchmark's.

        As the weights sum to 1, the assets' excess returns make the portfolio's.
        """
        return self.returns - self.input("benchmark").values if excess else self.returns

    def last_row_through(self, date: str) -> int:
        """The last row on or before ``date``, which is one of the panel's labels or like them."""
        # Row numbers are labels too, and sort by their length first.
        place = bisect_right(self.dates, (len(date), date), key=lambda day: (len(day), day))
        return self.offset + place - 1
