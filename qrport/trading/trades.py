"""From a target to trades in shares: a pure function on arrays, quick enough for every date."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.backtest.projection import place
from qrport.strategies.constraints import Constraints
from qrport.strategies.deviations import largest_first
from qrport.trading.costs import Costs
from qrport.trading.lots import LotPlan, smallest_order

SHARE_DIGITS = 10  # Enough for any lot, and clear of round-off.
UNMOVED = 1e-12  # A target this near the holding asks for no trade.
IDLE_CASH = 0.02  # Of wealth. More is worth a purchase that overshoots a little.
FAR_OVER = 0.05  # Of wealth. An excess of so much is worth closing a whole position.
ROUND_OFF = 1e-12  # Of wealth.
NEGLIGIBLE_CASH = 1e-9  # Of wealth. Less is not worth a search for the lot that it could buy.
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
    holds_cash: bool = False  # Whether the cash that the target leaves is a position to be kept.
    most_traded: float | None = None  # As a share of wealth.


class Trades(NamedTuple):
    """What to trade."""

    shares: FloatArray  # Positive to buy.
    placed: FloatArray  # The weights that they aim at: the target, around the fixed positions.
    carried: FloatArray | None = None  # The shares that wait because of ``most_shares``, if any do.


class Nearest(NamedTuple):
    """Trades that have yet to be held to the constraints."""

    shares: FloatArray
    affordable: bool
    keeps_cash_rules: bool  # If not, they may or may not.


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
    prices = np.where(prices > 0, prices, 1.0)  # Any will do for an asset that needs none.
    sizing = Sizing(target, shares, prices, cash, rules, fixed)
    trades = sizing.trades(leaving)
    if not sizing.is_capped():
        return Trades(trades, sizing.placed)
    # Nobody would send the whole orders at once, so their impact is left out.
    uncapped = replace(rules, most_shares=None, costs=replace(rules.costs, impact=None))
    carried = Sizing(target, shares, prices, cash, uncapped, fixed).trades(leaving) - trades
    return Trades(trades, sizing.placed, carried if carried.any() else None)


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
        equity = cash + self.held.sum()
        self.invested = (equity - rules.withdraw) * (1 - rules.cash_buffer)
        self.reserve = equity - self.invested
        self.lots = rules.lots * np.ceil(FINEST_LOT * self.invested / (rules.lots * prices))
        self.lot_values = self.lots * prices
        weights = self.held / self.invested
        self.placed = place(target, weights, fixed, rules.constraints)
        self.most_lots = self._most_lots()
        self.expected_costs = self._expected_costs()

        self.target_cash = 0.0  # It is not spent, but nor is it raised by a sale past its mark.
        if rules.holds_cash:
            self.target_cash = max(1 - self.placed.sum(), 0) * (self.invested - self.expected_costs)
        self.departing = np.zeros(len(shares), bool)

        # The trades to the placed weights of what costs will leave.
        self.wanted = self.placed * (self.invested - self.expected_costs) - self.held
        self.wanted[fixed | (np.abs(self.placed - weights) < UNMOVED)] = 0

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

    def trades(self, leaving: BoolArray) -> FloatArray:
        """The shares to trade."""
        rules = self.rules
        closing = (self.placed == 0) & ~self.fixed & (not rules.buy_only)
        self.departing = closing & leaving
        if rules.min_trade and not rules.constraints.limits_positions:
            closing &= leaving | (np.abs(self.held) >= rules.min_trade)
        must_shrink = (rules.withdraw or rules.holds_cash) and not rules.buy_only
        if must_shrink and rules.min_trade > FAR_OVER * self.invested:
            closing |= self._better_closed()
        found = self.nearest(closing)
        if not found.affordable:  # The least that crosses zero costs too much, so stop at zero.
            closing |= self.placed * self.held < 0
            found = self.nearest(closing)
        while not found.affordable and (asset := self._next_to_close(closing)) is not None:
            closing[asset] = True
            found = self.nearest(closing)._replace(keeps_cash_rules=False)
        trades = found.shares
        values = trades * self.prices
        if not found.keeps_cash_rules or self._mandate_breach(values) or self._limit_breach(values):
            trades = self.within_constraints(trades)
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

    def nearest(self, closing: BoolArray) -> Nearest:
        """The nearest trades that the cash allows.

        The ``closing`` positions are closed first, and the rest trade in whole lots.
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
        allowance = lot + self.expected_costs * np.abs(limit) if self.expected_costs else lot
        allowed = np.maximum(before, limit * self.invested + allowance)
        return now - allowed - ROUND_OFF * self.invested

    def _breach(self, values: FloatArray) -> Breach | None:
        """The first rule that trades of these values break."""
        return (
            self._mandate_breach(values) or self._limit_breach(values) or self._cash_breach(values)
        )

    def _mandate_breach(self, values: FloatArray) -> Breach | None:
        rules = self.rules
        if rules.most_traded is not None:
            # Cash that is owed is raised, and an asset that has left is sold, whatever the cap.
            owed = max(self.reserve - self.cash, 0) * max(np.abs(self.placed).sum(), 1)
            sizes = np.abs(values)
            allowed = max(rules.most_traded * self.invested + owed, sizes[self.departing].sum())
            if (over := sizes.sum() - allowed) > ROUND_OFF * self.invested:
                return Breach(np.sign(values) * ~self.departing, over)
        constraints = rules.constraints
        if not constraints.limits_positions:
            return None
        after = self.held + values
        after[np.abs(after) < ROUND_OFF * self.invested] = 0
        if constraints.too_many(after) > constraints.too_many(self.held):
            openings = np.where((self.held == 0) & (after != 0), np.abs(after), np.inf)
            return self._undoing(values, int(openings.argmin()))
        if rules.most_shares is not None:  # Then a position is built and wound down over days.
            return None
        floor = constraints.smallest * (self.invested - self.expected_costs) - self.lot_values
        too_small = (after != 0) & (np.abs(after) < floor) & (self.placed != 0)
        too_small &= (after * self.held <= 0) | (np.abs(after) < np.abs(self.held))
        return self._undoing(values, int(too_small.argmax())) if too_small.any() else None

    def _undoing(self, values: FloatArray, asset: int) -> Breach:
        """A breach that only dropping that asset's whole trade mends."""
        effects = np.zeros(len(values))
        effects[asset] = np.sign(values[asset])
        return Breach(effects, abs(values[asset]) + self.lot_values[asset])

    def _limit_breach(self, values: FloatArray) -> Breach | None:
        constraints = self.rules.constraints
        if not constraints.ranges and constraints.gross is None:
            return None
        held = self.held
        after = held + values
        lower, upper = constraints.box()
        weights = after / self.invested
        is_within_bounds = not ((weights > upper) | (weights < lower)).any()
        if (
            is_within_bounds and not constraints.groups and constraints.gross is None
        ):  # As is usual.
            return None

        lots = np.where(values != 0, self.lot_values, 0.0)
        if not is_within_bounds:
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
        return None

    def _cash_breach(self, values: FloatArray) -> Breach | None:
        margin = ROUND_OFF * self.invested
        outlays = self.outlays(values)
        left = self.cash - outlays.sum()
        if (short := min(self.reserve + self.target_cash, self.cash) - left - margin) > 0:
            # Even a sale takes cash, if it costs more than it brings.
            return Breach(np.sign(values) * (outlays > 0), short)
        # A sale past its mark is made only for cash, which a shrunk purchase no longer needs.
        past_its_mark = self.wanted - values > self.rules.min_trade + self.lot_values
        forced = (values < 0) & (past_its_mark | (2 * self.wanted > values))
        if forced.any():
            forced &= (self.held + values != 0) | (self.placed > 0)
        if not forced.any():
            return None
        bought = values[(values > 0) & (self.held >= 0)].sum()
        one_order = self.rules.min_trade + self.lot_values[forced].max()
        needless = left - self.reserve + bought - one_order - self.rules.costs.per_order
        return Breach(-1.0 * forced, needless) if needless > margin else None

    def _shrunk(self, trades: FloatArray, effects: FloatArray, excess: float) -> FloatArray:
        """The trades with one made smaller: of those that add to the excess, the most overdone."""
        values = trades * self.prices
        culprits = np.flatnonzero(effects * values > 0)
        overdone = np.sign(values) * (values - self.wanted)
        asset = culprits[overdone[culprits].argmax()]
        lot_value = self.lot_values[asset]
        cut = max(excess / len(culprits) / abs(effects[asset]) // lot_value, 1)
        lots = max(np.ceil(abs(trades[asset]) / self.lots[asset] - 1e-6) - cut, 0)
        if lots * lot_value < self.rules.min_trade:
            lots = 0
        smaller = trades.copy()
        smaller[asset] = np.sign(trades[asset]) * lots * self.lots[asset]
        return smaller


def levelled(shortfalls: FloatArray, budget: float) -> FloatArray:
    """Purchases that spend the budget on the largest shortfalls, until those are level."""
    lacking = np.maximum(shortfalls, 0)
    return lacking - largest_first(lacking, budget)
