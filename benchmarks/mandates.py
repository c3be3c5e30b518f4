"""Mandates: the choice of names against the optimum, its price when rolled, and skfolio's speed.

python -m benchmarks.mandates [--windows N] [PANEL...]

The first panel gives the windows. Without panels, they are synthetic.
"""

import argparse
import logging
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

import qrport
from benchmarks.timing import best_in_turns
from qrport.report.markup import markdown

WINDOW = 500
CHOICE_WINDOW = 250  # Branch and bound seldom finishes on more rows.
CHOICE_SPEC = "cvar:0.1,min=0,max=0.15"
NAMES = 10
DROPPED_AT_ONCE = 0.2
SECONDS = 120
ROLLED = "steady,min=0,max=0.15"
HELD = 12
COST_BPS = 10
REPEATS = 5

Refit = Callable[[pd.Index], qrport.Fit]


def largest(fit: qrport.Fit, count: int) -> pd.Index:
    return fit.weights.abs().nlargest(count).index


def keeping_the_largest(refit: Refit, fit: qrport.Fit) -> qrport.Fit:
    return refit(largest(fit, NAMES))


def dropping_a_few(refit: Refit, fit: qrport.Fit) -> qrport.Fit:
    while (held := int((fit.weights.abs() > 1e-9).sum())) > NAMES:
        fit = refit(largest(fit, held - max(int(DROPPED_AT_ONCE * (held - NAMES)), 1)))
    return fit


def objectives(window: pd.DataFrame) -> dict[str, float | None]:
    def refit(names: pd.Index) -> qrport.Fit:
        return qrport.fit(window[names], CHOICE_SPEC)

    spec = f"{CHOICE_SPEC},holdings={NAMES}"
    plain = refit(window.columns)
    exact = qrport.fit(window, spec, exact=True, time_limit=SECONDS)
    return {
        "optimum": exact.objective,
        "unproven": exact.duality_gap,
        "qrport": qrport.fit(window, spec).objective,
        "Dropping the smallest, a few at a time": dropping_a_few(refit, plain).objective,
        "Keeping the largest": keeping_the_largest(refit, plain).objective,
    }


def choice_of_names(returns: pd.DataFrame, windows: int) -> None:
    ends = np.linspace(CHOICE_WINDOW, len(returns), windows).astype(int)
    found = pd.DataFrame(objectives(returns.iloc[end - CHOICE_WINDOW : end]) for end in ends)
    unproven = found.pop("unproven")
    optimum = found.pop("optimum")
    excess = found.div(optimum, axis=0) - 1
    print(
        f"{CHOICE_SPEC},holdings={NAMES} on {windows} windows of {CHOICE_WINDOW} rows. The optimum "
        f"is proven in {(unproven < 1e-5).sum()}; the largest gap is {unproven.max():.2%}.\n"
    )
    table = pd.DataFrame(
        {
            "Method": excess.columns,
            "Above the optimum, mean": excess.mean().map("{:.2%}".format),
            "Worst": excess.max().map("{:.2%}".format),
            "Windows at the optimum": (excess < 1e-6).sum().astype(str),
        }
    )
    print(markdown(table))


def rolled(returns: pd.DataFrame, spec: str) -> pd.Series:
    began = time.perf_counter()
    run = qrport.rollwindow(returns, spec, WINDOW)
    seconds = time.perf_counter() - began
    settings = qrport.EvaluationSettings(cost_bps=COST_BPS, bootstrap=0)
    metrics = qrport.evaluate(run, settings).metrics.iloc[0]
    figures = {"shortfall": metrics["alpha_risk"], "turnover": metrics["traded_turnover"]}
    return pd.Series(figures | {"seconds": seconds})


def price_of_few_names(returns: pd.DataFrame) -> None:
    free = rolled(returns, ROLLED)
    few = rolled(returns, f"{ROLLED},holdings={HELD}")
    print(f"{ROLLED} on {returns.shape[1]} assets, without and with holdings={HELD}:")
    for name, ratio in (few / free).items():
        print(f"  {name}: {free[name]:.4g} and {few[name]:.4g}, or {ratio:.3f} times")


def against_skfolio(returns: pd.DataFrame) -> None:
    if find_spec("skfolio") is None:
        print("skfolio is missing.")
        return
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    window = returns.tail(WINDOW)
    peer = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.9, max_weights=0.15)
    ours, theirs = best_in_turns(
        REPEATS, partial(qrport.fit, window, CHOICE_SPEC), partial(peer.fit, window)
    )
    difference = (qrport.fit(window, CHOICE_SPEC).weights - peer.weights_).abs().max()
    print(
        f"{CHOICE_SPEC} on {window.shape[1]} assets: {1e3 * ours:.0f} ms against skfolio's "
        f"{1e3 * theirs:.0f} ms. The weights differ by {difference:.0e} at most."
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*")
    parser.add_argument("--windows", type=int, default=50)
    arguments = parser.parse_args()
    panels = [qrport.load(path) for path in arguments.panels]
    panels = panels or [qrport.synthetic_returns(assets, 2530) for assets in (94, 396)]
    for panel in panels:
        against_skfolio(panel)
        price_of_few_names(panel)
    if arguments.windows:
        choice_of_names(panels[0], arguments.windows)
