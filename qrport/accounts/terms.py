"""What every simulated account of one evaluation shares: the market, and the rules of trading."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrport import notices
from qrport.arrays import BoolArray, FloatArray
from qrport.backtest.ledger import halts
from qrport.backtest.run import Run
from qrport.commission import Commission, parse_commission
from qrport.errors import InputError
from qrport.market.bars import NOTIONAL_PRICE, Bars, bars_of, on_panel
from qrport.market.calendar import labels
from qrport.market.liquidity import Liquidity
from qrport.market.universe import universe
from qrport.notices import Notice
from qrport.settings import EvaluationSettings
from qrport.text import listed


@dataclass(frozen=True, eq=False, kw_only=True)
class Terms:
    """The prices, costs and rates that an account meets. Rates are per row."""

    run: Run
    settings: EvaluationSettings
    spread: FloatArray | float
    borrow_fee: FloatArray | float
    risk_free: FloatArray
    flows: FloatArray  # By row.

    @cached_property
    def dates(self) -> list[str]:
        return labels(self.run.returns.index)

    @cached_property
    def bars(self) -> Bars:
        return bars_of(self.run.returns, self.run.inputs, self.run.origin.last_prices)

    @cached_property
    def halted(self) -> BoolArray:
        return np.ascontiguousarray(halts(self.run.returns.to_numpy()))

    @cached_property
    def commission(self) -> Commission | None:
        return parse_commission(self.settings.commission)

    @cached_property
    def liquidity(self) -> Liquidity:
        flag = "--impact" if self.settings.impact else "--max-participation"
        if "volume" not in self.run.inputs:
            raise InputError(f"{flag} needs volumes in shares. {self._how_to_add('volumes')}")
        return Liquidity(self.run.returns, self.run.inputs, self.bars)

    @cached_property
    def has_ended(self) -> BoolArray:
        """Where an asset has been delisted. Its holders are paid its last price, all at once."""
        observed = self.run.returns.notna().to_numpy()
        return ~np.logical_or.accumulate(observed[::-1])[::-1]

    @cached_property
    def impact_factors(self) -> FloatArray | None:
        """By row and asset, the square-root law's factor on value^1.5; NaN where it is unknown."""
        if not self.settings.impact:
            return None
        liquidity = self.liquidity
        traded_value = np.where(liquidity.traded_value > 0, liquidity.traded_value, np.nan)
        factors = self.settings.impact * liquidity.volatility / np.sqrt(traded_value)
        return np.where(self.has_ended, 0.0, factors)

    @cached_property
    def most_shares(self) -> FloatArray | None:
        """By row and asset, the largest order; NaN where it is unknown."""
        if self.settings.max_participation is None:
            return None
        most = self.settings.max_participation * self.liquidity.volume
        return np.where(self.has_ended, np.inf, most)

    @property
    def needs_volumes(self) -> bool:
        return bool(self.settings.impact or self.settings.max_participation)

    def impact_on(self, row: int, needed: BoolArray) -> FloatArray | None:
        return self._known(self.impact_factors, row, needed, "--impact")

    def most_shares_on(self, row: int, needed: BoolArray) -> FloatArray | None:
        return self._known(self.most_shares, row, needed, "--max-participation")

    def _known(
        self, table: FloatArray | None, row: int, needed: BoolArray, flag: str
    ) -> FloatArray | None:
        """One row of a table that rests on volumes, which the ``needed`` assets must have."""
        if table is None:
            return None
        unknown = np.isnan(table[row])
        if not unknown.any():
            return table[row]
        if (unknown & needed).any():
            assets = listed(self.run.returns.columns[unknown & needed])
            raise InputError(
                f"{flag} needs the volumes of {assets} before {self.dates[row]}, and the data "
                f"shows none. Add them, or leave out {flag}."
            )
        return np.where(unknown, 0.0, table[row])

    def investable(self, window: int) -> BoolArray:
        returns = self.run.returns
        found = universe(returns.to_numpy(), self.dates, list(returns), window, self.run.settings)
        return found.investable

    def _how_to_add(self, what: str) -> str:
        if self.run.live:
            return f"The book has none. Its next rebalance on a file with {what} will add them."
        return (
            "The run has none. To add them, repeat the qrport rollwindow command that made it, "
            f"on a file with {what}: nothing is refitted."
        )

    def check_prices(self, traded: BoolArray) -> None:
        """Refuses to count whole shares of the ``traded`` assets, if only returns are known."""
        unpriced = traded & ~self.bars.has_prices
        if not unpriced.any():
            return
        assets = listed(self.run.returns.columns[unpriced])
        advice = self._how_to_add("prices")
        if self.settings.lot >= 1:
            raise InputError(
                f"Whole lots need prices, and there are only returns for {assets}, so nothing says "
                f"what a share costs. {advice} Or trade fractions, with --lot 0.000001."
            )
        if self.commission and self.commission.per_share:
            raise InputError(
                f"A commission per share needs prices, and there are only returns for {assets}. "
                f"{advice}"
            )

    def price_notices(self, traded: BoolArray) -> Iterator[Notice]:
        """What the prices of the ``traded`` assets leave in doubt."""
        bars = self.bars
        assets = self.run.returns.columns
        if len(adjusted := assets[traded & bars.has_prices & ~bars.has_closes]):
            message = (
                f"Share counts are notional for {listed(adjusted)}: the data has no traded closes, "
                "so its own prices are used, with any splits and dividends inside them."
            )
            yield notices.note("notional-counts", message, assets=adjusted)
        if len(unpriced := assets[traded & ~bars.has_prices]):
            message = (
                f"Share counts are notional for {listed(unpriced)}: the data has only returns, so "
                f"prices start at {NOTIONAL_PRICE:g}."
            )
            yield notices.note("notional-counts", message, assets=unpriced)
        rows, columns = np.nonzero(bars.disputed & traded)
        if len(rows):
            ratios = on_panel(self.run.inputs, "split_ratio", self.run.returns)[rows, columns]
            splits_first = np.argsort(np.nan_to_num(ratios, nan=1) == 1, kind="stable")
            rows = rows[splits_first]
            columns = columns[splits_first]
            dates = [self.dates[row] for row in rows]
            cases = listed(map(" ".join, zip(assets[columns], dates, strict=True)), 4)
            message = (
                f"The data's dividends or splits are not what its returns and closes show: "
                f"{cases}. The account follows the returns there. Either the closes are already "
                "adjusted, and share counts are notional; or the returns are not, and are wrong: "
                "then give a file with adjusted closes."
            )
            yield notices.warning("events-disputed", message, assets=assets[columns], dates=dates)
