"""The report of a run or a book: findings first, then the evidence."""

import calendar
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from qrport.backtest.result import Backtest
from qrport.backtest.run import Run, shown
from qrport.evaluation.diagnostics import IN_SAMPLE
from qrport.evaluation.performance import FULL
from qrport.evaluation.records import BENCHMARK
from qrport.evaluation.result import Evaluation
from qrport.market.calendar import labels
from qrport.report import charts, table_figures, time_figures
from qrport.report.book_report import LARGEST, book_items
from qrport.report.display import RELATIVE, RISK
from qrport.report.doubts import doubts, survivorship
from qrport.report.findings import findings, frictions, meanings, of_window, sharpe_column
from qrport.report.page import Heading, Item, Page, Section, Sheet
from qrport.report.style import Palette, Picture
from qrport.strategies.strategy import Outside
from qrport.text import counted

Items = Iterator[Item]

MOST_ROWS = 200
HEADLINE = ["annual_return", "annual_std", "max_drawdown", "annual_sharpe"]
UNDATED_HEADLINE = ["mean", "std", "max_drawdown", "sharpe"]
RATIOS = ["omega", "rachev", "annual_sortino", "calmar"]
DATA_TABLES = {
    "suspects": "What each suspect value added to the return of its row.",
    "without_suspects": "Results without the suspect values, for the same weights.",
    "corrections": "Corrections that were made to the data.",
    "never_investable": "Assets that were never investable.",
}
TRADING = [
    "gross_final_wealth",
    "final_wealth",
    "traded_turnover",
    "gross_exposure",
    "short",
    "break_even_bps",
]


def across(returns: pd.DataFrame, rows: list[str], headings: pd.Series) -> pd.DataFrame:
    """Percentages, with a column for each heading."""
    table = returns.assign(heading=headings, percent=(100 * returns["return"]).round(1))
    wide = table.pivot_table("percent", rows, "heading", sort=False)
    return wide.rename_axis(columns=None).reset_index()


