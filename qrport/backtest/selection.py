"""``pqr:auto``: hold the candidate with the best trailing out-of-sample score."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qrport import measures
from qrport.arrays import FloatArray, IntArray
from qrport.backtest.block import Block, Market, Position, Task
from qrport.backtest.ledger import drift, replay
from qrport.backtest.rolling import Execution, roll
from qrport.strategies.spec import Selection

LOWER_IS_BETTER = ("psi1", "alpha_risk")


class Choice(NamedTuple):
    candidate: int
    next_review: int  # The first row on which it may change.


def opening_choice(selection: Selection, first_row: int) -> Choice:
    """Until there is a record to score: the grid's middle level, at its first λ."""
    middle = len(selection.levels) // 2 * len(selection.lambdas)
    return Choice(middle, first_row + selection.lookback)


def choose(
    selection: Selection,
    targets: Sequence[FloatArray],
    rows: IntArray,
    returns: FloatArray,
    choice: Choice,
) -> list[Choice]:
    """The choice in force on each of ``rows``; ``targets`` holds each candidate's weights."""
    cost = selection.cost / 1e4
    earned = np.zeros((len(returns), len(targets)))
    for k, weights in enumerate(targets):
        ledger = replay(weights, rows, returns)
        earned[ledger.rows, k] = ledger.net(cost)

    choices = []
    for i, row in enumerate(rows.tolist()):
        if row >= choice.next_review and row - rows[0] >= selection.lookback:
            held = drift(targets[choice.candidate][i - 1], returns[rows[i - 1] + 1 : row + 1])
            trades = np.array([np.abs(weights[i] - held).sum() for weights in targets])
            # Today's trade is charged to each record, spread evenly so that it adds no variance.
            record = earned[row + 1 - selection.lookback : row + 1]
            scores = measures.distribution(record - cost * trades / selection.lookback)
            score = scores[selection.score] * (-1 if selection.score in LOWER_IS_BETTER else 1)
            score = np.nan_to_num(score, nan=-np.inf)
            better = score.max() > score[choice.candidate]
            choice = Choice(
                int(score.argmax()) if better else choice.candidate, row + selection.interval
            )
        choices.append(choice)
    return choices


def follow(
    market: Market, tasks: Sequence[Task], picks: IntArray, held: Position | None = None
) -> Iterator[tuple[Task, Block]]:
    """Refit each spell of ``picks``, which cover the last of the tasks' rows, from the one before.

    A trading penalty is measured from what the strategy holds, not what its candidate would.
    """
    rows = tasks[0].rows[len(tasks[0].rows) - len(picks) :]
    for spell in np.split(np.arange(len(picks)), np.flatnonzero(np.diff(picks)) + 1):
        if len(spell):
            task = replace(tasks[picks[spell[0]]], rows=rows[spell], held=held)
            (block,) = roll(market, [task], Execution())
            held = Position(int(task.rows[-1]), block["weights"][-1])
            yield task, block
