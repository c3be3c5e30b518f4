"""Walks a policy over dates. Every command decides through this module and no other."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.backtest.ledger import drift, replay
from qrport.fitting.windows import (
    Block,
    Fitter,
    Frame,
    blocks_of,
    described,
    join,
    stack,
    target_at,
)
from qrport.market.arrays import Market
from qrport.strategies.constraints import Constraints, constraints_for
from qrport.strategies.model import Model
from qrport.strategies.policies.policy import Policy, State, Target, TrackRecord

Roll = Callable[[Policy, IntArray], Block]  # A source's own backtest, over those rows.


class Position(NamedTuple):
    """Weights as they stood at the close of a row."""

    row: int
    weights: FloatArray


@dataclass(frozen=True)
class Standing:
    """All that a walk needs to go on."""

    row: int = -1  # The last row that the policy has seen.
    state: State = None
    position: Position | None = None


@dataclass
class Track:
    """A source's own backtest, from some row on."""

    rows: IntArray
    block: Block
    earned: dict[float, FloatArray] = field(default_factory=dict)  # On each row, by cost.


class Walk:
    """One policy's way over the frame's rows. To the policy it is the ``Fits`` of the current row.

    The backtests of its sources are given in ``tracks``, or else rolled when first asked for.
    """

    def __init__(
        self,
        market: Market,
        policy: Policy,
        frame: Frame,
        standing: Standing,
        tracks: Mapping[Policy, Track] | None = None,
        roll: Roll | None = None,
    ) -> None:
        self.market, self.policy, self.frame, self.standing = market, policy, frame, standing
        self.tracks, self.roll = dict(tracks or {}), roll
        self.row = standing.row
        self.fitter: Fitter | None = None

    def pass_over(self, rows: IntArray) -> None:
        """Bring the policy's state through ``rows``, without making their targets."""
        for self.row in rows.tolist():
            state = self.policy.review(self.standing.state, self)
            self.standing = replace(self.standing, row=self.row, state=state)

    def step(self, row: int) -> Target:
        self.row, position = row, self.standing.position
        held = self._drifted(position) if position and self.policy.reads_holdings else None
        target, state = self.policy.step(self.standing.state, self, held)
        self.standing = Standing(row, state, Position(row, target.weights))
        return target

    def over(self, rows: IntArray) -> Block:
        """Step through ``rows``, and give their part of the per-window table."""
        blocks = []
        for part in blocks_of(rows, self.frame.window):
            block = stack([self.step(row) for row in part.tolist()])
            blocks.append(described(block, self.market, replace(self.frame, rows=part)))
        return join(blocks)

    @property
    def date(self) -> str:
        return self.market.dates[self.row - self.market.offset]

    @property
    def investable(self) -> BoolArray:
        return self.market.investable[self.frame.window][self.row - self.market.offset]

    @cached_property
    def constraints(self) -> Constraints:
        model = self.policy.models[0]
        return constraints_for(
            model, self.market.limits if model.fitted else (), self.market.assets
        )

    def rows_since(self, date: str) -> int:
        return self.row - self.market.last_row_through(date)

    def target(self, source: Policy) -> Target:
        track = self._track(source, self.row)
        return target_at(track.block, int(track.rows.searchsorted(self.row)))

    def record(self, source: Policy, rows: int, cost: float) -> TrackRecord:
        # Two decisions before the record begins, so that its first trade is the true one.
        first = max(int(self.frame.rows.searchsorted(self.row - rows)) - 2, 0)
        track = self._track(source, self.frame.rows[first])
        weights = track.block["weights"]
        if cost not in track.earned:
            ledger = replay(weights, track.rows, self.market.returns)
            track.earned[cost] = np.zeros(len(self.market.returns))
            track.earned[cost][ledger.rows] = ledger.net(cost)
        before = track.rows.searchsorted(self.row) - 1
        drifted = self._drifted(Position(track.rows[before], weights[before]))
        return TrackRecord(track.earned[cost][self.row + 1 - rows : self.row + 1], drifted)

    def refit(self, model: Model, held: FloatArray | None, cost: float) -> Target:
        fitter = self.fitter
        if fitter is None or fitter.model != model or self.row > fitter.frame.rows[-1]:
            rows = blocks_of(self.frame.rows[self.frame.rows >= self.row], self.frame.window)[0]
            fitter = self.fitter = Fitter(self.market, model, replace(self.frame, rows=rows), cost)
        place = int(fitter.frame.rows.searchsorted(self.row))
        return target_at(fitter.fit(slice(place, place + 1), held), 0)

    def _drifted(self, position: Position) -> FloatArray:
        first, last = position.row + 1 - self.market.offset, self.row - self.market.offset
        return drift(position.weights, self.market.returns[first : last + 1])

    def _track(self, source: Policy, since: int) -> Track:
        if source not in self.tracks or self.tracks[source].rows[0] > since:
            assert self.roll, "a walk needs the tracks of its sources, or a way to roll them"
            rows = self.frame.rows
            rows = rows if source.reads_holdings else rows[rows >= since]
            self.tracks[source] = Track(rows, self.roll(source, rows))
        return self.tracks[source]
