"""From a point near the optimum to a vertex: a basis for the simplex, or the optimum itself."""

import numpy as np
from scipy.linalg import lapack

from qrport.arrays import IntArray
from qrport.solvers.interior.approach import Approach
from qrport.solvers.interior.newton import normal_equations
from qrport.solvers.program import Solution

CANDIDATES_PER_FREE = 1.3
SPARE_CANDIDATES = 20
REFINEMENTS = 3


def likeliest_basis(approach: Approach) -> IntArray:
    """As many independent terms as there are coefficients, and those most nearly tight.

    Gaussian elimination with row pivoting picks them, from rows scaled by their weights.
    """
    barrier = approach.barrier
    terms = barrier.terms
    count = int(CANDIDATES_PER_FREE * approach.free) + SPARE_CANDIDATES
    dense = np.sort(np.argsort(-barrier.weights[: terms.first_unit])[:count])
    candidates = np.concatenate([terms.terms[dense], approach.pins[terms.coefficients]])
    weights = np.concatenate([barrier.weights[dense], terms.by_coefficient(barrier.weights)])
    rows = np.vstack([terms.dense_rows(dense), np.eye(terms.width)]) * np.sqrt(weights)[:, None]

    _, swaps, is_singular = lapack.sgetrf(rows)
    if is_singular:
        raise np.linalg.LinAlgError("the likely terms make no basis")
    order = candidates.tolist()
    for place, other in enumerate(swaps.tolist()):
        order[place], order[other] = order[other], order[place]
    return np.concatenate([order[: terms.width], approach.pins[~approach.is_moved]])


def projected(approach: Approach) -> Solution:
    """The point at which the tight terms have no residual, and the others' multipliers no room.

    If those terms were told rightly, it is the optimal vertex. Unlike a basis, it is not troubled
    by more zero residuals than there are coefficients.
    """
    program = approach.program
    barrier = approach.barrier
    terms = barrier.terms
    is_tight = barrier.is_tight()
    weights = barrier.capped_weights() * is_tight
    normal = normal_equations(terms, weights)

    beta = barrier.beta.copy()
    a = np.where(is_tight, barrier.a, np.where(barrier.e > 0, terms.up, terms.lo))
    for _ in range(REFINEMENTS):
        e = terms.y - terms.times(beta)
        beta += normal.solve(terms.transposed_times(weights * e))
        a -= weights * terms.times(normal.solve(terms.imbalance(a)))
    is_pin = is_tight[terms.first_unit :]
    beta[terms.units[is_pin]] = terms.y[terms.first_unit :][is_pin]

    found = Solution(approach.beta.copy(), approach.a.copy())
    found.beta[terms.coefficients] = beta
    found.multipliers[terms.terms] = a
    imbalance = program.imbalance(found.multipliers)
    imbalance[terms.coefficients] = 0
    found.multipliers[approach.pins] -= imbalance
    return found
