"""What each backtest earned, row by row."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qrport import measures
from qrport.arrays import FloatArray, IntArray
from qrport.backtest.ledger import AssetLedger, Ledger, asset_ledger
from qrport.backtest.result import Backtest
from qrport.backtest.run import Run, shown
from qrport.errors import InputError, NothingEarnedError
from qrport.evaluation.terms import Terms
from qrport.market.calendar import labels

BENCHMARK = "benchmark"


@dataclass(frozen=True, eq=False)
class Record:
    """It ends with the data, or on the row that ruined it."""

    window: int
    label: str
    ledger: Ledger
    fees: FloatArray  # On shorts.
    net: FloatArray
    backtest: Backtest | None = None  # The benchmark has none,
    contributions: pd.DataFrame | None = None  # and no assets.

    @property
    def key(self) -> dict[str, object]:
        return {"window": self.window, "strategy": self.label}

    @property
    def rows(self) -> IntArray:
        return self.ledger.rows

    @property
    def ruined(self) -> bool:
        return bool(self.net[-1] <= -1)


def charged(sizes: FloatArray, totals: FloatArray, rate: FloatArray | float) -> FloatArray:
    return sizes @ rate if isinstance(rate, np.ndarray) else rate * totals


def earn(course: AssetLedger, terms: Terms) -> tuple[Ledger, FloatArray, FloatArray]:
    """The ledger, its fees and its net returns."""
    ledger = course.totals()
    fees = charged(-np.minimum(course.held, 0), ledger.shorts, terms.borrow)
    net = ledger.after(charged(course.trades, ledger.traded, terms.cost) + fees)
    ruin = np.flatnonzero(np.minimum(net, ledger.gross) <= -1 + 1e-12)
    if not len(ruin):
        return ledger, fees, net
    lived = int(ruin[0]) + 1
    return course.part(slice(lived)).totals(), fees[:lived], np.append(net[: lived - 1], -1.0)


def contributions(
    course: AssetLedger, net: FloatArray, alpha: float, assets: pd.Index
) -> pd.DataFrame:
    """Each asset's part of the mean and of the α-risk. With a row for costs, they sum to those."""
    gains = course.part(slice(len(net))).gains()
    worst = np.argsort(net, kind="stable")[: measures.lowest_count(len(net), alpha)]
    parts = {"mean": gains.mean(axis=0), "alpha_risk": -gains[worst].mean(axis=0)}
    table = pd.DataFrame({"asset": assets, **parts})[course.held.any(axis=0)]
    rest = {
        "mean": net.mean() - parts["mean"].sum(),
        "alpha_risk": -net[worst].mean() - parts["alpha_risk"].sum(),
    }
    table = table.sort_values("mean", ascending=False, kind="stable")
    if abs(rest["mean"]) > 1e-15:
        table = pd.concat([table, pd.DataFrame([{"asset": "(costs)", **rest}])])
    return table


def record(run: Run, backtest: Backtest, terms: Terms) -> Record:
    rows, lag = backtest.rows(run.returns), terms.settings.lag
    course = asset_ledger(backtest.weights.to_numpy(), rows, terms.returns, lag)
    if not len(course.rows):
        raise NothingEarnedError(
            f"{backtest.label} has earned no return yet: the data ends on "
            f"{labels(run.returns.index[-1:])[0]}, before its first weights take effect."
        )
    ledger, fees, net = earn(course, terms)
    parts = contributions(course, net, terms.settings.alpha, run.returns.columns)
    return Record(backtest.window, backtest.label, ledger, fees, net, backtest, parts)


def records_of(run: Run, terms: Terms) -> list[Record]:
    """By window size, with the benchmark last in each."""
    records = []
    for window, backtests in itertools.groupby(shown(run), lambda backtest: backtest.window):
        own = [record(run, backtest, terms) for backtest in backtests]
        records += own
        if terms.benchmark is not None:
            if any(item.label == BENCHMARK for item in own):
                raise InputError(
                    f"The run has a strategy named {BENCHMARK!r}, so it can have no other."
                )
            rows = np.arange(min(item.rows[0] for item in own), len(run.returns))
            earned = terms.benchmark[rows]
            ledger = Ledger.of_index(rows, earned)
            records.append(Record(window, BENCHMARK, ledger, np.zeros(len(rows)), earned))
    return records


def by_window(records: list[Record]) -> Iterator[tuple[int, list[Record]]]:
    for window, group in itertools.groupby(records, lambda item: item.window):
        yield window, list(group)
