"""What every simulated account of one evaluation shares: the market, and the rules of trading."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrport import notices
from qrport.arrays import BoolArray, FloatArray
from qrport.backtest.halts import halts
from qrport.backtest.run import Run
from qrport.commission import Commission, parse_commission
from qrport.errors import InputError
from qrport.market.bars import NOTIONAL_PRICE, Bars, bars_of, on_panel, with_dividends
from qrport.market.calendar import labels
from qrport.market.liquidity import Liquidity, suspended
from qrport.notices import Notice
from qrport.settings import EvaluationSettings
from qrport.text import listed


def plain_assets(run: Run) -> set[str]:
    """The assets whose returns were read from a close that had dividends beside it."""
    found = (*run.origin.notices, *(notice for _, notice in run.decision_notices))
    return {asset for each in found if each.code == "dividends-left-out" for asset in each.assets}


def bars_in(run: Run) -> Bars:
    """The prices and events that a share meets."""
    bars = bars_of(run.returns, run.inputs, run.origin.last_prices)
    if plain := plain_assets(run):
        return with_dividends(bars, run.returns, run.inputs, plain)
    return bars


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
        return bars_in(self.run)

    @cached_property
    def halted(self) -> BoolArray:
        """Where an asset cannot be traded: it has no price, or stands still with no volume."""
        returns = self.run.returns
        return np.ascontiguousarray(halts(returns.to_numpy()) | suspended(returns, self.run.inputs))

    @cached_property
    def commission(self) -> Commission | None:
        return parse_commission(self.settings.commission)

    @cached_property
    def liquidity(self) -> Liquidity:
        if "volume" not in self.run.inputs:
            advice = self._how_to_add("volumes")
            raise InputError(f"{self._volume_flag} needs volumes in shares. {advice}")
        return Liquidity(self.run.returns, self.run.inputs, self.bars)

    @cached_property
    def has_ended(self) -> BoolArray:
        """Where an asset has been delisted. Its holders are paid its last price, all at once."""
        observed = self.run.returns.notna().to_numpy()
        return ~np.logical_or.accumulate(observed[::-1])[::-1]

    @cached_property
    def has_events(self) -> BoolArray:
        """By row, whether any asset splits or pays."""
        return np.any((self.bars.splits != 1) | (self.bars.dividends != 0), axis=1)

    @cached_property
    def impact_factors(self) -> FloatArray | None:
        """By row and asset, the square-root law's factor on value^1.5."""
        if not self.settings.impact:
            return None
        factors = self.settings.impact * self.liquidity.impact
        return np.where(self.has_ended | np.isnan(factors), 0.0, factors)

    @cached_property
    def most_shares(self) -> FloatArray | None:
        """By row and asset, the largest order."""
        if self.settings.max_participation is None:
            return None
        most = self.settings.max_participation * np.nan_to_num(self.liquidity.volume)
        return np.where(self.has_ended, np.inf, most)

    @cached_property
    def unknown_volumes(self) -> BoolArray:
        """Where an asset could trade, but no earlier volume gives its impact or its cap."""
        unknown = np.zeros(self.halted.shape, bool)
        if self.settings.impact:
            unknown |= np.isnan(self.liquidity.impact)
        if self.settings.max_participation is not None:
            unknown |= np.isnan(self.liquidity.volume)
        return unknown & ~self.halted & ~self.has_ended

    @cached_property
    def lacks_volumes(self) -> BoolArray:
        """By row, whether any asset does."""
        return np.any(self.unknown_volumes, axis=1)

    def check_volumes(self, row: int, needed: BoolArray) -> None:
        """Refuses to trade the ``needed`` assets without the volumes that the settings go by."""
        unknown = self.unknown_volumes[row] & needed
        if unknown.any():
            flag = self._volume_flag
            raise InputError(
                f"{flag} needs the volumes of {listed(self.run.returns.columns[unknown])} before "
                f"{self.dates[row]}, and the data shows none. Add them, or leave out {flag}."
            )

    @property
    def _volume_flag(self) -> str:
        return "--impact" if self.settings.impact else "--max-participation"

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
        if bars.left_out is not None and len(payers := assets[traded & bars.left_out.any(axis=0)]):
            message = (
                f"The account is paid the dividends of {listed(payers)}, which the data's returns "
                "leave out, and so do the ideal weights and any benchmark made from them. If the "
                "closes are adjusted for dividends already, those count twice: then remove their "
                "column."
            )
            yield notices.warning("dividends-left-out", message, assets=payers)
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
