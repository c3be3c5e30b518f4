"""The kinds of strategy. A new one is a loss function and a line in ``KINDS``."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

Numbers = tuple[float, ...]


class Piece(NamedTuple):
    """One intercept's share of a loss: the slopes below and above it, for each observation."""

    below: float
    above: float
    intercept_reward: float = 0.0


Loss = Callable[[Numbers, Numbers], list[Piece]]


def level_shares(levels: Numbers, weights: Numbers) -> list[float]:
    """Σ ν_k α-risk(θ_k) is Σ (ν_k / θ_k) ρ_θk. Shares sum to 1, so that one level is ``qr``."""
    raw = [w / level for w, level in zip(weights or [1.0] * len(levels), levels, strict=True)]
    return [share / sum(raw) for share in raw]


def slope_spread(levels: Numbers, weights: Numbers) -> float:
    """√(θ(1−θ)), the standard deviation of a check loss's slope; with several levels, their mix."""
    pairs = zip(level_shares(levels, weights), levels, strict=True)
    return sum(share * math.sqrt(level * (1 - level)) for share, level in pairs)


def check_loss(levels: Numbers, weights: Numbers) -> list[Piece]:
    shares = level_shares(levels, weights)
    return [Piece(s * (level - 1), s * level) for s, level in zip(shares, levels, strict=True)]


def shortfall_loss(levels: Numbers, weights: Numbers) -> list[Piece]:
    """Σ (ξ − r·w)⁺ − θTξ: expected shortfall times θT, the scale of the check loss."""
    return [Piece(-1.0, 0.0, intercept_reward=levels[0])]


def squared_loss(levels: Numbers, weights: Numbers) -> list[Piece]:
    return [Piece(0.0, 0.0)]


@dataclass(frozen=True)
class Kind:
    loss: Loss | None  # None: nothing is fitted.
    levels: Literal["none", "one", "many"] = "none"
    takes_lambda: bool = False
    default_lambda: str | None = None
    penalised_twin: str | None = None


KINDS = {
    "qr": Kind(check_loss, "one", penalised_twin="pqr"),
    "pqr": Kind(check_loss, "one", takes_lambda=True, default_lambda="bc"),
    "ols": Kind(squared_loss, penalised_twin="lasso"),
    "lasso": Kind(squared_loss, takes_lambda=True, default_lambda="match"),
    "cvar": Kind(shortfall_loss, "one", takes_lambda=True),
    "mqr": Kind(check_loss, "many", takes_lambda=True),
    "ew": Kind(None),
}
