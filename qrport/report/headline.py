"""What a reader sees first: the measures that people compare, and three answers."""

from typing import NamedTuple

import pandas as pd

from qrport.evaluation.inference import FEWEST_ROWS
from qrport.evaluation.result import Evaluation, is_annualised, of_window, sharpe_column
from qrport.report.display import cell
from qrport.report.findings import RISK_NAMES, outcome

CONVINCING = 0.95  # Of a deflated Sharpe ratio.
MOST_WORRIES = 2
WORRIES = {  # By notice, the gravest first.
    "ruin": "a strategy lost everything",
    "looks-ahead": "λ was set with hindsight",
    "suspects-matter": "suspect values in the data move the results",
    "overdrawn": "an account was overdrawn",
    "nothing-bought": "an account was too small to buy anything",
    "extreme-leverage": "a strategy borrows more than any broker would lend",
    "crowded-fit": "a strategy fits its window's noise",
    "concentrated": "one bet took much of a portfolio",
    "synthetic-data": "the data is synthetic",
    "no-trading-costs": "no spread is charged on trades",
    "short-record": "the record is short",
    "outside-weights": "outside weights may have been made with hindsight",
    "survivorship": "every asset survives to the end, which may flatter all returns",
}


class Answers(NamedTuple):
    """A sentence on each thing that a reader asks."""

    won: str
    real: str
    worry: str


QUESTIONS = Answers(won="What won?", real="Is it real?", worry="What should worry me?")


def headline(metrics: pd.DataFrame, periods: float) -> pd.DataFrame:
    """Each strategy's main measures: for a year if the rows have dates, or else for a row."""
    if is_annualised(metrics):
        columns = {
            "return": metrics["annual_return"],
            "volatility": metrics["annual_std"],
            "sharpe_ratio": metrics["annual_sharpe"],
        }
        turnover = {"yearly_turnover": metrics["traded_turnover"] * periods}
    else:
        columns = {name: metrics[name] for name in ("mean", "std", "sharpe")}
        turnover = {"turnover": metrics["traded_turnover"]}
    risks = {"drawdown": metrics["max_drawdown"], "shortfall": metrics["alpha_risk"]}
    positions = {"positions": metrics["active"]}
    return pd.DataFrame({"strategy": metrics["strategy"]} | columns | risks | turnover | positions)


def units(evaluation: Evaluation) -> str:
    """How to read the headline measures."""
    tail = f"the mean loss on the worst {100 * evaluation.settings.alpha:g}% of rows"
    if is_annualised(evaluation.metrics):
        return (
            f"Return, volatility and Sharpe ratio are annualised. Shortfall is {tail}. Turnover is "
            "the wealth bought and sold in a year, as a multiple."
        )
    return f"The rows have no dates, so measures are per row. Shortfall is {tail}."


def best_first(evaluation: Evaluation, window: int) -> list[str]:
    """The portfolios by Sharpe ratio. Those that have none, or were ruined, come last."""
    metrics = of_window(evaluation, "metrics", window).set_index("strategy")
    sharpe = metrics[sharpe_column(metrics)].where(metrics["ruined_on"].isna())
    return list(sharpe.sort_values(ascending=False, kind="stable").index)


def leading_pair(evaluation: Evaluation, window: int) -> tuple[str, str | None]:
    """The winner, and what to hold it against: the baseline, or if that won, the runner-up."""
    winner, *others = best_first(evaluation, window)
    baseline = evaluation.baselines[window]
    return winner, next(iter(others), None) if winner == baseline else baseline


def what_won(metrics: pd.DataFrame, winner: str, rival: str | None) -> str:
    column = sharpe_column(metrics)
    first = metrics.loc[winner]
    if rival is None:
        return f"There is only {winner}, which {outcome(first)}."
    if pd.isna(first[column]) or pd.notna(first["ruined_on"]):
        return f"No strategy has a Sharpe ratio to rank by; {winner} {outcome(first)}."
    ours, theirs = (cell(metrics.at[name, column], column) for name in (winner, rival))
    return (
        f"{winner} has the highest Sharpe ratio, {ours} against {theirs} for {rival}; it "
        f"{outcome(first)}."
    )


def verdicts_for(tests: pd.DataFrame, winner: str, rival: str) -> pd.DataFrame:
    """The tests between the two, with each verdict as it reads for the winner."""
    if tests.empty:
        return tests
    as_challenger = tests[(tests["strategy"] == winner) & (tests["baseline"] == rival)]
    as_baseline = tests[(tests["strategy"] == rival) & (tests["baseline"] == winner)]
    turned = as_baseline["verdict"].replace({"higher": "lower", "lower": "higher"})
    return as_challenger if len(as_challenger) else as_baseline.assign(verdict=turned)


def is_it_real(evaluation: Evaluation, window: int, winner: str, rival: str | None) -> str:
    tests = of_window(evaluation, "comparisons", window)
    if rival is None or (sharpe := verdicts_for(tests, winner, rival)).empty:
        return f"It was not tested, which takes two strategies, {FEWEST_ROWS} rows and a bootstrap."
    is_clear = sharpe["verdict"].iloc[0] == "higher"
    sentence = f"Its lead over {rival} in Sharpe ratio "
    sentence += "is more than chance would give" if is_clear else "could be chance"

    risks = verdicts_for(of_window(evaluation, "risk_comparisons", window), winner, rival)
    for verdict in ("lower", "higher") if len(risks) else ():
        if names := [
            RISK_NAMES[each] for each in risks.loc[risks["verdict"] == verdict, "measure"]
        ]:
            are = "are" if len(names) > 1 else "is"
            sentence += f"; its {' and '.join(names)} {are} clearly {verdict}"

    best = of_window(evaluation, "overfitting", window)
    is_the_best = len(best) and best["strategy"].iloc[0] == winner
    if is_clear and is_the_best and best["deflated_sharpe"].iloc[0] < CONVINCING:
        sentence += (
            f"; but as the best of {best['trials'].iloc[0]}, it may owe its own ratio to luck"
        )
    return f"{sentence}."


def what_worries(evaluation: Evaluation, window: int, winner: pd.Series) -> str:
    general = [each for each in evaluation.notices if each.message in evaluation.caveats]
    codes = {notice.code for notice in (*general, *evaluation.limitations[window])}
    worries = [words for code, words in WORRIES.items() if code in codes][:MOST_WORRIES]
    returns = evaluation.wealth.query("window == @window and strategy == @winner.name")["return"]
    fall = f"It fell {winner['max_drawdown']:.1%} from a peak"
    if returns.min() < 0:
        fall += f", and {-returns.min():.1%} on its worst row"
    return "; ".join([fall, *worries]) + "."


def answers(evaluation: Evaluation, window: int) -> Answers:
    metrics = of_window(evaluation, "metrics", window).set_index("strategy")
    winner, rival = leading_pair(evaluation, window)
    return Answers(
        won=what_won(metrics, winner, rival),
        real=is_it_real(evaluation, window, winner, rival),
        worry=what_worries(evaluation, window, metrics.loc[winner]),
    )
