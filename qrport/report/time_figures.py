"""Figures over time: wealth, drawdown, rolling measures, weights and choices."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from qrport.market.calendar import is_dated
from qrport.report.palette import Palette
from qrport.report.style import asset_label, legend_above, legend_beside, panels, time_axis
from qrport.text import printable

MOST_IN_ONE_PANEL = 7  # More strategies than this are split by family.
MOST_IN_A_FAMILY = 12  # The names that fit beside one panel.
MOST_ASSETS = 15  # In a map of weights.
LONGEST_TITLE = 36
MOST_DATES = 500  # In a map of weights, which has no more pixels across.
SATURATED_QUANTILE = 0.99  # Of the weights' sizes, so that a few large ones do not pale the rest.
COLOUR_BAR_DROP = 0.67  # Inches from the top of the figure.
COLOUR_BAR_HEIGHT = 0.1  # Inches.
SCALES = {"drawdown": -100, "annual_std": 100, "std": 100, "beta": 1}
AXIS_LABELS = {
    "wealth": "Wealth (start = 100, log scale)",
    "gross_wealth": "Gross wealth (start = 100, log scale)",
    "drawdown": "Drawdown (%)",
    "annual_std": "Annualised volatility (%)",
    "std": "Volatility (% a row)",
    "beta": "Beta",
}


def by_panel(strategies: list[str]) -> list[list[str]]:
    """The strategies of each panel. A few share one; many are split into PQR, QR and the rest."""
    if len(strategies) <= MOST_IN_ONE_PANEL:
        return [strategies]
    pqr = [strategy for strategy in strategies if strategy.startswith("pqr:")]
    qr = [strategy for strategy in strategies if strategy.startswith("qr:")]
    rest = [strategy for strategy in strategies if strategy not in qr + pqr]
    groups = []
    for family in (pqr, qr, rest):
        for first in range(0, len(family), MOST_IN_A_FAMILY):
            groups.append(family[first : first + MOST_IN_A_FAMILY])
    return groups


def ticks_in_decade(decades: float) -> tuple[float, ...]:
    """Where a logarithmic axis has ticks in each power of ten: the more it spans, the fewer."""
    if decades < 1.5:
        return (1, 1.5, 2, 3, 5, 7)
    if decades < 4:
        return (1, 3)
    return (1,)


def wealth_axis(panel: Axes, wealth: pd.Series) -> None:
    """Gives a panel a logarithmic scale with plain numbers, unless all wealth is zero."""
    positive = wealth[wealth > 0]
    if positive.empty:
        return
    decades = np.log10(positive.max()) - np.log10(positive.min())
    panel.set_yscale("log")
    panel.yaxis.set_major_locator(LogLocator(subs=ticks_in_decade(decades)))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.5g}"))
    panel.yaxis.set_minor_formatter(NullFormatter())


def paths(table: pd.DataFrame, column: str, palette: Palette) -> Figure:
    """A line for each strategy, from a table with a row for each date and strategy."""
    by_strategy = dict(list(table.groupby("strategy", sort=False)))
    groups = by_panel(list(by_strategy))
    is_wealth = column.endswith("wealth")
    height = 4 if len(groups) == 1 else 2.8
    figure, axes = panels(len(groups), across=1, height=height, share_y=True)
    for panel, group in zip(axes, groups, strict=True):
        for strategy in group:
            rows = by_strategy[strategy]
            values = rows[column].to_numpy()
            # A logarithmic scale has no place for zero, so a line ends at its ruin.
            values = np.where(values > 0, values, np.nan) if is_wealth else SCALES[column] * values
            panel.plot(rows["date"].to_numpy(), values, color=palette.colours[strategy])
        if is_wealth:
            wealth_axis(panel, table[column])
        panel.set_ylabel(AXIS_LABELS[column])
        time_axis(panel, dated=table["date"].dtype.kind == "M")
        legend_beside(panel, [palette.names[strategy] for strategy in group])
    return figure


def largest_holdings(weights: pd.DataFrame) -> pd.DataFrame:
    """The weights of the assets that are largest on average, on as many dates as a map shows."""
    largest = weights.abs().mean().nlargest(MOST_ASSETS).index
    step = 1 + len(weights) // MOST_DATES
    return weights[largest].iloc[::step]


def weight_map(panel: Axes, weights: pd.DataFrame, limit: float) -> ScalarMappable:
    """Draws weights by asset and date, in colours that saturate at ``limit`` percent."""
    dated = is_dated(weights.index)
    times = date2num(weights.index) if dated else weights.index.to_numpy()
    places = np.arange(weights.shape[1])
    mesh = panel.pcolormesh(
        np.append(times, times[-1] + 1),
        np.append(places, len(places)) - 0.5,
        100 * weights.to_numpy().T,
        cmap="RdBu",
        vmin=-limit,
        vmax=limit,
        rasterized=True,
    )
    panel.set_yticks(places, [asset_label(asset) for asset in weights.columns], fontsize=7.5)
    panel.invert_yaxis()
    panel.grid(False)
    time_axis(panel, dated=dated, ticks=5)
    return mesh


def weight_maps(holdings: dict[str, pd.DataFrame], palette: Palette) -> Figure:
    """The largest holdings of each strategy, on one colour scale."""
    large_weights = [np.quantile(each.abs(), SATURATED_QUANTILE) for each in holdings.values()]
    limit = 100 * float(np.median(large_weights)) or 1.0
    count = len(holdings)
    figure, axes = panels(count, across=2 if count <= 4 else 3, height=3.1 if count > 2 else 3.5)
    for panel, (strategy, weights) in zip(axes, holdings.items(), strict=True):
        mesh = weight_map(panel, weights, limit)
        panel.set_title(palette.names[strategy])
    inch = 1 / figure.get_figheight()
    bar = figure.add_axes((0.3, 1 - COLOUR_BAR_DROP * inch, 0.4, COLOUR_BAR_HEIGHT * inch))
    label = "Weight (% of wealth; red is short)"
    figure.colorbar(mesh, cax=bar, location="top", extend="both", label=label)
    return figure


def choice_steps(choices: pd.DataFrame, last_date: pd.Timestamp | int, palette: Palette) -> Figure:
    """The level and the λ that each choosing policy held, over time."""
    axis_labels = {"level": "Quantile level θ", "lambda": "λ (decimal returns)"}
    figure, axes = panels(len(axis_labels), across=1, height=2.2)
    for panel, (column, label) in zip(axes, axis_labels.items(), strict=True):
        for strategy, changes in choices.groupby("strategy", sort=False):
            dates = [*changes["date"], last_date]
            values = [*changes[column], changes[column].iloc[-1]]
            panel.step(dates, values, where="post", color=palette.colours[strategy])
        panel.set_ylabel(label)
        time_axis(panel, dated=choices["date"].dtype.kind == "M")
    legend_beside(axes[0], [palette.names[strategy] for strategy in choices["strategy"].unique()])
    return figure


def exposure_paths(exposures: pd.DataFrame, palette: Palette) -> Figure:
    """A panel for each exposure, with a line for each strategy and its bounds dashed."""
    by_name = dict(list(exposures.groupby("exposure", sort=False)))
    figure, axes = panels(len(by_name), across=3, height=2.3)
    for panel, (name, table) in zip(axes, by_name.items(), strict=True):
        for strategy, rows in table.groupby("strategy", sort=False):
            panel.plot(
                rows["date"].to_numpy(),
                rows["value"].to_numpy(),
                lw=0.8,
                color=palette.colours[strategy],
                label=palette.names[strategy],
            )
        for bound in (table["min"].max(), table["max"].min()):
            if np.isfinite(bound):
                panel.axhline(bound, color="black", ls="--", lw=0.9)
        panel.set(title=printable(str(name))[:LONGEST_TITLE], ylabel="Σ weight × exposure")
        time_axis(panel, dated=table["date"].dtype.kind == "M", ticks=5)
    legend_above(figure, axes[0])
    return figure
