"""The report of a run or a book: findings first, then the evidence."""

import calendar
from collections.abc import Iterator
from functools import partial

import pandas as pd

from qrport import notices
from qrport.backtest.result import Backtest
from qrport.backtest.run import Run, shown
from qrport.evaluation.diagnostics import IN_SAMPLE
from qrport.evaluation.period import through_end
from qrport.evaluation.realised import BENCHMARK
from qrport.evaluation.result import (
    Evaluation,
    full_period,
    of_window,
    sharpe_column,
)
from qrport.market.calendar import labels
from qrport.report import (
    account_report,
    book_report,
    charts,
    risk_report,
    summary,
    table_figures,
    time_figures,
    weight_figures,
)
from qrport.report.display import RELATIVE, RISK
from qrport.report.findings import findings, frictions, live_gap, preset_meanings
from qrport.report.headline import best_first
from qrport.report.naming import with_short_names
from qrport.report.page import Heading, Item, Page, Section, Table
from qrport.report.palette import Palette
from qrport.report.plot import Plot
from qrport.strategies.strategy import Outside
from qrport.text import counted

Items = Iterator[Item]

MOST_ROWS = 200  # Of a table about the data. Its CSV file has all.
MOST_STACKS = 2
WEEKS_A_YEAR = 53  # At most.
MOST_EXPOSURES = 24  # In a figure.
MAIN_CONTRIBUTORS = 3  # At each end of each measure.
# Longer tables than these start folded.
MOST_OPEN_DRAWDOWNS = 15
MOST_OPEN_STRATEGIES = 2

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


def calendar_grid(returns: pd.DataFrame, rows: list[str], headings: pd.Series) -> pd.DataFrame:
    """Returns in percent, with a column for each year or month in ``headings``."""
    table = returns.assign(heading=headings, percent=(100 * returns["return"]).round(1))
    wide = table.pivot_table(values="percent", index=rows, columns="heading", sort=False)
    return wide.rename_axis(columns=None).reset_index()


def main_contributors(contributions: pd.DataFrame) -> pd.DataFrame:
    """The assets that added most and least to each strategy's mean return or α-risk."""
    by_strategy = contributions.groupby("strategy", sort=False)[["mean", "alpha_risk"]]
    lowest = by_strategy.rank(ascending=True) <= MAIN_CONTRIBUTORS
    highest = by_strategy.rank(ascending=False) <= MAIN_CONTRIBUTORS
    return contributions[(lowest | highest).any(axis=1)]


