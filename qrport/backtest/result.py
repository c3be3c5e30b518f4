"""A finished backtest: the returns, the settings, and each strategy's weights."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qrport.arrays import IntArray
from qrport.errors import InputError, suggest
from qrport.fitting.windows import Block, Frame
from qrport.market.panel import Correction, Panel
from qrport.market.suspects import Suspect, unmended_zeros
from qrport.notebook import card
from qrport.settings import Settings
from qrport.strategies.model import Model
from qrport.strategies.spec import is_spec, parse
from qrport.strategies.strategy import Outside, Strategy
from qrport.text import counted, listed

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
    corrections: tuple[Correction, ...] = ()
    dead_prices: tuple[Suspect, ...] = ()  # The returns alone do not show these.

    @staticmethod
    def of(panel: Panel) -> "Origin":
        notes = tuple(panel.notes.assumptions()), tuple(panel.notes.warnings)
        return Origin(
            panel.source,
            panel.synthetic,
            panel.holidays,
            *notes,
            panel.corrections,
            tuple(unmended_zeros(panel)),
        )


@dataclass(frozen=True, eq=False)
class Backtest:
    strategy: Strategy
    window: int
    lam: float | None
    weights: pd.DataFrame
    windows: pd.DataFrame
    candidate: bool = False  # Rolled only as a source for another policy.

    @property
    def label(self) -> str:
        return self.strategy.label

    def rows(self, returns: pd.DataFrame) -> IntArray:
        return np.asarray(returns.index.get_indexer(self.weights.index), np.int64)

    def answers_to(self, spec: str) -> bool:
        """Whether ``spec`` is a spelling of its label, or of what that stands for."""
        if isinstance(self.strategy, Outside) or not is_spec(spec):
            return spec == self.label
        return parse(spec) in (self.strategy, parse(self.label))

    def models(self) -> list[Model]:
        """The model behind each date's target."""
        if "chosen" not in self.windows:
            return self.strategy.models * len(self.windows)
        by_label = {label: parse(label).models[0] for label in set(self.windows["chosen"])}
        return [by_label[label] for label in self.windows["chosen"]]


def tabulate(strategy: Strategy, frame: Frame, block: Block, returns: pd.DataFrame) -> Backtest:
    index = returns.index[frame.rows]
    unfitted = {
        "intercept": np.nan,
        "numeraire": "",
        "lambda": np.nan,
        "objective": np.nan,
        "duality_gap": np.nan,
        "solver": "none",
    }
    columns = {name: values for name, values in block.items() if name != "weights"}
    windows = pd.DataFrame(unfitted | columns, index).astype({"numeraire": "string"})
    windows["numeraire"] = windows["numeraire"].mask(windows["numeraire"] == "")
    weights = pd.DataFrame(block["weights"], index, returns.columns, copy=False)
    lam = frame.lambdas[strategy.only_model] if strategy.only_model else None
    return Backtest(strategy, frame.window, lam, weights, windows)


def as_block(backtest: Backtest) -> Block:
    """The inverse of ``tabulate``."""
    windows = backtest.windows.fillna({"numeraire": ""})
    columns = {name: column.to_numpy() for name, column in windows.items()}
    return columns | {"weights": backtest.weights.to_numpy()}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The result of ``rollwindow``. Public: ``returns``, ``settings`` and the methods below."""

    returns: pd.DataFrame
    settings: Settings
    origin: Origin
    backtests: tuple[Backtest, ...]
    benchmark: pd.Series | None = None
    live: bool = False  # A book's record: its decisions could not have looked ahead.
    held: pd.Series | None = None  # A book's weights now,
    notes: tuple[tuple[str, str], ...] = ()  # and its notes, each with its date.

    def strategies(self) -> list[tuple[str, int]]:
        """Each (spec, window size) in the run."""
        return [(backtest.label, backtest.window) for backtest in shown(self)]

    def weights(self, strategy: str, window: int) -> pd.DataFrame:
        """Target weights by decision date."""
        return find(self, strategy, window).weights.copy()

    def windows(self, strategy: str, window: int) -> pd.DataFrame:
        """Intercept, numeraire, objective, duality gap and in-sample measures by decision date."""
        return find(self, strategy, window).windows.copy()

    def _repr_html_(self) -> str:
        rows = [
            {"strategy": each.label, "window": each.window, "decisions": len(each.weights)}
            | {"first": each.weights.index[0], "last": each.weights.index[-1]}
            for each in shown(self)
        ]
        return card(f"Run on {self.origin.source}", {}, caveats(self), pd.DataFrame(rows))

    def __repr__(self) -> str:
        return f"<Run of {self.strategies()} on {self.origin.source}>"


def shown(run: Run) -> list[Backtest]:
    return sorted((b for b in run.backtests if not b.candidate), key=lambda b: b.window)


def find(run: Run, spec: str, window: int) -> Backtest:
    for backtest in shown(run):
        if backtest.window == window and backtest.answers_to(spec):
            return backtest
    hint = suggest(spec, [label for label, size in run.strategies() if size == window])
    raise InputError(f"The run has no {spec!r} with window {window}.{hint}")


def looks_ahead(run: Run) -> bool:
    calibrated = any(model.calibrated for each in run.backtests for model in each.strategy.models)
    return run.settings.calibration == "full" and calibrated and not run.live


def data_caveats(origin: Origin | Panel) -> list[str]:
    found = [SYNTHETIC] if origin.synthetic else []
    if late := sum(each.hindsight for each in origin.corrections):
        made = counted(len(origin.corrections), "correction")
        found.append(f"Corrected data: {made}, {late:,} with hindsight.")
    return found


def caveats(run: Run) -> list[str]:
    """What every output of the run has to say."""
    found = data_caveats(run.origin)
    if looks_ahead(run):
        found.append(LOOKS_AHEAD)
    outside = [each.label for each in run.backtests if isinstance(each.strategy, Outside)]
    if outside:
        found.append(
            f"Outside weights ({listed(dict.fromkeys(outside))}): qrport cannot vouch that they "
            "were made without hindsight."
        )
    return found
