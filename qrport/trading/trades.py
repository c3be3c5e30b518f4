"""From a target to trades in shares: a pure function on arrays, quick enough for every date."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.strategies.deviations import largest_first
from qrport.trading.aim import Aim, Amount, Rules
from qrport.trading.lots import LotPlan
from qrport.trading.trimming import constraint_breach, position_breach, within_constraints

SHARE_DIGITS = 10  # Enough for any lot, and clear of round-off.
IDLE_CASH = 0.02  # Of wealth. More is worth a purchase that overshoots a little.
FAR_OVER = 0.05  # Of wealth. An excess of so much is worth closing a whole position.
NEGLIGIBLE_CASH = 1e-9  # Of wealth. Less is not worth a search for the lot that it could buy.


class Trades(NamedTuple):
    """What to trade."""

    shares: FloatArray  # Positive to buy.
    placed: FloatArray  # The target, around the fixed positions.
    aim: FloatArray  # Those weights, or as far toward them as the cap on turnover allows.
    most_traded: float | None  # The rules' own, or more if the limits need that.
    carried: FloatArray | None = None  # The shares that wait because of ``most_shares``, if any do.


class Nearest(NamedTuple):
    """Trades that have yet to be held to the constraints."""

    shares: FloatArray
    affordable: bool
    keeps_cash_rules: bool  # If not, they may or may not.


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
    prices = np.where(prices > 0, prices, 1.0)  # Any will do for an asset that needs none.
    sizing = Sizing(target, shares, prices, cash, rules, fixed, leaving)
    trades = sizing.trades()
    if not sizing.is_capped():
        return Trades(trades, sizing.goal, sizing.placed, sizing.most_traded)
    # Nobody would send the whole orders at once, so their impact is left out.
    uncapped = replace(
        rules,
        most_shares=None,
        costs=replace(rules.costs, impact=None),
        constraints=replace(rules.constraints, smallest=0.0),  # Positions are built over days.
    )
    carried = Sizing(target, shares, prices, cash, uncapped, fixed, leaving).trades() - trades
    return Trades(
        trades, sizing.goal, sizing.placed, sizing.most_traded, carried if carried.any() else None
    )


class Sizing(Aim):
    """The search for the whole lots that come nearest to an aim."""

    def trades(self) -> FloatArray:
        """The shares to trade."""
        rules = self.rules
        closing = self.unwanted.copy()
        if rules.min_trade and not rules.constraints.limits_positions:
            closing &= self.leaving | (np.abs(self.held) >= rules.min_trade)
        must_shrink = (rules.withdraw or rules.holds_cash) and not rules.buy_only
        if must_shrink and rules.min_trade > FAR_OVER * self.invested:
            closing |= self._better_closed()
        found = self.nearest(closing)
        if rules.constraints.smallest and position_breach(self, found.shares * self.prices):
            spared = self.nearest(closing, spares_openings=True)
            found = spared if spared.keeps_cash_rules else found
        if not found.affordable:  # The least that crosses zero costs too much, so stop at zero.
            closing |= self.placed * self.held < 0
            found = self.nearest(closing)
        while not found.affordable and (asset := self._next_to_close(closing)) is not None:
            closing[asset] = True
            found = self.nearest(closing)._replace(keeps_cash_rules=False)
        trades = found.shares
        values = trades * self.prices
        if not found.keeps_cash_rules or constraint_breach(self, values):
            trades = within_constraints(self, trades)
        return trades.round(SHARE_DIGITS) + 0.0

    def _better_closed(self) -> BoolArray:
        """The positions far over their targets that no order can trim, and that are nearer 0."""
        excess = -self.wanted * np.sign(self.held)
        is_far_over = excess > np.maximum(FAR_OVER * self.invested, np.abs(self.held) / 2)
        # A partial cover is a purchase, which would be the first thing to give way for cash.
        is_small_short = (self.held < 0) & (-self.held < 2 * self.rules.min_trade)
        is_stuck = (excess < self.rules.min_trade) | is_small_short
        return is_far_over & is_stuck & (self.placed * self.held >= 0)

    def _next_to_close(self, closing: BoolArray) -> int | None:
        """For cash: of the positions too small for an order, the one most over its target."""
        is_small = (self.held > 0) & (self.held < self.rules.min_trade + self.lot_values)
        is_small &= ~closing & ~self.fixed & (self.outlays(-self.held) < 0)
        if self.rules.buy_only or not is_small.any():
            return None
        return int(np.where(is_small, self.wanted, np.inf).argmin())

    def closures(self, closing: BoolArray) -> FloatArray:
        """The shares that close those positions to the last odd one, or as many as an order may."""
        shares = np.where(closing, -self.shares, 0.0)
        if self.most_lots is None or self.rules.most_shares is None:
            return shares
        too_many = np.abs(shares) > self.rules.most_shares
        shares[too_many] = np.sign(shares[too_many]) * (self.most_lots * self.lots)[too_many]
        return shares

    def nearest(self, closing: BoolArray, spares_openings: bool = False) -> Nearest:
        """The nearest trades that the cash allows.

        The ``closing`` positions are closed first, and the rest trade in whole lots. With
        ``spares_openings``, no new position is trimmed to under ``smallest``.
        """
        rules = self.rules
        cash = self.cash - self.reserve - self.target_cash
        closures: Amount = 0.0
        proceeds = 0.0
        if self.shares[closing].any():
            closures = self.closures(closing)
            proceeds = -self.outlays(closures * self.prices).sum()
            cash += proceeds
        settled = closing | self.fixed | (self.placed == 0)
        shortfalls = np.where(settled, 0.0, self.wanted)

        # Rounding must not leave a position on the other side of zero from its target, and no cash
        # is raised by a short sale past its mark.
        to_zero = -self.shares / self.lots
        to_mark = np.minimum(np.rint(shortfalls / self.lot_values), 0)
        fewest = np.where(self.placed > 0, to_zero, to_mark)
        most = np.where(self.placed < 0, to_zero, np.inf)
        wanted = shortfalls
        if rules.buy_only:
            cash = max(cash, 0)
            wanted = levelled(shortfalls, cash / (1 + float(np.max(rules.costs.spread))))
            fewest = np.zeros(len(wanted))
            most = np.maximum(most, 0)
        if spares_openings:
            is_opening = (self.placed > 0) & (self.held <= 0)
            least = (self.least_sizes() - self.held) / self.lot_values
            fewest = np.where(is_opening, np.maximum(fewest, least), fewest)
        if self.most_lots is not None:
            fewest = np.clip(fewest, -self.most_lots, self.most_lots)
            most = np.clip(most, -self.most_lots, self.most_lots)
            wanted = np.clip(wanted, fewest * self.lot_values, most * self.lot_values)
        fewest[settled] = 0
        most[settled] = 0
        plan = LotPlan(
            wanted,
            self.lot_values,
            fewest=fewest,
            most=most,
            min_trade=rules.min_trade,
            outlays=self.outlays,
            per_order=rules.costs.per_order,
        )
        if self.target_cash and not rules.buy_only:
            cash = max(cash, min(plan.outlay_of_sales(), proceeds, cash + self.target_cash))
        affordable = plan.fit_within(cash, negligible=NEGLIGIBLE_CASH * self.invested)
        meant_to_wait = 0 if rules.holds_cash else (1 - self.placed.sum()) * self.invested
        if rules.buy_only or cash - plan.outlay() - meant_to_wait > IDLE_CASH * self.invested:
            plan.spend(cash, shortfalls)
        # Only a position that has to cross zero, or a lack of cash, sells past the mark.
        is_plain = affordable and not plan.sells_for_cash and not (plan.most < 0).any()
        return Nearest(closures + self.lots * plan.lots, affordable, keeps_cash_rules=is_plain)


def levelled(shortfalls: FloatArray, budget: float) -> FloatArray:
    """Purchases that spend the budget on the largest shortfalls, until those are level."""
    lacking = np.maximum(shortfalls, 0)
    return lacking - largest_first(lacking, budget)
