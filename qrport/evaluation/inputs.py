"""An evaluation's inputs on the run's rows: returns, costs, risk-free rate and benchmark."""

from functools import cached_property

import numpy as np
import pandas as pd

from qrport.accounts.flows import flows_by_row
from qrport.accounts.terms import Terms
from qrport.arrays import FloatArray, IntArray
from qrport.backtest.halts import halts
from qrport.backtest.run import Run, shown
from qrport.errors import InputError
from qrport.evaluation.period import first_rows, start_row
from qrport.forecasting.forecast import Forecaster
from qrport.forecasting.history import is_cash
from qrport.market.alignment import accrued, covered_rows, in_spelling_of
from qrport.market.benchmarks import joined_benchmark
from qrport.market.calendar import periods_per_year
from qrport.market.declarations import INPUTS
from qrport.market.inputs import Input, days_of
from qrport.market.universe import short_gaps
from qrport.settings import EvaluationSettings
from qrport.text import listed

BASIS_POINT = 1e-4
EVERY_OTHER = "*"  # In a file of costs, the asset that stands for all those not listed.
ENOUGH_DATES = 60  # Fewer rows than this do not show their calendar reliably.


def setting_as_input(settings: EvaluationSettings, name: str) -> Input:
    """A setting as an ``Input``, even if it was given as a plain number."""
    value = getattr(settings, name)
    return value if isinstance(value, Input) else Input.constant(name, value)


def cost_rate(settings: EvaluationSettings, name: str, run: Run) -> FloatArray | float:
    """A cost as a share of the value that it is charged on: one for all, or one for each asset."""
    flag = INPUTS[name].flag
    assets = run.returns.columns
    rates = in_spelling_of(assets, setting_as_input(settings, name), flag, EVERY_OTHER)
    if rates.assets is None:
        return rates.values.item() * BASIS_POINT
    for_others = rates.of_assets([EVERY_OTHER]).values.item()
    by_asset = rates.of_assets(assets, for_others).row(0)
    ever_held = np.any([backtest.weights.any() for backtest in shown(run)], axis=0)
    if unlisted := list(assets[ever_held & np.isnan(by_asset)]):
        raise InputError(
            f"{flag} has no rate for {listed(unlisted)}. Add each, or a row for the asset "
            f"{EVERY_OTHER}, which stands for all others."
        )
    return np.nan_to_num(by_asset) * BASIS_POINT


def series_of(run: Run) -> pd.DataFrame:
    """The series that can be named as the benchmark."""
    stored = run.inputs.get("benchmark")
    if stored is None or stored.name in run.returns:
        return run.returns
    return run.returns.join(stored.to_table())


def benchmark_of(run: Run, settings: EvaluationSettings) -> Input | None:
    """The benchmark that the settings give, or else the one stored with the run."""
    if isinstance(settings.benchmark, str):
        return Input.by_date(series_of(run)[settings.benchmark])
    return settings.benchmark or run.inputs.get("benchmark")


class EvaluationInputs:
    """The returns, costs, risk-free rate and benchmark of an evaluation, aligned to the run.

    Rates are per row. ``periods`` is the number of rows in a year, or NaN if that is unknown.
    """

    def __init__(self, run: Run, settings: EvaluationSettings) -> None:
        self.run = run
        self.settings = settings
        self.index = run.returns.index
        self.returns = np.ascontiguousarray(run.returns)  # The ledger reads by row.

        # No strategy earns an earlier row, so rates and the benchmark need not cover those.
        first = min(start_row(run, settings), len(self.index) - 1)
        self.first = first

        self.usual_periods = periods_per_year(self.index) or np.nan
        self.periods = self.periods_in(np.arange(first, len(self.index)))
        if np.isnan(self.periods) and (settings.borrow_bps or settings.risk_free):
            raise InputError("The data has no dates, so yearly rates need --periods-per-year.")
        periods = np.nan_to_num(self.periods, nan=1)
        self.trading_cost = cost_rate(settings, "cost_bps", run)
        self.borrow_fee = cost_rate(settings, "borrow_bps", run) / periods

        rate = setting_as_input(settings, "risk_free")
        self.risk_free = np.zeros(len(self.index))
        dates_are_ends = run.origin.dates_are_ends
        covered = covered_rows(self.index, dates_are_ends)
        self.risk_free[first:] = accrued(rate, covered, first, periods, "--risk-free")

        self.benchmark: FloatArray | None = None
        self.given_benchmark = benchmark_of(run, settings)
        self.benchmark_name: str | None = None
        if benchmark := self.given_benchmark:
            earned = joined_benchmark(benchmark, run.returns, first, "--benchmark", dates_are_ends)
            self.benchmark = earned.as_of(days_of(self.index)).values[:, 0]
            self.benchmark_name = benchmark.name

    @cached_property
    def flows(self) -> Input | None:
        """The flows, without those that are outside a period that was asked for."""
        flows: Input | None = self.settings.flows
        if flows is None or flows.dates is None or flows.dates.dtype != days_of(self.index).dtype:
            return flows
        days = days_of(self.index)
        is_cut = self.settings.start or self.settings.common
        first = flows.dates.searchsorted(days[self.first - 1]) if is_cut else 0
        stop = flows.dates.searchsorted(days[-1], side="right") if self.settings.end else None
        return flows.rows(slice(first, stop))

    @cached_property
    def hindsight_matters(self) -> bool:
        """Whether some gap turned out to be other than it looked: a delisting, or a long halt."""
        apparent = short_gaps(self.returns, self.run.settings.max_gap)
        return bool((apparent != halts(self.returns)).any())

    @cached_property
    def forecaster(self) -> Forecaster:
        run = self.run
        return Forecaster(self.returns, is_cash(run.returns.columns, run.settings.cash_column))

    @cached_property
    def terms(self) -> Terms:
        """What a simulated account meets. Every flow must fall while all the accounts are open."""
        last_to_begin = max(*first_rows(self.run, self.settings.lag), self.first)
        all_open = min(last_to_begin - 1, len(self.index) - 1)
        return Terms(
            run=self.run,
            settings=self.settings,
            spread=self.trading_cost,
            borrow_fee=self.borrow_fee,
            risk_free=self.risk_free,
            flows=flows_by_row(self.flows, self.index, all_open),
        )

    def periods_in(self, rows: IntArray) -> float:
        """The rows in a year. A calendar can change, so these rows decide if there are enough."""
        if self.settings.periods_per_year:
            return self.settings.periods_per_year
        own = periods_per_year(self.index[rows]) if len(rows) >= ENOUGH_DATES else None
        return own or self.usual_periods
