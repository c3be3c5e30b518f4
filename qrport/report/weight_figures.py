"""Figures of target weights over time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from qrport.market.calendar import is_dated
from qrport.report.palette import Palette
from qrport.report.style import LIGHT_GREY, asset_label, legend_beside, panels, time_axis

MOST_ASSETS = 15  # In a map of weights.
MOST_STACKED = 9  # As many colours as can be told apart.
MOST_DATES = 500  # A figure has no more pixels across.
SATURATED_QUANTILE = 0.99  # Of the weights' sizes, so that a few large ones do not pale the rest.
COLOUR_BAR_DROP = 0.67  # Inches from the top of the figure.
COLOUR_BAR_HEIGHT = 0.1  # Inches.
OTHERS = "All others"
STACK_COLOURS = [f"C{place}" for place in (0, 1, 2, 3, 4, 5, 6, 8, 9)]  # All but the grey one.


def thinned(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[:: 1 + len(table) // MOST_DATES]


def largest_holdings(weights: pd.DataFrame, count: int = MOST_ASSETS) -> pd.DataFrame:
    """The weights of the assets that are largest on average, on as many dates as a figure shows."""
    return thinned(weights[weights.abs().mean().nlargest(count).index])


def stacks_of(
    weights: pd.DataFrame, last_date: pd.Timestamp | int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The long and the short weights of the largest holdings, and last of all the others."""
    largest = largest_holdings(weights, MOST_STACKED)
    others = thinned(weights).drop(columns=largest.columns)
    names = [*map(asset_label, largest.columns), OTHERS]

    def side(keep: np.ufunc) -> pd.DataFrame:
        values = np.column_stack(
            [keep(largest.to_numpy(), 0), keep(others.to_numpy(), 0).sum(axis=1)]
        )
        # The last target stands until the data ends.
        return pd.DataFrame(np.vstack([values, values[-1]]), [*largest.index, last_date], names)

    return side(np.maximum), side(np.minimum)


def weight_stacks(stacks: dict[str, tuple[pd.DataFrame, pd.DataFrame]], palette: Palette) -> Figure:
    """Each strategy's weights, with long positions piled above zero and short ones below."""
    figure, axes = panels(len(stacks), across=1, height=3.1)
    for panel, (strategy, sides) in zip(axes, stacks.items(), strict=True):
        longs, _ = sides
        colours = [*STACK_COLOURS[: longs.shape[1] - 1], LIGHT_GREY]
        for colour in colours:  # For the legend.
            panel.plot([], [], color=colour)
        for side in sides:
            percent = 100 * side.to_numpy().T
            panel.stackplot(side.index, percent, colors=colours, step="post", rasterized=True)
        panel.set(title=palette.names[strategy], ylabel="Weight (% of wealth)")
        time_axis(panel, dated=is_dated(longs.index))
        legend_beside(panel, list(longs.columns))
    return figure


def concentration_of(weights: pd.DataFrame) -> pd.DataFrame:
    """By date: the largest weight, and the number of equal positions that are as concentrated."""
    sizes = np.abs(weights.to_numpy())
    squares = np.einsum("ij,ij->i", sizes, sizes)
    columns = {
        "largest": 100 * sizes.max(axis=1),
        "effective": sizes.sum(axis=1) ** 2 / np.where(squares > 0, squares, np.nan),
    }
    return pd.DataFrame(columns, weights.index)


def concentration_paths(tables: dict[str, pd.DataFrame], palette: Palette) -> Figure:
    axis_labels = {"largest": "Largest weight (% of wealth)", "effective": "Effective positions"}
    figure, axes = panels(len(axis_labels), across=1, height=2.6)
    for panel, (column, label) in zip(axes, axis_labels.items(), strict=True):
        for strategy, table in tables.items():
            marker = "o" if len(table) == 1 else ""
            panel.plot(table[column], marker=marker, color=palette.colours[strategy])
        panel.set_ylabel(label)
        panel.update_datalim([(panel.dataLim.x0, 0)])
        panel.autoscale_view()
        time_axis(panel, dated=is_dated(table.index))
    legend_beside(axes[0], [palette.names[strategy] for strategy in tables])
    return figure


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
