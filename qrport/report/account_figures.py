"""Figures of accounts: the parts of the gap, capacity, and a book's real account."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from qrport.accounts.gap import PARTS
from qrport.report.palette import Palette
from qrport.report.style import (
    AXIS_LABELS,
    DARK_GREY,
    GREY,
    legend_above,
    legend_beside,
    name_rows,
    panels,
    time_axis,
)

PART_COLOURS = dict(
    zip(
        PARTS,
        ("#56b4e9", "#999999", "#d55e00", "#e69f00", "#cc79a7", "#009e73", "#0072b2", "#f0e442"),
        strict=True,
    )
)
GAP_LABELS = {"annual": "Gap from ideal (% a year)", "total": "Gap from ideal (% in all)"}
MAGNITUDES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))


def parts_in(table: pd.DataFrame) -> list[str]:
    """The parts of a gap to show. Few files have dividends that their returns leave out."""
    return [part for part in PARTS if part != "dividends" or table[part].any()]


def part_name(part: str) -> str:
    return part.replace("_", " ").capitalize()


def short_amount(amount: float) -> str:
    size, suffix = next((each for each in MAGNITUDES if amount >= each[0]), (1, ""))
    return f"{amount / size:.3g}{suffix}"


def gap_bars(gaps: pd.DataFrame, basis: str, palette: Palette) -> Figure:
    """A panel for each strategy, with a bar for each part of its gap and one for their sum."""
    figure, axes = panels(len(gaps), across=3, height=2.9)
    parts = parts_in(gaps)
    values = 100 * gaps[[*parts, "gap"]].to_numpy()
    names = [*map(part_name, parts), "Whole gap"]
    colours = [*(PART_COLOURS[part] for part in parts), DARK_GREY]
    low = min(values.min(), 0)
    high = max(values.max(), 0)
    margin = 0.25 * (high - low) or 1
    for panel, strategy, row in zip(axes, gaps["strategy"], values, strict=True):
        bars = panel.barh(-np.arange(len(row)), row, color=colours)
        panel.bar_label(bars, [f"{value:+z.2f}" for value in row], padding=2, fontsize=8)
        panel.axvline(0, color=GREY, linewidth=0.8)
        panel.set(title=palette.names[strategy], xlabel=GAP_LABELS[basis])
        panel.set_xlim(low - margin, high + margin)
    for first in range(0, len(axes), 3):
        name_rows(axes[first : first + 3], names)
    return figure


def capital_axis(panel: Axes) -> None:
    panel.set(xscale="log", xlabel="Capital (log scale)")
    panel.xaxis.set_major_formatter(FuncFormatter(lambda amount, _: short_amount(amount)))
    low, high = panel.get_xlim()
    if high > 20 * low:  # A shorter axis has too few powers of ten.
        panel.xaxis.set_minor_formatter(NullFormatter())
    else:
        panel.xaxis.set_minor_formatter(panel.xaxis.get_major_formatter())


def capacity_curves(capacity: pd.DataFrame, is_annual: bool, palette: Palette) -> Figure:
    """Each strategy's net return and Sharpe ratio against its capital."""
    figure, (returns, ratios) = panels(2, across=2, height=3.4)
    for strategy, rows in capacity.groupby("strategy", sort=False):
        earned = 100 * rows["annual_return"] if is_annual else rows["final_wealth"]
        sharpe = rows["annual_sharpe" if is_annual else "sharpe"]
        colour = palette.colours[str(strategy)]
        returns.plot(rows["capital"], earned, "o-", ms=3, color=colour)
        ratios.plot(rows["capital"], sharpe, "o-", ms=3, color=colour)
    returns.set_ylabel("Net return (% a year)" if is_annual else AXIS_LABELS["final_wealth"])
    ratios.set_ylabel(AXIS_LABELS["annual_sharpe" if is_annual else "sharpe"])
    for panel in (returns, ratios):
        capital_axis(panel)
    legend_beside(ratios, [palette.names[name] for name in capacity["strategy"].unique()])
    return figure


def capacity_costs(capacity: pd.DataFrame, basis: str, palette: Palette) -> Figure:
    """A panel for each strategy, with the parts of its gap against its capital."""
    by_strategy = dict(list(capacity.groupby("strategy", sort=False)))
    figure, axes = panels(len(by_strategy), across=3, height=3.4)
    parts = [part for part in PARTS if capacity[part].any()]
    for panel, (strategy, rows) in zip(axes, by_strategy.items(), strict=True):
        for part in parts:
            colour = PART_COLOURS[part]
            panel.plot(
                rows["capital"], 100 * rows[part], "o-", ms=3, color=colour, label=part_name(part)
            )
        panel.plot(rows["capital"], 100 * rows["gap"], "--", color=DARK_GREY, label="Whole gap")
        panel.set(title=palette.names[strategy], ylabel=GAP_LABELS[basis])
        panel.set_xlim(capacity["capital"].min() / 1.3, capacity["capital"].max() * 1.3)
        capital_axis(panel)
    legend_above(figure, axes[0])
    return figure


def live_wealth(account: pd.DataFrame) -> Figure:
    """The real account's wealth beside its targets', and the gap between them."""
    figure, (wealth, gap) = panels(2, across=2, height=3.2)
    wealth.plot(account["date"], account["target_wealth"], color=GREY, label="Targets")
    wealth.plot(account["date"], account["wealth"], color="#0072b2", label="Account")
    wealth.set_ylabel("Wealth, net of flows (start = 100)")
    wealth.legend()
    gap.plot(account["date"], account["wealth"] - account["target_wealth"], color=DARK_GREY)
    gap.set_ylabel("Account less targets")
    for panel in (wealth, gap):
        time_axis(panel, dated=True, ticks=6)
    return figure
