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
    benchmark: FloatArray | None = None
    # By half-life, and whether it is of the returns in excess of the benchmark.
    volatility: dict[tuple[float, bool], FloatArray] = field(default_factory=dict)
    offset: int = 0

    def part(self, rows: slice, window: int) -> "Market":
        span = slice(rows.start - self.offset, rows.stop - self.offset)
        return replace(
            self,
            returns=np.ascontiguousarray(self.returns[span]),  # Round-off depends on the layout.
            dates=self.dates[span],
            investable={window: self.investable[window][span]},
            volatility={key: whole[span] for key, whole in self.volatility.items()},
            benchmark=None if self.benchmark is None else self.benchmark[span],
            offset=rows.start,
        )

    def fitted_returns(self, excess: bool) -> FloatArray:
        """As the weights sum to 1, the assets' excess returns make the portfolio's."""
        if not excess:
            return self.returns
        assert self.benchmark is not None
        return self.returns - self.benchmark[:, None]

    def last_row_through(self, date: str) -> int:
        """The last row on or before ``date``, which is one of the panel's labels or like them."""
        # Row numbers are labels too, and sort by their length first.
        place = bisect_right(self.dates, (len(date), date), key=lambda day: (len(day), day))
        return self.offset + place - 1
