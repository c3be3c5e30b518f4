"""The record of a live portfolio: one decision a date, and the state that the next starts from."""

from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from qrport.backtest.ledger import drift
from qrport.backtest.result import Origin
from qrport.backtest.walk import Position, Standing
from qrport.market.arrays import Market
from qrport.settings import Settings
from qrport.trading.account import Account
from qrport.trading.evidence import price_spreads
from qrport.trading.orders import DIGITS, signed_trades


class Decision(msgspec.Struct, frozen=True):
    date: str
    recorded_at: str
    fit: dict[str, float | str | None]  # The row that a run keeps in windows.parquet.
    notes: list[str]
    turnover: float | None = None
    cash_left: float | None = None  # Set once there are orders,
    cash: float | None = None  # as is this, the cash before them. Format 1 has none.
    accepted: list[str] = []  # The refusals that were overruled.


class SavedStanding(msgspec.Struct, frozen=True):
    """A walk's ``Standing``, by dates and names, which outlast the numbering of rows and assets."""

    seen: str | None  # The last date that the policy has seen.
    state: Any
    held_on: str | None
    weights: dict[str, float]

    @staticmethod
    def of(standing: Standing, market: Market) -> "SavedStanding":
        seen = market.dates[standing.row] if standing.row >= 0 else None
        if standing.position is None:
            return SavedStanding(seen, standing.state, None, {})
        row, weights = standing.position
        held = {market.assets[j]: float(weights[j]) for j in np.flatnonzero(weights)}
        return SavedStanding(seen, standing.state, market.dates[row], held)

    def restored(self, market: Market) -> Standing:
        position = None
        if self.held_on:
            weights = np.array([self.weights.get(asset, 0.0) for asset in market.assets])
            position = Position(market.last_row_through(self.held_on), weights)
        row = market.last_row_through(self.seen) if self.seen else -1
        return Standing(row, self.state, position)


class Book(msgspec.Struct, frozen=True, kw_only=True):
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
    standing: SavedStanding | None = None  # Format 1 has none.
    ends_with_line_break: bool = False
    checksums: dict[str, str] = {}
    versions: dict[str, str] = {}


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The account that a date's orders were made for."""

    date: str
    cash: float
    table: pd.DataFrame  # By asset: shares, price, shares_after, and the spread of its prices.

    @staticmethod
    def of(account: Account, orders: pd.DataFrame, date: str) -> "Snapshot":
        after = account.shares.add(signed_trades(orders), fill_value=0).round(DIGITS)
        columns = {"price": account.prices, "shares_after": after, "spread": price_spreads(account)}
        table = account.shares.to_frame("shares").assign(**columns)
        return Snapshot(date, account.cash, table.rename_axis("asset"))

    def differences(self, account: Account, column: str = "shares") -> list[str]:
        gaps = account.shares.sub(self.table[column], fill_value=0).abs()
        return list(gaps.index[gaps > 1e-9])


@dataclass(frozen=True, eq=False)
class Pages:
    """A book with its history, and with the tables of its last decision."""

    book: Book
    returns: pd.DataFrame
    targets: pd.Series
    orders: pd.DataFrame | None = None
    accounts: tuple[Snapshot, ...] = ()  # The last two, so that today's orders can be replaced.
    benchmark: pd.Series | None = None

    def account_before(self, date: str) -> Snapshot | None:
        return next((each for each in reversed(self.accounts) if each.date < date), None)

    def account_on(self, date: str) -> Snapshot | None:
        return next((each for each in self.accounts if each.date == date), None)

    @property
    def last(self) -> Decision:
        return self.book.decisions[-1]

    def standing(self, market: Market) -> Standing:
        """Without a stored one, the policy reviews the history afresh, from the last targets."""
        saved = self.book.standing
        saved = saved or SavedStanding(None, None, self.last.date, self.targets.to_dict())
        return saved.restored(market)

    def drifted_targets(self, history: pd.DataFrame) -> pd.Series:
        targets = self.targets.reindex(history.columns, fill_value=0.0)
        since = history[history.index > self.last.date].to_numpy()
        return pd.Series(drift(targets.to_numpy(), since), targets.index)
