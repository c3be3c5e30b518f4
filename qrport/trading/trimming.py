"""Shrinks trades in whole lots until they break no rule, or none more than before."""

from typing import Any, NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray
from qrport.trading.aim import ROUND_OFF, Aim, Amount

PATIENCE = 200  # Cuts.
CUTS_TO_DOUBLE = 20
MAIN_RISKS = 0.5  # Of the most that any trade adds. Trimming a safer one would hardly help.


class Breach(NamedTuple):
    """A broken rule."""

    effects: FloatArray  # Of buying each asset, on the excess.
    excess: float


def within_constraints(aim: Aim, trades: FloatArray) -> FloatArray:
    """The trades, shrunk until no constraint is more broken than before, beyond one lot.

    Rounding, and an order that was too small to send, can each leave its fellows over a limit.
    Without any trade nothing gets worse, so shrinking always ends.
    """
    cuts = 0
    while found := first_breach(aim, trades * aim.prices):
        # Two tight rules can pass a small excess to and fro, and round-off can swallow one fine
        # lot. So the cuts grow in the end.
        fewest_lots = 2 ** (max(cuts - PATIENCE, 0) // CUTS_TO_DOUBLE)
        trades = shrunk(aim, trades, found, fewest_lots)
        cuts += 1
    return trades


def excess_over(aim: Aim, now: Amount, before: Amount, limit: Amount, lot: Amount) -> Any:
    """How far ``now`` is above both ``before`` and the limit, which is a weight."""
    allowance = lot + aim.expected_costs * np.abs(limit) if aim.expected_costs else lot
    allowed = np.maximum(before, limit * aim.invested + allowance)
    return now - allowed - ROUND_OFF * aim.invested


def first_breach(aim: Aim, values: FloatArray) -> Breach | None:
    """The first rule that trades of these values break."""
    return constraint_breach(aim, values) or cash_breach(aim, values)


def constraint_breach(aim: Aim, values: FloatArray) -> Breach | None:
    return (
        turnover_breach(aim, values)
        or position_breach(aim, values)
        or limit_breach(aim, values)
        or risk_breach(aim, values)
    )


def turnover_breach(aim: Aim, values: FloatArray) -> Breach | None:
    if aim.most_traded is None:
        return None
    # Cash that is owed is raised, and an asset that has left is sold, whatever the cap.
    owed = aim.owed(aim.placed)
    sizes = np.abs(values)
    allowed = max(aim.most_traded * aim.invested + owed, sizes[aim.departing].sum())
    if (over := sizes.sum() - allowed) <= ROUND_OFF * aim.invested:
        return None
    if owed and (values <= 0).all() and needless_cash(aim, values, values < 0) <= 0:
        return None
    # The heavier side gives way, or the cap would go to purchases that no sale pays for.
    sides = np.sign(values) * ~aim.departing
    spare_cash = aim.cash - aim.outlays(values).sum() - aim.reserve - aim.target_cash
    heavier = sides * (sides == (-1 if spare_cash > 0 else 1))
    if not (spare_sizes(aim, values) >= aim.lot_values)[heavier != 0].any():
        return Breach(sides, over)
    return Breach(heavier, min(over, (over + abs(spare_cash)) / 2))


def position_breach(aim: Aim, values: FloatArray) -> Breach | None:
    constraints = aim.rules.constraints
    if not constraints.limits_positions:
        return None
    after = aim.held + values
    after[np.abs(after) < ROUND_OFF * aim.invested] = 0
    if constraints.too_many(after) > constraints.too_many(aim.held):
        openings = np.where((aim.held == 0) & (after != 0), np.abs(after), np.inf)
        return undoing(aim, values, int(openings.argmin()))
    if aim.rules.most_shares is not None:  # Then a position is built and wound down over days.
        return None
    too_small = (after != 0) & (np.abs(after) < aim.least_sizes())
    too_small &= (after * aim.held <= 0) | (np.abs(after) < np.abs(aim.held))
    if not too_small.any():
        return None
    asset = int(too_small.argmax())
    breach = undoing(aim, values, asset)
    if after[asset] * aim.held[asset] > 0:  # A smaller sale leaves enough.
        return breach._replace(excess=aim.least_sizes()[asset] - abs(after[asset]))
    return breach


def undoing(aim: Aim, values: FloatArray, asset: int) -> Breach:
    """A breach that only dropping that asset's whole trade mends."""
    effects = np.zeros(len(values))
    effects[asset] = np.sign(values[asset])
    return Breach(effects, abs(values[asset]) + aim.lot_values[asset])


def limit_breach(aim: Aim, values: FloatArray) -> Breach | None:
    constraints = aim.rules.constraints
    if not constraints.ranges and constraints.gross is None:
        return None
    held = aim.held
    after = held + values
    lower, upper = constraints.box()
    weights = after / aim.invested
    is_within_bounds = not ((weights > upper) | (weights < lower)).any()
    if is_within_bounds and not constraints.groups and constraints.gross is None:  # As is usual.
        return None

    lots = np.where(values != 0, aim.lot_values, 0.0)
    if not is_within_bounds:
        for sign, bounds in ((1, upper), (-1, lower)):
            over = excess_over(aim, sign * after, sign * held, sign * bounds, lots)
            over[aim.placed == 0] = 0  # Bounds lapse for an asset that is on its way out.
            if over.max() > 0:
                return Breach(sign * (np.arange(len(over)) == over.argmax()), over.max())
    for group in constraints.groups:
        for row, limit in ((group.row, group.high), (-group.row, -group.low)):
            over = excess_over(aim, row @ after, row @ held, limit, np.abs(row * lots).max())
            if over > 0:
                return Breach(row, over)
    if constraints.gross is not None:
        exposures = np.abs(after).sum(), np.abs(held).sum()
        over = excess_over(aim, *exposures, constraints.gross, lots.max())
        if over > 0:
            return Breach(np.sign(after), over)
    return None


def risk_breach(aim: Aim, values: FloatArray) -> Breach | None:
    risk = aim.rules.risk
    if risk is None:
        return None
    if aim.rules.constraints.has_floors:  # They come first.
        risk = risk.allowing(aim.placed)
    after = aim.held + values
    volatility = risk.in_window(after)
    limit = risk.cap / risk.allowance(aim.placed) * aim.invested
    if volatility <= limit:
        return None
    one_lot = (risk.of_assets() * aim.lot_values * (values != 0)).max()
    allowed = max(risk.in_window(aim.held), limit + one_lot)
    if (over := volatility - allowed - ROUND_OFF * aim.invested) <= 0:
        return None
    effects = risk.covariances(after) / volatility
    rates = effects * np.sign(values)
    return Breach(effects * (rates >= MAIN_RISKS * rates.max()), over)


def cash_breach(aim: Aim, values: FloatArray) -> Breach | None:
    margin = ROUND_OFF * aim.invested
    outlays = aim.outlays(values)
    left = aim.cash - outlays.sum()
    if (short := min(aim.reserve + aim.target_cash, aim.cash) - left - margin) > 0:
        # Even a sale takes cash, if it costs more than it brings.
        return Breach(np.sign(values) * (outlays > 0), short)
    purchases = (values > 0) & (aim.held >= 0)
    if aim.most_traded and purchases.any() and (short := aim.reserve - left - margin) > 0:
        return Breach(1.0 * purchases, short)  # The cap has cut the sales that paid for them.
    # A sale past its mark is made only for cash, which a shrunk purchase no longer needs.
    past_its_mark = aim.wanted - values > aim.rules.min_trade + aim.lot_values
    forced = (values < 0) & (past_its_mark | (2 * aim.wanted > values))
    if forced.any():
        forced &= (aim.held + values != 0) | (aim.placed > 0)
    if not forced.any():
        return None
    needless = needless_cash(aim, values, forced)
    return Breach(-1.0 * forced, needless) if needless > margin else None


def needless_cash(aim: Aim, values: FloatArray, sales: BoolArray) -> float:
    """What the trades raise beyond the reserve and one of those ``sales``, or spend on longs."""
    left = aim.cash - aim.outlays(values).sum()
    bought = values[(values > 0) & (aim.held >= 0)].sum()
    one_order = aim.rules.min_trade + aim.lot_values[sales].max(initial=0)
    return float(left - aim.reserve + bought - one_order - aim.rules.costs.per_order)


def spare_sizes(aim: Aim, values: FloatArray) -> FloatArray:
    """How much smaller each trade can be, and neither keep a place nor open too small a one."""
    spare = np.abs(values)
    if not aim.rules.constraints.limits_positions or aim.rules.most_shares is not None:
        return spare
    after = aim.held + values
    is_opening = (after * aim.held <= 0) & (values != 0)
    above_least = np.abs(after) - np.maximum(aim.least_sizes(), aim.lot_values)
    spare[is_opening] = np.maximum(above_least, 0)[is_opening]  # A closure has nothing to spare.
    return spare


def shrunk(aim: Aim, trades: FloatArray, breach: Breach, fewest_lots: float) -> FloatArray:
    """The trades with one made smaller: of those that add to the excess, the most overdone."""
    effects, excess = breach
    values = trades * aim.prices
    culprits = np.flatnonzero(effects * values > 0)
    most_lots = np.full(len(values), np.inf)
    if aim.rules.constraints.limits_positions:
        spare_lots = spare_sizes(aim, values) // aim.lot_values
        if len(with_room := culprits[spare_lots[culprits] >= 1]) and len(culprits) > 1:
            culprits = with_room
            most_lots = spare_lots
    overdone = np.sign(values) * (values - aim.wanted)
    asset = culprits[overdone[culprits].argmax()]
    lot_value = aim.lot_values[asset]
    cut = max(excess / len(culprits) / abs(effects[asset]) // lot_value, fewest_lots)
    if trades[asset] == -aim.shares[asset]:  # What is not closed must be a position.
        cut = max(cut, np.ceil(aim.least_sizes()[asset] / lot_value) + 1)
    ordered = abs(trades[asset]) / aim.lots[asset]
    lots = max(np.ceil(ordered - 1e-6) - min(cut, most_lots[asset]), 0)
    if lots * lot_value < aim.rules.min_trade:
        lots = 0
    smaller = trades.copy()
    smaller[asset] = np.sign(trades[asset]) * lots * aim.lots[asset]
    return smaller
