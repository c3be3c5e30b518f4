"""What all figures share: one colour and name a strategy, axes with units, and saving."""

import io
import re
import textwrap
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from qrport.evaluation.records import BENCHMARK
from qrport.report.display import format_of
from qrport.report.layout import arrange
from qrport.strategies.strategy import Strategy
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
WIDTH = 10.5
RAMPS = {"qr": "Blues", "pqr": "YlOrRd"}
FIXED = {"ols": "#1b9e77", "lasso": "#7b3294", "ew": "#555555"}
PRESET_COLOUR = "#00a000"
BENCHMARK_COLOUR = "#000000"
SPARE = (
    *("#e7298a", "#17becf", "#8c564b", "#9a9a00", "#66a61e", "#b39ddb", "#f4a6c0", "#e6ab02"),
    *("#005f5f", "#a6761d", "#7f7fff", "#800040", "#80cbc4", "#aaaaaa"),
)
UNITS = {
    "mean": "Mean (% a period)",
    "std": "Standard deviation (% a period)",
    "mad": "MAD (% a period)",
    "value_at_risk": "Value at risk (% a period)",
    "alpha_risk": "α-risk (% a period)",
    "psi1": "Ψ1 (% a period)",
    "psi2": "Ψ2 (ratio)",
    "sharpe": "Sharpe ratio (a period)",
    "turnover": "Turnover (× wealth a rebalance)",
    "annual_sharpe": "Sharpe ratio (a year)",
    "variance": "Variance (%² a period)",
    "kurtosis": "Kurtosis (normal = 3)",
    "skewness": "Skewness (normal = 0)",
    "percentile_10": "10th percentile (% a period)",
    "final_wealth": "Final wealth (start = 100)",
}


def usual_colour(strategy: Strategy) -> str | None:
    model = strategy.only_model
    if strategy.stands_for:
        return PRESET_COLOUR
    if model and model.kind in RAMPS:
        return to_hex(matplotlib.colormaps[RAMPS[model.kind]](0.28 + 0.75 * model.levels[0]))
    return FIXED.get(model.kind) if model else None


class Palette:
    """QR is blue and PQR warm, both darker at higher levels."""

    def __init__(self, strategies: Iterable[Strategy]) -> None:
        self.colours: dict[str, str] = {}
        spare = cycle(SPARE)
        for spec, strategy in {each.label: each for each in strategies}.items():
            colour = usual_colour(strategy)
            colour = BENCHMARK_COLOUR if spec == BENCHMARK else colour
            self.colours[spec] = (
                colour if colour and colour not in self.colours.values() else next(spare)
            )
        short = {spec: printable(re.sub(r",lambda=[^,]*", "", spec)) for spec in self.colours}
        uses = Counter(short.values())
        self.names = {
            spec: name if uses[name] == 1 else printable(spec) for spec, name in short.items()
        }


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    draw: Callable[[], Figure]
    chart: dict[str, Any] | None = None  # What a browser with scripts shows in its place.

    def render(self, formats: Iterable[str], caveats: Sequence[str]) -> dict[str, bytes]:
        # From the defaults: other libraries, such as quantstats, restyle matplotlib on import.
        with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
            # An SVG keeps its text as text, so the reader's fonts supply what ours lack.
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            figure = self.draw()
            if caveats:
                warning = textwrap.fill("  ".join(caveats), 150)
                figure.supxlabel(
                    warning, y=0.04 / figure.get_figheight(), color="#b00020", fontsize=9
                )
            arrange(figure)
            rendered = {}
            for extension in dict.fromkeys(formats):
                sink = io.BytesIO()
                stamp = {"svg": "Date", "pdf": "CreationDate", "png": "Software"}[extension]
                figure.savefig(sink, format=extension, dpi=110, metadata={stamp: None})
                rendered[extension] = sink.getvalue()
            return rendered


def panels(count: int, across: int, height: float, **shared: bool) -> tuple[Figure, list[Axes]]:
    across = min(across, count)
    down = -(-count // across)
    figure = Figure((WIDTH, height * down))
    axes = list(figure.subplots(down, across, squeeze=False, **shared).flat)  # type: ignore[call-overload]
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def legend_beside(axes: Axes, names: list[str]) -> None:
    legend = axes.legend(axes.lines[: len(names)], names, loc="upper left", bbox_to_anchor=(1, 1))
    legend.set_in_layout(False)
    for line in legend.get_lines():
        line.set_linewidth(2.5)


def scaled(table: pd.DataFrame, measure: str) -> np.ndarray:
    return table[measure].to_numpy(float) * format_of(measure).scale


def time_axis(axes: Axes, dated: bool, ticks: int = 9) -> None:
    axes.set_xlabel("Date" if dated else "Row")
    axes.margins(x=0.005)
    if dated:
        locator = AutoDateLocator(minticks=2, maxticks=ticks)
        locator.intervald[3] = [1, 2, 4, 7, 14]  # Days; the default leaves a hole at few ticks.
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def boxes(axes: Axes, quartiles: np.ndarray, colours: list[str]) -> None:
    """One box for each row of (whisker, q1, median, q3, whisker), the first on top."""
    low, q1, median, q3, high = quartiles.T
    middle = -np.arange(len(quartiles))
    top, bottom = middle + 0.3, middle - 0.3
    corners = np.array([(q1, bottom), (q3, bottom), (q3, top), (q1, top)]).transpose(2, 0, 1)
    axes.hlines(middle, low, high, "#777777", linewidth=1)
    axes.add_collection(PolyCollection(list(corners), color=colours, zorder=2.5))
    axes.vlines(median, bottom, top, "white", linewidth=1.4, zorder=3)


def name_rows(row: list[Axes], names: list[str]) -> None:
    """The first panel of the row names them for all."""
    for panel in row:
        panel.set_yticks([])
        panel.set_ylim(0.4 - len(names), 0.6)
        panel.grid(False, axis="y")
        panel.locator_params(axis="x", nbins=4)
    row[0].set_yticks(-np.arange(len(names)), names)
