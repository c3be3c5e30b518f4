"""From target weights to realised returns: drift between rebalances, trades and their costs."""

from dataclasses import dataclass, fields

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray

BAND_CELLS = 2**16


def bands(rows: int, assets: int) -> list[slice]:
    """Rows a few at a time, so that no temporary array is as large as the panel."""
    height = max(BAND_CELLS // assets, 1)
    return [slice(first, first + height) for first in range(0, max(rows, 1), height)]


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
        return self.after(cost * self.traded + borrow * self.shorts)

    def after(self, charges: FloatArray) -> FloatArray:
        """Charges leave the portfolio first, and what remains is invested in the same shares."""
        return self.gross - np.minimum(charges, 1) * (1 + self.gross)


def grow(holdings: FloatArray, returns: FloatArray) -> tuple[FloatArray, FloatArray]:
    """One row's portfolio return, and the weights it leaves. A ruined portfolio holds nothing."""
    gains = holdings * returns
    gross = gains.sum(axis=-1)
    return gross, (holdings + gains) / np.where(gross > -1, 1 + gross, np.inf)[..., None]


def drift(weights: FloatArray, returns: FloatArray) -> FloatArray:
    for row in np.nan_to_num(returns):
        weights = grow(weights, row)[1]
    return weights


@dataclass(frozen=True)
class Course:
    """A ledger asset by asset: a row for each row that is earned, and a column for each asset."""

    rows: IntArray
    decisions: IntArray
    held: FloatArray  # At the row's start, after its trades.
    trades: FloatArray  # In size.
    returns: FloatArray  # NaN where missing.

    def gains(self) -> FloatArray:
        return np.where(np.isnan(self.returns), 0, self.held * self.returns)

    def ledger(self) -> Ledger:
        sums = (self.part(band)._sums() for band in bands(*self.held.shape))
        return Ledger(self.rows, self.decisions, *map(np.concatenate, zip(*sums, strict=True)))

    def _sums(self) -> tuple[FloatArray, ...]:
        return (
            self.gains().sum(axis=1),
            self.trades.sum(axis=1),
            np.abs(self.held).sum(axis=1),
            -np.minimum(self.held, 0).sum(axis=1),
            (np.isnan(self.returns) & (self.held != 0)).sum(axis=1),
        )

    def part(self, rows: slice) -> "Course":
        return Course(*(getattr(self, field.name)[rows] for field in fields(self)))


def halts(returns: FloatArray) -> BoolArray:
    """Where an asset has no price, between two that it has. A delisted one is sold at its last."""
    observed = ~np.isnan(returns)
    if observed.all():
        return ~observed
    before, after = (np.logical_or.accumulate(way, axis=0) for way in (observed, observed[::-1]))
    return before & after[::-1] & ~observed


def around_halts(wanted: FloatArray, held: FloatArray, halted: BoolArray) -> FloatArray:
    """Halted assets stay as held, and the others make up the difference by their size."""
    sizes = np.where(halted, 0, np.abs(wanted))
    if not sizes.any():
        return np.where(halted, held, 0.0)
    difference = (wanted - held)[halted].sum()
    return np.where(halted, held, wanted + difference * sizes / sizes.sum())


def carry_freely(course: Course, targets: FloatArray, starts: IntArray) -> None:
    """A band's holding periods advance together, so daily rebalancing takes one pass."""
    lengths, before = np.diff(starts, append=len(course.rows)), np.zeros(targets.shape[1])
    for band in bands(*targets.shape):
        holdings = targets[band].copy()
        for age in range(lengths[band].max()):
            alive = np.flatnonzero(lengths[band] > age)
            today = starts[band][alive] + age
            held, earned = holdings[alive], course.returns[today]
            earned[np.isnan(earned)] = 0
            course.held[today], holdings[alive] = held, grow(held, earned)[1]
        course.trades[starts[band]] = np.abs(targets[band] - np.vstack([before, holdings[:-1]]))
        before = holdings[-1]


def carry_through_halts(course: Course, targets: FloatArray, halted: BoolArray) -> None:
    """Row by row. A trade that a halt prevents is made when the asset reopens."""
    held: FloatArray = np.zeros(targets.shape[1])
    waiting = np.zeros(len(held), bool)
    due = np.diff(course.decisions, prepend=-1) > 0
    for row, (stopped, earned) in enumerate(
        zip(halted, np.nan_to_num(course.returns), strict=True)
    ):
        target, traded = targets[course.decisions[row]], held
        reopened = waiting & ~stopped
        if due[row]:
            traded, waiting = around_halts(target, held, stopped), stopped & (target != held)
        elif reopened.any():
            wanted = np.where(reopened, target, held)
            payers = np.where(reopened | stopped, 0, np.abs(held))
            if payers.any():
                wanted = wanted + (held - wanted).sum() * payers / payers.sum()
            traded, waiting = wanted, waiting & stopped
        course.held[row], course.trades[row] = traded, np.abs(traded - held)
        held = grow(traded, earned)[1]


def carry(targets: FloatArray, rows: IntArray, returns: FloatArray, lag: int = 0) -> Course:
    """A target decided on a row is traded at the close ``lag`` rows later, and earns the next."""
    starts = rows[rows + lag + 1 < len(returns)] + lag + 1
    first, targets = starts[0] if len(starts) else len(returns), targets[: len(starts)]
    decisions = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(returns)))
    held, trades = (np.zeros((len(decisions), returns.shape[1])) for _ in range(2))
    course = Course(np.arange(first, len(returns)), decisions, held, trades, returns[first:])
    halted = halts(returns)[first - 1 : -1]
    if halted[:, targets.any(axis=0)].any():
        carry_through_halts(course, targets, halted)
    elif len(starts):
        carry_freely(course, targets, starts - first)
    return course


def replay(targets: FloatArray, rows: IntArray, returns: FloatArray, lag: int = 0) -> Ledger:
    return carry(targets, rows, returns, lag).ledger()
