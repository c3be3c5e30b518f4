"""Walks a policy over dates. Every target of every command is made here.

Workers import this module, so it stays clear of pandas.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qrport import notices
from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.backtest.ledger import drift, replay
from qrport.fitting.block import Block, in_blocks
from qrport.fitting.fitter import Fitter, fit_block, is_lively
from qrport.fitting.in_sample import measured
from qrport.market.arrays import Market
from qrport.strategies.constraints import Constraints, constraints_of
from qrport.strategies.model import Model
from qrport.strategies.policies.policy import Policy, State, Target
from qrport.strategies.volatility_cap import VolatilityCap

Lambdas = Mapping[Model, float | None]
Roll = Callable[[Policy, IntArray], Block]  # A source's own backtest, over those rows.


class HeldWeights(NamedTuple):
    """Weights as they stood at the close of a row."""

    row: int
    weights: FloatArray


@dataclass(frozen=True, kw_only=True)
class WalkState:
    """How far a walk has come: all that it needs to go on."""

    row: int = -1  # The last row that the policy has seen.
    policy_state: State = None
    held: HeldWeights | None = None


@dataclass(frozen=True, kw_only=True)
class Task:
    """A policy to walk, and the rows on which it decides."""

    policy: Policy
    window: int
    rows: IntArray
    lambdas: Lambdas
    solver: str
    start: WalkState = WalkState()
    exact_seconds: float | None = None  # With any, names are chosen by branch and bound.


class Walk:
    """One policy's way over a task's rows. To the policy it is the ``Today`` of the current row.

    The backtests of its sources are given in ``backtests``, or else rolled when first asked for.
    """

    def __init__(
        self,
        market: Market,
        task: Task,
        backtests: Mapping[Policy, Block] | None = None,
        roll: Roll | None = None,
    ) -> None:
        self.market = market
        self.task = task
        self.policy = task.policy
        self.state = task.start
        self.row = task.start.row
        self._backtests = dict(backtests or {})
        self._roll = roll
        self._earned: dict[tuple[Policy, int, float], FloatArray] = {}
        self._fitter: Fitter | None = None

    def over(self, rows: IntArray) -> Block:
        """The targets of ``rows``, measured in sample."""
        window = self.task.window
        blocks = []
        for part in in_blocks(rows, window):
            blocks.append(measured(self._targets(part), self.market, window))
        return Block.joined(blocks)

    def catch_up(self, until: int, needs_holdings: bool = True) -> None:
        """Takes the walk through the rows before ``until`` that it has not seen.

        Their targets are made only as far as the state, or the holdings on ``until``, need them.
        """
        rows = self.task.rows
        unseen = rows[(rows > self.state.row) & (rows < until)]
        on_the_path = np.zeros(len(unseen), bool)
        if needs_holdings and self.policy.reads_holdings:
            on_the_path = unseen > (self.state.held.row if self.state.held else -1)
            if self.state.held is None and self.policy.memory < len(unseen):
                on_the_path[: -math.ceil(self.policy.memory)] = False
        self._pass_over(unseen[~on_the_path])
        for row in unseen[on_the_path].tolist():
            self._step(row)

    def _targets(self, rows: IntArray) -> Block:
        if not self.policy.holds_its_fits:
            return Block.of(rows, [self._step(row) for row in rows.tolist()])
        task = self.task
        (model,) = self.policy.models
        block = fit_block(
            self.market, model, task.window, rows, lam=task.lambdas[model], solver=task.solver
        )
        last = int(rows[-1])
        self.state = WalkState(row=last, held=HeldWeights(last, block.weights[-1]))
        return block

    def _step(self, row: int) -> Target:
        self.row = row
        held = None
        if self.state.held and self.policy.reads_holdings:
            held = self._drifted(self.state.held)
        target, policy_state = self.policy.step(self.state.policy_state, self, held)
        if policy_state is not None and not self.policy.has_state:
            raise TypeError(f"{type(self.policy).__name__} keeps a state, and must declare that.")
        self.state = WalkState(
            row=row, policy_state=policy_state, held=HeldWeights(row, target.weights)
        )
        return target

    def _pass_over(self, rows: IntArray) -> None:
        """Brings the policy's state through ``rows``, and leaves the holdings as they are."""
        if not len(rows):
            return
        policy_state = self.state.policy_state
        if self.policy.has_state and self.policy.can_review:
            for self.row in rows.tolist():
                policy_state = self.policy.review(policy_state, self)
        elif self.policy.has_state:
            policy_state = self._state_after_stepping(rows)
        self.state = replace(self.state, row=int(rows[-1]), policy_state=policy_state)

    def _state_after_stepping(self, rows: IntArray) -> State:
        before = self.state
        if before.held and before.held.row >= rows[0]:  # These rows came before those holdings.
            self.state = replace(before, held=None)
        for row in rows.tolist():
            self._step(row)
        policy_state = self.state.policy_state
        self.state = before
        return policy_state

    def _drifted(self, held: HeldWeights) -> FloatArray:
        first = held.row + 1 - self.market.offset
        last = self.row - self.market.offset
        return drift(held.weights, self.market.returns[first : last + 1])

    def _backtest_of(self, source: Policy, since: int) -> Block:
        if source not in self._backtests or self._backtests[source].rows[0] > since:
            assert self._roll, "a walk needs the backtests of its sources, or a way to roll them"
            rows = self.task.rows
            needed = rows if source.reads_holdings else rows[rows >= since]
            self._backtests[source] = self._roll(source, needed)
        return self._backtests[source]

    @cached_property
    def _constraints(self) -> Constraints:
        market = self.market
        return constraints_of(self.policy, market.limits, market.assets, market.exposures)

    # What follows is the protocol ``Today``.

    @property
    def date(self) -> str:
        return self.market.dates[self.row - self.market.offset]

    @property
    def investable(self) -> BoolArray:
        return self.market.investable[self.task.window][self.row - self.market.offset]

    @property
    def eligible(self) -> BoolArray:
        model = self.policy.models[0]
        if not model.minvol:
            return self.investable
        window = self.task.window
        rows = np.array([self.row])
        market = self.market.behind(rows, window)
        return self.investable & is_lively(market, model, window, rows - market.offset)[0]

    @property
    def constraints(self) -> Constraints:
        return self._constraints.on(self.row - self.market.offset)

    @property
    def risk_cap(self) -> VolatilityCap | None:
        cap = self.policy.mandate.risk
        if cap is None:
            return None
        window = self.task.window
        stop = self.row + 1 - self.market.offset
        returns = self.market.returns[stop - window : stop]
        return VolatilityCap(cap, returns, self.market.rows_a_year[window], self.policy.fitted)

    def input(self, name: str) -> FloatArray:
        return self.market.input(name).row(self.row - self.market.offset)

    def rows_since(self, date: str) -> int:
        return self.row - self.market.last_row_through(date)

    def target(self, source: Policy) -> Target:
        return self._backtest_of(source, self.row).target_on(self.row)

    def holdings(self, source: Policy) -> FloatArray:
        rows = self.task.rows
        last = int(rows[rows.searchsorted(self.row) - 1])
        weights = self._backtest_of(source, last).target_on(last).weights
        return self._drifted(HeldWeights(last, weights))

    def net_returns(self, source: Policy, rows: int, cost: float) -> FloatArray:
        # From two decisions before those rows begin, so that their first trade is the true one.
        first = max(int(self.task.rows.searchsorted(self.row - rows)) - 2, 0)
        backtest = self._backtest_of(source, self.task.rows[first])
        key = source, int(backtest.rows[0]), cost
        if key not in self._earned:
            ledger = replay(backtest.weights, backtest.rows, self.market.returns)
            self._earned[key] = np.zeros(len(self.market.returns))
            self._earned[key][ledger.rows] = ledger.net(cost)
        return self._earned[key][self.row + 1 - rows : self.row + 1]

    def refit(self, model: Model, held: FloatArray | None, cost: float) -> Target:
        fitter = self._fitter
        if fitter is None or fitter.model != model or self.row > fitter.rows[-1]:
            task = self.task
            rest_of_block = in_blocks(task.rows[task.rows >= self.row], task.window)[0]
            fitter = Fitter(
                self.market,
                model,
                task.window,
                rest_of_block,
                lam=task.lambdas[model],
                solver=task.solver,
                trade_cost=cost,
                mandate=self.policy.mandate,
            )
            self._fitter = fitter
        place = int(fitter.rows.searchsorted(self.row))
        if self.task.exact_seconds:
            return exact_target(fitter, slice(place, place + 1), self.task.exact_seconds)
        return fitter.fit(slice(place, place + 1), held).target_on(self.row)


def exact_target(fitter: Fitter, place: slice, seconds: float) -> Target:
    """The best names of one window. Its duality gap is what the search has left unproven."""
    from qrport.fitting.exact import exact_selection  # SciPy's sparse arrays are slow to import.

    proof = exact_selection(fitter.selection(place), seconds)
    block = fitter.block_of(place, proof.trial)
    target = block.target_on(int(block.rows[0]))
    if proof.assumed_reach:
        message = (
            f"Nothing bounds the weights, so the proof takes each to be within "
            f"±{proof.assumed_reach:.3g}. With min= and max=, or gross=, it assumes nothing."
        )
        notices.announce(notices.note("proof-assumes-bounds", message))
    gap = proof.trial.objective - proof.bound
    return target._replace(fit=target.fit._replace(duality_gap=gap, solver="highs-mip"))
