"""Other portfolios, each as a table of weights by decision date on its own schedule."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.backtest.ledger import drift
from qrport.backtest.schedule import decision_rows
from qrport.market.calendar import labels

Rule = Callable[[FloatArray], FloatArray]  # A window's returns to weights.

SPEED = 0.1
HALFLIFE = 30


def minimum_variance(vectors: FloatArray, values: FloatArray, sigma: FloatArray) -> FloatArray:
    """From the eigenvectors and eigenvalues of the covariance of returns over ``sigma``."""
    weights = vectors @ (vectors.T @ (1 / sigma) / values) / sigma
    return weights / weights.sum()


def nonlinear_spectrum(window: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Ledoit and Wolf's quadratic-inverse shrinkage, for fewer assets than rows."""
    assets = window.shape[1]
    values, vectors = np.linalg.eigh(np.cov(window, rowvar=False))
    ratio, inverse = assets / (len(window) - 1), 1 / values
    bandwidth = (ratio**2 / assets) ** 0.35
    distance, spread = inverse[:, None] - inverse, bandwidth * inverse[:, None]
    # The smoothed Stein shrinker and its conjugate, as one complex number.
    shrinker = (inverse[:, None] / (distance - 1j * spread)).mean(axis=0)
    return vectors, values / np.abs(1 - ratio + ratio * shrinker) ** 2


def linear_shrinkage(window: FloatArray) -> FloatArray:
    from sklearn.covariance import ledoit_wolf

    weights = np.linalg.solve(ledoit_wolf(window)[0], np.ones(window.shape[1]))
    return weights / weights.sum()


def nonlinear_shrinkage(window: FloatArray) -> FloatArray:
    return minimum_variance(*nonlinear_spectrum(window), np.ones(window.shape[1]))


def minimum_cvar(window: FloatArray) -> FloatArray:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    return MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.9).fit(window).weights_


def risk_parity(window: FloatArray) -> FloatArray:
    from skfolio.optimization import HierarchicalRiskParity

    return HierarchicalRiskParity().fit(window).weights_


MONTHLY: dict[str, Rule] = {
    "equal weights": lambda window: np.full(window.shape[1], 1 / window.shape[1]),
    "skfolio minimum CVaR": minimum_cvar,
    "skfolio HRP": risk_parity,
    "linear shrinkage": linear_shrinkage,
    "nonlinear shrinkage": nonlinear_shrinkage,
}


def monthly(rule: Rule, returns: pd.DataFrame, window: int) -> pd.DataFrame:
    rows = decision_rows(labels(returns.index), window - 1, len(returns) - 2, "monthly")
    weights = [rule(returns.to_numpy()[row + 1 - window : row + 1]) for row in rows]
    return pd.DataFrame(weights, returns.index[rows], returns.columns)


def shrinkage_with_volatility(returns: pd.DataFrame, window: int) -> pd.DataFrame:
    """Nonlinear shrinkage of returns over their volatility, a tenth of the way each day."""
    values, squares = returns.to_numpy(), returns**2
    seeded = pd.concat([squares[:window].mean().to_frame().T, squares], ignore_index=True)
    recent, usual = (
        seeded.ewm(halflife=HALFLIFE, adjust=False),
        seeded.ewm(window - 1, adjust=False),
    )
    sigma = np.sqrt((recent.mean() + usual.mean()).to_numpy() / 2)  # Row t is known before t.
    standardised = values / sigma[:-1]
    weights: list[FloatArray] = []
    for row in range(window - 1, len(returns) - 1):
        spectrum = nonlinear_spectrum(standardised[row + 1 - window : row + 1])
        fit = minimum_variance(*spectrum, sigma[row + 1])
        held = drift(weights[-1], values[row : row + 1]) if weights else fit
        weights.append(held + SPEED * (fit - held))
    return pd.DataFrame(weights, returns.index[window - 1 : -1], returns.columns)


def peers(returns: pd.DataFrame, window: int) -> dict[str, pd.DataFrame]:
    found = {name: monthly(rule, returns, window) for name, rule in MONTHLY.items()}
    return found | {"nonlinear + volatility, daily": shrinkage_with_volatility(returns, window)}
