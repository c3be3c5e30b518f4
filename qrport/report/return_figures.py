"""Figures of a few strategies' returns: by month, and as a distribution."""

import calendar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qrport import measures
from qrport.report.palette import Palette
from qrport.report.style import DARK_GREY, GREY, RED, legend_above, panels

MONTHS = range(1, 13)
MOST_ANNOTATED_YEARS = 30
MOST_YEAR_LABELS = 30
YEAR_HEIGHT = 0.24  # Inches.
SATURATED_QUANTILE = 0.98  # Of the returns' sizes, so that one crash does not pale the rest.
DARK_FROM = 0.65  # Of the colour scale. A darker cell gets white text.
BINS = 80


def monthly_maps(months: pd.DataFrame, palette: Palette) -> Figure:
    """Each strategy's returns by year and month, on one colour scale."""
    by_strategy = dict(list(months.groupby("strategy", sort=False)))
    years = np.arange(months["year"].min(), months["year"].max() + 1)
    limit = 100 * months["return"].abs().quantile(SATURATED_QUANTILE) or 1.0
    height = 0.9 + YEAR_HEIGHT * min(len(years), MOST_YEAR_LABELS)
    figure, axes = panels(len(by_strategy), across=2, height=height)
    for panel, (strategy, rows) in zip(axes, by_strategy.items(), strict=True):
        grid = rows.pivot(index="year", columns="month", values="return")
        percent = 100 * grid.reindex(index=years, columns=MONTHS).to_numpy()
        panel.pcolormesh(percent, cmap="RdBu", vmin=-limit, vmax=limit)
        annotated = percent if len(years) <= MOST_ANNOTATED_YEARS else []
        for (row, column), value in np.ndenumerate(annotated):
            if np.isfinite(value):
                colour = "white" if abs(value) > DARK_FROM * limit else "black"
                text = f"{value:z.1f}" if abs(value) < 100 else f"{value:.0f}"
                panel.text(
                    column + 0.5, row + 0.5, text, ha="center", va="center", c=colour, size=7.5
                )
        stride = 1 + (len(years) - 1) // MOST_YEAR_LABELS
        panel.set_yticks(np.arange(len(years))[::stride] + 0.5, years[::stride])
        panel.set_xticks(np.array(MONTHS) - 0.5, calendar.month_abbr[1:], size=8)
        panel.set(title=palette.names[strategy], xlabel="Return in the month (%; red is a loss)")
        panel.invert_yaxis()
        panel.grid(False)
    return figure


def distributions(returns: pd.DataFrame, alpha: float, palette: Palette) -> Figure:
    """Each strategy's returns, with the worst share ``alpha`` of them marked, on one scale."""
    by_strategy = dict(list(returns.dropna().groupby("strategy", sort=False)["return"]))
    edges = np.histogram_bin_edges(100 * returns["return"].dropna(), BINS)
    figure, axes = panels(len(by_strategy), across=2, height=2.9, share_y=True)
    for panel, (strategy, own) in zip(axes, by_strategy.items(), strict=True):
        percent = np.sort(100 * own.to_numpy())
        tail = percent[: measures.lowest_count(len(percent), alpha)]
        for values, colour in ((percent, GREY), (tail, RED)):
            panel.stairs(np.histogram(values, edges)[0], edges, fill=True, color=colour)
        panel.plot([], color=RED, lw=6, label=f"The worst {100 * alpha:g}% of rows")
        panel.axvline(tail.mean(), color=DARK_GREY, ls="--", label="Their mean: the shortfall")
        panel.set_yscale("symlog", linthresh=1)  # Or else the tail could not be seen.
        panel.yaxis.set_major_formatter("{x:,.0f}")
        title = f"{palette.names[strategy]}: shortfall {-tail.mean():z.2f}%"
        panel.set(title=title, xlabel="Return (% a period)", ylabel="Rows (log scale)")
    legend_above(figure, axes[0])
    return figure
