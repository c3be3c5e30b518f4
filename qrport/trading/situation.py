"""The data, the universe and the rules of the date that is decided."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from qrport.errors import InputError
from qrport.market.arrays import Market
from qrport.market.bars import bars_of
from qrport.market.calendar import labels
from qrport.market.exposures import Exposure
from qrport.market.inputs import Inputs
from qrport.market.liquidity import Liquidity, as_traded
from qrport.market.panel import Panel
from qrport.market.universe import Universe, universe
from qrport.settings import Settings, Trading
from qrport.strategies.policies.policy import Policy
from qrport.strategies.volatility_cap import VolatilityCap


@dataclass(frozen=True, kw_only=True)
class Situation:
    """All that a day's decision and orders may go by, besides the account and the book."""

    panel: Panel  # Today's file.
    history: pd.DataFrame  # The book's returns, joined with it.
    inputs: Inputs  # Likewise.
    named: pd.Index  # The assets that today's file names, even with no values.
    market: Market
    policy: Policy
    window: int
    settings: Settings
    trading: Trading

    @property
    def date(self) -> str:
        return self.market.dates[-1]

    @cached_property
    def investable(self) -> pd.Series:
        return pd.Series(self.market.investable[self.window][-1], self.history.columns)

    @property
    def once_investable(self) -> pd.Index:
        return self.history.columns[self.market.investable[self.window].any(axis=0)]

    @property
    def with_return(self) -> pd.Index:
        """The assets that have a return today."""
        return self.history.columns[self.history.iloc[-1].notna()]

    @cached_property
    def traded_history(self) -> pd.DataFrame:
        return as_traded(self.history, self.inputs)

    @property
    def stale(self) -> pd.Index:
        """The assets that are left out for a price that does not move."""
        return self.history.columns[self._universe.stale[-1]]

    @property
    def short_history(self) -> pd.Index:
        """The assets that are left out for want of a full window."""
        return self.history.columns[self._universe.short_history[-1] & ~self.investable]

    @property
    def average_volumes(self) -> pd.Series:
        """In today's shares, over the rows before today."""
        if "volume" not in self.inputs:
            raise InputError(
                "--max-participation needs volumes in shares, and the data has none. Give a file "
                "with a volume column beside its prices."
            )
        liquidity = Liquidity(self.history, self.inputs, bars_of(self.history, self.inputs))
        return pd.Series(liquidity.volume[-1], self.history.columns)

    def exposures_of(self, assets: pd.Index) -> tuple[Exposure, ...]:
        """Today's limited exposures, as one row over ``assets``. One that is not known is 0."""
        found = []
        for exposure in self.market.exposures:
            today = pd.Series(exposure.values[-1], self.history.columns).reindex(assets).fillna(0)
            found.append(exposure._replace(values=today.to_numpy()[None]))
        return tuple(found)

    def risk_cap_of(self, assets: pd.Index) -> VolatilityCap | None:
        """Today's ``risk=``, over ``assets``. A return that is not known is 0."""
        cap = self.policy.mandate.risk
        if cap is None:
            return None
        returns = self.history.tail(self.window).reindex(columns=assets).fillna(0).to_numpy(float)
        return VolatilityCap(cap, returns, self.market.rows_a_year[self.window], self.policy.fitted)

    @cached_property
    def _universe(self) -> Universe:
        recent = self.history.tail(2 * self.window)
        dates = labels(recent.index)
        return universe(recent.to_numpy(), dates, list(recent), self.window, self.settings)
