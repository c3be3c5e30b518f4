"""From target weights to realised returns: drift between rebalances, trades and their costs."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.backtest.halts import HaltRules, halts
from qrport.strategies.constraints import Constraints

CHUNK_CELLS = 2**16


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


class Twin(NamedTuple):
    """The same targets' ledger under other halts."""

    held: FloatArray
    halted: BoolArray

    def decides_alike(
        self, row: int, ledger: AssetLedger, target: FloatArray, stopped: BoolArray
    ) -> bool:
        """Whether it comes to that row's decision with the same holdings and the same halts."""
        if not row or (self.held[row - 1] != ledger.held[row - 1]).any():
            return False
        matters = (target != 0) | (self.held[row - 1] != 0)
        return bool((self.halted[row] == stopped)[matters].all())


def rewrite_halts(
    ledger: AssetLedger,
    targets: FloatArray,
    halted: BoolArray,
    rules: HaltRules,
    twin: Twin | None,
) -> None:
    """Rewrites a free ledger from each trade that a halt prevents until it is back on target."""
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
        close = int(ledger.rows[row]) - 1
        if not is_due[row]:
            after = rules.between_decisions(close, target, held, stopped, waiting & ~stopped)
            waiting = waiting & stopped
        else:
            if twin and twin.decides_alike(row, ledger, target, stopped):
                after = twin.held[row]
            else:
                after = rules.on_decision(close, target, held, stopped)
            waiting = stopped & (target != held)
        ledger.held[row] = after
        ledger.trades[row] = np.abs(after - held)
        is_on_target = is_due[row] and (after == target).all()


def asset_ledger(
    targets: FloatArray,
    rows: IntArray,
    returns: FloatArray,
    lag: int = 0,
    *,
    rules: HaltRules | None = None,
    cash_rates: FloatArray | None = None,
    halted: BoolArray | None = None,
    twin: AssetLedger | None = None,
) -> AssetLedger:
    """What the targets of ``rows`` hold, if each is bought ``lag`` closes after its own.

    The ``rules`` of the targets still hold where an asset is ``halted``, which is by default in the
    data's ``halts``. A ``twin`` that was made with that default only saves time. Cash earns the
    ``cash_rates`` of each row, or else nothing.
    """
    if halted is None:
        halted = halts(returns)
    if cash_rates is not None:
        # Counted in units of cash, the weights drift as if it earned nothing.
        rates = cash_rates[:, None]
        in_cash = (np.nan_to_num(returns) - rates) / (1 + rates)
        ledger = asset_ledger(targets, rows, in_cash, lag, rules=rules, halted=halted)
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
    closes = slice(first - 1, -1)  # The one before each row that is earned.
    halted = halted[closes]
    if halted.any():
        rules = rules or HaltRules(Constraints([], returns.shape[1]))
        known = Twin(twin.held, halts(returns)[closes]) if twin else None
        rewrite_halts(ledger, targets, halted, rules, known)
    return ledger


def replay(targets: FloatArray, rows: IntArray, returns: FloatArray, lag: int = 0) -> Ledger:
    """The totals of ``asset_ledger``."""
    return asset_ledger(targets, rows, returns, lag).totals()
