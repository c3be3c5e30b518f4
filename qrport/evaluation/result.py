"""The result of an evaluation, and ways to read it."""

import math
from dataclasses import dataclass, field

import pandas as pd

from qrport.errors import InputError, suggest
from qrport.evaluation.performance import FULL
from qrport.notebook import card
from qrport.notices import Notice
from qrport.settings import EvaluationSettings
from qrport.strategies.spec import is_spec, parse
from qrport.strategies.sweeps import ShortNames
from qrport.strategies.syntax import split_name
from qrport.text import listed

NOTEBOOK_COLUMNS = [
    *("window", "strategy", "period", "annual_return", "annual_std", "annual_sharpe"),
    *("max_drawdown", "final_wealth", "traded_turnover", "active"),
]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The result of ``evaluate``. ``tables`` holds those further tables that apply to the run."""

    settings: EvaluationSettings
    metrics: pd.DataFrame
    wealth: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    caveats: list[str]
    baselines: dict[int, str] = field(default_factory=dict)  # By window size.
    benchmark: str | None = None  # Its name.
    rolling_rows: int = 0  # That each of the rolling measures covers.
    notices: list[Notice] = field(default_factory=list)
    # Those of the notices that say what could make the findings wrong, by window size.
    limitations: dict[int, list[Notice]] = field(default_factory=dict)
    trades: pd.DataFrame | None = None  # Of the simulated accounts, if there are any,
    account: pd.DataFrame | None = None  # and their cash and equity.
    side_files: list[str] = field(default_factory=list)  # What each was taken to mean.
    names: ShortNames = field(default_factory=lambda: ShortNames({}))
    periods: float = math.nan  # Rows a year.
    risk_free: pd.Series = field(default_factory=pd.Series)  # Its return on each row.

    def returns(self, strategy: str, window: int | None = None) -> pd.Series:
        """One strategy's net returns by date, as quantstats takes them.

        Args:
            strategy: Its spec or name, or ``"benchmark"``.
            window: Its window size, if the run has several.
        """
        label = label_of(strategy, list(self.wealth["strategy"].unique()))
        rows = self.wealth[self.wealth["strategy"] == label]
        sizes = rows["window"].unique().tolist()
        if window is None and len(sizes) == 1:
            window = sizes[0]
        if window not in sizes:
            raise InputError(f"Give window= for {strategy!r}: one of {listed(sizes)}.")
        rows = rows[rows["window"] == window]
        return rows.set_index("date")["return"].dropna().rename(label)

    def _repr_html_(self) -> str:
        facts = {"further tables": ", ".join(self.tables)}
        return card("Out of sample", facts, self.caveats, self.metrics[NOTEBOOK_COLUMNS])


def label_of(strategy: str, labels: list[str]) -> str:
    """The label that ``strategy`` is, or is another spelling of."""
    if strategy in labels:
        return strategy
    for label in labels:
        if is_spec(label) and split_name(label)[1] == strategy:
            return label
        if is_spec(label) and is_spec(strategy) and parse(label) == parse(strategy):
            return label
    raise InputError(f"The run has no {strategy!r}.{suggest(strategy, labels)}")


def full_period(evaluation: Evaluation) -> pd.DataFrame:
    """The metrics without those of the sub-periods."""
    return evaluation.metrics[evaluation.metrics["period"] == FULL]


def of_window(evaluation: Evaluation, name: str, window: int) -> pd.DataFrame:
    """A table's rows for one window size. The metrics are those of the full period."""
    if name == "metrics":
        table = full_period(evaluation)
    else:
        table = evaluation.tables.get(name, pd.DataFrame({"window": []}))
    return table[table["window"] == window]


def is_annualised(table: pd.DataFrame) -> bool:
    """Whether a table has annualised measures, for which the rows in a year must be known."""
    return bool(table["annual_return"].notna().any())


def sharpe_column(table: pd.DataFrame) -> str:
    """The column of the Sharpe ratio to quote: the annualised one, if there is one."""
    return "annual_sharpe" if is_annualised(table) else "sharpe"
