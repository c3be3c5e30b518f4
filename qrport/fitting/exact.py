"""The best names under ``holdings=`` and ``smallest=``, by HiGHS's branch and bound.

Each term of the window's program gets two variables, the parts of its residual above and below
zero. Each asset gets two switches, which say whether it is held long or short.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from qrport.arrays import FloatArray
from qrport.fitting.selection import Selection, Trial
from qrport.solvers.highs_interface import run

RELATIVE_GAP = 1e-6  # At which the search stops.
REACH = 2.0  # Where nothing bounds a weight, it is taken to be at most this many times the largest
LEAST_REACH = 1.0  # that the local search found, or else this.


class Proof(NamedTuple):
    """The best names found, and a value that no choice of names can beat."""

    trial: Trial
    bound: float
    assumed_reach: float | None  # The size that no weight was taken to exceed, if none was set.


def weight_reaches(
    selection: Selection, start: Trial
) -> tuple[FloatArray, FloatArray, float | None]:
    """The largest long and short position in each asset, and any size that had to be assumed."""
    investable = selection.investable
    lower = np.where(investable, selection.lower, 0)
    upper = np.where(investable, selection.upper, 0)
    others = selection.most - 1
    longs = np.minimum(upper, 1 + (others * -min(lower.min(), 0) if others else 0))
    shorts = np.minimum(-lower, others * max(upper.max(), 0) - 1 if others else 0)
    if (gross := selection.optimizer.constraints.gross) is not None:
        longs = np.minimum(longs, (gross + 1) / 2)
        shorts = np.minimum(shorts, (gross - 1) / 2)
    if np.isfinite(longs).all() and np.isfinite(shorts).all():
        return np.maximum(longs, 0), np.maximum(shorts, 0), None
    assumed = max(REACH * float(np.abs(start.weights).max()), LEAST_REACH)
    return np.clip(longs, 0, assumed), np.clip(shorts, 0, assumed), assumed


def program_of(selection: Selection, longs: FloatArray, shorts: FloatArray) -> highspy.HighsLp:
    """The mixed-integer program. Its columns are β, the residuals' parts, and the switches."""
    formulation = selection.optimizer.formulation
    program = formulation.program
    program.move_to(formulation.batch(selection.window, selection.held), 0)
    terms = np.flatnonzero((program.lo != 0) | (program.up != 0))
    lo = program.lo[terms]
    up = program.up[terms]
    count = formulation.assets

    each = sparse.identity(count)
    by_part = sparse.hstack([each, -each]) if formulation.split else each
    intercepts = sparse.csr_matrix((count, program.width - formulation.parts))
    weights = sparse.hstack([by_part, intercepts]) / selection.window.volatility_ratios.T
    residuals = sparse.identity(len(terms))
    floor = selection.smallest * each
    ones = np.ones((1, count))
    matrix = sparse.bmat(
        [
            [sparse.csr_matrix(program.term_rows(terms)), residuals, -residuals, None, None],
            [sparse.csr_matrix(weights), None, None, -sparse.diags(longs), floor],
            [sparse.csr_matrix(-weights), None, None, floor, -sparse.diags(shorts)],
            [None, None, None, each, each],
            [None, None, None, ones, ones],
        ],
        format="csc",
    )
    slopes = np.r_[up, -lo]
    free = np.full(program.width, np.inf)
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.r_[
        np.zeros(program.width), np.where(np.isinf(slopes), 0, slopes), np.zeros(2 * count)
    ]
    model.col_lower_ = np.r_[-free, np.zeros(len(slopes) + 2 * count)]
    model.col_upper_ = np.r_[free, np.where(np.isinf(slopes), 0, np.inf), longs > 0, shorts > 0]
    model.row_lower_ = np.r_[program.y[terms], np.full(3 * count + 1, -np.inf)]
    model.row_upper_ = np.r_[program.y[terms], np.zeros(2 * count), np.ones(count), selection.most]
    model.a_matrix_.start_ = matrix.indptr
    model.a_matrix_.index_ = matrix.indices
    model.a_matrix_.value_ = matrix.data
    kinds = highspy.HighsVarType
    switches = [kinds.kInteger] * (2 * count)
    model.integrality_ = [kinds.kContinuous] * (matrix.shape[1] - len(switches)) + switches
    return model


def exact_selection(selection: Selection, seconds: float) -> Proof:
    """The best names that ``seconds`` of search find, starting from the local search's."""
    best = selection.best()
    longs, shorts, assumed = weight_reaches(selection, best)
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "threads": 1,
        "time_limit": float(seconds),
        "mip_rel_gap": RELATIVE_GAP,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(program_of(selection, longs, shorts))
    switches = np.arange(highs.getNumCol() - 2 * len(longs), highs.getNumCol(), dtype=np.int32)
    highs.setSolution(
        len(switches), switches, np.r_[best.weights > 0, best.weights < 0].astype(float)
    )
    run(highs)

    if highs.getSolution().value_valid:
        long, short = np.split(np.array(highs.getSolution().col_value)[switches].round(), 2)
        found = selection.trial(long != short, long - short)
        if found and found.objective < best.objective:
            best = found
    # If time ran out before the first bound, the fit on all assets gives one.
    plain = float(selection.optimizer.fit(selection.window, selection.held).objective[0])
    bound = highs.getInfo().mip_dual_bound / selection.optimizer.formulation.loss_scale
    return Proof(best, min(max(bound, plain), best.objective), assumed)