class RunReport:
    def __init__(self, run: Run, evaluation: Evaluation) -> None:
        self.run, self.evaluation = run, evaluation
        self.palette = Palette([*(each.strategy for each in shown(run)), Outside.named(BENCHMARK)])
        metrics = evaluation.metrics
        self.tables = evaluation.tables | {
            "full": metrics[metrics["period"] == FULL],
            "wealth": evaluation.wealth,
        }

    def by_window(self, name: str) -> Iterator[tuple[int, pd.DataFrame]]:
        if name in self.tables:
            for window, rows in self.tables[name].groupby("window"):
                yield window, rows.drop(columns="window")

    def fitted(self, window: int) -> list[Backtest]:
        """Without equal weights, which would only squeeze the others' scale, unless it is alone."""
        backtests = [backtest for backtest in shown(self.run) if backtest.window == window]
        return [backtest for backtest in backtests if backtest.strategy.fitted] or backtests

    def findings(self) -> Items:
        for window, full in self.by_window("full"):
            first = full.iloc[full["rows"].argmax()]
            yield Heading(
                f"From {first['first']} to {first['last']}, with a window of {window} rows"
            )
            yield findings(self.evaluation, window)
            yield Sheet(frictions(self.evaluation.settings), self.headline(full, window))
            if warnings := [*doubts(self.evaluation, window), *survivorship(self.run)]:
                yield Heading("What could make this wrong")
                yield warnings
            yield from meanings(self.evaluation, window)

    def headline(self, full: pd.DataFrame, window: int) -> pd.DataFrame:
        columns = HEADLINE if sharpe_column(full) == "annual_sharpe" else UNDATED_HEADLINE
        tests = of_window(self.evaluation, "comparisons", window).to_dict("records")
        verdicts = {test["strategy"]: test["verdict"] for test in tests}
        verdicts[self.evaluation.baselines[window]] = "baseline"
        table = full[["strategy", *columns]].assign(against_baseline=full["strategy"].map(verdicts))
        return table.join(full[["final_wealth", "traded_turnover", "active"]])

    def over_time(
        self, table: pd.DataFrame, column: str, window: int, caption: str, name: str = ""
    ) -> Picture:
        label = time_figures.AXIS_LABELS[column]
        if column == "drawdown":
            chart = charts.falls_of(f"wealth-ws{window}", label)
        else:
            chart = charts.chart(table, column, label, self.palette)
        draw = partial(
            time_figures.paths, table[["date", "strategy", column]], column, self.palette
        )
        return Picture(f"{name or column}-ws{window}", f"{caption} Window {window}.", draw, chart)

    def wealth(self) -> Items:
        settings = self.evaluation.settings
        captions = {"wealth": f"Wealth. {frictions(settings)}", "drawdown": "Drawdown."}
        if settings.cost_bps or settings.borrow_bps:
            captions["gross_wealth"] = "Wealth before costs."
        for window, wealth in self.by_window("wealth"):
            for column, caption in captions.items():
                yield self.over_time(wealth, column, window, caption)

    def calendar(self) -> Items:
        for window, years in self.by_window("yearly_returns"):
            caption = f"Returns by year in %, window {window}. The first and last may be partial."
            yield Sheet(caption, across(years, ["strategy"], years["year"].astype(str)))
        for window, months in self.by_window("monthly_returns"):
            months = months.sort_values("month", kind="stable")
            names = months["month"].map(lambda month: calendar.month_abbr[month])
            table = across(months, ["strategy", "year"], names).sort_values(["strategy", "year"])
            yield Sheet(f"Returns by month in %, window {window}.", table, folded=True)
        for window, falls in self.by_window("drawdowns"):
            caption = f"The deepest drawdowns, window {window}. Rows run from peak to recovery."
            yield Sheet(caption, falls, folded=len(falls) > 15)

    def relative(self) -> Items:
        if self.evaluation.benchmark is None:
            return
        for window, full in self.by_window("full"):
            yield Sheet(f"Window {window}.", full[["strategy", *RELATIVE]])
        for window, rolling in self.by_window("rolling"):
            caption = f"Beta over the last {self.evaluation.rolling_rows} rows."
            yield self.over_time(rolling, "beta", window, caption)

    def contributions(self) -> Items:
        for window, parts in self.by_window("contributions"):
            groups = parts.groupby("strategy", sort=False)
            ends = [
                groups[name].rank(ascending=way) <= 3
                for name in ("mean", "alpha_risk")
                for way in (True, False)
            ]
            caption = (
                f"The assets that added most and least to the mean return and to α-risk, window "
                f"{window}. tables/contributions.csv has all, which sum to those measures."
            )
            yield Sheet(caption, parts[np.any(ends, axis=0)], folded=groups.ngroups > 2)

    def measures(self) -> Items:
        yield (
            "α-risk is the mean loss in the worst α of periods. Ψ1 is minus the mean return "
            "without the best 1 − ψ of periods, and Ψ2 the gains among those over all losses. "
            "Lower is better for α-risk, Ψ1 and Rachev. Measures are per period."
        )
        for window, full in self.by_window("full"):
            yield Sheet(f"Window {window}.", full[["strategy", *RISK, *RATIOS]])
        for window, rolling in self.by_window("rolling"):
            column = "annual_std" if rolling["annual_std"].notna().any() else "std"
            caption = f"Volatility over the last {self.evaluation.rolling_rows} rows."
            yield self.over_time(rolling, column, window, caption, "volatility")
        for window, levels in self.by_window("levels"):
            draw = partial(table_figures.level_curves, levels, self.palette)
            caption = f"Out-of-sample measures by quantile level. Window {window}."
            yield Picture(f"levels-ws{window}", caption, draw)

    def significance(self) -> Items:
        for window, intervals in self.by_window("intervals"):
            draw = partial(table_figures.interval_bars, intervals, self.palette)
            caption = f"Estimates with 95% block-bootstrap intervals. Window {window}."
            yield Picture(f"intervals-ws{window}", caption, draw)
        for window, tests in self.by_window("comparisons"):
            caption = (
                f"Sharpe ratio less that of {tests['baseline'].iloc[0]}, window {window}. The "
                "adjusted p allows for every strategy and window size in this run."
            )
            yield Sheet(caption, tests.drop(columns="baseline"))

    def sub_periods(self) -> Items:
        for window, metrics in self.by_window("sub_periods"):
            for period, rows in metrics.groupby("period", sort=False):
                caption = f"{period}, window {window}. Wealth restarts at 100."
                yield Sheet(caption, rows[["strategy", *RISK, "final_wealth"]])

    def trading(self) -> Items:
        yield (
            "Traded is the share of wealth bought and sold in a period, from drifted holdings. At "
            "the break-even cost, final wealth is only what cash would have made."
        )
        for window, full in self.by_window("full"):
            yield Sheet(f"Window {window}.", full[["strategy", *TRADING]])
        for window, costs in self.by_window("costs"):
            draw = partial(table_figures.cost_curves, costs, sharpe_column(costs), self.palette)
            yield Picture(
                f"costs-ws{window}",
                f"Sharpe ratio against the cost of trading. Window {window}.",
                draw,
            )

    def positions(self) -> Items:
        for window, table in self.by_window("positions"):
            yield Sheet(f"λ and the mean numbers of positions, window {window}.", table)
        for window, holdings in self.by_window("holdings"):
            sizes = holdings["weight"].abs().groupby(holdings["strategy"], sort=False)
            largest = holdings.loc[sizes.nlargest(LARGEST).index.get_level_values(-1)]
            caption = (
                f"The largest of the latest targets, window {window}. tables/holdings.csv has all."
            )
            yield Sheet(caption, largest, folded=True)
        for window, choices in self.by_window("choices"):
            draw = partial(
                time_figures.choice_steps, choices, self.run.returns.index[-1], self.palette
            )
            yield Picture(f"choices-ws{window}", f"What pqr:auto held. Window {window}.", draw)
        for window, _ in self.by_window("full"):
            weights = {
                b.label: time_figures.largest_holdings(b.weights) for b in self.fitted(window)
            }
            caption = f"Target weights of each strategy's largest holdings. Window {window}."
            draw = partial(time_figures.weight_maps, weights, self.palette)
            yield Picture(f"weights-ws{window}", caption, draw)

    def in_sample(self) -> Items:
        for window, summary in self.by_window("in_sample"):
            penalised = {
                b.label: any(model.rule for model in b.strategy.models) for b in self.fitted(window)
            }
            for has_penalty, rows in summary.groupby(summary["strategy"].map(penalised)):
                kind = "penalised" if has_penalty else "unpenalised"
                caption = (
                    f"In-sample measures of the {kind} strategies over the windows of {window} "
                    "rows: quartiles, with whiskers to the 5th and 95th percentiles."
                )
                draw = partial(table_figures.measure_boxes, rows, IN_SAMPLE, self.palette)
                yield Picture(f"in-sample-{kind}-ws{window}", caption, draw)

    def intercepts(self) -> Items:
        for window, table in self.by_window("intercepts"):
            caption = (
                f"Window {window}. A residual is the out-of-sample return less the intercept, and "
                "a hit is a negative one. A small Kupiec p rejects a hit rate equal to the level."
            )
            yield Sheet(caption, table)

    def data(self) -> Items:
        origin, assets = self.run.origin, self.tables["assets"]
        yield [notice.message for notice in origin.notices]
        caption = f"Statistics of the {counted(len(assets), 'asset')}, over all their returns."
        yield Picture("assets", caption, partial(table_figures.asset_boxes, assets))
        yield Sheet("Each asset.", assets, folded=True)
        for name, caption in DATA_TABLES.items():
            if name in self.tables:
                yield Sheet(caption, self.tables[name].head(MOST_ROWS), folded=True)
        rules = self.tables["data_rules"]
        yield Sheet("Uses of the rules for absent data.", rules, folded=not rules["count"].any())
        if "solvers" in self.tables:
            yield Sheet(
                "Solvers, and the largest duality gap.", self.tables["solvers"], folded=True
            )

    def page(self) -> Page:
        run, settings = self.run, self.evaluation.settings
        first, last = labels(run.returns.index[[0, -1]])
        every = run.settings.every
        summary = (
            f"{counted(run.returns.shape[1], 'asset')}, {counted(len(run.returns), 'row')} from "
            f"{first} to {last}. Rebalanced {f'every {every} rows' if every.isdigit() else every}. "
            f"{frictions(settings)} α = {settings.alpha:g}, ψ = {settings.psi:g}."
        )
        if self.evaluation.benchmark is not None:
            summary += f" Benchmark: {self.evaluation.benchmark}."
        parts: dict[str, Callable[[], Items]] = {
            "Holdings and notes": lambda: book_items(run),
            "Findings": self.findings,
            "Wealth": self.wealth,
            "Years and falls": self.calendar,
            "Against the benchmark": self.relative,
            "Measures": self.measures,
            "Significance": self.significance,
            "Sub-periods": self.sub_periods,
            "Trading": self.trading,
            "Positions": self.positions,
            "Contributions": self.contributions,
            "In sample": self.in_sample,
            "Intercepts": self.intercepts,
            "Data": self.data,
        }
        sections = [
            Section(title, items) for title, part in parts.items() if (items := list(part()))
        ]
        title = f"{'Live record' if run.live else 'Backtest'} on {run.origin.source}"
        return Page(title, summary, self.evaluation.caveats, sections, self.palette.colours)
