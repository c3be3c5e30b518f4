"""The panel as plain arrays. Workers import this module, so it stays clear of pandas."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.settings import Limit


@dataclass(frozen=True)
class Market:
    """The whole panel, or the part of it from row ``offset`` on."""

    returns: FloatArray  # Missing returns are zero here.
    dates: list[str]
    assets: list[str]
    investable: dict[int, BoolArray]  # By window size.
    limits: tuple[Limit, ...] = ()
    volatility: dict[float, FloatArray] = field(default_factory=dict)  # By half-life.
    offset: int = 0

    def part(self, rows: slice, window: int) -> "Market":
        span = slice(rows.start - self.offset, rows.stop - self.offset)
        return replace(
            self,
            returns=np.ascontiguousarray(self.returns[span]),  # Round-off depends on the layout.
            dates=self.dates[span],
            investable={window: self.investable[window][span]},
            volatility={halflife: whole[span] for halflife, whole in self.volatility.items()},
            offset=rows.start,
        )

    def last_row_through(self, date: str) -> int:
        """The last row on or before ``date``, which is one of the panel's labels or like them."""
        # Row numbers are labels too, and sort by their length first.
        place = bisect_right(self.dates, (len(date), date), key=lambda day: (len(day), day))
        return self.offset + place - 1
