"""The paper's qualitative claims, each as a computation on one panel and window size."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

LEVELS = [k / 10 for k in range(1, 10)]
PLAIN = ["qr:0.1", "qr:0.5", "qr:0.9", "ols"]
PENALISED = ["pqr:0.1", "pqr:0.5", "pqr:0.9", "lasso"]
ALL_PLAIN = [*(f"qr:{level}" for level in LEVELS), "ols"]
ALL_PENALISED = [*(f"pqr:{level}" for level in LEVELS), "lasso"]
ALL = ALL_PLAIN + ALL_PENALISED  # The paper has no equal weights.


@dataclass(frozen=True)
class Case:
    """Tables indexed by strategy."""

    inside: pd.DataFrame  # In-sample medians.
    full: pd.DataFrame
    first: pd.DataFrame
    second: pd.DataFrame
    fits: pd.DataFrame


def lowest(table: pd.DataFrame, measure: str, among: list[str]) -> str:
    return str(table.loc[among, measure].idxmin())


def highest(table: pd.DataFrame, measure: str, among: list[str]) -> str:
    return str(table.loc[among, measure].idxmax())


def penalty_lowers(case: Case, *measures: str) -> bool:
    table = case.full[list(measures)]
    return bool((table.loc[ALL_PENALISED].to_numpy() < table.loc[ALL_PLAIN].to_numpy()).all())


def trend(case: Case, measure: str) -> float:
    """The rank correlation of a measure with PQR's level."""
    return float(
        case.full.loc[ALL_PENALISED[:-1], measure]
        .rank()
        .corr(pd.Series(LEVELS, ALL_PENALISED[:-1]))
    )


def best_on_psi(table: pd.DataFrame, among: list[str]) -> bool:
    return lowest(table, "psi1", among) == highest(table, "psi2", among) == among[2]


BACKTEST_CLAIMS: dict[str, Callable[[Case], bool]] = {
    "In sample, OLS and LASSO have the lowest standard deviation": lambda c: (
        (lowest(c.inside, "std", PLAIN), lowest(c.inside, "std", PENALISED)) == ("ols", "lasso")
    ),
    "In sample, QR(0.5) has the lowest MAD": lambda c: lowest(c.inside, "mad", PLAIN) == "qr:0.5",
    "In sample, QR(0.1) has the lowest α-risk": lambda c: (
        lowest(c.inside, "alpha_risk", PLAIN) == "qr:0.1"
    ),
    "In sample, level 0.9 is best on Ψ1 and Ψ2, with and without the penalty": lambda c: (
        best_on_psi(c.inside, PLAIN) and best_on_psi(c.inside, PENALISED)
    ),
    "Least squares has the lowest standard deviation": lambda c: (
        lowest(c.full, "std", ALL) in ("ols", "lasso")
    ),
    "LASSO has the lowest α-risk": lambda c: lowest(c.full, "alpha_risk", ALL) == "lasso",
    "QR(0.1) loses its lead on α-risk": lambda c: lowest(c.full, "alpha_risk", PLAIN) != "qr:0.1",
    "The penalty lowers every strategy's standard deviation and MAD": lambda c: penalty_lowers(
        c, "std", "mad"
    ),
    "The penalty lowers every strategy's α-risk": lambda c: penalty_lowers(c, "alpha_risk"),
    "The penalty lowers every strategy's turnover": lambda c: penalty_lowers(c, "turnover"),
    "PQR's Ψ1 falls and Ψ2 rises with the level (rank correlations beyond 0.6)": lambda c: (
        trend(c, "psi1") < -0.6 and trend(c, "psi2") > 0.6
    ),
    "PQR(0.9) has a higher Sharpe ratio than PQR(0.1), OLS and LASSO": lambda c: (
        highest(c.full, "sharpe", ["pqr:0.9", "pqr:0.1", "ols", "lasso"]) == "pqr:0.9"
    ),
    "PQR(0.9) has the highest Sharpe ratio of all 20": lambda c: (
        highest(c.full, "sharpe", ALL) == "pqr:0.9"
    ),
    "PQR(0.9) ends richest of the 8 in the paper's wealth plot": lambda c: (
        highest(c.full, "final_wealth", PLAIN + PENALISED) == "pqr:0.9"
    ),
    "Those 8 all have a higher Sharpe ratio in the second sub-period": lambda c: bool(
        (c.second["sharpe"] > c.first["sharpe"])[PLAIN + PENALISED].all()
    ),
    "Intercepts rise with the level, and residuals fall": lambda c: all(
        c.fits.loc[family[:-1], "intercept_mean"].is_monotonic_increasing
        and c.fits.loc[family[:-1], "residual_mean"].is_monotonic_decreasing
        for family in (PLAIN, PENALISED)
    ),
    "Intercepts vary least at the median": lambda c: all(
        lowest(c.fits, "intercept_std", family[:-1]) == family[1] for family in (PLAIN, PENALISED)
    ),
    "Residuals vary more than intercepts": lambda c: bool(
        (c.fits["residual_std"] > c.fits["intercept_std"]).all()
    ),
}

SIMULATION_CLAIMS: dict[str, Callable[[pd.DataFrame], bool]] = {
    "OLS has the lowest variance": lambda m: lowest(m, "variance", PLAIN) == "ols",
    "QR(0.5) has the lowest MAD": lambda m: lowest(m, "mad", PLAIN) == "qr:0.5",
    "QR(0.1) has the lowest α-risk": lambda m: lowest(m, "alpha_risk", PLAIN) == "qr:0.1",
    "QR(0.9) has the lowest Ψ1": lambda m: lowest(m, "psi1", PLAIN) == "qr:0.9",
    "QR(0.9) has the highest Ψ2 (the paper excepts positive skewness)": lambda m: (
        highest(m, "psi2", PLAIN) == "qr:0.9"
    ),
}
