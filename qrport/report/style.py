"""What all figures share: their look, their panels, and axes with units."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import DAILY, AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from qrport.report.display import format_of
from qrport.report.layout import legend_columns
from qrport.text import printable

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # Or else it is worked out on each drawing.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.1,
    "path.simplify_threshold": 0.4,
    "svg.fonttype": "none",
    "svg.hashsalt": "qrport",
    "text.parse_math": False,  # A ticker may hold dollar signs.
}
WIDTH = 10.5  # Inches.
RED = "#b00020"
DARK_GREY = "#333333"
GREY = "#777777"
LIGHT_GREY = "#cccccc"
LONGEST_ASSET_LABEL = 16
BOX_HALF_HEIGHT = 0.3  # Rows are one apart.
ROW_MARGIN = 0.6  # Above the first row, and below the last.
DAYS_BETWEEN_TICKS = [1, 2, 4, 7, 14]  # Matplotlib's own leave a hole if there are few ticks.
AXIS_LABELS = {
    "mean": "Mean (% a period)",
    "std": "Volatility (% a period)",
    "mad": "MAD (% a period)",
    "value_at_risk": "Value at risk (% a period)",
    "alpha_risk": "α-risk (% a period)",
    "psi1": "Ψ1 (% a period)",
    "psi2": "Ψ2 (ratio)",
    "sharpe": "Sharpe ratio (a period)",
    "turnover": "Turnover (× wealth a rebalance)",
    "annual_sharpe": "Annualised Sharpe ratio",
    "annual_std": "Annualised volatility (%)",
    "traded_turnover": "Traded (× wealth a period)",
    "variance": "Variance (%² a period)",
    "kurtosis": "Kurtosis (normal = 3)",
    "skewness": "Skewness (normal = 0)",
    "percentile_10": "10th percentile (% a period)",
    "final_wealth": "Final wealth (start = 100)",
}


def panels(
    count: int, *, across: int, height: float, share_y: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure and its ``count`` panels, in rows that are each ``height`` inches high."""
    across = min(across, count)
    down = math.ceil(count / across)
    figure = Figure((WIDTH, height * down))
    axes = list(figure.subplots(down, across, squeeze=False, sharey=share_y).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def legend_beside(panel: Axes, names: list[str]) -> None:
    """Names a panel's first lines, in a legend to its right."""
    lines = panel.lines[: len(names)]
    legend = panel.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1))
    legend.set_in_layout(False)  # This tells ``arrange`` to leave room for it.
    for line in legend.get_lines():
        line.set_linewidth(2.5)


def legend_above(figure: Figure, panel: Axes) -> None:
    """Names a panel's labelled lines, in a legend over the whole figure."""
    lines = [line for line in panel.lines if not str(line.get_label()).startswith("_child")]
    names = [str(line.get_label()) for line in lines]
    figure.legend(lines, names, loc="upper center", ncols=legend_columns(names))


def scaled(table: pd.DataFrame, measure: str) -> np.ndarray:
    """A column in the units of its axis label."""
    return table[measure].to_numpy(float) * format_of(measure).scale


def asset_label(asset: str) -> str:
    return printable(asset)[:LONGEST_ASSET_LABEL]


def time_axis(panel: Axes, *, dated: bool, ticks: int = 9) -> None:
    """Labels the horizontal axis with dates, or else with row numbers."""
    panel.set_xlabel("Date" if dated else "Row")
    panel.margins(x=0.005)
    if dated:
        locator = AutoDateLocator(minticks=2, maxticks=ticks)
        locator.intervald[DAILY] = DAYS_BETWEEN_TICKS
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def boxes(panel: Axes, quantiles: np.ndarray, colours: list[str]) -> None:
    """Draws a box for each row of (whisker, q1, median, q3, whisker), the first on top."""
    low, q1, median, q3, high = quantiles.T
    middle = -np.arange(len(quantiles))
    top = middle + BOX_HALF_HEIGHT
    bottom = middle - BOX_HALF_HEIGHT
    corners = np.array([(q1, bottom), (q3, bottom), (q3, top), (q1, top)])
    outlines = list(np.moveaxis(corners, -1, 0))
    panel.hlines(middle, low, high, colors=GREY, linewidth=1)
    panel.add_collection(PolyCollection(outlines, color=colours, zorder=2.5))
    panel.vlines(median, bottom, top, colors="white", linewidth=1.4, zorder=3)


def name_rows(side_by_side: list[Axes], names: list[str]) -> None:
    """Gives panels a row for each name, and writes the names beside the first panel."""
    places = -np.arange(len(names))
    for panel in side_by_side:
        panel.set_yticks([])
        panel.set_ylim(places[-1] - ROW_MARGIN, ROW_MARGIN)
        panel.grid(False, axis="y")
        panel.locator_params(axis="x", nbins=4)
    side_by_side[0].set_yticks(places, names)
