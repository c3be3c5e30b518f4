"""From target weights to realised returns: drift between rebalances, trades and their costs."""

from dataclasses import dataclass

import numpy as np

from qrport.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Ledger:
    """One entry for each row that the portfolio earns, as shares of wealth at the row's start."""

    rows: IntArray
    decisions: IntArray  # Which target is in force.
    gross: FloatArray
    traded: FloatArray
    exposure: FloatArray
    shorts: FloatArray
    unpriced: FloatArray  # Held assets with no return on the row; they earn zero.

    def net(self, cost: float, borrow: float = 0.0) -> FloatArray:
        """Costs leave the portfolio first, and what remains is invested in the same shares."""
        charges = np.minimum(cost * self.traded + borrow * self.shorts, 1)
        return self.gross - charges * (1 + self.gross)


def grow(holdings: FloatArray, returns: FloatArray) -> tuple[FloatArray, FloatArray]:
    """One row's portfolio return, and the weights it leaves. A ruined portfolio holds nothing."""
    gains = holdings * returns
    gross = gains.sum(axis=-1)
    return gross, (holdings + gains) / np.where(gross > -1, 1 + gross, np.inf)[..., None]


def drift(weights: FloatArray, returns: FloatArray) -> FloatArray:
    for row in np.nan_to_num(returns):
        weights = grow(weights, row)[1]
    return weights


def replay(targets: FloatArray, rows: IntArray, returns: FloatArray, lag: int = 0) -> Ledger:
    """A target decided on a row is traded at the close ``lag`` rows later, and earns the next."""
    starts = rows[rows + lag + 1 < len(returns)] + lag + 1
    targets = targets[: len(starts)]
    lengths = np.diff(starts, append=len(returns))
    gross, traded, exposure, shorts, unpriced = np.zeros((5, len(returns)))
    holdings = targets.copy()
    # All holding periods advance together, so daily rebalancing takes one pass.
    for age in range(lengths.max(initial=0)):
        alive = np.flatnonzero(lengths > age)
        today, held = starts[alive] + age, holdings[alive]
        earned = returns[today]
        missing = np.isnan(earned)
        earned[missing] = 0
        exposure[today] = np.abs(held).sum(axis=1)
        shorts[today] = -np.minimum(held, 0).sum(axis=1)
        unpriced[today] = (missing & (held != 0)).sum(axis=1)
        gross[today], holdings[alive] = grow(held, earned)
    traded[starts[:1]] = np.abs(targets[:1]).sum(axis=1)
    traded[starts[1:]] = np.abs(targets[1:] - holdings[:-1]).sum(axis=1)
    earning = np.arange(len(returns) - lengths.sum(), len(returns))
    return Ledger(
        earning,
        np.repeat(np.arange(len(starts)), lengths),
        *(series[earning] for series in (gross, traded, exposure, shorts, unpriced)),
    )
