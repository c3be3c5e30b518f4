"""The report's sections on risk forecasts, on sweeps and on overfitting."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from qrport.evaluation.result import Evaluation, of_window
from qrport.report import risk_figures
from qrport.report.findings import flattery
from qrport.report.headline import best_first
from qrport.report.page import Item, Table
from qrport.report.palette import Palette
from qrport.report.plot import Plot

MOST_PANELS = 6
TESTS = [
    *("strategy", "level", "hits", "hit_rate", "kupiec_p", "christoffersen_p", "shortfall_ratio"),
    *("shortfall_p", "basel_zone", "pinball_loss", "historical_loss"),
]
HOW_TO_READ = (
    "Each forecast is for one row, from earlier rows alone. A hit is a loss beyond the value at "
    "risk. A small p says that hits are too many or too few (Kupiec), come in clusters "
    "(Christoffersen), or go deeper than the shortfall said. A lower pinball loss is better. "
    "The Basel zone counts the hits of the last 250 rows only."
)


def forecasts_and_returns(
    evaluation: Evaluation, window: int, level: float, strategies: list[str]
) -> pd.DataFrame:
    def wanted(table: pd.DataFrame) -> pd.Series:
        return (table["window"] == window) & table["strategy"].isin(strategies)

    keys = ["date", "strategy"]
    table = evaluation.tables["forecasts"]
    forecasts = table.loc[wanted(table) & (table["level"] == level), [*keys, "value_at_risk"]]
    return forecasts.merge(
        evaluation.wealth.loc[wanted(evaluation.wealth), [*keys, "gross_return"]]
    )


def forecast_items(evaluation: Evaluation, palette: Palette) -> Iterator[Item]:
    if "forecast_tests" in evaluation.tables:
        yield HOW_TO_READ
    for window in evaluation.baselines:
        tests = of_window(evaluation, "forecast_tests", window)
        if tests.empty:
            continue
        level = min(evaluation.settings.risk_level)
        strategies = [
            name for name in best_first(evaluation, window) if name in set(tests["strategy"])
        ]
        drawn = forecasts_and_returns(evaluation, window, level, strategies[:MOST_PANELS])
        caption = (
            f"Returns before costs against the {100 * level:g}% value at risk. Window {window}."
        )
        if len(strategies) > MOST_PANELS:
            caption += " These have the highest Sharpe ratios; tables/forecasts.csv has all."
        yield Plot(
            f"forecasts-ws{window}", caption, partial(risk_figures.breaches, drawn, level, palette)
        )
        yield Table(
            f"Tests of the forecasts, window {window}.",
            tests[TESTS],
            folded=len(strategies) > MOST_PANELS,
        )


def sweep_items(evaluation: Evaluation) -> Iterator[Item]:
    for window in evaluation.baselines:
        yield from flattery(evaluation, window)
        if len(found := of_window(evaluation, "overfitting", window)):
            caption = f"The best strategy, window {window}. Sharpe ratios are per period."
            yield Table(caption, found.drop(columns="window"), folded=True)
        sweeps = of_window(evaluation, "sweeps", window)
        for number, (sweep, rows) in enumerate(
            sweeps.groupby("sweep", sort=False) if len(sweeps) else (), 1
        ):
            main = (
                ["annual_sharpe", "annual_std"]
                if rows["annual_std"].notna().any()
                else ["sharpe", "std"]
            )
            measures = [*main, "alpha_risk", "traded_turnover"]
            name = f"sweep{number}-ws{window}"
            caption = f"The sweep of {sweep}, window {window}. Trust a plateau, and not a peak."
            if rows["key"].nunique() == 2:
                yield Plot(
                    name,
                    f"{caption} Darker is better.",
                    partial(risk_figures.sweep_maps, rows, measures),
                )
                continue
            for key, own in rows.groupby("key", sort=False):
                yield Plot(
                    f"{name}-{key}", caption, partial(risk_figures.sweep_lines, own, measures)
                )
