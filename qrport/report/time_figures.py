"""Figures over time: wealth, drawdown, rolling measures, weights and choices."""

import numpy as np
import pandas as pd
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from qrport.market.calendar import is_dated
from qrport.report.style import Palette, legend_beside, panels, time_axis
from qrport.text import printable

MOST_LINES = 7
MOST_ASSETS = 15
MOST_DATES = 500
SCALES = {"drawdown": -100, "annual_std": 100, "std": 100, "beta": 1}
AXIS_LABELS = {
    "wealth": "Wealth (start = 100, log scale)",
    "gross_wealth": "Gross wealth (start = 100, log scale)",
    "drawdown": "Fall from peak (%)",
    "annual_std": "Volatility (% a year)",
    "std": "Volatility (% a row)",
    "beta": "Beta",
}


def families(specs: list[str]) -> list[list[str]]:
    """Few strategies share one panel; many are split into QR, PQR and the rest."""
    if len(specs) <= MOST_LINES:
        return [specs]
    qr, pqr = ([spec for spec in specs if spec.startswith(kind)] for kind in ("qr:", "pqr:"))
    groups = [pqr, qr, [spec for spec in specs if spec not in qr + pqr]]
    return [group[i : i + 12] for group in groups for i in range(0, len(group), 12)]


def paths(table: pd.DataFrame, column: str, palette: Palette) -> Figure:
    series = dict(list(table.groupby("strategy", sort=False)))
    groups, is_wealth = families(list(series)), column.endswith("wealth")
    figure, axes = panels(len(groups), 1, 4 if len(groups) == 1 else 2.8, sharey=True)
    for panel, group in zip(axes, groups, strict=True):
        for spec in group:
            values = series[spec][column].to_numpy()
            values = np.where(values > 0, values, np.nan) if is_wealth else SCALES[column] * values
            panel.plot(series[spec]["date"].to_numpy(), values, color=palette.colours[spec])
        if is_wealth and table[column].max() > 0:
            panel.set_yscale("log")
            low, high = np.log10([table[column][table[column] > 0].min(), table[column].max()])
            steps = (1, 1.5, 2, 3, 5, 7) if high - low < 1.5 else (1, 3) if high - low < 4 else (1,)
            panel.yaxis.set_major_locator(LogLocator(subs=steps))
            panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.5g}"))
            panel.yaxis.set_minor_formatter(NullFormatter())
        panel.set_ylabel(AXIS_LABELS[column])
        time_axis(panel, table["date"].dtype.kind == "M")
        legend_beside(panel, [palette.names[spec] for spec in group])
    return figure


def largest_holdings(weights: pd.DataFrame) -> pd.DataFrame:
    largest = weights.abs().mean().nlargest(MOST_ASSETS).index
    return weights[largest].iloc[:: 1 + len(weights) // MOST_DATES]


def weight_maps(tops: dict[str, pd.DataFrame], palette: Palette) -> Figure:
    """The largest holdings of each strategy, on one colour scale."""
    reach = 100 * float(np.median([np.quantile(top.abs(), 0.99) for top in tops.values()])) or 1.0
    figure, axes = panels(len(tops), 2 if len(tops) <= 4 else 3, 3.1 if len(tops) > 2 else 3.5)
    for panel, (spec, top) in zip(axes, tops.items(), strict=True):
        times = date2num(top.index) if is_dated(top.index) else top.index.to_numpy()
        mesh = panel.pcolormesh(
            np.append(times, times[-1] + 1),
            np.arange(top.shape[1] + 1) - 0.5,
            100 * top.to_numpy().T,
            cmap="RdBu",
            vmin=-reach,
            vmax=reach,
            rasterized=True,
        )
        panel.set_yticks(
            range(top.shape[1]), [printable(a)[:16] for a in top.columns], fontsize=7.5
        )
        panel.invert_yaxis()
        panel.grid(False)
        panel.set_title(palette.names[spec])
        time_axis(panel, is_dated(top.index), ticks=5)
    label = "Weight (% of wealth; red is short)"
    inch = 1 / figure.get_figheight()
    bar = figure.add_axes((0.3, 1 - 0.67 * inch, 0.4, 0.1 * inch))
    figure.colorbar(mesh, cax=bar, location="top", extend="both", label=label)
    return figure


def choice_steps(choices: pd.DataFrame, last_date: pd.Timestamp | int, palette: Palette) -> Figure:
    figure, axes = panels(2, 1, 2.2)
    for spec, changes in choices.groupby("strategy", sort=False):
        dates = [*changes["date"], last_date]
        for panel, column in zip(axes, ("level", "lambda"), strict=True):
            values = [*changes[column], changes[column].iloc[-1]]
            panel.step(dates, values, where="post", color=palette.colours[spec])
    for panel, label in zip(axes, ("Quantile level θ", "λ (decimal returns)"), strict=True):
        panel.set_ylabel(label)
        time_axis(panel, choices["date"].dtype.kind == "M")
    legend_beside(axes[0], [palette.names[spec] for spec in choices["strategy"].unique()])
    return figure
