"""Figures of tables: boxplots, curves over the level, intervals and the λ path."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from qrport.evaluation.diagnostics import BOX, IN_SAMPLE, LEVEL_CURVES
from qrport.report.display import format_of
from qrport.report.layout import LEGEND_COLUMNS
from qrport.report.style import UNITS, Palette, boxes, legend_beside, name_rows, panels, scaled
from qrport.text import printable

MARKERS = "os^Dv<>"


def asset_boxes(assets: pd.DataFrame) -> Figure:
    names = ["mean", "std", "kurtosis", "skewness", "percentile_10", "final_wealth"]
    figure, axes = panels(len(names), 6, 3.2)
    for panel, name in zip(axes, names, strict=True):
        values = scaled(assets, name)
        panel.boxplot(
            values[np.isfinite(values)],
            widths=0.5,
            flierprops={"markersize": 3, "markeredgecolor": "#777777"},
            medianprops={"color": "black"},
        )
        panel.set(xticks=[], ylabel=UNITS[name])
    return figure


def measure_boxes(summary: pd.DataFrame, measures: Sequence[str], palette: Palette) -> Figure:
    """``summary`` has a row of quartiles for each strategy and measure."""
    specs = summary["strategy"].unique()
    across = 4 if len(measures) == len(IN_SAMPLE) else len(measures)
    figure, axes = panels(len(measures), across, 0.9 + 0.24 * len(specs))
    for panel, name in zip(axes, measures, strict=True):
        rows = summary[summary["measure"] == name]
        rows = rows.set_index("strategy").loc[specs, list(BOX)]
        boxes(panel, rows.to_numpy() * format_of(name).scale, [palette.colours[s] for s in specs])
        panel.set_xlabel(UNITS[name])
    for first in range(0, len(axes), across):
        name_rows(axes[first : first + across], [palette.names[spec] for spec in specs])
    return figure


def level_curves(levels: pd.DataFrame, palette: Palette) -> Figure:
    figure, axes = panels(len(LEVEL_CURVES), 3, 2.7)
    flat, curved = levels[levels["level"].isna()], levels.dropna(subset="level")
    for panel, name in zip(axes, LEVEL_CURVES, strict=True):
        for k, (family, rows) in enumerate(curved.sort_values("level").groupby("family")):
            colours = [palette.colours[spec] for spec in rows["strategy"]]
            marker, middle = MARKERS[k % len(MARKERS)], colours[len(colours) // 2]
            panel.plot(
                rows["level"], scaled(rows, name), color=middle, marker=marker, ms=4, label=family
            )
            panel.scatter(
                rows["level"], scaled(rows, name), c=colours, marker=marker, s=26, zorder=3
            )
        for spec, value in zip(flat["strategy"], scaled(flat, name), strict=True):
            panel.axhline(value, color=palette.colours[spec], ls="--", label=palette.names[spec])
        panel.set(xlabel="Quantile level θ", ylabel=UNITS[name])
        panel.locator_params(nbins=5)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="upper center", ncols=LEGEND_COLUMNS)
    return figure


def interval_bars(intervals: pd.DataFrame, palette: Palette) -> Figure:
    names = ["sharpe", "mean", "std", "alpha_risk"]
    figure, axes = panels(len(names), 4, 0.9 + 0.24 * intervals["strategy"].nunique())
    for panel, name in zip(axes, names, strict=True):
        rows = intervals[intervals["measure"] == name]
        estimate, low, high = rows[["estimate", "low", "high"]].to_numpy().T * format_of(name).scale
        places, colours = -np.arange(len(rows)), [palette.colours[s] for s in rows["strategy"]]
        panel.hlines(places, low, high, colours, linewidth=2)
        panel.scatter(estimate, places, c=colours, zorder=3)
        panel.set_xlabel(UNITS[name])
    name_rows(axes, [palette.names[spec] for spec in intervals["strategy"].unique()])
    return figure


def lambda_curves(table: pd.DataFrame, weights: pd.DataFrame, own: float | None) -> Figure:
    figure, (counts, risks, tails, holdings) = panels(4, 2, 3.3)
    lam = table["lambda"]
    for name, dashes in (("active", "-"), ("short", "--")):
        counts.plot(lam, table[name], dashes, color="#333333", label=name)
    counts.set_ylabel("Positions (count)")
    for name, dashes in (("std", "-"), ("alpha_risk", "--")):
        risks.plot(
            lam, scaled(table, name), dashes, color="#333333", label=UNITS[name].split(" (")[0]
        )
    risks.set_ylabel("In-sample risk (% a period)")
    tails.plot(lam, table["gross_exposure"], color="#333333")
    tails.set_ylabel("Gross exposure (× wealth)")
    largest = weights.abs().mean().nlargest(10).index
    holdings.plot(lam, 100 * weights.drop(columns=largest).to_numpy(), color="#cccccc", lw=0.5)
    lines = holdings.plot(lam, 100 * weights[largest].to_numpy(), lw=1.4)
    holdings.legend(lines, [printable(asset)[:16] for asset in largest], ncols=2, loc="upper left")
    holdings.set_ylabel("Weight (% of wealth)")
    counts.legend()
    risks.legend()
    for panel in figure.axes:
        panel.set(xscale="log", xlabel="λ (decimal returns, log scale)")
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        panel.xaxis.set_minor_formatter(NullFormatter())
        if own:
            panel.axvline(own, color="#b00020", ls=":")
    return figure


def cost_curves(costs: pd.DataFrame, measure: str, palette: Palette) -> Figure:
    curves = dict(list(costs.groupby("strategy", sort=False)))
    figure, (panel,) = panels(1, 1, max(3.2, 0.6 + 0.18 * len(curves)))
    for spec, rows in curves.items():
        panel.plot(rows["cost_bps"], rows[measure], color=palette.colours[spec], marker="o", ms=3)
    legend_beside(panel, [palette.names[spec] for spec in curves])
    panel.axhline(0, color="#777777", linewidth=0.8)
    panel.set(xlabel="Cost (basis points of the value traded)", ylabel=UNITS[measure])
    return figure