class RunReport:
    """The report of an evaluation. ``page`` lists its sections, each of which is a method."""

    def __init__(self, run: Run, evaluation: Evaluation) -> None:
        self.whole_run = run
        self.run = run = through_end(run, evaluation.settings)
        self.evaluation = evaluation = with_short_names(evaluation)
        self.names = evaluation.names.by_label
        strategies = [backtest.strategy for backtest in shown(run)]
        self.palette = Palette([*strategies, Outside.named(BENCHMARK)], self.names)
        self.tables = evaluation.tables | {
            "full": full_period(evaluation),
            "wealth": evaluation.wealth,
        }

    def by_window(self, name: str) -> Iterator[tuple[int, pd.DataFrame]]:
        """Each window size with its rows of a table, if the evaluation has that table."""
        if name in self.tables:
            for window, rows in self.tables[name].groupby("window"):
                yield window, rows.drop(columns="window")

    def fitted(self, window: int) -> list[Backtest]:
        """The fitted backtests, or else all. Equal weights would squeeze the others' scale."""
        measured = set(of_window(self.evaluation, "metrics", window)["strategy"])
        backtests = [
            backtest
            for backtest in shown(self.run)
            if backtest.window == window and self.names[backtest.label] in measured
        ]
        return [backtest for backtest in backtests if backtest.strategy.fitted] or backtests

    def findings(self) -> Items:
        for window in self.evaluation.baselines:
            if len(self.evaluation.baselines) > 1:
                yield Heading(f"Window {window}")
            yield findings(self.evaluation, window)
            yield from preset_meanings(self.evaluation, window)

    def daily_sheet(self) -> Items:
        earned = live_gap(self.evaluation) if "live_gap" in self.tables else None
        yield from book_report.book_items(self.whole_run, earned)

    def over_time(
        self, table: pd.DataFrame, column: str, *, window: int, caption: str, name: str = ""
    ) -> Plot:
        """A plot of a column by date, with its interactive chart."""
        label = time_figures.AXIS_LABELS[column]
        if column == "drawdown":
            chart = charts.drawdown_chart(f"wealth-ws{window}", label)
        else:
            chart = charts.chart(table, column, label, self.palette)
        lines = table[["date", "strategy", column]]
        return Plot(
            name=f"{name or column}-ws{window}",
            caption=f"{caption} Window {window}.",
            draw=partial(time_figures.paths, lines, column, self.palette),
            chart=chart,
        )

    def wealth(self) -> Items:
        settings = self.evaluation.settings
        captions = {"wealth": f"Wealth. {frictions(settings)}", "drawdown": "Drawdown."}
        if settings.has_costs:
            captions["gross_wealth"] = "Wealth before costs."
        for window, wealth in self.by_window("wealth"):
            for column, caption in captions.items():
                yield self.over_time(wealth, column, window=window, caption=caption)

    def calendar_returns(self) -> Items:
        yield from summary.monthly_plots(self.evaluation, self.palette)
        for window, years in self.by_window("yearly_returns"):
            caption = f"Returns by year in %, window {window}. The first and last may be partial."
            yield Table(caption, calendar_grid(years, ["strategy"], years["year"].astype(str)))
        for window, months in self.by_window("monthly_returns"):
            months = months.sort_values("month", kind="stable")
            names = months["month"].map(lambda month: calendar.month_abbr[month])
            table = calendar_grid(months, ["strategy", "year"], names)
            table = table.sort_values(["strategy", "year"])
            yield Table(f"Returns by month in %, window {window}.", table, folded=True)

    def drawdowns(self) -> Items:
        for window, drawdowns in self.by_window("drawdowns"):
            caption = f"The deepest drawdowns, window {window}. Rows run from peak to recovery."
            yield Table(caption, drawdowns, folded=len(drawdowns) > MOST_OPEN_DRAWDOWNS)

    def return_and_risk(self) -> Items:
        yield from summary.distribution_plots(self.evaluation, self.palette)
        rows = self.evaluation.rolling_rows
        for window, rolling in self.by_window("rolling"):
            column = "annual_std" if rolling["annual_std"].notna().any() else "std"
            caption = f"Volatility over the last {rows} rows."
            yield self.over_time(rolling, column, window=window, caption=caption, name="volatility")
        for window, wealth in self.by_window("wealth"):
            # Half a year is enough for a volatility, but not for a mean.
            if len(table := summary.rolling_sharpe(self.evaluation, wealth, 2 * rows)):
                column = sharpe_column(self.evaluation.metrics)
                caption = f"Sharpe ratio over the last {2 * rows} rows."
                yield self.over_time(table, column, window=window, caption=caption, name="sharpe")

    def relative(self) -> Items:
        if self.evaluation.benchmark is None:
            return
        for window, full in self.by_window("full"):
            yield Table(f"Window {window}.", full[["strategy", *RELATIVE]])
        for window, rolling in self.by_window("rolling"):
            caption = f"Beta over the last {self.evaluation.rolling_rows} rows."
            yield self.over_time(rolling, "beta", window=window, caption=caption)

    def contributions(self) -> Items:
        for window, contributions in self.by_window("contributions"):
            caption = (
                f"The assets that added most and least to the mean return and to α-risk, window "
                f"{window}. tables/contributions.csv has all, which sum to those measures."
            )
            is_long = contributions["strategy"].nunique() > MOST_OPEN_STRATEGIES
            yield Table(caption, main_contributors(contributions), folded=is_long)

    def measures(self) -> Items:
        yield (
            "Measures are per period. α-risk is the shortfall: the mean loss in the worst share α "
            "of periods. The two Ψ leave out the luckiest periods, and keep the lowest share ψ. Ψ1 "
            "is the mean loss in those, and Ψ2 their gains divided by all losses. Lower is better "
            "for α-risk, Ψ1 and Rachev."
        )
        for window, full in self.by_window("full"):
            yield Table(f"Window {window}.", full[["strategy", *RISK, *RATIOS]])
        for window, levels in self.by_window("levels"):
            draw = partial(table_figures.level_curves, levels, self.palette)
            caption = f"Out-of-sample measures by quantile level. Window {window}."
            yield Plot(f"levels-ws{window}", caption, draw)

    def significance(self) -> Items:
        for window, intervals in self.by_window("intervals"):
            draw = partial(table_figures.interval_bars, intervals, self.palette)
            caption = f"Estimates with 95% block-bootstrap intervals. Window {window}."
            yield Plot(f"intervals-ws{window}", caption, draw)
        for window, tests in self.by_window("comparisons"):
            caption = (
                f"Sharpe ratio less that of {tests['baseline'].iloc[0]}, window {window}. It is "
                "per period, not annualised. The adjusted p allows for every strategy and window "
                "size in this run."
            )
            yield Table(caption, tests.drop(columns="baseline"))
        for window, tests in self.by_window("risk_comparisons"):
            caption = (
                f"Volatility and α-risk over those of {tests['baseline'].iloc[0]}, window {window}."
            )
            yield Table(caption, tests.drop(columns="baseline"))

    def sub_periods(self) -> Items:
        for window, metrics in self.by_window("sub_periods"):
            for period, rows in metrics.groupby("period", sort=False):
                caption = f"{period}, window {window}. Wealth restarts at 100."
                yield Table(caption, rows[["strategy", *RISK, "final_wealth"]])

    def trading(self) -> Items:
        yield (
            "Traded is the share of wealth bought and sold in a period, from drifted holdings. At "
            "the break-even cost, final wealth is only what cash would have made."
        )
        for window, full in self.by_window("full"):
            yield Table(f"Window {window}.", full[["strategy", *TRADING]])
        for window, costs in self.by_window("costs"):
            draw = partial(table_figures.cost_curves, costs, sharpe_column(costs), self.palette)
            caption = f"Sharpe ratio against the cost of trading. Window {window}."
            yield Plot(f"costs-ws{window}", caption, draw)

    def weights_over_time(self, window: int) -> Items:
        by_name = {self.names[backtest.label]: backtest.weights for backtest in self.fitted(window)}
        last_date = self.run.returns.index[-1]
        names = [name for name in best_first(self.evaluation, window) if name in by_name]
        stacks = {
            name: weight_figures.stacks_of(by_name[name], last_date) for name in names[:MOST_STACKS]
        }
        caption = f"Target weights over time, with the largest holdings named. Window {window}."
        draw = partial(weight_figures.weight_stacks, stacks, self.palette)
        yield Plot(f"allocation-ws{window}", caption, draw)

        tables = {
            name: weight_figures.concentration_of(by_name[name])
            for name in names[: time_figures.MOST_IN_ONE_PANEL]
        }
        caption = (
            "Concentration of the targets. The effective positions are as many equal ones as would "
            f"be as concentrated: (Σ|w|)² / Σw². Window {window}."
        )
        draw = partial(weight_figures.concentration_paths, tables, self.palette)
        yield Plot(f"concentration-ws{window}", caption, draw)

    def holdings(self) -> Items:
        for window in self.evaluation.baselines:
            yield from self.weights_over_time(window)
        for window, table in self.by_window("positions"):
            yield Table(f"λ and the mean numbers of positions, window {window}.", table)
        for window, holdings in self.by_window("holdings"):
            sizes = holdings["weight"].abs().groupby(holdings["strategy"], sort=False)
            largest = sizes.nlargest(book_report.LARGEST_HOLDINGS).index.get_level_values(-1)
            caption = (
                f"The largest of the latest targets, window {window}. tables/holdings.csv has all."
            )
            yield Table(caption, holdings.loc[largest], folded=True)
        for window, choices in self.by_window("choices"):
            last_date = self.run.returns.index[-1]
            draw = partial(time_figures.choice_steps, choices, last_date, self.palette)
            yield Plot(f"choices-ws{window}", f"What pqr:auto held. Window {window}.", draw)
        for window, _ in self.by_window("full"):
            weights = {
                self.names[backtest.label]: weight_figures.largest_holdings(backtest.weights)
                for backtest in self.fitted(window)
            }
            caption = f"Target weights of each strategy's largest holdings. Window {window}."
            draw = partial(weight_figures.weight_maps, weights, self.palette)
            yield Plot(f"weights-ws{window}", caption, draw)

    def exposures(self) -> Items:
        for window, table in self.by_window("exposures"):
            names = table["exposure"].unique()
            caption = f"The exposures of the targets, with their bounds dashed. Window {window}."
            if len(names) > MOST_EXPOSURES:
                caption += " tables/exposures.csv has the rest."
            drawn = table[table["exposure"].isin(names[:MOST_EXPOSURES])]
            draw = partial(time_figures.exposure_paths, drawn, self.palette)
            yield Plot(f"exposures-ws{window}", caption, draw)

    def in_sample(self) -> Items:
        for window, table in self.by_window("in_sample"):
            penalised = {}
            for backtest in self.fitted(window):
                models = backtest.strategy.models
                penalised[self.names[backtest.label]] = any(model.rule for model in models)
            for has_penalty, rows in table.groupby(table["strategy"].map(penalised)):
                kind = "penalised" if has_penalty else "unpenalised"
                caption = (
                    f"In-sample measures of the {kind} strategies over the windows of {window} "
                    "rows: quartiles, with whiskers to the 5th and 95th percentiles."
                )
                draw = partial(table_figures.measure_boxes, rows, IN_SAMPLE, self.palette)
                yield Plot(f"in-sample-{kind}-ws{window}", caption, draw)

    def intercepts(self) -> Items:
        for window, table in self.by_window("intercepts"):
            caption = (
                f"Window {window}. A residual is the out-of-sample return less the intercept, and "
                "a hit is a negative one. A partly traded target is held against its own "
                "quantile. A small Kupiec p rejects a hit rate equal to the level."
            )
            yield Table(caption, table)

    def data(self) -> Items:
        yield notices.messages(self.run.origin.notices)
        assets = self.tables["assets"]
        caption = f"Statistics of the {counted(len(assets), 'asset')}, over all their returns."
        yield Plot("assets", caption, partial(table_figures.asset_boxes, assets))
        yield Table("Each asset.", assets, folded=True)
        for name, caption in DATA_TABLES.items():
            if name in self.tables:
                yield Table(caption, self.tables[name].head(MOST_ROWS), folded=True)
        rules = self.tables["data_rules"]
        yield Table("Uses of the rules for absent data.", rules, folded=not rules["count"].any())
        if "solvers" in self.tables:
            caption = "Solvers, and the largest duality gap."
            yield Table(caption, self.tables["solvers"], folded=True)

    def subtitle(self) -> str:
        """The paragraph under the title: the data, the schedule and the settings."""
        returns = self.run.returns
        settings = self.evaluation.settings
        first, last = labels(returns.index[[0, -1]])
        every = self.run.settings.every
        schedule = f"every {every} rows" if every.isdigit() else every
        if every == "daily" and not self.evaluation.periods > WEEKS_A_YEAR:
            schedule = "on every row"
        subject = "The record of the targets: " if self.run.live else ""
        text = (
            f"{counted(returns.shape[1], 'asset')}, {counted(len(returns), 'row')} from "
            f"{first} to {last}. Rebalanced {schedule}. "
            f"{subject}{frictions(settings)} α = {settings.alpha:g}, ψ = {settings.psi:g}."
        )
        if self.evaluation.benchmark is not None:
            text += f" Benchmark: {self.evaluation.benchmark}."
        return text

    def page(self) -> Page:
        """The whole report, without the sections that have nothing to show."""
        contents = {
            book_report.TITLE: self.daily_sheet(),
            "Summary": summary.summary_items(self.evaluation),
            "The real account": account_report.live_items(self.evaluation, self.palette),
            "The simulated account": account_report.simulated_items(self.evaluation, self.palette),
            "Wealth": self.wealth(),
            "Findings": self.findings(),
            "Calendar returns": self.calendar_returns(),
            "Drawdowns": self.drawdowns(),
            "Return and risk": self.return_and_risk(),
            "Against the benchmark": self.relative(),
            "Measures": self.measures(),
            "Significance": self.significance(),
            "Choosing the best": risk_report.sweep_items(self.evaluation),
            "Risk forecasts": risk_report.forecast_items(self.evaluation, self.palette),
            "Sub-periods": self.sub_periods(),
            "Trading": self.trading(),
            "Holdings": self.holdings(),
            "Exposures": self.exposures(),
            "Contributions": self.contributions(),
            "In sample": self.in_sample(),
            "Intercepts": self.intercepts(),
            "Data": self.data(),
        }
        sections = [Section(title, list(items)) for title, items in contents.items()]
        of_backtest = f"Backtest on {self.run.origin.source}"
        return Page(
            title=book_report.page_title(self.whole_run) if self.run.live else of_backtest,
            summary=self.subtitle(),
            caveats=self.evaluation.caveats,
            sections=[section for section in sections if section.items],
            colours=self.palette.colours,
        )
