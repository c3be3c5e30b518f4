"""A strategy's ``turnover=`` and ``risk=``, as they bind what is traded on each close of a run."""

from collections.abc import Callable
from dataclasses import dataclass

from qrport.arrays import BoolArray, FloatArray
from qrport.strategies.mandate import Mandate
from qrport.strategies.volatility_cap import VolatilityCap


@dataclass(frozen=True, eq=False, kw_only=True)
class Caps:
    """A trade goes by what was known ``lag`` closes before it, as its target does."""

    mandate: Mandate
    returns: FloatArray  # Missing ones are zero.
    investable: Callable[[], BoolArray]  # Slow to find, and only a halt needs it.
    window: int
    rows_a_year: float
    is_fitted: bool
    lag: int

    def risk_on(self, close: int) -> VolatilityCap | None:
        if self.mandate.risk is None:
            return None
        window = self.returns[: close - self.lag + 1][-self.window :]
        return VolatilityCap(self.mandate.risk, window, self.rows_a_year, self.is_fitted)

    def investable_on(self, close: int) -> BoolArray:
        return self.investable()[close - self.lag]
