"""From target weights to realised returns: drift between rebalances, trades and their costs."""

from dataclasses import dataclass, fields, replace

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.backtest.caps import Caps
from qrport.backtest.projection import TOLERANCE, place, within_turnover
from qrport.strategies.constraints import Constraints
from qrport.strategies.volatility_cap import VolatilityCap

CHUNK_CELLS = 2**16
WAITING_CASH = 1e-3  # Less may be the rounding of outside weights.


def chunks(rows: int, assets: int) -> list[slice]:
    """Rows a few at a time, so that no temporary array is as large as the panel."""
    height = max(CHUNK_CELLS // assets, 1)
    return [slice(first, first + height) for first in range(0, max(rows, 1), height)]


@dataclass(frozen=True, kw_only=True)
class Ledger:
    """A portfolio's totals on each row that it earns, as shares of wealth at the row's start."""

    rows: IntArray
    decisions: IntArray  # Which target is in force.
    gross: FloatArray  # The return before costs.
    traded: FloatArray
    exposure: FloatArray
    shorts: FloatArray
    unpriced: FloatArray  # The number of held assets with no return on the row; they earn zero.

    @staticmethod
    def of_index(rows: IntArray, returns: FloatArray) -> "Ledger":
        """For a series that is simply held, and never traded."""
        nothing = np.zeros(len(rows))
        return Ledger(
            rows=rows,
            decisions=np.zeros_like(rows),
            gross=returns,
            traded=nothing,
            exposure=np.ones(len(rows)),
            shorts=nothing,
            unpriced=nothing,
        )

    def net(self, cost: float, borrow: float = 0.0) -> FloatArray:
        """The returns after one cost on all that is traded, and one fee on all shorts."""
        return self.after(cost * self.traded + borrow * self.shorts)

    def after(self, charges: FloatArray) -> FloatArray:
        """The returns if charges leave first, and what remains is invested in the same shares."""
        return self.gross - np.minimum(charges, 1) * (1 + self.gross)


@dataclass(frozen=True, kw_only=True)
class AssetLedger:
    """A ledger asset by asset: a row for each row that is earned, and a column for each asset."""

    rows: IntArray
    decisions: IntArray
    held: FloatArray  # At the row's start, after its trades.
    trades: FloatArray  # Their sizes, without signs.
    returns: FloatArray  # NaN where missing.
    interest: FloatArray  # On its cash, by row.

    def gains(self) -> FloatArray:
        return np.where(np.isnan(self.returns), 0, self.held * self.returns)

    def part(self, rows: slice) -> "AssetLedger":
        return AssetLedger(**{each.name: getattr(self, each.name)[rows] for each in fields(self)})

    def totals(self) -> Ledger:
        parts = [self.part(chunk)._row_sums() for chunk in chunks(*self.held.shape)]
        sums = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return Ledger(rows=self.rows, decisions=self.decisions, **sums)

    def _row_sums(self) -> dict[str, FloatArray]:
        return {
            "gross": self.gains().sum(axis=1) + self.interest,
            "traded": self.trades.sum(axis=1),
            "exposure": np.abs(self.held).sum(axis=1),
            "shorts": -np.minimum(self.held, 0).sum(axis=1),
            "unpriced": (np.isnan(self.returns) & (self.held != 0)).sum(axis=1),
        }


def grow(weights: FloatArray, returns: FloatArray) -> FloatArray:
    """The weights after one row of returns. A ruined portfolio holds nothing."""
    gains = weights * returns
    gross = gains.sum(axis=-1)
    wealth = np.where(gross > -1, 1 + gross, np.inf)
    return (weights + gains) / wealth[..., None]


def drift(weights: FloatArray, returns: FloatArray) -> FloatArray:
    """The weights after several rows without a trade."""
    for row in np.nan_to_num(returns):
        weights = grow(weights, row)
    return weights


def halts(returns: FloatArray) -> BoolArray:
    """Where an asset has no price, between two that it has. A delisted one is sold at its last."""
    observed = ~np.isnan(returns)
    if observed.all():
        return ~observed
    has_traded = np.logical_or.accumulate(observed, axis=0)
    will_trade = np.logical_or.accumulate(observed[::-1], axis=0)[::-1]
    return has_traded & will_trade & ~observed


def fill_freely(ledger: AssetLedger, targets: FloatArray, starts: IntArray) -> None:
    """Fills in a ledger without halts. ``starts`` are the rows that each target first earns.

    A chunk's holding periods advance together, so daily rebalancing takes one pass.
    """
    lengths = np.diff(starts, append=len(ledger.rows))
    before = np.zeros(targets.shape[1])
    for chunk in chunks(*targets.shape):
        holdings = targets[chunk].copy()
        for age in range(lengths[chunk].max()):
            in_force = np.flatnonzero(lengths[chunk] > age)
            rows = starts[chunk][in_force] + age
            held = holdings[in_force]
            earned = ledger.returns[rows]
            earned[np.isnan(earned)] = 0
            ledger.held[rows] = held
            holdings[in_force] = grow(held, earned)
        drifted = np.vstack([before, holdings[:-1]])
        ledger.trades[starts[chunk]] = np.abs(targets[chunk] - drifted)
        before = holdings[-1]


def on_reopening(
    target: FloatArray,
    held: FloatArray,
    reopened: BoolArray,
    halted: BoolArray,
    constraints: Constraints,
    risk: VolatilityCap | None,
) -> FloatArray:
    """The weights once assets that a halt kept from their targets trade again, between decisions.

    They go to their targets, and the other trading assets pay in proportion to what is held.
    """
    wanted = np.where(reopened, target, held)
    payers = np.where(reopened | halted, 0, np.abs(held))
    cash_waits = abs(target.sum() - held.sum()) > WAITING_CASH
    if payers.any() and not cash_waits:
        after = wanted + (held - wanted).sum() * payers / payers.sum()
        # Drift may have broken a constraint, which only the next decision mends.
        keeps_limits = constraints.allowing(held).hold(after, ~halted & (after != 0), TOLERANCE)
        if keeps_limits and (risk is None or risk.allowing(held).holds(after)):
            return after
    return place(target, held, halted, constraints, risk)


def rewrite_halts(
    ledger: AssetLedger,
    targets: FloatArray,
    halted: BoolArray,
    constraints: Constraints,
    caps: Caps | None,
) -> None:
    """Rewrites a free ledger from each trade that a halt prevents until it is back on target.

    That trade is made when the asset reopens, as far as the cap on turnover allows.
    """
    held: FloatArray = np.zeros(targets.shape[1])
    waiting = np.zeros(len(held), bool)
    is_due = np.diff(ledger.decisions, prepend=-1) > 0
    is_hindered = (halted & (ledger.trades != 0)).any(axis=1)
    is_on_target = True
    for row, stopped in enumerate(halted):
        if is_on_target and not is_hindered[row]:
            continue
        if row:
            held = grow(ledger.held[row - 1], np.nan_to_num(ledger.returns[row - 1]))
        target = targets[ledger.decisions[row]]
        reopened = waiting & ~stopped
        after = held
        if is_due[row] or reopened.any():
            close = int(ledger.rows[row]) - 1
            limits = constraints.on(close)
            risk = caps.risk_on(close) if caps else None
            if is_due[row]:
                after = place(target, held, stopped, limits, risk)
                waiting = stopped & (target != held)
            else:
                after = on_reopening(target, held, reopened, stopped, limits, risk)
                waiting = waiting & stopped
            if caps and caps.mandate.turnover:
                # The targets' own step may be larger, as the first is.
                cap = max(caps.mandate.turnover, ledger.trades[row].sum())
                investable = caps.investable_on(close)
                after = within_turnover(
                    after, held, stopped, limits, risk, cap=cap, investable=investable
                )
        ledger.held[row] = after
        ledger.trades[row] = np.abs(after - held)
        is_on_target = is_due[row] and (after == target).all()


def asset_ledger(
    targets: FloatArray,
    rows: IntArray,
    returns: FloatArray,
    lag: int = 0,
    constraints: Constraints | None = None,
    *,
    caps: Caps | None = None,
    cash_rates: FloatArray | None = None,
    halted: BoolArray | None = None,
) -> AssetLedger:
    """What the targets of ``rows`` hold, if each is bought ``lag`` closes after its own.

    The ``constraints`` and ``caps`` of the targets still hold where an asset is ``halted``, which
    is by default in the data's ``halts``. Cash earns the ``cash_rates`` of each row, or nothing.
    """
    if cash_rates is not None:
        # Counted in units of cash, the weights drift as if it earned nothing.
        rates = cash_rates[:, None]
        in_cash = (returns - rates) / (1 + rates)
        ledger = asset_ledger(targets, rows, in_cash, lag, constraints, caps=caps, halted=halted)
        interest = (1 - ledger.held.sum(axis=1)) * cash_rates[ledger.rows]
        return replace(ledger, returns=returns[ledger.rows], interest=interest)
    starts = rows + lag + 1
    starts = starts[starts < len(returns)]
    first = starts[0] if len(starts) else len(returns)
    targets = targets[: len(starts)]
    decisions = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(returns)))
    shape = len(decisions), returns.shape[1]
    ledger = AssetLedger(
        rows=np.arange(first, len(returns)),
        decisions=decisions,
        held=np.zeros(shape),
        trades=np.zeros(shape),
        returns=returns[first:],
        interest=np.zeros(len(decisions)),
    )
    if not len(starts):
        return ledger
    fill_freely(ledger, targets, starts - first)
    if halted is None:
        halted = halts(returns)
    halted = halted[first - 1 : -1]  # On the close before each row that is earned.
    if halted.any():
        constraints = constraints or Constraints([], returns.shape[1])
        rewrite_halts(ledger, targets, halted, constraints, caps)
    return ledger


def replay(targets: FloatArray, rows: IntArray, returns: FloatArray, lag: int = 0) -> Ledger:
    """The totals of ``asset_ledger``."""
    return asset_ledger(targets, rows, returns, lag).totals()
