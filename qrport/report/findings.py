"""What an evaluation shows, in plain sentences."""

import pandas as pd

from qrport.evaluation.inference import FEWEST_ROWS
from qrport.evaluation.performance import FULL
from qrport.evaluation.result import Evaluation
from qrport.market.inputs import Input
from qrport.report.display import cell
from qrport.settings import EvaluationSettings
from qrport.text import counted


def frictions(settings: EvaluationSettings) -> str:
    def rate(value: float | Input) -> str:
        if isinstance(value, Input):
            return f"{value.values.min():g} to {value.values.max():g} bp"
        return f"{value:g} bp"

    parts = []
    if settings.cost_bps:
        parts.append(f"a cost of {rate(settings.cost_bps)} on trades")
    if settings.borrow_bps:
        parts.append(f"{rate(settings.borrow_bps)} a year on shorts")
    if settings.lag:
        parts.append(f"a lag of {counted(settings.lag, 'row')}")
    text = f"Net of {', '.join(parts)}." if parts else "No trading costs."
    if isinstance(settings.risk_free, Input):
        text += f" Risk-free rate: {settings.risk_free.name}."
    elif settings.risk_free:
        text += f" Risk-free rate {settings.risk_free:.2%} a year."
    return text


def of_window(evaluation: Evaluation, name: str, window: int) -> pd.DataFrame:
    """A table's rows for one window size; the metrics are those of the whole period."""
    if name == "metrics":
        table = evaluation.metrics[evaluation.metrics["period"] == FULL]
    else:
        table = evaluation.tables.get(name, pd.DataFrame({"window": []}))
    return table[table["window"] == window]


def sharpe_column(metrics: pd.DataFrame) -> str:
    return "annual_sharpe" if metrics["annual_return"].notna().any() else "sharpe"


def outcome(row: pd.Series) -> str:
    if pd.isna(row["annual_return"]):
        return (
            f"turned 100 into {row['final_wealth']:,.1f}, "
            f"and fell {row['max_drawdown']:.0%} at worst"
        )
    return (
        f"returned {row['annual_return']:.1%} a year at a volatility of {row['annual_std']:.1%}, "
        f"and fell {row['max_drawdown']:.0%} at worst"
    )


def leaders(metrics: pd.DataFrame, baseline: str) -> list[str]:
    by_name, sharpe = metrics.set_index("strategy"), sharpe_column(metrics)
    alive = by_name[by_name["ruined_on"].isna()].dropna(subset=sharpe)
    if alive.empty:
        return []
    rivals = alive.drop(baseline, errors="ignore")
    best = (alive if rivals.empty else rivals)[sharpe].idxmax()
    sentences = [f"{best} {outcome(by_name.loc[best])}."]
    if best != baseline:
        sentences.append(f"The baseline, {baseline}, {outcome(by_name.loc[baseline])}.")
    if len(by_name) > 1:
        top, unit = alive[sharpe].idxmax(), "a year" if sharpe == "annual_sharpe" else "a row"
        sentences.append(
            f"The highest Sharpe ratio is that of {top} ({cell(alive.at[top, sharpe], sharpe)} "
            f"{unit}), the lowest volatility that of {alive['std'].idxmin()}, and the largest "
            f"final wealth that of {alive['final_wealth'].idxmax()}."
        )
    return sentences


def significance(evaluation: Evaluation, window: int) -> list[str]:
    tests = of_window(evaluation, "comparisons", window)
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


def ruins(metrics: pd.DataFrame) -> list[str]:
    ruined = metrics.dropna(subset="ruined_on")
    return [
        f"{name} lost everything on {day}. Its measures stop there, and it is not ranked or tested."
        for name, day in zip(ruined["strategy"], ruined["ruined_on"], strict=True)
    ]


def meanings(evaluation: Evaluation, window: int) -> list[str]:
    presets = of_window(evaluation, "presets", window).to_dict("records")
    return [f"{each['strategy']} stands for {each['stands_for']}" for each in presets]


def findings(evaluation: Evaluation, window: int) -> list[str]:
    metrics = of_window(evaluation, "metrics", window)
    return [
        *leaders(metrics, evaluation.baselines[window]),
        *significance(evaluation, window),
        *ruins(metrics),
    ]
