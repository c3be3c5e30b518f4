"""What a reader sees first: the measures that people compare, and three answers."""

import math
from typing import NamedTuple

import pandas as pd

from qrport.evaluation.inference import FEWEST_ROWS
from qrport.evaluation.limitations import TYPICAL_COST_BPS
from qrport.evaluation.result import Evaluation, is_annualised, of_window, sharpe_column
from qrport.report.display import cell
from qrport.report.findings import RISK_NAMES, TO_TEST, outcome
from qrport.text import counted

CONVINCING = 0.95  # Of a deflated Sharpe ratio.
MOST_WORRIES = 2
ROW_NAMES: dict[float, str] = {365: "day", 252: "day", 52: "week", 12: "month"}  # By rows a year.
WORRIES = {  # By notice, the gravest first.
    "ruin": "a strategy lost everything",
    "looks-ahead": "λ was set with hindsight",
    "suspects-matter": "suspect values in the data move the results",
    "different-starts": "the records begin on different dates",
    "overdrawn": "an account was overdrawn",
    "nothing-bought": "an account was too small to buy anything",
    "extreme-leverage": "a strategy borrows more than any broker would lend",
    "crowded-fit": "a strategy fits its window's noise",
    "concentrated": "one bet took much of a portfolio",
    "synthetic-data": "the data is synthetic",
    "no-trading-costs": "no --cost-bps is charged on trades",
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


class Ranking(NamedTuple):
    sharpe: pd.Series  # By portfolio, the highest first. Those that cannot be ranked have none.
    shared_rows: int | None  # That it is measured on, if some record is longer.


def ranking(evaluation: Evaluation, window: int) -> Ranking:
    """The Sharpe ratios on the dates that all share, as the tests take them."""
    metrics = of_window(evaluation, "metrics", window).set_index("strategy")
    rows = metrics["rows"].where(metrics["ruined_on"].isna())
    if rows.max() >= FEWEST_ROWS:  # A very short record must not cut all the others down.
        rows = rows.where(rows >= FEWEST_ROWS)
    sharpe = metrics[sharpe_column(metrics)].where(rows.notna())
    shared_rows = int(rows.min()) if rows.nunique() > 1 else None
    if shared_rows:
        wealth = evaluation.wealth[evaluation.wealth["window"] == window]
        net = wealth.pivot(index="date", columns="strategy", values="return").tail(shared_rows)
        excess = net.sub(evaluation.risk_free[net.index], axis=0)
        scale = evaluation.periods**0.5 if is_annualised(metrics) else 1
        sharpe = (scale * excess.mean() / net.std())[sharpe.index].where(sharpe.notna())
    return Ranking(sharpe.sort_values(ascending=False, kind="stable"), shared_rows)


def best_first(evaluation: Evaluation, window: int) -> list[str]:
    return list(ranking(evaluation, window).sharpe.index)


def leading_pair(evaluation: Evaluation, window: int) -> tuple[str, str | None]:
    """The winner, and what to hold it against: the baseline, or if that won, the runner-up."""
    winner, *others = best_first(evaluation, window)
    baseline = evaluation.baselines[window]
    return winner, next(iter(others), None) if winner == baseline else baseline


def what_won(metrics: pd.DataFrame, ranked: Ranking, winner: str, rival: str | None) -> str:
    record = outcome(metrics.loc[winner])
    if rival is None:
        return f"There is only {winner}, which {record}."
    if metrics["ruined_on"].notna().all():
        return "None: every strategy lost everything."
    if pd.isna(ranked.sharpe[winner]):
        return f"No strategy has a Sharpe ratio to rank by; {winner} {record}."
    ours, theirs = (cell(ranked.sharpe[name], sharpe_column(metrics)) for name in (winner, rival))
    against = "" if pd.isna(ranked.sharpe[rival]) else f" against {theirs} for {rival}"
    lead = f"{winner} has the highest Sharpe ratio, {ours}{against}"
    if ranked.shared_rows:
        shared = counted(ranked.shared_rows, "row")
        return f"On the last {shared}, which all share, {lead}; over its whole record it {record}."
    return f"{lead}; it {record}."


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
        return f"It was not tested, which takes {TO_TEST}."
    if sharpe["verdict"].iloc[0] == "lower":
        return f"No: on the dates that were tested, its Sharpe ratio is clearly below {rival}'s."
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


def undone_by_costs(evaluation: Evaluation, window: int, strategy: str) -> list[str]:
    """A clause if the costs that were not charged would take its lead, or all of its gain."""
    curves = of_window(evaluation, "costs", window)
    if evaluation.settings.cost_bps or curves.empty:
        return []
    sharpe = curves.pivot(index="strategy", columns="cost_bps", values=sharpe_column(curves))
    sharpe = sharpe.dropna(subset=0).fillna(-math.inf)
    if strategy not in sharpe.index:
        return []
    free = sharpe[0]
    charged = sharpe[TYPICAL_COST_BPS]
    opening = f"a cost of {TYPICAL_COST_BPS} bp on trades, which is not charged, would"
    if free[strategy] > 0 >= charged[strategy]:
        return [f"{opening} take all of its gain over cash"]
    if free.idxmax() == strategy != charged.idxmax():
        return [f"{opening} put {charged.idxmax()} first"]
    return []


def what_worries(evaluation: Evaluation, window: int, subject: str, own: pd.Series) -> str:
    """``own`` has the metrics of the strategy that ``subject`` speaks of."""
    general = [each for each in evaluation.notices if each.message in evaluation.caveats]
    codes = {notice.code for notice in (*general, *evaluation.limitations[window])}
    if worries := undone_by_costs(evaluation, window, own.name):
        codes.discard("no-trading-costs")
    worries += [words for code, words in WORRIES.items() if code in codes]
    returns = evaluation.wealth.query("window == @window and strategy == @own.name")["return"]
    fall = f"{subject} fell {own['max_drawdown']:.1%} from a peak"
    if returns.min() < 0:
        row = ROW_NAMES.get(evaluation.periods, "row")
        fall += f", and {-returns.min():.1%} on its worst {row}"
    return "; ".join([fall, *worries[:MOST_WORRIES]]) + "."


def answers(evaluation: Evaluation, window: int) -> Answers:
    metrics = of_window(evaluation, "metrics", window).set_index("strategy")
    winner, rival = leading_pair(evaluation, window)
    # A reader holds a strategy, and not the baseline that beat it.
    subject, held = "It", winner
    if rival is not None and winner == evaluation.baselines[window]:
        subject, held = f"Nothing beat the baseline, and the next best, {rival},", rival
    return Answers(
        won=what_won(metrics, ranking(evaluation, window), winner, rival),
        real=is_it_real(evaluation, window, winner, rival),
        worry=what_worries(evaluation, window, subject, metrics.loc[held]),
    )
