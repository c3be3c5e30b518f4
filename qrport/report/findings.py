"""What an evaluation shows, in plain sentences."""

import pandas as pd

from qrport.evaluation.inference import FEWEST_ROWS, SIGNIFICANCE
from qrport.evaluation.result import Evaluation, of_window, sharpe_column
from qrport.market.inputs import Input
from qrport.report.display import cell
from qrport.settings import EvaluationSettings
from qrport.text import counted

MOST_NAMED = 4
TO_TEST = f"two portfolios with {FEWEST_ROWS} rows each, and a --bootstrap above 0"
RISK_NAMES = {"std": "volatility", "alpha_risk": "shortfall"}
BASES = {"annual": "a year", "total": "in all"}


def basis_points(rate: float | Input) -> str:
    """A cost as text, or the range of the costs if they differ by asset."""
    if isinstance(rate, Input):
        return f"{rate.values.min():g} to {rate.values.max():g} bp"
    return f"{rate:g} bp"


def account_terms(settings: EvaluationSettings) -> str:
    """The size of the simulated account, and how its orders are sized."""
    parts = [f"An account of {settings.capital[0]:,.0f}", f"in lots of {settings.lot:g}"]
    if settings.min_trade:
        parts.append(f"with orders of {settings.min_trade:,g} or more")
    if settings.max_participation:
        parts.append(f"within {100 * settings.max_participation:g}% of volume")
    if settings.cash_buffer:
        parts.append(f"keeping {100 * settings.cash_buffer:g}% in cash")
    if settings.flows:
        parts.append("with flows")
    return f"{', '.join(parts)}."


def frictions(settings: EvaluationSettings) -> str:
    """The costs, lag and risk-free rate that the results allow for."""
    parts = []
    if settings.cost_bps:
        parts.append(f"a cost of {basis_points(settings.cost_bps)} on trades")
    if settings.commission:
        parts.append(f"commissions of {settings.commission}")
    if settings.impact:
        parts.append(f"market impact with Y = {settings.impact:g}")
    if settings.borrow_bps:
        parts.append(f"{basis_points(settings.borrow_bps)} a year on shorts")
    if settings.lag:
        parts.append(f"a lag of {counted(settings.lag, 'row')}")
    text = f"Net of {', '.join(parts)}." if parts else "No trading costs."
    if settings.capital:
        text = f"{account_terms(settings)} {text}"
    if isinstance(settings.risk_free, Input):
        text += f" Risk-free rate: {settings.risk_free.name}."
    elif settings.risk_free:
        text += f" Risk-free rate {settings.risk_free:.2%} a year."
    return text


def outcome(row: pd.Series) -> str:
    """A row of the metrics as the rest of a sentence that begins with the strategy."""
    if pd.isna(row["annual_return"]) or row["rows"] < FEWEST_ROWS:
        growth = f"turned 100 into {row['final_wealth']:,.1f}"
    else:
        growth = (
            f"returned {row['annual_return']:.1%} a year at a volatility of {row['annual_std']:.1%}"
        )
    return f"{growth}, with a maximum drawdown of {row['max_drawdown']:.1%}"


def leaders(metrics: pd.DataFrame, baseline: str) -> list[str]:
    """Sentences on the baseline, its best rival, and who leads on each main measure."""
    by_name = metrics.set_index("strategy")
    sharpe = sharpe_column(metrics)
    ranked = by_name[by_name["ruined_on"].isna()].dropna(subset=sharpe)
    if ranked.empty:
        return []
    rivals = ranked.drop(baseline, errors="ignore")
    best = baseline if rivals.empty else rivals[sharpe].idxmax()
    sentences = [f"{best} {outcome(by_name.loc[best])}."]
    if best != baseline:
        sentences.append(f"The baseline, {baseline}, {outcome(by_name.loc[baseline])}.")
    if len(by_name) > 1:
        top = ranked[sharpe].idxmax()
        unit = "annualised" if sharpe == "annual_sharpe" else "a row"
        opening = "The" if ranked["rows"].nunique() == 1 else "Over records of unequal length, the"
        ratio = f"{cell(ranked.at[top, sharpe], sharpe)} {unit}"
        sentences.append(
            f"{opening} highest Sharpe ratio is that of {top} ({ratio}), the lowest volatility "
            f"that of {ranked['std'].idxmin()}, and the largest final wealth that of "
            f"{ranked['final_wealth'].idxmax()}."
        )
    return sentences


def named(strategies: list[str]) -> str:
    if len(strategies) > MOST_NAMED:
        return f"{len(strategies)} strategies"
    *others, last = strategies
    return f"{', '.join(others)} and {last}" if others else last


def number_tried(tests: int, window_sizes: int) -> str:
    """The comparisons that an adjusted p-value allows for: its size's tests, times the sizes."""
    total = counted(tests * window_sizes, "comparison")
    if window_sizes == 1:
        return total
    return f"{total}: {tests:,} here times {window_sizes} window sizes"


