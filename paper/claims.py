"""The paper's qualitative claims, each as a computation on one panel and window size."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

LEVELS = [tenths / 10 for tenths in range(1, 10)]
ALL_QR = [f"qr:{level}" for level in LEVELS]
ALL_PQR = [f"pqr:{level}" for level in LEVELS]
# Most of the paper's tables and figures show only these three levels.
QR = ["qr:0.1", "qr:0.5", "qr:0.9"]
PQR = ["pqr:0.1", "pqr:0.5", "pqr:0.9"]
PLAIN = [*QR, "ols"]
PENALISED = [*PQR, "lasso"]
ALL_PLAIN = [*ALL_QR, "ols"]
ALL_PENALISED = [*ALL_PQR, "lasso"]
ALL = ALL_PLAIN + ALL_PENALISED  # The paper has no equal weights.
CLEAR_TREND = 0.6  # A rank correlation.


@dataclass(frozen=True, kw_only=True)
class Case:
    """The results of one panel and window size, as tables indexed by strategy."""

    in_sample: pd.DataFrame  # Medians over the windows.
    full: pd.DataFrame  # Out of sample, as are the rest.
    first_period: pd.DataFrame
    second_period: pd.DataFrame
    intercepts: pd.DataFrame


def lowest(table: pd.DataFrame, measure: str, among: list[str]) -> str:
    return str(table.loc[among, measure].idxmin())


def highest(table: pd.DataFrame, measure: str, among: list[str]) -> str:
    return str(table.loc[among, measure].idxmax())


def penalty_lowers(case: Case, *measures: str) -> bool:
    """Whether every penalised strategy is below its plain twin on all these measures."""
    table = case.full[list(measures)]
    penalised = table.loc[ALL_PENALISED].to_numpy()
    plain = table.loc[ALL_PLAIN].to_numpy()
    return bool((penalised < plain).all())


def trend(case: Case, measure: str) -> float:
    """The rank correlation of a measure with PQR's level."""
    ranks = case.full.loc[ALL_PQR, measure].rank()
    return float(ranks.corr(pd.Series(LEVELS, index=ALL_PQR)))


def best_on_psi(table: pd.DataFrame, strategy: str, among: list[str]) -> bool:
    """Whether a strategy has both the lowest Ψ1 and the highest Ψ2."""
    return lowest(table, "psi1", among) == highest(table, "psi2", among) == strategy


def second_period_is_better(case: Case) -> bool:
    improved = case.second_period["sharpe"] > case.first_period["sharpe"]
    return bool(improved[PLAIN + PENALISED].all())


def intercepts_rise_and_residuals_fall(case: Case) -> bool:
    return all(
        case.intercepts.loc[family, "intercept_mean"].is_monotonic_increasing
        and case.intercepts.loc[family, "residual_mean"].is_monotonic_decreasing
        for family in (QR, PQR)
    )


BACKTEST_CLAIMS: dict[str, Callable[[Case], bool]] = {
    "In sample, OLS and LASSO have the lowest volatility": lambda case: (
        lowest(case.in_sample, "std", PLAIN) == "ols"
        and lowest(case.in_sample, "std", PENALISED) == "lasso"
    ),
    "In sample, QR(0.5) has the lowest MAD": lambda case: (
        lowest(case.in_sample, "mad", PLAIN) == "qr:0.5"
    ),
    "In sample, QR(0.1) has the lowest α-risk": lambda case: (
        lowest(case.in_sample, "alpha_risk", PLAIN) == "qr:0.1"
    ),
    "In sample, level 0.9 is best on Ψ1 and Ψ2, with and without the penalty": lambda case: (
        best_on_psi(case.in_sample, "qr:0.9", PLAIN)
        and best_on_psi(case.in_sample, "pqr:0.9", PENALISED)
    ),
    "Least squares has the lowest volatility": lambda case: (
        lowest(case.full, "std", ALL) in ("ols", "lasso")
    ),
    "LASSO has the lowest α-risk": lambda case: lowest(case.full, "alpha_risk", ALL) == "lasso",
    "QR(0.1) loses its lead on α-risk": lambda case: (
        lowest(case.full, "alpha_risk", PLAIN) != "qr:0.1"
    ),
    "The penalty lowers every strategy's volatility and MAD": lambda case: penalty_lowers(
        case, "std", "mad"
    ),
    "The penalty lowers every strategy's α-risk": lambda case: penalty_lowers(case, "alpha_risk"),
    "The penalty lowers every strategy's turnover": lambda case: penalty_lowers(case, "turnover"),
    f"PQR's Ψ1 falls and Ψ2 rises with the level (rank correlations beyond {CLEAR_TREND})": (
        lambda case: trend(case, "psi1") < -CLEAR_TREND and trend(case, "psi2") > CLEAR_TREND
    ),
    "PQR(0.9) has a higher Sharpe ratio than PQR(0.1), OLS and LASSO": lambda case: (
        highest(case.full, "sharpe", ["pqr:0.9", "pqr:0.1", "ols", "lasso"]) == "pqr:0.9"
    ),
    "PQR(0.9) has the highest Sharpe ratio of all 20": lambda case: (
        highest(case.full, "sharpe", ALL) == "pqr:0.9"
    ),
    "PQR(0.9) ends richest of the 8 in the paper's wealth plot": lambda case: (
        highest(case.full, "final_wealth", PLAIN + PENALISED) == "pqr:0.9"
    ),
    "Those 8 all have a higher Sharpe ratio in the second sub-period": second_period_is_better,
    "Intercepts rise with the level, and residuals fall": intercepts_rise_and_residuals_fall,
    "Intercepts vary least at the median": lambda case: (
        lowest(case.intercepts, "intercept_std", QR) == "qr:0.5"
        and lowest(case.intercepts, "intercept_std", PQR) == "pqr:0.5"
    ),
    "Residuals vary more than intercepts": lambda case: bool(
        (case.intercepts["residual_std"] > case.intercepts["intercept_std"]).all()
    ),
}

# Each is given the medians over one distribution's samples.
SIMULATION_CLAIMS: dict[str, Callable[[pd.DataFrame], bool]] = {
    "OLS has the lowest variance": lambda medians: lowest(medians, "variance", PLAIN) == "ols",
    "QR(0.5) has the lowest MAD": lambda medians: lowest(medians, "mad", PLAIN) == "qr:0.5",
    "QR(0.1) has the lowest α-risk": lambda medians: (
        lowest(medians, "alpha_risk", PLAIN) == "qr:0.1"
    ),
    "QR(0.9) has the lowest Ψ1": lambda medians: lowest(medians, "psi1", PLAIN) == "qr:0.9",
    "QR(0.9) has the highest Ψ2 (the paper excepts positive skewness)": lambda medians: (
        highest(medians, "psi2", PLAIN) == "qr:0.9"
    ),
}
