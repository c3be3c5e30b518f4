"""What an evaluation shows, in plain sentences."""

import pandas as pd

from qrport.evaluation.inference import FEWEST_ROWS
from qrport.evaluation.performance import FULL
from qrport.evaluation.result import Evaluation
from qrport.report.display import cell
from qrport.settings import EvaluationSettings
from qrport.text import counted


def frictions(settings: EvaluationSettings) -> str:
    parts = []
    if settings.cost_bps:
        parts.append(f"a cost of {settings.cost_bps:g} bp on trades")
    if settings.borrow_bps:
        parts.append(f"{settings.borrow_bps:g} bp a year on shorts")
    if settings.lag:
        parts.append(f"a lag of {counted(settings.lag, 'row')}")
    text = f"Net of {', '.join(parts)}." if parts else "No trading costs."
    if settings.risk_free:
        text += f" Risk-free rate {settings.risk_free:.2%} a year."
    return text


def leaders(metrics: pd.DataFrame) -> list[str]:
    def best(name: str, sign: int = 1) -> str:
        if metrics[name].isna().all():
            return "none"
        row = metrics.loc[(sign * metrics[name]).idxmax()]
        unit = "%" if name == "std" else ""
        return f"{row['strategy']} ({cell(row[name], name)}{unit})"

    if len(metrics) == 1:
        sharpe, wealth = (cell(metrics[name].iloc[0], name) for name in ("sharpe", "final_wealth"))
        return [f"The Sharpe ratio is {sharpe}, and 100 became {wealth}."]
    return [
        f"The highest Sharpe ratio is that of {best('sharpe')}, the lowest standard deviation "
        f"that of {best('std', -1)}, and the largest final wealth that of {best('final_wealth')}."
    ]


def significance(evaluation: Evaluation, window: int) -> list[str]:
    tests = evaluation.tables.get("comparisons", pd.DataFrame({"window": []}))
    tests = tests[tests["window"] == window]
    if tests.empty:
        return [
            f"No difference was tested: that takes two strategies, {FEWEST_ROWS} rows and a "
            "bootstrap."
        ]
    baseline, sentences = tests["baseline"].iloc[0], []
    for verdict in ("higher", "lower"):
        if names := list(tests.loc[tests["verdict"] == verdict, "strategy"]):
            sentences.append(
                f"The data supports a {verdict} Sharpe ratio than {baseline}'s "
                f"for {' and '.join(names)}."
            )
    if unclear := int((tests["verdict"] == "unclear").sum()):
        subject = "No other Sharpe ratio" if sentences else "No Sharpe ratio"
        sentences.append(
            f"{subject} differs from {baseline}'s by more than chance could explain, allowing "
            f"for the number tried ({counted(unclear, 'comparison')}, 5% level)."
        )
    return sentences


def troubles(metrics: pd.DataFrame) -> list[str]:
    ruined = metrics.dropna(subset="ruined_on")
    sentences = [
        f"{name} lost everything on {day}; its wealth stays at zero."
        for name, day in zip(ruined["strategy"], ruined["ruined_on"], strict=True)
    ]
    if missing := metrics["missing_returns"].sum():
        sentences.append(f"A held asset had no return {counted(missing, 'time')}, and earned zero.")
    return sentences


def meanings(evaluation: Evaluation, window: int) -> list[str]:
    presets = evaluation.tables.get("presets", pd.DataFrame()).to_dict("records")
    return [
        f"{p['strategy']} stands for {p['stands_for']}" for p in presets if p["window"] == window
    ]


def findings(evaluation: Evaluation, window: int) -> list[str]:
    metrics = evaluation.metrics
    full = metrics[(metrics["window"] == window) & (metrics["period"] == FULL)]
    return [
        *leaders(full),
        *significance(evaluation, window),
        *troubles(full),
        *meanings(evaluation, window),
    ]
