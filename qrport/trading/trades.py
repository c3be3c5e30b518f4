"""From a target to trades in shares: a pure function on arrays, quick enough for every date."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.backtest.projection import place
from qrport.strategies.constraints import Constraints
from qrport.strategies.deviations import largest_first
from qrport.trading.lots import LotPlan

SHARE_DIGITS = 10  # Enough for any lot, and clear of round-off.
UNMOVED = 1e-12  # A target this near the holding asks for no trade.
IDLE_CASH = 0.02  # Of wealth. More is worth a purchase that overshoots a little.
ROUND_OFF = 1e-12  # Of wealth.

Amount = FloatArray | float


@dataclass(frozen=True, kw_only=True)
class Rules:
    """How trades are sized."""

    lots: FloatArray  # Shares in each asset's lot.
    constraints: Constraints
    min_trade: float = 0.0
    cost: float = 0.0  # As a share of the value traded.
    withdraw: float = 0.0
    cash_buffer: float = 0.0
    buy_only: bool = False


class Trades(NamedTuple):
    """What to trade."""

    shares: FloatArray  # Positive to buy.
    placed: FloatArray  # The weights that they aim at: the target, around the fixed positions.


class Breach(NamedTuple):
    """A broken rule."""

    effects: FloatArray  # Of buying each asset, on the excess.
    excess: float


def size_trades(
    target: FloatArray,
    shares: FloatArray,
    prices: FloatArray,
    cash: float,
    rules: Rules,
    *,
    fixed: BoolArray,
    leaving: BoolArray,
) -> Trades:
    """The trades that take an account nearest to ``target``, within its cash and constraints.

    ``fixed`` assets are not traded, and need a price only if they are held. ``leaving`` ones are
    closed however small they are.
    """
    sizing = Sizing(target, shares, np.nan_to_num(prices), cash, rules, fixed)
    closing = (sizing.placed == 0) & ~fixed & (leaving | (np.abs(sizing.held) >= rules.min_trade))
    trades, affordable = sizing.nearest(closing & (not rules.buy_only))
    if not affordable:  # The least that crosses zero costs too much, so stop at zero.
        trades, _ = sizing.nearest(closing | (sizing.placed * sizing.held < 0))
    return Trades(sizing.within_constraints(trades).round(SHARE_DIGITS) + 0.0, sizing.placed)


class Sizing:
    """One account on one date. Amounts are in money, unless they are called weights or shares."""

    def __init__(
        self,
        target: FloatArray,
        shares: FloatArray,
        prices: FloatArray,
        cash: float,
        rules: Rules,
        fixed: BoolArray,
    ) -> None:
        self.shares = shares
        self.prices = prices
        self.cash = cash
        self.rules = rules
        self.fixed = fixed
        self.held = shares * prices
        self.lot_values = rules.lots * np.where(prices > 0, prices, 1.0)
        equity = cash + self.held.sum()
        self.invested = (equity - rules.withdraw) * (1 - rules.cash_buffer)
        self.reserve = equity - self.invested
        self.placed = place(target, self.held / self.invested, fixed, rules.constraints)
        self.expected_costs = rules.cost * np.abs(self.placed * self.invested - self.held).sum()

    @cached_property
    def wanted(self) -> FloatArray:
        """The trades to the placed weights of what costs will leave."""
        wanted = self.placed * (self.invested - self.expected_costs) - self.held
        unmoved = np.abs(self.placed - self.held / self.invested) < UNMOVED
        return np.where(self.fixed | unmoved, 0.0, wanted)

    def nearest(self, closing: BoolArray) -> tuple[FloatArray, bool]:
        """The nearest trades in shares, and whether the cash covers them.

        The ``closing`` positions go to the last odd share, and the rest trade in whole lots.
        """
        rules = self.rules
        closed = self.held[closing]
        cash = self.cash - self.reserve + closed.sum() - rules.cost * np.abs(closed).sum()
        settled = closing | self.fixed | (self.placed == 0)
        shortfalls = np.where(settled, 0.0, self.wanted)

        # Rounding must not leave a position on the other side of zero from its target.
        to_zero = -self.shares / rules.lots
        fewest = np.where(self.placed > 0, to_zero, -np.inf)
        most = np.where(self.placed < 0, to_zero, np.inf)
        wanted = shortfalls
        if rules.buy_only:
            cash = max(cash, 0)
            wanted = levelled(shortfalls, cash / (1 + rules.cost))
            fewest = np.zeros(len(wanted))
            most = np.maximum(most, 0)
        plan = LotPlan(
            wanted,
            self.lot_values,
            fewest=np.where(settled, 0.0, fewest),
            most=np.where(settled, 0.0, most),
            min_trade=rules.min_trade,
            cost=rules.cost,
        )
        affordable = plan.fit_within(cash)
        meant_to_wait = (1 - self.placed.sum()) * self.invested
        if rules.buy_only or cash - plan.outlay() - meant_to_wait > IDLE_CASH * self.invested:
            plan.spend(cash, shortfalls)
        return np.where(closing, -self.shares, rules.lots * plan.lots), affordable

    def within_constraints(self, trades: FloatArray) -> FloatArray:
        """The trades, shrunk until no constraint is more broken than before, beyond one lot.

        Rounding, and an order that was too small to send, can each leave its fellows over a limit.
        Without any trade nothing gets worse, so shrinking always ends.
        """
        while found := self._breach(trades * self.prices):
            trades = self._shrunk(trades, *found)
        return trades

    def _excess(self, now: Amount, before: Amount, limit: Amount, lot: Amount) -> Any:
        """How far ``now`` is above both ``before`` and the limit, which is a weight."""
        with np.errstate(invalid="ignore"):  # No costs, times no limit.
            allowance = lot + np.nan_to_num(self.expected_costs * np.abs(limit))
        allowed = np.maximum(before, limit * self.invested + allowance)
        return now - allowed - ROUND_OFF * self.invested

    def _breach(self, values: FloatArray) -> Breach | None:
        """The first rule that trades of these values break."""
        constraints = self.rules.constraints
        held = self.held
        after = held + values
        lots = np.where(values != 0, self.lot_values, 0.0)

        if constraints.ranges:
            lower, upper = constraints.box()
            for sign, bounds in ((1, upper), (-1, lower)):
                over = self._excess(sign * after, sign * held, sign * bounds, lots)
                over[self.placed == 0] = 0  # Bounds lapse for an asset that is on its way out.
                if over.max() > 0:
                    return Breach(sign * (np.arange(len(over)) == over.argmax()), over.max())
        for group in constraints.groups:
            for row, limit in ((group.row, group.high), (-group.row, -group.low)):
                over = self._excess(row @ after, row @ held, limit, np.abs(row * lots).max())
                if over > 0:
                    return Breach(row, over)
        if constraints.gross is not None:
            exposures = np.abs(after).sum(), np.abs(held).sum()
            over = self._excess(*exposures, constraints.gross, lots.max())
            if over > 0:
                return Breach(np.sign(after), over)
        return self._cash_breach(values)

    def _cash_breach(self, values: FloatArray) -> Breach | None:
        margin = ROUND_OFF * self.invested
        left = self.cash - values.sum() - self.rules.cost * np.abs(values).sum()
        if (short := min(self.reserve, self.cash) - left - margin) > 0:
            return Breach(np.ones(len(values)), short)
        # A sale past its mark is made only for cash, which a shrunk purchase no longer needs.
        forced = (values < 0) & (2 * self.wanted > values)
        forced |= (values < 0) & (self.wanted - values > self.rules.min_trade + self.lot_values)
        forced &= (self.held + values != 0) | (self.placed > 0)
        if not forced.any():
            return None
        bought = values[(values > 0) & (self.held >= 0)].sum()
        needless = (
            left - self.reserve + bought - self.rules.min_trade - self.lot_values[forced].max()
        )
        return Breach(-1.0 * forced, needless) if needless > margin else None

    def _shrunk(self, trades: FloatArray, effects: FloatArray, excess: float) -> FloatArray:
        """The trades with one made smaller: of those that add to the excess, the most overdone."""
        values = trades * self.prices
        culprits = np.flatnonzero(effects * values > 0)
        overdone = np.sign(values) * (values - self.wanted)
        asset = culprits[overdone[culprits].argmax()]
        lot_value = self.lot_values[asset]
        cut = max(excess / len(culprits) / abs(effects[asset]) // lot_value, 1)
        lots = max(np.ceil(abs(trades[asset]) / self.rules.lots[asset] - 1e-6) - cut, 0)
        if lots * lot_value < self.rules.min_trade:
            lots = 0
        smaller = trades.copy()
        smaller[asset] = np.sign(trades[asset]) * lots * self.rules.lots[asset]
        return smaller


def levelled(shortfalls: FloatArray, budget: float) -> FloatArray:
    """Purchases that spend the budget on the largest shortfalls, until those are level."""
    lacking = np.maximum(shortfalls, 0)
    return lacking - largest_first(lacking, budget)
