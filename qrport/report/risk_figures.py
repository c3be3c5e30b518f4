"""Figures of risk forecasts and of sweeps."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qrport.report.palette import Palette
from qrport.report.style import (
    AXIS_LABELS,
    LIGHT_GREY,
    RED,
    legend_above,
    panels,
    scaled,
    time_axis,
)
from qrport.text import printable

MOST_LINES = 10  # Matplotlib has as many colours.
MOST_ANNOTATED = 80  # Cells of a heat map.
LEAST_SPAN = 0.2  # Of the median, each way, so that a plateau looks like one.
DARK_FROM = 0.6  # Of a colour scale. A darker cell gets white text.
# Shares of a panel. The colour key is inside it, as the layout leaves room only for its own text.
MAP_WIDTH = 0.8
KEY_PLACE = (0.83, 0, 0.04, 1)  # Left, bottom, width and height.


def breaches(forecasts: pd.DataFrame, level: float, palette: Palette) -> Figure:
    """Each strategy's returns against the value at risk of one level, with the breaches marked."""
    by_strategy = dict(list(forecasts.groupby("strategy", sort=False)))
    figure, axes = panels(len(by_strategy), across=1 if len(by_strategy) <= 3 else 2, height=2.4)
    for panel, (strategy, rows) in zip(axes, by_strategy.items(), strict=True):
        dates = rows["date"].to_numpy()
        earned = 100 * rows["gross_return"].to_numpy()
        floor = -100 * rows["value_at_risk"].to_numpy()
        is_breach = earned < floor
        panel.plot(dates, earned, color=LIGHT_GREY, lw=0.5, label="Return", rasterized=True)
        panel.plot(
            dates,
            floor,
            color="black",
            lw=0.7,
            label=f"{100 * level:g}% value at risk",
            rasterized=True,
        )
        panel.plot(dates[is_breach], earned[is_breach], "o", color=RED, ms=2.8, label="Breach")
        count = f"{is_breach.sum():,} breaches in {np.isfinite(floor).sum():,}"
        panel.set(title=f"{palette.names[strategy]}: {count}", ylabel="Return (% a period)")
        time_axis(panel, dated=rows["date"].dtype.kind == "M")
    legend_above(figure, axes[0])
    return figure


def with_text_settings(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(setting=[str(each).removesuffix(".0") for each in rows["setting"]])


def in_order(settings: pd.Series) -> list[str]:
    """A key's values: numbers by size, and words as they were given."""
    distinct = pd.Series(settings.unique())
    numbers = pd.to_numeric(distinct.str.rpartition(":")[2], errors="coerce")
    return list(distinct if numbers.isna().any() else distinct[numbers.argsort(kind="stable")])


def sweep_lines(rows: pd.DataFrame, measures: list[str]) -> Figure:
    """Each measure against one key, with a line for each setting of the others."""
    rows = with_text_settings(rows)
    order = in_order(rows["setting"])
    lines = dict(list(rows.groupby("others", sort=False)))
    figure, axes = panels(len(measures), across=len(measures), height=2.8)
    for panel, measure in zip(axes, measures, strict=True):
        for others, line in lines.items():
            values = scaled(
                line.drop_duplicates("setting").set_index("setting").reindex(order), measure
            )
            colour = None if len(lines) <= MOST_LINES else "grey"
            panel.plot(values, marker="o", ms=3, color=colour, label=printable(others))
        panel.set_xticks(range(len(order)), list(map(printable, order)))
        if len(order) > MOST_LINES / 2:
            panel.locator_params(axis="x", nbins=MOST_LINES // 2)
        panel.set(xlabel=rows["key"].iloc[0], ylabel=AXIS_LABELS[measure])
        middle = np.nanmedian(scaled(rows, measure))
        panel.update_datalim([(0, middle * (1 - LEAST_SPAN)), (0, middle * (1 + LEAST_SPAN))])
    if 1 < len(lines) <= MOST_LINES:
        legend_above(figure, axes[0])
    return figure


def sweep_maps(rows: pd.DataFrame, measures: list[str]) -> Figure:
    """A heat map of each measure over two keys. Darker is better."""
    rows = with_text_settings(rows)
    across, down = rows["key"].unique()
    settings = rows.pivot(index="strategy", columns="key", values="setting")
    cells = settings.join(rows.groupby("strategy")[measures].first()).drop_duplicates(
        [across, down]
    )
    columns = in_order(settings[across])
    index = in_order(settings[down])
    figure, axes = panels(len(measures), across=2, height=1.4 + 0.3 * len(index))
    for panel, measure in zip(axes, measures, strict=True):
        grid = cells.assign(_=scaled(cells, measure)).pivot(index=down, columns=across, values="_")
        values = grid.reindex(index=index, columns=columns).to_numpy()
        middle = np.nanmedian(values)
        mesh = panel.pcolormesh(
            values,
            cmap="Blues" if "sharpe" in measure else "Blues_r",
            vmin=min(np.nanmin(values), middle - LEAST_SPAN * abs(middle)),
            vmax=max(np.nanmax(values), middle + LEAST_SPAN * abs(middle)),
        )
        for (row, column), value in np.ndenumerate(values if values.size <= MOST_ANNOTATED else []):
            if np.isfinite(value):
                is_dark = np.mean(mesh.to_rgba(value)[:3]) < DARK_FROM
                colour = "white" if is_dark else "black"
                panel.text(
                    column + 0.5, row + 0.5, f"{value:.3g}", ha="center", va="center", c=colour
                )
        panel.set_xticks(np.arange(len(columns)) + 0.5, list(map(printable, columns)))
        panel.set_yticks(np.arange(len(index)) + 0.5, list(map(printable, index)))
        panel.set(title=AXIS_LABELS[measure], xlabel=across, ylabel=down)
        panel.grid(False)
        panel.set_xlim(0, len(columns) / MAP_WIDTH)
        panel.spines["bottom"].set_bounds(0, len(columns))
        figure.colorbar(mesh, cax=panel.inset_axes(KEY_PLACE))
    return figure
