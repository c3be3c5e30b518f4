"""Names for whole specs. docs/choosing.md has the evidence for their values."""

from typing import NamedTuple

from qrport.strategies.syntax import Spec


class Cadence(NamedTuple):
    """Trading days from one row to the next, and from one decision to the next."""

    row: float = 1.0
    decision: float = 1.0


DAILY = Cadence()


def steady(level: str | None, cadence: Cadence) -> Spec:
    levels = "0.1/0.5/0.9" if level is None else level
    options = {
        "lambda": "noise:0.25",
        "numeraire": "none",
        "tilt": "2",
        # A quarter of a year, but never so few rows that the estimate is mostly noise.
        "halflife": str(max(round(60 / cadence.row), 24)),
        # 7% for each day. Longer rows bring fewer observations, so their fits need more averaging.
        "speed": f"{1 - (1 - 0.07) ** (cadence.decision / cadence.row**0.5):.2g}",
    }
    if "/" not in levels:
        return Spec("pqr", levels, options)
    # A level's share of the check loss is its weight over the level: these make them equal.
    return Spec("mqr", levels, {"weights": levels, **options})


PRESETS = {"steady": steady}
