"""The whole method in one plain function, which the fast solvers are tested against.

It is for reading. It shares no code with the rest of qrport, and no command calls it.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog


def quantile_portfolio(
    returns: NDArray[np.float64], level: float, lam: float = 0.0
) -> tuple[NDArray[np.float64], float]:
    """The weights w and the intercept ξ of ``pqr`` on one window of returns, rows by assets.

    They minimise Σ_t ρ_θ(r_t·w − ξ) + λ Σ_{j≠k} |w_j| subject to Σ_j w_j = 1, where θ is the
    level, ρ_θ(e) = e (θ − [e < 0]) and k is the numeraire. With λ = 0 this is ``qr``.
    """
    rows, assets = returns.shape

    # The numeraire has the lowest Ψ1, which is minus the mean of the lowest 90% of its returns.
    lowest = np.sort(returns, axis=0)[: 9 * (rows - 1) // 10 + 1]
    numeraire = np.argmin(-lowest.mean(axis=0))
    penalty = np.full(assets, lam, float)
    penalty[numeraire] = 0

    # Write w = long − short and r·w − ξ = above − below, with all four parts non-negative.
    # The variables are, in order: long, short, above, below, ξ.
    cost = np.r_[penalty, penalty, np.full(rows, level), np.full(rows, 1 - level), 0]
    residuals = np.c_[returns, -returns, -np.eye(rows), np.eye(rows), -np.ones(rows)]
    budget = np.r_[np.ones(assets), -np.ones(assets), np.zeros(2 * rows + 1)]
    bounds = [(0, np.inf)] * (2 * assets + 2 * rows) + [(-np.inf, np.inf)]
    found = linprog(
        cost, A_eq=np.vstack([residuals, budget]), b_eq=np.r_[np.zeros(rows), 1], bounds=bounds
    )
    if not found.success:
        raise ValueError(found.message)

    long = found.x[:assets]
    short = found.x[assets : 2 * assets]
    return long - short, float(found.x[-1])
