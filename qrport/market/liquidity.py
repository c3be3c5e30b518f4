"""How much of each asset usually trades, and how far it usually moves, from earlier rows alone."""

from functools import cached_property

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray, FloatArray
from qrport.market.bars import Bars, on_panel
from qrport.market.inputs import Inputs

AVERAGED_ROWS = 20


def trailing(values: FloatArray, statistic: str) -> FloatArray:
    """A statistic of the rows before each one. Through a long gap, the last one stands."""
    recent = pd.DataFrame(values).rolling(AVERAGED_ROWS, min_periods=1)
    return np.ascontiguousarray(getattr(recent, statistic)().ffill().shift())


def suspended(returns: pd.DataFrame, inputs: Inputs) -> BoolArray:
    """Where an asset that has had a volume has none, and stands still: a vendor's filled halt."""
    if "volume" not in inputs:
        return np.zeros(returns.shape, bool)
    volumes = on_panel(inputs, "volume", returns)
    return (volumes == 0) & (returns.to_numpy() == 0) & np.logical_or.accumulate(volumes > 0)


def as_traded(returns: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """The returns, with a filled halt as blank as any other."""
    is_filled = suspended(returns, inputs)
    return returns.mask(is_filled) if is_filled.any() else returns


class Liquidity:
    """Averages by row and asset, over the ``AVERAGED_ROWS`` before it; NaN if there were none."""

    def __init__(self, returns: pd.DataFrame, inputs: Inputs, bars: Bars) -> None:
        self.returns = returns
        self.bars = bars
        self.volumes = on_panel(inputs, "volume", returns)

    @cached_property
    def volume(self) -> FloatArray:
        """In each row's own shares, so that a split does not change what it is worth."""
        shares_for_one = self.bars.splits.cumprod(axis=0)
        return trailing(self.volumes / shares_for_one, "mean") * shares_for_one

    @cached_property
    def impact(self) -> FloatArray:
        """The volatility over the root of the traded value. If nothing traded, the last stands."""
        volatility = trailing(self.returns.to_numpy(), "std")
        traded_value = trailing(self.volumes * self.bars.prices, "mean")
        has_traded = traded_value > 0
        factors = volatility / np.sqrt(np.where(has_traded, traded_value, np.nan))
        return np.ascontiguousarray(pd.DataFrame(factors).ffill())
