"""Names for whole specs. docs/choosing.md has the evidence for their values."""

from typing import NamedTuple

from qrport.strategies.syntax import Spec


class Cadence(NamedTuple):
    """Trading days from one row to the next, and from one decision to the next."""

    row: float = 1.0
    decision: float = 1.0


DAILY = Cadence()

HALFLIFE_DAYS = 60  # A quarter of a year,
SHORTEST_HALFLIFE = 24  # but never so few rows that the estimate is mostly noise.
DAILY_SPEED = 0.07


def steady(level: str | None, cadence: Cadence) -> Spec:
    """What ``steady`` stands for, at that cadence of data and decisions."""
    levels = "0.1/0.5/0.9" if level is None else level
    halflife = max(round(HALFLIFE_DAYS / cadence.row), SHORTEST_HALFLIFE)
    # Longer rows bring fewer observations, so their fits need more averaging.
    days_of_trading = cadence.decision / cadence.row**0.5
    speed = 1 - (1 - DAILY_SPEED) ** days_of_trading
    options = {
        "lambda": "noise:0.25",
        "numeraire": "none",
        "tilt": "2",
        "halflife": str(halflife),
        "speed": f"{speed:.2g}",
    }
    if "/" not in levels:
        return Spec("pqr", levels, options)
    # A level's share of the check loss is its weight over the level: these make them equal.
    return Spec("mqr", levels, {"weights": levels, **options})


PRESETS = {"steady": steady}
