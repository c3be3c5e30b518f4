"""One strategy's targets as tables. No other module knows the columns of the table of windows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray, IntArray
from qrport.fitting.block import Block
from qrport.strategies.model import Model
from qrport.strategies.spec import is_spec, parse
from qrport.strategies.strategy import Outside, Strategy
from qrport.strategies.syntax import split_name

TEXT_COLUMNS = ("numeraire", "solver", "chosen", "overruled")
Cell = float | str | None


def intercept_column(level: int) -> str:
    return "intercept" if level == 0 else f"intercept_{level + 1}"


def windows_table(block: Block, index: pd.Index) -> pd.DataFrame:
    """A row for each date: the fit behind its target, and the target's in-sample measures."""
    first, *others = block.intercepts.T
    columns = {
        "intercept": first,
        "numeraire": pd.Series(block.numeraires, index, "string").mask(block.numeraires == ""),
        "lambda": block.lambdas,
        "objective": block.objectives,
        "duality_gap": block.duality_gaps,
        "solver": block.solvers,
        **{intercept_column(level): values for level, values in enumerate(others, 1)},
        **block.in_sample,
    }
    if (block.chosen != "").any():
        columns["chosen"] = block.chosen
    if (block.overruled != "").any():
        overruled = pd.Series(block.overruled, index, "string")
        columns["overruled"] = overruled.mask(block.overruled == "")
    return pd.DataFrame(columns, index)


def windows_table_of(rows: Sequence[Mapping[str, Cell]], index: pd.Index) -> pd.DataFrame:
    """The table of windows again, from rows that ``Backtest.last_window`` gave."""
    table = pd.DataFrame(rows, index)
    return table.astype(dict.fromkeys(table.columns.difference(TEXT_COLUMNS), float))


@dataclass(frozen=True, eq=False, kw_only=True)
class Backtest:
    """The targets of one strategy and window size, by decision date."""

    strategy: Strategy
    window: int
    lam: float | None  # None if it has several, or one for each window.
    weights: pd.DataFrame
    windows: pd.DataFrame
    candidate: bool = False  # Rolled only as a source for another policy.

    @staticmethod
    def of(
        strategy: Strategy, window: int, lam: float | None, block: Block, returns: pd.DataFrame
    ) -> "Backtest":
        index = returns.index[block.rows]
        weights = pd.DataFrame(block.weights, index, returns.columns, copy=False)
        windows = windows_table(block, index)
        return Backtest(strategy=strategy, window=window, lam=lam, weights=weights, windows=windows)

    def as_block(self, returns: pd.DataFrame) -> Block:
        """Its targets and fits as arrays again, without the in-sample measures."""
        windows = self.windows
        return Block(
            rows=self.rows(returns),
            weights=self.weights.to_numpy(),
            intercepts=self.intercepts,
            numeraires=windows["numeraire"].fillna("").to_numpy(),
            lambdas=windows["lambda"].to_numpy(),
            objectives=windows["objective"].to_numpy(),
            duality_gaps=windows["duality_gap"].to_numpy(),
            solvers=windows["solver"].to_numpy(),
            chosen=np.full(len(windows), "") if self.chosen is None else self.chosen.to_numpy(),
            # Only overlays are overruled, and no source is one.
            overruled=np.full(len(windows), ""),
        )

    def part(self, decisions: slice) -> "Backtest":
        return replace(
            self, weights=self.weights.iloc[decisions], windows=self.windows.iloc[decisions]
        )

    def followed_by(self, later: "Backtest") -> "Backtest":
        weights = pd.concat([self.weights, later.weights])
        windows = pd.concat([self.windows, later.windows])
        return replace(later, weights=weights, windows=windows)

    def over_assets(self, assets: pd.Index) -> "Backtest":
        """The same backtest, with a weight of zero in any of ``assets`` that it lacks."""
        if self.weights.columns.equals(assets):
            return self
        return replace(self, weights=self.weights.reindex(columns=assets, fill_value=0.0))

    @property
    def label(self) -> str:
        return self.strategy.label

    @property
    def intercepts(self) -> FloatArray:
        """A row for each date, and a column for each level."""
        return self.windows.filter(regex=r"^intercept(_\d+)?$").to_numpy(float)

    @property
    def chosen(self) -> pd.Series | None:
        """The spec that was held on each date, if the strategy chooses among several."""
        return self.windows.get("chosen")

    def rows(self, returns: pd.DataFrame) -> IntArray:
        """The row of ``returns`` that each decision was made on."""
        return np.asarray(returns.index.get_indexer(self.weights.index), np.int64)

    def models(self) -> list[Model]:
        """The model behind each date's target."""
        if self.chosen is None:
            return self.strategy.models * len(self.windows)
        by_label = {label: parse(label).models[0] for label in set(self.chosen)}
        return [by_label[label] for label in self.chosen]

    def last_window(self) -> dict[str, Cell]:
        """The last row of the table of windows, as plain values that can be stored."""
        row: dict[str, Cell] = {}
        for name, value in self.windows.iloc[-1].items():
            if pd.isna(value):
                row[name] = None
            else:
                row[name] = str(value) if name in TEXT_COLUMNS else float(value)
        return row

    def answers_to(self, spec: str) -> bool:
        """Whether ``spec`` is a spelling of its label, or of what that stands for."""
        if not isinstance(self.strategy, Outside) and spec == split_name(self.label)[1]:
            return True
        if isinstance(self.strategy, Outside) or not is_spec(spec):
            return spec == self.label
        return parse(spec) in (self.strategy, parse(self.label))
