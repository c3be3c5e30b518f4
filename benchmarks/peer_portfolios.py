"""Other portfolios, each as a table of weights by decision date on its own schedule."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.backtest.ledger import drift
from qrport.backtest.schedule import decision_rows
from qrport.market.calendar import labels

Rule = Callable[[FloatArray], FloatArray]  # A window's returns to weights.

SPEED = 0.1  # The share of the way to its fit that the daily peer trades.
HALFLIFE = 30  # Rows, of the recent volatility.
BANDWIDTH_EXPONENT = 0.35  # Ledoit and Wolf's.


def minimum_variance(vectors: FloatArray, values: FloatArray, sigma: FloatArray) -> FloatArray:
    """The minimum-variance weights, from the spectrum of the covariance of returns / ``sigma``."""
    weights = vectors @ (vectors.T @ (1 / sigma) / values) / sigma
    return weights / weights.sum()


def nonlinear_spectrum(window: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The covariance's eigenvectors, and its eigenvalues after shrinkage.

    This is Ledoit and Wolf's quadratic-inverse shrinkage, for fewer assets than rows.
    """
    assets = window.shape[1]
    values, vectors = np.linalg.eigh(np.cov(window, rowvar=False))
    ratio = assets / (len(window) - 1)
    inverse = 1 / values
    bandwidth = (ratio**2 / assets) ** BANDWIDTH_EXPONENT
    distance = inverse[:, None] - inverse
    spread = bandwidth * inverse[:, None]
    # The smoothed Stein shrinker and its conjugate, as one complex number.
    shrinker = (inverse[:, None] / (distance - 1j * spread)).mean(axis=0)
    return vectors, values / np.abs(1 - ratio + ratio * shrinker) ** 2


def linear_shrinkage(window: FloatArray) -> FloatArray:
    """The minimum-variance weights under Ledoit and Wolf's linear shrinkage."""
    from sklearn.covariance import ledoit_wolf

    covariance, _ = ledoit_wolf(window)
    weights = np.linalg.solve(covariance, np.ones(window.shape[1]))
    return weights / weights.sum()


def nonlinear_shrinkage(window: FloatArray) -> FloatArray:
    """The minimum-variance weights under nonlinear shrinkage."""
    vectors, values = nonlinear_spectrum(window)
    return minimum_variance(vectors, values, sigma=np.ones(window.shape[1]))


def minimum_cvar(window: FloatArray) -> FloatArray:
    """skfolio's long-only weights with the least mean loss on the worst tenth of rows."""
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    return MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.9).fit(window).weights_


def risk_parity(window: FloatArray) -> FloatArray:
    """skfolio's hierarchical risk parity."""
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
    """A rule's weights on the first row of each month."""
    rows = decision_rows(labels(returns.index), window - 1, len(returns) - 2, "monthly")
    weights = [rule(returns.to_numpy()[row + 1 - window : row + 1]) for row in rows]
    return pd.DataFrame(weights, returns.index[rows], returns.columns)


def volatility_forecasts(returns: pd.DataFrame, window: int) -> FloatArray:
    """A blend of recent and usual volatility. Row t uses the returns before t, and a seed."""
    squares = returns**2
    seed = squares[:window].mean().to_frame().T
    seeded = pd.concat([seed, squares], ignore_index=True)
    recent = seeded.ewm(halflife=HALFLIFE, adjust=False).mean()
    usual = seeded.ewm(com=window - 1, adjust=False).mean()
    return np.sqrt((recent + usual).to_numpy() / 2)


def shrinkage_with_volatility(returns: pd.DataFrame, window: int) -> pd.DataFrame:
    """Nonlinear shrinkage of returns over their volatility, a tenth of the way each day."""
    values = returns.to_numpy()
    sigma = volatility_forecasts(returns, window)
    standardised = values / sigma[:-1]
    weights: list[FloatArray] = []
    for row in range(window - 1, len(returns) - 1):
        spectrum = nonlinear_spectrum(standardised[row + 1 - window : row + 1])
        fit = minimum_variance(*spectrum, sigma[row + 1])
        held = drift(weights[-1], values[row : row + 1]) if weights else fit
        weights.append(held + SPEED * (fit - held))
    return pd.DataFrame(weights, returns.index[window - 1 : -1], returns.columns)


def peers(returns: pd.DataFrame, window: int) -> dict[str, pd.DataFrame]:
    """Every peer's weights, by its name."""
    found = {name: monthly(rule, returns, window) for name, rule in MONTHLY.items()}
    return found | {"nonlinear + volatility, daily": shrinkage_with_volatility(returns, window)}
