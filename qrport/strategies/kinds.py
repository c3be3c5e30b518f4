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
    intercept_reward: float = 0.0  # The loss falls by this much for each unit of the intercept.


Loss = Callable[[Numbers, Numbers], list[Piece]]  # Of the levels and their weights.


def level_shares(levels: Numbers, weights: Numbers) -> list[float]:
    """Each level's share of the check loss, from its weight ν in a mix of α-risks.

    Σ ν_k α-risk(θ_k) is Σ (ν_k / θ_k) ρ_θk. The shares sum to 1, so that one level is ``qr``.
    """
    weights = weights or (1.0,) * len(levels)
    raw = [weight / level for weight, level in zip(weights, levels, strict=True)]
    return [share / sum(raw) for share in raw]


def slope_spread(levels: Numbers, weights: Numbers) -> float:
    """The standard deviation of a check loss's slope, √(θ(1−θ)), averaged over the levels."""
    pairs = zip(level_shares(levels, weights), levels, strict=True)
    return sum(share * math.sqrt(level * (1 - level)) for share, level in pairs)


def check_loss(levels: Numbers, weights: Numbers) -> list[Piece]:
    """The quantile regression loss ρ_θ(e) = e (θ − [e < 0]), with a piece for each level."""
    pairs = zip(level_shares(levels, weights), levels, strict=True)
    return [Piece(below=share * (level - 1), above=share * level) for share, level in pairs]


def shortfall_loss(levels: Numbers, weights: Numbers) -> list[Piece]:
    """Expected shortfall times θT, to be on the check loss's scale: Σ (ξ − r·w)⁺ − θTξ."""
    return [Piece(below=-1.0, above=0.0, intercept_reward=levels[0])]


def squared_loss(levels: Numbers, weights: Numbers) -> list[Piece]:
    """Least squares, ½ Σ e². It has one intercept, and the solver needs no slopes for it."""
    return [Piece(below=0.0, above=0.0)]


@dataclass(frozen=True)
class Kind:
    """What the first word of a spec stands for: a loss, and the options that it takes."""

    loss: Loss | None  # None: nothing is fitted.
    levels: Literal["none", "one", "many"] = "none"
    takes_lambda: bool = False
    default_lambda: str | None = None
    penalised_twin: str | None = None  # The kind to suggest to a user who asks for a penalty.


KINDS = {
    "qr": Kind(check_loss, levels="one", penalised_twin="pqr"),
    "pqr": Kind(check_loss, levels="one", takes_lambda=True, default_lambda="bc"),
    "ols": Kind(squared_loss, penalised_twin="lasso"),
    "lasso": Kind(squared_loss, takes_lambda=True, default_lambda="match"),
    "cvar": Kind(shortfall_loss, levels="one", takes_lambda=True),
    "mqr": Kind(check_loss, levels="many", takes_lambda=True),
    "ew": Kind(loss=None),
}
