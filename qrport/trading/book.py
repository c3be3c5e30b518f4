"""The record of a live portfolio: one decision a date, and the state that the next starts from."""

from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from qrport.backtest.ledger import drift
from qrport.backtest.result import Cell
from qrport.backtest.walk import HeldWeights, WalkState
from qrport.market.arrays import Market
from qrport.market.inputs import Inputs
from qrport.market.origin import Origin
from qrport.notices import Notice
from qrport.settings import Settings
from qrport.strategies.policies.policy import Policy
from qrport.strategies.spec import restore
from qrport.trading.account import Snapshot


class Decision(msgspec.Struct, frozen=True, kw_only=True):
    """What was decided for one date, besides its tables."""

    date: str
    recorded_at: str
    fit: dict[str, Cell]  # The row that a run keeps in windows.parquet.
    notices: list[Notice] = []
    turnover: float | None = None
    cash_left: float | None = None  # Set once there are orders,
    cash: float | None = None  # as is this, the cash before them. Format 1 has none.
    accepted: list[str] = []  # The codes of the refusals that were overruled.


class SavedState(msgspec.Struct, frozen=True, kw_only=True):
    """A ``WalkState`` by dates and names, which outlast the numbering of rows and assets."""

    seen: str | None = None  # The last date that the policy has seen.
    state: Any = None
    held_on: str | None = None
    weights: dict[str, float] = {}

    @staticmethod
    def of(walk: WalkState, market: Market) -> "SavedState":
        seen = market.dates[walk.row] if walk.row >= 0 else None
        if walk.held is None:
            return SavedState(seen=seen, state=walk.policy_state)
        row, weights = walk.held
        held = {market.assets[column]: float(weights[column]) for column in np.flatnonzero(weights)}
        return SavedState(
            seen=seen, state=walk.policy_state, held_on=market.dates[row], weights=held
        )

    def restored(self, market: Market) -> WalkState:
        held = None
        if self.held_on:
            weights = np.array([self.weights.get(asset, 0.0) for asset in market.assets])
            held = HeldWeights(market.last_row_through(self.held_on), weights)
        row = market.last_row_through(self.seen) if self.seen else -1
        return WalkState(row=row, policy_state=self.state, held=held)


class BookManifest(msgspec.Struct, frozen=True, kw_only=True):
    """What book.json holds."""

    format: int = 0  # Set when it is stored, as are the checksums and versions.
    strategy: str
    stands_for: str | None = None
    window: int
    settings: Settings
    origin: Origin
    lambdas: list[float | None]  # One for each of the policy's models.
    decisions: list[Decision] = []
    replaced: list[Decision] = []
    max_age: int | None = None
    # None if release 1.0.0 made the last decision.
    walk: SavedState | None = msgspec.field(default=None, name="standing")
    ends_with_line_break: bool = False
    checksums: dict[str, str] = {}
    versions: dict[str, str] = {}

    @property
    def policy(self) -> Policy:
        return restore(self.strategy, self.stands_for)


@dataclass(frozen=True, eq=False, kw_only=True)
class Book:
    """A book's manifest and history, with the tables of its last decision."""

    manifest: BookManifest
    returns: pd.DataFrame
    inputs: Inputs = field(default_factory=dict)
    targets: pd.Series
    orders: pd.DataFrame | None = None
    accounts: tuple[Snapshot, ...] = ()  # The last two, so that today's orders can be replaced.

    @property
    def last(self) -> Decision:
        return self.manifest.decisions[-1]

    def account_before(self, date: str) -> Snapshot | None:
        return next((each for each in reversed(self.accounts) if each.date < date), None)

    def account_on(self, date: str) -> Snapshot | None:
        return next((each for each in self.accounts if each.date == date), None)

    def walk_state(self, market: Market) -> WalkState:
        """Where its policy stands. If none is stored, it reviews the history afresh."""
        from_targets = SavedState(held_on=self.last.date, weights=self.targets.to_dict())
        return (self.manifest.walk or from_targets).restored(market)

    def drifted_targets(self, history: pd.DataFrame) -> pd.Series:
        """The last targets, as they stand at the end of ``history``."""
        targets = self.targets.reindex(history.columns, fill_value=0.0)
        since = history[history.index > self.last.date].to_numpy()
        return pd.Series(drift(targets.to_numpy(), since), targets.index)
