"""The terms of an evaluation, row by row: returns, costs, the risk-free rate and the benchmark."""

import logging

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray, IntArray
from qrport.backtest.result import Run, shown
from qrport.errors import InputError
from qrport.market.alignment import Given, accrued, compounded
from qrport.market.calendar import periods_per_year
from qrport.settings import EvaluationSettings
from qrport.text import listed, spelling_of

log = logging.getLogger("qrport")

BASIS_POINT = 1e-4
EVERY_OTHER = "*"
ENOUGH_DATES = 60


def by_asset(rate: float | Given, run: Run, option: str) -> FloatArray | float:
    if not isinstance(rate, Given):
        return rate * BASIS_POINT
    assets = run.returns.columns
    rates = dict(zip(map(spelling_of(assets), rate.keys), rate.values, strict=True))
    if unknown := sorted(set(rates) - {*assets, EVERY_OTHER}):
        log.warning("%s lists %s, which the data lacks.", option, listed(unknown))
    held = np.any([backtest.weights.any() for backtest in shown(run)], axis=0)
    if EVERY_OTHER not in rates and (unlisted := [a for a in assets[held] if a not in rates]):
        raise InputError(
            f"{option} has no rate for {listed(unlisted)}. Add each, or a row for the asset "
            f"{EVERY_OTHER}, which stands for all others."
        )
    return np.array([rates.get(a, rates.get(EVERY_OTHER, 0)) for a in assets]) * BASIS_POINT


class Terms:
    """``settings`` holds its tables as ``Given``. Rows before ``first`` are earned by nobody."""

    def __init__(self, run: Run, settings: EvaluationSettings) -> None:
        self.settings, self.index = settings, run.returns.index
        self.returns = np.ascontiguousarray(run.returns)  # The ledger reads by row.
        starts = (int(backtest.rows(run.returns)[0]) + settings.lag + 1 for backtest in shown(run))
        self.first = min(*starts, len(self.index) - 1)
        self.usual_periods = periods_per_year(self.index) or np.nan
        self.periods = self.periods_in(np.arange(self.first, len(self.index)))
        if np.isnan(self.periods) and (settings.borrow_bps or settings.risk_free):
            raise InputError("The data has no dates, so yearly rates need --periods-per-year.")
        periods = np.nan_to_num(self.periods, nan=1)
        self.cost = by_asset(settings.cost_bps, run, "--cost-bps")
        self.borrow = by_asset(settings.borrow_bps, run, "--borrow-bps") / periods

        self.risk_free = np.zeros(len(self.index))
        if isinstance(settings.risk_free, Given):
            self.risk_free[self.first :] = accrued(
                settings.risk_free, self.index, self.first, periods, "--risk-free"
            )
        else:
            self.risk_free[:] = (1 + settings.risk_free) ** (1 / periods) - 1

        self.benchmark: FloatArray | None = None
        self.benchmark_name: str | None = None
        self.notes: list[str] = []
        if given := benchmark_of(run, settings):
            series, note = compounded(given, self.index, self.first, "--benchmark")
            self.benchmark, self.benchmark_name = series.reindex(self.index).to_numpy(), given.name
            self.notes = [note] if note else []

    def periods_in(self, rows: IntArray) -> float:
        """Rows a year. A calendar can change, so it is judged on those rows if there are enough."""
        if self.settings.periods_per_year:
            return self.settings.periods_per_year
        own = periods_per_year(self.index[rows]) if len(rows) >= ENOUGH_DATES else None
        return own or self.usual_periods


def series_of(run: Run) -> pd.DataFrame:
    """Those that can be named as the benchmark."""
    if run.benchmark is None or run.benchmark.name in run.returns:
        return run.returns
    return run.returns.join(run.benchmark)


def benchmark_of(run: Run, settings: EvaluationSettings) -> Given | None:
    if isinstance(settings.benchmark, str):
        return Given.of(series_of(run)[settings.benchmark])
    if settings.benchmark is None and run.benchmark is not None:
        return Given.of(run.benchmark)
    return settings.benchmark
