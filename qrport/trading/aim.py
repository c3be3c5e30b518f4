"""What an account's trades aim at, and the rules that they keep, before lots are counted."""

from dataclasses import dataclass

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.backtest.projection import place, within_turnover
from qrport.strategies.constraints import Constraints
from qrport.strategies.volatility_cap import VolatilityCap
from qrport.trading.breaches import NOTICEABLE_BREACH, would_mend
from qrport.trading.costs import Costs
from qrport.trading.lots import smallest_order

UNMOVED = 1e-12  # A target this near the holding asks for no trade.
ROUND_OFF = 1e-12  # Of wealth.
FINEST_LOT = 1e-13  # Of wealth. Finer ones are traded in multiples, or floats would lose count.
MOST_COSTS = 0.5  # Of wealth. Trades that would cost more are cut down until they cost less.
NO_COSTS = Costs()

Amount = FloatArray | float


@dataclass(frozen=True, kw_only=True)
class Rules:
    """How trades are sized."""

    lots: FloatArray  # Shares in each asset's lot.
    constraints: Constraints
    min_trade: float = 0.0
    costs: Costs = NO_COSTS
    most_shares: FloatArray | None = None  # In one order of each asset.
    withdraw: float = 0.0
    cash_buffer: float = 0.0
    buy_only: bool = False
    risk: VolatilityCap | None = None
    most_traded: float | None = None  # As a share of wealth.

    @property
    def holds_cash(self) -> bool:
        """Whether the cash that the target leaves is a position to be kept."""
        return self.risk is not None


class Aim:
    """One account on one date. Amounts are in money, unless they are called weights or shares."""

    def __init__(
        self,
        target: FloatArray,
        shares: FloatArray,
        prices: FloatArray,
        cash: float,
        rules: Rules,
        fixed: BoolArray,
        leaving: BoolArray,
    ) -> None:
        self.shares = shares
        self.prices = prices
        self.cash = cash
        self.rules = rules
        self.fixed = fixed
        self.leaving = leaving
        self.held = shares * prices
        equity = cash + self.held.sum()
        self.invested = (equity - rules.withdraw) * (1 - rules.cash_buffer)
        self.reserve = equity - self.invested
        self.lots = rules.lots * np.ceil(FINEST_LOT * self.invested / (rules.lots * prices))
        self.lot_values = self.lots * prices
        weights = self.held / self.invested
        self.placed = place(target, weights, fixed, rules.constraints, rules.risk)
        self.most_traded = rules.most_traded
        self._put_limits_first(weights)
        self.most_lots = self._most_lots()
        self.expected_costs = self._expected_costs()

        self.target_cash = 0.0  # It is not spent, but nor is it raised by a sale past its mark.
        if rules.holds_cash:
            self.target_cash = max(1 - self.placed.sum(), 0) * (self.invested - self.expected_costs)
        self.unwanted = (self.placed == 0) & ~fixed & (not rules.buy_only)
        self.departing = self.unwanted & leaving

        # The trades to the placed weights of what costs will leave.
        self.wanted = self.placed * (self.invested - self.expected_costs) - self.held
        self.wanted[fixed | (np.abs(self.placed - weights) < UNMOVED)] = 0

    def _put_limits_first(self, weights: FloatArray) -> None:
        """Where the cap on turnover stops short of the target, aims first at the way inside limits.

        A halt can leave an account that far behind. A withdrawal has its own allowance.
        """
        rules = self.rules
        cap = rules.most_traded
        if cap is None or rules.buy_only or weights.sum() > 1 + NOTICEABLE_BREACH:
            return
        if np.abs(self.placed - weights).sum() <= cap:
            return
        if would_mend(self.placed, weights, rules.constraints, rules.risk):
            self.placed = within_turnover(
                self.placed,
                weights,
                self.fixed,
                rules.constraints,
                rules.risk,
                cap=cap,
                investable=~self.leaving,
            )
            self.most_traded = max(cap, float(np.abs(self.placed - weights).sum()))

    def _most_lots(self) -> FloatArray | None:
        rules = self.rules
        if rules.most_shares is None:
            return None
        lots = np.floor(rules.most_shares / self.lots * (1 + ROUND_OFF))
        return np.where(lots < smallest_order(rules.min_trade, self.lot_values), 0, lots)

    def _expected_costs(self) -> float:
        """The costs of the orders that are likely to be sent."""
        sizes = np.abs(self.placed * self.invested - self.held)
        if self.most_lots is not None:
            sizes = np.minimum(sizes, self.most_lots * self.lot_values)
        if self.rules.costs.commission:
            sizes[sizes < np.maximum(self.rules.min_trade, self.lot_values / 2)] = 0
        costs = self.rules.costs.total(sizes, self.prices).sum()
        return min(costs, MOST_COSTS * self.invested)

    def outlays(self, values: FloatArray) -> FloatArray:
        """The cash that trades of these values take, with their costs."""
        return values + self.rules.costs.total(np.abs(values), self.prices)

    def is_capped(self) -> bool:
        """Whether some wanted trade is larger than an order may be."""
        if self.most_lots is None:
            return False
        return bool((np.abs(self.wanted) > self.most_lots * self.lot_values).any())
