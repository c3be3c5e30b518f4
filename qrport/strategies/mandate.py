"""The limits of a strategy that no single convex fit can express."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Mandate:
    """What every target keeps to, besides its model's bounds. Each field is a spec's key."""

    holdings: int | None = None  # The most positions.
    smallest: float = 0.0  # The smallest size of a position.
    turnover: float | None = None  # The largest share of wealth traded at a rebalance.
    risk: float | None = None  # The highest forecast of yearly volatility.

    @property
    def limits_positions(self) -> bool:
        return self.holdings is not None or self.smallest > 0
