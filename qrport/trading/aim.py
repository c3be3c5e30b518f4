"""What an account's trades aim at, and the rules that they keep, before lots are counted."""

from dataclasses import dataclass, replace

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.backtest.projection import place, within_turnover
from qrport.strategies.constraints import Constraints
from qrport.strategies.volatility_cap import VolatilityCap
from qrport.trading.breaches import would_mend
from qrport.trading.catching_up import in_fewer_orders, is_spread_too_thin
from qrport.trading.costs import Costs
from qrport.trading.lots import smallest_order

UNMOVED = 1e-12  # A target this near the holding asks for no trade.
ROUND_OFF = 1e-12  # Of wealth.
FINEST_LOT = 1e-13  # Of wealth. Finer ones are traded in multiples, or floats would lose count.
MOST_COSTS = 0.5  # Of wealth. Trades that would cost more are cut down until they cost less.
NEARLY_AFFORDABLE = 1.02  # Times the cap on turnover. So little comes of lots, and is trimmed.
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
    turnover: float | None = None  # The cap on the share of wealth that is traded,
    step: float = 0.0  # which gives way to the target's own step, such as the first purchase.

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
        self.goal = place(target, weights, fixed, rules.constraints, rules.risk)
        self.placed = self.goal  # Or a step toward it.
        self.most_traded = rules.turnover and self._keep_to_turnover(
            rules.turnover, target, weights
        )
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

    def _keep_to_turnover(self, cap: float, target: FloatArray, weights: FloatArray) -> float:
        """Aims at a step that the cap pays for, and returns the most that may be traded.

        Halts, lots and failed fills can leave an account further from its target than that.
        """
        rules = self.rules
        is_hindered = self.shares.any() and (target != weights)[self.fixed].any()
        if not is_hindered:  # If it is, the target's own step may be one that cannot be made.
            cap = max(cap, rules.step)
        distance = np.abs(self.placed - weights).sum()
        owed = self.owed(self.placed) / self.invested
        if distance <= cap + owed or rules.buy_only:
            return cap
        is_urgent = would_mend(self.placed, weights, rules.constraints, rules.risk)
        if distance <= NEARLY_AFFORDABLE * cap + owed and not is_urgent:
            return cap

        constraints = rules.constraints
        if rules.most_shares is not None:  # A position that is being built must not be sold.
            constraints = replace(constraints, smallest=0.0)
        step = within_turnover(
            self.placed,
            weights,
            self.fixed,
            constraints,
            rules.risk,
            cap=cap + owed,
            investable=~self.leaving,
        )
        most_traded = max(
            cap, float(np.abs(step - weights).sum()) - self.owed(step) / self.invested
        )
        smallest_orders = np.maximum(rules.min_trade, self.lot_values) / self.invested
        if not is_urgent and is_spread_too_thin(step - weights, smallest_orders):
            step = in_fewer_orders(step, weights, self.placed, constraints, smallest_orders)
        self.placed = step
        return most_traded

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

    def owed(self, weights: FloatArray) -> float:
        """What it takes to raise the cash that is short, from a portfolio of those weights."""
        return float(max(self.reserve - self.cash, 0) * max(np.abs(weights).sum(), 1))

    def least_sizes(self) -> FloatArray:
        """The least that each position may be, if it is not closed. Lots may take it one under."""
        smallest = self.rules.constraints.smallest
        return smallest * (self.invested - self.expected_costs) - self.lot_values

    def outlays(self, values: FloatArray) -> FloatArray:
        """The cash that trades of these values take, with their costs."""
        return values + self.rules.costs.total(np.abs(values), self.prices)

    def is_capped(self) -> bool:
        """Whether some wanted trade is larger than an order may be."""
        if self.most_lots is None:
            return False
        return bool((np.abs(self.wanted) > self.most_lots * self.lot_values).any())
