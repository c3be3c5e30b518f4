"""The record of a live portfolio: one decision a date, and the state that the next starts from."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pandas as pd

from qrport.backtest.ledger import drift
from qrport.backtest.result import Cell
from qrport.backtest.walk import HeldWeights, WalkState
from qrport.forecasting.outlook import Forecast
from qrport.market.arrays import Market
from qrport.market.inputs import Inputs
from qrport.market.origin import Origin
from qrport.notices import Notice
from qrport.settings import Settings
from qrport.strategies.policies.policy import Policy
from qrport.strategies.spec import restore
from qrport.trading.account import AccountSummary, Snapshot
from qrport.trading.check import Check
from qrport.trading.events import PayoutDue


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
    # The rest came with format 3, and is set once there are orders.
    traded: float | None = None  # Their value, as a share of wealth.
    account: AccountSummary | None = None
    checks: list[Check] = []
    owed: float = 0.0  # The value of the trades to the targets that they leave undone.
    cash_buffer: float = 0.0
    withdrawal: float = 0.0  # Cash that is set aside to be withdrawn,
    withdrawal_since: str | None = None  # and the date that it was raised on, if an earlier one.
    payouts_due: list[PayoutDue] = []
    # The holdings that lack a window for a known cause, a halt or an event, and no failed download.
    short_for_cause: list[str] = []
    kept: list[str] = []  # The assets outside the strategy's wealth.
    doubted: dict[str, float] = {}  # The growth in each price that is suspect, and unconfirmed.
    awaited: dict[str, float] = {}  # Shares that a merger has taken, and not yet paid for.
    costs: float = 0.0  # That the orders keep cash back for,
    commissions: float = 0.0  # of which these are a part.
    carries: bool = False  # Whether --max-participation left a part of them for the next row.
    only_carries: bool = False  # No rebalance was due: the targets are the last ones, drifted.
    risk_before: list[Forecast] = []  # Of the next row, for what was held,
    risk_after: list[Forecast] = []  # and once the orders are filled.


class Rename(NamedTuple):
    """A change of ticker. Tables up to ``date`` may have the old name."""

    old: str
    new: str
    date: str


class Terms(msgspec.Struct, frozen=True, kw_only=True):
    """What a book went by before it was amended on ``until``."""

    until: str
    strategy: str
    stands_for: str | None
    window: int
    settings: Settings
    lambdas: list[float | None]


def renamed_weights(weights: pd.Series, names: Mapping[str, str]) -> pd.Series:
    return weights.rename(index=names).groupby(level=0, sort=False).sum()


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
    earlier_terms: list[Terms] = []
    renames: list[Rename] = []
    broker_names: dict[str, str] = {}  # The book's name for each that the broker has otherwise.
    max_age: int | None = None
    # None if release 1.0.0 made the last decision.
    walk: SavedState | None = msgspec.field(default=None, name="standing")
    ends_with_line_break: bool = False
    checksums: dict[str, str] = {}
    versions: dict[str, str] = {}

    @property
    def policy(self) -> Policy:
        return restore(self.strategy, self.stands_for)

    @property
    def times_decided(self) -> int:
        return len(self.decisions) + len(self.replaced)

    def current_name(self, name: str, assets: Collection[str]) -> str:
        """The name that ``assets`` has for one that may have changed since."""
        names = {old: new for old, new, _ in self.renames} | self.broker_names
        for _ in names:  # It may have been renamed more than once.
            name = name if name in assets else names.get(name, name)
        return name

    def followed_by(self, today: "BookManifest", is_amended: bool) -> "BookManifest":
        """The manifest of one date, with this one's record before it."""
        (decision,) = today.decisions
        earlier = [each for each in self.decisions if each.date < decision.date]
        earlier_terms = list(self.earlier_terms)
        if is_amended:
            terms = {name: getattr(self, name) for name in Terms.__struct_fields__[1:]}
            earlier_terms.append(Terms(until=decision.date, **terms))
        return msgspec.structs.replace(
            today,
            origin=today.origin.after(self.origin),
            decisions=[*earlier, decision],
            replaced=[*self.replaced, *self.decisions[len(earlier) :]],
            earlier_terms=earlier_terms,
            renames=self.renames,
            broker_names=self.broker_names,
            checksums=self.checksums,
        )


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

    def with_last(self, decision: Decision) -> "Book":
        decisions = [*self.manifest.decisions[:-1], decision]
        return replace(self, manifest=msgspec.structs.replace(self.manifest, decisions=decisions))

    def account_before(self, date: str) -> Snapshot | None:
        return next((each for each in reversed(self.accounts) if each.date < date), None)

    def account_on(self, date: str) -> Snapshot | None:
        return next((each for each in self.accounts if each.date == date), None)

    def walk_state(self, market: Market, afresh: bool = False) -> WalkState:
        """Where its policy stands. If none is stored, it reviews the history ``afresh``."""
        if self.manifest.walk and not afresh:
            return self.manifest.walk.restored(market)
        return SavedState(held_on=self.last.date, weights=self.targets.to_dict()).restored(market)

    def grown_prices(self, history: pd.DataFrame) -> pd.Series:
        """The last recorded prices, moved by the returns since."""
        return self.accounts[-1].grown_prices(history) if self.accounts else pd.Series(dtype=float)

    def drifted_targets(self, history: pd.DataFrame) -> pd.Series:
        """The last targets, as they stand at the end of ``history``."""
        targets = self.targets.reindex(history.columns, fill_value=0.0)
        since = history[history.index > self.last.date].to_numpy()
        return pd.Series(drift(targets.to_numpy(), since), targets.index)
