"""The report's first screen, and its sections on the few strategies that it singles out."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from qrport import notices
from qrport.evaluation.inference import FEWEST_ROWS
from qrport.evaluation.result import Evaluation, is_annualised, of_window, sharpe_column
from qrport.report import return_figures
from qrport.report.display import cell, format_of
from qrport.report.findings import frictions
from qrport.report.headline import (
    QUESTIONS,
    answers,
    best_first,
    headline,
    leading_pair,
    ranking,
    units,
)
from qrport.report.naming import name_key
from qrport.report.page import Answer, Card, Cards, Heading, Item, Table
from qrport.report.palette import Palette
from qrport.report.plot import Plot
from qrport.text import counted

MOST_FEATURED = 4
NO_VOLATILITY = 1e-9  # Less is the round-off of a rolling sum.
CARD_LABELS = {"return": "Return a year", "yearly_turnover": "Turnover a year"}


def featured(evaluation: Evaluation, window: int) -> list[str]:
    """The strategies that get a panel of their own: the winner, its rival, and the next best."""
    pair = filter(None, leading_pair(evaluation, window))
    return list(dict.fromkeys([*pair, *best_first(evaluation, window)]))[:MOST_FEATURED]


def rows_of(table: pd.DataFrame, strategies: list[str]) -> pd.DataFrame:
    """The rows of these strategies, in their order."""
    return pd.concat([table[table["strategy"] == strategy] for strategy in strategies])


def headline_cards(evaluation: Evaluation, window: int) -> Cards:
    winner, rival = leading_pair(evaluation, window)
    full = of_window(evaluation, "metrics", window)
    by_strategy = headline(full, evaluation.periods).set_index("strategy")

    def has_figure(strategy: str | None, column: str) -> bool:
        return strategy is not None and pd.notna(by_strategy.at[strategy, column])

    def shown(strategy: str | None, column: str) -> str:
        value = by_strategy.at[strategy, column]
        unit = "%" if format_of(column).scale == 100 and pd.notna(value) else ""
        return cell(value, column) + unit

    cards = [
        Card(
            label=CARD_LABELS.get(column, format_of(column).heading.removesuffix(" %")),
            figure=shown(winner, column),
            note=f"vs {shown(rival, column)}" if has_figure(rival, column) else "",
        )
        for column in by_strategy
    ]
    title = winner if rival is None else f"{winner} vs {rival}"
    if is_annualised(full) and (rows := int(full["rows"].max())) < FEWEST_ROWS:
        title += f". These yearly figures are scaled up from only {counted(rows, 'row')}."
    elif ranking(evaluation, window).shared_rows:
        title += ", each over its own dates. These differ; evaluate --common makes them the same."
    return Cards(cards, title)


def ranking_table(evaluation: Evaluation, window: int) -> pd.DataFrame:
    """The headline measures, with each strategy's verdict against the baseline."""
    full = of_window(evaluation, "metrics", window)
    table = headline(full, evaluation.periods)
    if evaluation.settings.flows and "money_weighted_return" in full:
        table["money_weighted_return"] = full["money_weighted_return"]
    tests = of_window(evaluation, "comparisons", window).to_dict("records")
    verdicts = {test["strategy"]: test["verdict"] for test in tests}
    verdicts[evaluation.baselines[window]] = "baseline"
    return table.assign(
        final_wealth=full["final_wealth"], against_baseline=full["strategy"].map(verdicts)
    )


def other_warnings(evaluation: Evaluation) -> list[notices.Notice]:
    """What the terminal said of the side files and the flows. It holds for every window size."""
    told = [notice for found in evaluation.limitations.values() for notice in found]
    return [
        notice
        for notice in evaluation.notices
        if notice.severity != "info"
        and notice not in told
        and notice.message not in evaluation.caveats
    ]


def summary_items(evaluation: Evaluation) -> Iterator[Item]:
    for window in evaluation.baselines:
        full = of_window(evaluation, "metrics", window)
        longest = full.iloc[full["rows"].argmax()]
        yield Heading(
            f"From {longest['first']} to {longest['last']}, with a window of {window} rows"
        )
        yield headline_cards(evaluation, window)
        yield from map(Answer, QUESTIONS, answers(evaluation, window))
        caption = f"{frictions(evaluation.settings)} {units(evaluation)}"
        yield Table(caption, ranking_table(evaluation, window))
        if window == min(evaluation.baselines):
            yield from name_key(evaluation)
        if limitations := [*evaluation.limitations[window], *other_warnings(evaluation)]:
            yield Heading("What could make this wrong")
            yield notices.messages(limitations)


def monthly_plots(evaluation: Evaluation, palette: Palette) -> Iterator[Plot]:
    for window in evaluation.baselines if "monthly_returns" in evaluation.tables else ():
        months = rows_of(
            of_window(evaluation, "monthly_returns", window), featured(evaluation, window)
        )
        caption = f"Returns by month, window {window}. The first and last may be partial."
        yield Plot(
            f"monthly-ws{window}", caption, partial(return_figures.monthly_maps, months, palette)
        )


def distribution_plots(evaluation: Evaluation, palette: Palette) -> Iterator[Plot]:
    for window, wealth in evaluation.wealth.groupby("window"):
        returns = rows_of(wealth[["strategy", "return"]], featured(evaluation, window))
        draw = partial(return_figures.distributions, returns, evaluation.settings.alpha, palette)
        caption = f"The distribution of returns, with its tail. Window {window}."
        yield Plot(f"distribution-ws{window}", caption, draw)


def rolling_sharpe(evaluation: Evaluation, wealth: pd.DataFrame, rows: int) -> pd.DataFrame:
    """Each strategy's Sharpe ratio over the last ``rows``; annualised, if that can be done."""
    column = sharpe_column(evaluation.metrics)
    scale = evaluation.periods**0.5 if is_annualised(evaluation.metrics) else 1
    tables = []
    for strategy, own in wealth[["date", "strategy", "return"]].groupby("strategy", sort=False):
        net = own.set_index("date")["return"].dropna()
        excess = net - evaluation.risk_free[net.index]
        volatility = net.rolling(rows).std()
        ratios = scale * excess.rolling(rows).mean() / volatility.where(volatility > NO_VOLATILITY)
        tables.append(ratios.dropna().rename(column).reset_index().assign(strategy=strategy))
    return pd.concat(tables)
