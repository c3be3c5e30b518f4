"""Figures over time: wealth, drawdown, rolling measures, choices and exposures."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from qrport.report.palette import Palette
from qrport.report.style import legend_above, legend_beside, panels, time_axis
from qrport.text import printable

MOST_IN_ONE_PANEL = 7  # More strategies than this are split by family.
MOST_IN_A_FAMILY = 12  # The names that fit beside one panel.
LONGEST_TITLE = 36
RUIN_DEPTH = 0.5  # Of the least wealth that is above zero.
RUINED = " (ruined)"
SCALES = {
    "drawdown": -100,
    "annual_std": 100,
    "std": 100,
    "beta": 1,
    "sharpe": 1,
    "annual_sharpe": 1,
}
AXIS_LABELS = {
    "wealth": "Wealth (start = 100, log scale)",
    "gross_wealth": "Gross wealth (start = 100, log scale)",
    "drawdown": "Drawdown (%)",
    "annual_std": "Annualised volatility (%)",
    "std": "Volatility (% a row)",
    "beta": "Beta",
    "sharpe": "Sharpe ratio (a period)",
    "annual_sharpe": "Annualised Sharpe ratio",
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


def with_ruin_drawn(wealth: np.ndarray, everyones: pd.Series) -> np.ndarray:
    """A logarithmic scale has no place for zero, so a ruined line drops below all the others."""
    rows_ruined = np.cumsum(wealth <= 0, axis=0)
    depth = np.where(rows_ruined == 1, RUIN_DEPTH * everyones[everyones > 0].min(), np.nan)
    return np.where(rows_ruined > 0, depth, wealth)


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
            values = (
                with_ruin_drawn(values, table[column]) if is_wealth else SCALES[column] * values
            )
            panel.plot(rows["date"].to_numpy(), values, color=palette.colours[strategy])
        if is_wealth:
            wealth_axis(panel, table[column])
        panel.set_ylabel(AXIS_LABELS[column])
        time_axis(panel, dated=table["date"].dtype.kind == "M")
        ruined = set(table.loc[table[column] == 0, "strategy"]) if is_wealth else set()
        legend_beside(panel, [palette.names[each] + RUINED * (each in ruined) for each in group])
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
