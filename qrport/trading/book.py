"""The record of a live portfolio: one decision a date, and the state that the next starts from."""

from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from qrport.backtest.result import Origin
from qrport.backtest.walk import Position, Standing
from qrport.market.arrays import Market
from qrport.settings import Settings


class Decision(msgspec.Struct, frozen=True):
    date: str
    recorded_at: str
    fit: dict[str, float | str | None]  # The row that a run keeps in windows.parquet.
    notes: list[str]
    turnover: float | None = None
    cash_left: float | None = None  # Set once there are orders.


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
    standing: SavedStanding | None = None  # Format 1 has none.
    ends_with_line_break: bool = False
    checksums: dict[str, str] = {}
    versions: dict[str, str] = {}


@dataclass(frozen=True, eq=False)
class Pages:
    """A book with its history, and with the tables of its last decision."""

    book: Book
    returns: pd.DataFrame
    targets: pd.Series
    orders: pd.DataFrame | None = None

    @property
    def last(self) -> Decision:
        return self.book.decisions[-1]

    def standing(self, market: Market) -> Standing:
        """Without a stored one, the policy reviews the history afresh, from the last targets."""
        saved = self.book.standing
        saved = saved or SavedStanding(None, None, self.last.date, self.targets.to_dict())
        return saved.restored(market)