def significance(evaluation: Evaluation, window: int) -> list[str]:
    """Sentences on which Sharpe ratios differ from the baseline's by more than chance."""
    tests = of_window(evaluation, "comparisons", window)
    if tests.empty:
        return [f"No difference was tested: that takes {TO_TEST}."]
    baseline = tests["baseline"].iloc[0]
    sentences = []
    for verdict in ("higher", "lower"):
        if names := list(tests.loc[tests["verdict"] == verdict, "strategy"]):
            sentences.append(
                f"The Sharpe ratio is clearly {verdict} than {baseline}'s for {named(names)}."
            )
    if (tests["verdict"] == "unclear").any():
        subject = "No other Sharpe ratio" if sentences else "No Sharpe ratio"
        tried = number_tried(len(tests), window_sizes=len(evaluation.baselines))
        sentences.append(
            f"{subject} differs from {baseline}'s by more than chance could explain, allowing "
            f"for the number tried ({tried}, {SIGNIFICANCE:.0%} level)."
        )
    return sentences


def risk_significance(evaluation: Evaluation, window: int) -> list[str]:
    """Sentences on whose volatility and shortfall differ from the baseline's."""
    tests = of_window(evaluation, "risk_comparisons", window)
    if tests.empty:
        return []
    baseline = tests["baseline"].iloc[0]
    sentences = []
    for verdict in ("lower", "higher"):
        found = tests[tests["verdict"] == verdict]
        by_strategies: dict[str, list[str]] = {}
        for measure, rows in found.groupby("measure", sort=False):
            names = named(list(rows["strategy"]))
            by_strategies.setdefault(names, []).append(RISK_NAMES[measure])
        for names, risks in by_strategies.items():
            what = f"a {verdict} {' and '.join(risks)}"
            sentences.append(f"The data supports {what} than {baseline}'s for {names}.")
    return sentences or [f"No volatility or shortfall differs clearly from {baseline}'s."]


def flattery(evaluation: Evaluation, window: int) -> list[str]:
    """A point on how far the best strategy owes its place to the number that were tried."""
    found = of_window(evaluation, "overfitting", window)
    if found.empty:
        return []
    best = found.iloc[0]
    luck = (
        f"As the best of {best['trials']} tried, {best['strategy']} beats luck with a confidence "
        f"of {best['deflated_sharpe']:.0%} (its deflated Sharpe ratio; 95% would be convincing)."
    )
    if pd.isna(best["overfitting_probability"]):
        return [luck]
    scale = 1 if pd.isna(evaluation.periods) else evaluation.periods**0.5
    ratio = "a Sharpe ratio" if pd.isna(evaluation.periods) else "an annualised Sharpe ratio"
    return [
        f"{luck} The probability of backtest overfitting is "
        f"{best['overfitting_probability']:.0%}. Choosing the best so far would have given "
        f"{ratio} of {scale * best['walk_forward_sharpe']:.3g}, against "
        f"{scale * best['hindsight_sharpe']:.3g} with hindsight, over the last "
        f"{counted(best['walk_rows'], 'row')}."
    ]


def preset_meanings(evaluation: Evaluation, window: int) -> list[str]:
    """A line for each preset, with the spec that it stands for."""
    presets = of_window(evaluation, "presets", window).to_dict("records")
    return [f"{preset['strategy']} stands for {preset['stands_for']}" for preset in presets]


def findings(evaluation: Evaluation, window: int) -> list[str]:
    """What the results of one window size show."""
    metrics = of_window(evaluation, "metrics", window)
    return [
        *leaders(metrics, evaluation.baselines[window]),
        *significance(evaluation, window),
        *risk_significance(evaluation, window),
        *flattery(evaluation, window),
    ]


def quoted_gaps(gaps: pd.DataFrame) -> pd.DataFrame:
    """A row for each strategy of a table of gaps: the annual one, if it has that."""
    return gaps.drop_duplicates("strategy", keep="last") if len(gaps) else gaps


def gap_sentence(since: str, account: float, targets: float, tracking_error: float) -> str:
    """A real account beside its targets, as the rest of a sentence about the account."""
    text = (
        f"{account:+z.2%} since {since}, net of flows, against {targets:+z.2%} for the targets: a "
        f"gap of {account - targets:+z.2%}"
    )
    return (
        text
        if pd.isna(tracking_error)
        else f"{text}, at a tracking error of {tracking_error:.2%} a year"
    )


def live_gap(evaluation: Evaluation) -> str:
    """What a book's real account earned."""
    total = evaluation.tables["live_gap"].iloc[0]
    since = cell(evaluation.tables["live_account"]["date"].iloc[0], "date")
    earned = gap_sentence(since, total["account"], total["ideal"], total["annual_tracking_error"])
    return f"The recorded holdings earned {earned}."
