"""A finished backtest: the returns, the settings, and each strategy's weights."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qrport.arrays import IntArray
from qrport.errors import InputError, suggest
from qrport.market.panel import Panel
from qrport.settings import Settings
from qrport.strategies.spec import Strategy, parse

SYNTHETIC = "Synthetic data: these are not market returns."
LOOKS_AHEAD = "Looks ahead: lambda was calibrated on the full sample."


@dataclass(frozen=True)
class Origin:
    """Where the returns came from, and what reading them assumed."""

    source: str
    synthetic: bool
    holidays: int
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    @staticmethod
    def of(panel: Panel) -> "Origin":
        notes = tuple(panel.notes.assumptions()), tuple(panel.notes.warnings)
        return Origin(panel.source, panel.synthetic, panel.holidays, *notes)


@dataclass(frozen=True, eq=False)
class Backtest:
    strategy: Strategy
    window: int
    lam: float | None
    weights: pd.DataFrame
    windows: pd.DataFrame
    candidate: bool = False  # Rolled only for pqr:auto to choose from.

    @property
    def label(self) -> str:
        return self.strategy.label

    def rows(self, returns: pd.DataFrame) -> IntArray:
        return np.asarray(returns.index.get_indexer(self.weights.index), np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The result of ``rollwindow``. Public: ``returns``, ``settings`` and the methods below."""

    returns: pd.DataFrame
    settings: Settings
    origin: Origin
    backtests: tuple[Backtest, ...]
    live: bool = False  # A book's record: its decisions could not have looked ahead.

    def strategies(self) -> list[tuple[str, int]]:
        """Each (spec, window size) in the run."""
        return [(backtest.label, backtest.window) for backtest in shown(self)]

    def weights(self, strategy: str, window: int) -> pd.DataFrame:
        """Target weights by decision date."""
        return find(self, strategy, window).weights.copy()

    def windows(self, strategy: str, window: int) -> pd.DataFrame:
        """Intercept, numeraire, objective, duality gap and in-sample measures by decision date."""
        return find(self, strategy, window).windows.copy()

    def __repr__(self) -> str:
        return f"<Run of {self.strategies()} on {self.origin.source}>"


def shown(run: Run) -> list[Backtest]:
    return sorted((b for b in run.backtests if not b.candidate), key=lambda b: b.window)


def find(run: Run, spec: str, window: int) -> Backtest:
    strategy = parse(spec)
    for backtest in shown(run):
        if (backtest.strategy, backtest.window) == (strategy, window):
            return backtest
    hint = suggest(spec, [label for label, size in run.strategies() if size == window])
    raise InputError(f"The run has no {spec!r} with window {window}.{hint}")


def looks_ahead(run: Run) -> bool:
    calibrated = any(backtest.strategy.calibrated for backtest in run.backtests)
    return run.settings.calibration == "full" and calibrated and not run.live


def caveats(run: Run) -> list[str]:
    """What every output of the run has to say."""
    return [SYNTHETIC] * run.origin.synthetic + [LOOKS_AHEAD] * looks_ahead(run)
