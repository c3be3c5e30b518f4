"""The report of a run or a book: findings first, then the evidence."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from qrport.backtest.result import Backtest, Run, shown
from qrport.evaluation.diagnostics import IN_SAMPLE
from qrport.evaluation.performance import FULL
from qrport.evaluation.result import Evaluation
from qrport.market.calendar import labels
from qrport.report import markup, table_figures, time_figures
from qrport.report.findings import findings, frictions
from qrport.report.page import Page, Section, Sheet
from qrport.report.style import Palette, Picture
from qrport.store import outputs
from qrport.text import counted

Items = Iterator[str | list[str] | Sheet | Picture]

HEADLINE = [
    "sharpe",
    "annual_return",
    "annual_std",
    "max_drawdown",
    "final_wealth",
    "turnover",
    "active",
]
RISK = ["mean", "std", "mad", "value_at_risk", "alpha_risk", "psi1", "psi2", "sharpe"]
TRADING = [
    "gross_final_wealth",
    "final_wealth",
    "traded_turnover",
    "gross_exposure",
    "short",
    "break_even_bps",
]


class RunReport:
    def __init__(self, run: Run, evaluation: Evaluation) -> None:
        self.run, self.evaluation = run, evaluation
        self.palette = Palette(backtest.strategy for backtest in shown(run))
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
            first = full.iloc[0]
            yield f"With a window of {window} rows, from {first['first']} to {first['last']}:"
            yield findings(self.evaluation, window)
        for window, full in self.by_window("full"):
            yield Sheet(f"Out of sample, window {window}.", full[["strategy", *HEADLINE]])

    def wealth(self) -> Items:
        settings = self.evaluation.settings
        captions = {"wealth": f"Wealth. {frictions(settings)}", "drawdown": "Drawdown."}
        if settings.cost_bps or settings.borrow_bps:
            captions["gross_wealth"] = "Wealth before costs."
        for window, wealth in self.by_window("wealth"):
            for column, caption in captions.items():
                draw = partial(time_figures.paths, wealth, column, self.palette)
                yield Picture(f"{column}-ws{window}", f"{caption} Window {window}.", draw)

    def measures(self) -> Items:
        yield (
            "α-risk is the mean loss in the worst α of periods. Ψ1 is minus the mean return "
            "without the best 1 − ψ of periods, and Ψ2 the gains among those over all losses. "
            "Lower is better for α-risk, Ψ1 and Rachev. Measures are per period."
        )
        for window, full in self.by_window("full"):
            yield Sheet(f"Window {window}.", full[["strategy", *RISK, "omega", "rachev"]])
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

    def positions(self) -> Items:
        for window, table in self.by_window("positions"):
            yield Sheet(f"λ and the mean numbers of positions, window {window}.", table)
        for window, choices in self.by_window("choices"):
            draw = partial(
                time_figures.choice_steps, choices, self.run.returns.index[-1], self.palette
            )
            yield Picture(f"choices-ws{window}", f"What pqr:auto held. Window {window}.", draw)
        for window, _ in self.by_window("full"):
            weights = {b.label: b.weights for b in self.fitted(window)}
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
        yield [f"Assumed: {text}." for text in origin.assumptions] + list(origin.warnings)
        caption = f"Statistics of the {counted(len(assets), 'asset')}, over all their returns."
        yield Picture("assets", caption, partial(table_figures.asset_boxes, assets))
        yield Sheet("Each asset.", assets, folded=True)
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
        parts = {
            "Findings": self.findings,
            "Wealth": self.wealth,
            "Measures": self.measures,
            "Significance": self.significance,
            "Sub-periods": self.sub_periods,
            "Trading": self.trading,
            "Positions": self.positions,
            "In sample": self.in_sample,
            "Intercepts": self.intercepts,
            "Data": self.data,
        }
        sections = [
            Section(title, items) for title, part in parts.items() if (items := list(part()))
        ]
        title = f"{'Live record' if run.live else 'Backtest'} on {run.origin.source}"
        return Page(title, summary, self.evaluation.caveats, sections, self.palette.colours)

    def files(self, figure_format: str) -> dict[str, bytes]:
        files, caveats = self.page().files(figure_format), self.evaluation.caveats
        brief = ["window", "strategy", *RISK, "final_wealth"]
        exports = self.evaluation.tables | {"metrics": self.tables["full"][[*brief, "turnover"]]}
        if "sub_periods" in exports:
            exports["sub_periods"] = exports["sub_periods"][["period", *brief]]
        for name, table in exports.items():
            files[outputs.table_path(name, "tex")] = markup.latex(table, caveats).encode()
            files[outputs.table_path(name, "md")] = markup.markdown(table, caveats).encode()
        return files
