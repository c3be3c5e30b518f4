"""Figures of tables: boxplots, curves over the level, intervals and the λ path."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from qrport.evaluation.diagnostics import BOX_QUANTILES, IN_SAMPLE, LEVEL_CURVES
from qrport.report.display import format_of
from qrport.report.palette import Palette
from qrport.report.style import (
    AXIS_LABELS,
    DARK_GREY,
    GREY,
    LIGHT_GREY,
    RED,
    asset_label,
    boxes,
    legend_above,
    legend_beside,
    name_rows,
    panels,
    scaled,
)

MARKERS = "os^Dv<>"
NAMED_ASSETS = 10  # On a λ path. Matplotlib has as many colours.
# Heights in inches, for the figures that grow with the number of strategies.
AXIS_HEIGHT = 0.9
ROW_HEIGHT = 0.24
LEGEND_MARGIN = 0.6
LEGEND_LINE = 0.18


def height_for_rows(count: int) -> float:
    """The height of a panel that has a row for each of ``count`` strategies."""
    return AXIS_HEIGHT + ROW_HEIGHT * count


def asset_boxes(assets: pd.DataFrame) -> Figure:
    """A boxplot of each statistic over the assets."""
    measures = ["mean", "std", "kurtosis", "skewness", "percentile_10", "final_wealth"]
    figure, axes = panels(len(measures), across=len(measures), height=3.2)
    for panel, measure in zip(axes, measures, strict=True):
        values = scaled(assets, measure)
        panel.boxplot(
            values[np.isfinite(values)],
            widths=0.5,
            flierprops={"markersize": 3, "markeredgecolor": GREY},
            medianprops={"color": "black"},
        )
        panel.set(xticks=[], ylabel=AXIS_LABELS[measure])
    return figure


def measure_boxes(summary: pd.DataFrame, measures: Sequence[str], palette: Palette) -> Figure:
    """A boxplot of each measure by strategy, from a row of quantiles for each of those pairs."""
    strategies = summary["strategy"].unique()
    colours = [palette.colours[strategy] for strategy in strategies]
    names = [palette.names[strategy] for strategy in strategies]
    across = len(measures) // 2 if len(measures) == len(IN_SAMPLE) else len(measures)
    figure, axes = panels(len(measures), across=across, height=height_for_rows(len(strategies)))
    for panel, measure in zip(axes, measures, strict=True):
        rows = summary[summary["measure"] == measure].set_index("strategy")
        quantiles = rows.loc[strategies, list(BOX_QUANTILES)].to_numpy()
        boxes(panel, quantiles * format_of(measure).scale, colours)
        panel.set_xlabel(AXIS_LABELS[measure])
    for first in range(0, len(axes), across):
        name_rows(axes[first : first + across], names)
    return figure


def level_curves(levels: pd.DataFrame, palette: Palette) -> Figure:
    """Each measure against the quantile level. A strategy without a level is a flat line."""
    figure, axes = panels(len(LEVEL_CURVES), across=3, height=2.7)
    flat = levels[levels["level"].isna()]
    families = levels.dropna(subset="level").sort_values("level").groupby("family")
    for panel, measure in zip(axes, LEVEL_CURVES, strict=True):
        for marker, (family, rows) in zip(cycle(MARKERS), families):
            values = scaled(rows, measure)
            colours = [palette.colours[strategy] for strategy in rows["strategy"]]
            line_colour = colours[len(colours) // 2]
            panel.plot(rows["level"], values, color=line_colour, marker=marker, ms=4, label=family)
            panel.scatter(rows["level"], values, c=colours, marker=marker, s=26, zorder=3)
        for strategy, value in zip(flat["strategy"], scaled(flat, measure), strict=True):
            colour = palette.colours[strategy]
            panel.axhline(value, color=colour, ls="--", label=palette.names[strategy])
        panel.set(xlabel="Quantile level θ", ylabel=AXIS_LABELS[measure])
        panel.locator_params(nbins=5)
    legend_above(figure, axes[0])
    return figure


def interval_bars(intervals: pd.DataFrame, palette: Palette) -> Figure:
    """Each strategy's estimates as dots, on bars that span their intervals."""
    measures = ["sharpe", "mean", "std", "alpha_risk"]
    strategies = intervals["strategy"].unique()
    height = height_for_rows(len(strategies))
    figure, axes = panels(len(measures), across=len(measures), height=height)
    for panel, measure in zip(axes, measures, strict=True):
        rows = intervals[intervals["measure"] == measure]
        values = rows[["estimate", "low", "high"]].to_numpy() * format_of(measure).scale
        estimate, low, high = values.T
        places = -np.arange(len(rows))
        colours = [palette.colours[strategy] for strategy in rows["strategy"]]
        panel.hlines(places, low, high, colors=colours, linewidth=2)
        panel.scatter(estimate, places, c=colours, zorder=3)
        panel.set_xlabel(AXIS_LABELS[measure])
    name_rows(axes, [palette.names[strategy] for strategy in strategies])
    return figure


def weight_curves(panel: Axes, lambdas: pd.Series, weights: pd.DataFrame) -> None:
    """Draws each asset's weight against λ, and names the largest."""
    largest = weights.abs().mean().nlargest(NAMED_ASSETS).index
    others = weights.drop(columns=largest)
    panel.plot(lambdas, 100 * others.to_numpy(), color=LIGHT_GREY, lw=0.5)
    lines = panel.plot(lambdas, 100 * weights[largest].to_numpy(), lw=1.4)
    panel.legend(lines, [asset_label(asset) for asset in largest], ncols=2, loc="upper left")
    panel.set_ylabel("Weight (% of wealth)")


def lambda_curves(table: pd.DataFrame, weights: pd.DataFrame, own_lambda: float | None) -> Figure:
    """Positions, risk, gross exposure and weights against λ, with the strategy's own marked."""
    figure, (counts, risks, exposure, holdings) = panels(4, across=2, height=3.3)
    lambdas = table["lambda"]

    counts.plot(lambdas, table["active"], "-", color=DARK_GREY, label="active")
    counts.plot(lambdas, table["short"], "--", color=DARK_GREY, label="short")
    counts.set_ylabel("Positions (count)")
    counts.legend()

    risks.plot(lambdas, scaled(table, "std"), "-", color=DARK_GREY, label="Volatility")
    risks.plot(lambdas, scaled(table, "alpha_risk"), "--", color=DARK_GREY, label="α-risk")
    risks.set_ylabel("In-sample risk (% a period)")
    risks.legend()

    exposure.plot(lambdas, table["gross_exposure"], color=DARK_GREY)
    exposure.set_ylabel("Gross exposure (× wealth)")

    weight_curves(holdings, lambdas, weights)

    for panel in figure.axes:
        panel.set(xscale="log", xlabel="λ (decimal returns, log scale)")
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        panel.xaxis.set_minor_formatter(NullFormatter())
        if own_lambda:
            panel.axvline(own_lambda, color=RED, ls=":")
    return figure


def cost_curves(costs: pd.DataFrame, measure: str, palette: Palette) -> Figure:
    """A measure of each strategy against the cost of trading."""
    curves = dict(list(costs.groupby("strategy", sort=False)))
    legend_height = LEGEND_MARGIN + LEGEND_LINE * len(curves)
    figure, (panel,) = panels(1, across=1, height=max(3.2, legend_height))
    for strategy, rows in curves.items():
        colour = palette.colours[strategy]
        panel.plot(rows["cost_bps"], rows[measure], color=colour, marker="o", ms=3)
    legend_beside(panel, [palette.names[strategy] for strategy in curves])
    panel.axhline(0, color=GREY, linewidth=0.8)
    panel.set(xlabel="Cost (basis points of the value traded)", ylabel=AXIS_LABELS[measure])
    return figure
