"""The tables of each strategy's risk forecasts, and of their tests."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qrport import notices
from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.backtest.ledger import AssetLedger
from qrport.backtest.result import Backtest
from qrport.backtest.run import Run
from qrport.evaluation.inputs import EvaluationInputs
from qrport.forecasting import coverage
from qrport.forecasting.flattery import Fitting
from qrport.forecasting.forecast import OPEN_SHARE, Forecasts
from qrport.market.calendar import labels
from qrport.notices import Notice
from qrport.text import counted


class ForecastRecord(NamedTuple):
    """A strategy's forecasts beside what its weights earned, before costs."""

    rows: IntArray
    earned: FloatArray
    value_at_risk: FloatArray  # A column for each level, as the next two have.
    expected_shortfall: FloatArray
    simulated: FloatArray  # The value at risk by historical simulation.
    reasons: np.ndarray
    written_off: FloatArray  # The share of wealth that was held, and that the forecast lacks.
    is_idle: BoolArray  # Whether what was held was mostly closed, or could not lose.

    def on(self, rows: IntArray) -> "ForecastRecord":
        kept = np.isin(self.rows, rows)
        columns: list[Any] = [each[kept] for each in self]
        return ForecastRecord(*columns)


class Spell(NamedTuple):
    """The rows of a ledger under one strategy and window, and the fit that they begin with."""

    ledger: AssetLedger
    fitting: Fitting | None


def spells(run: Run, backtest: Backtest, ledger: AssetLedger) -> Iterator[Spell]:
    """A backtest is one spell. In a book, each amendment begins another."""
    rows = backtest.rows(run.returns)
    periods = [(each.until, each.is_fitted, each.window) for each in run.earlier_terms]
    periods.append((len(run.returns), backtest.strategy.fitted, backtest.window))
    start = 0
    for until, is_fitted, window in periods:
        stop = int(rows[ledger.decisions].searchsorted(until))
        part = ledger.part(slice(start, stop))
        start = stop
        if not len(part.rows):
            continue
        decision = part.decisions[0]
        fitting = Fitting(
            weights=part.held[0],
            positions=float(np.nan_to_num(backtest.windows["active"].iloc[decision])),
            window=window,
            stop=int(rows[decision]) + 1,
        )
        yield Spell(part, fitting if is_fitted else None)


def forecast_record(
    backtest: Backtest, as_known: AssetLedger, ledger: AssetLedger, inputs: EvaluationInputs
) -> ForecastRecord:
    """Forecasts for the holdings ``as_known`` on each row, beside what the ``ledger`` earned."""
    levels = inputs.settings.risk_level
    parts = [
        inputs.forecaster.forecast(part.held, int(part.rows[0]), levels, fitting)
        for part, fitting in spells(inputs.run, backtest, as_known)
    ]
    found = Forecasts(*map(np.concatenate, zip(*parts, strict=True)))
    earned = np.einsum("ij,ij->i", ledger.held, np.nan_to_num(ledger.returns))
    simulated = np.column_stack([coverage.historical_simulation(earned, level) for level in levels])
    return ForecastRecord(
        rows=ledger.rows,
        earned=earned,
        value_at_risk=found.value_at_risk,
        expected_shortfall=found.expected_shortfall,
        simulated=simulated,
        reasons=found.reasons,
        written_off=written_off(as_known, ledger),
        is_idle=is_closed(ledger, inputs) | cannot_lose(ledger, inputs),
    )


def is_closed(ledger: AssetLedger, inputs: EvaluationInputs) -> BoolArray:
    is_blank = np.isnan(ledger.returns)
    if not is_blank.any():
        return np.zeros(len(ledger.rows), bool)
    sizes = inputs.forecaster.history.exposures(ledger.held, int(ledger.rows[0]))
    return sizes.sum(axis=1, where=~is_blank) < OPEN_SHARE * sizes.sum(axis=1)


def cannot_lose(ledger: AssetLedger, inputs: EvaluationInputs) -> BoolArray:
    """The rows on which only assets that never fell are held, as a deposit is."""
    can_fall = (inputs.returns < 0).any(axis=0)
    is_at_risk = np.where(can_fall, ledger.held != 0, ledger.held < 0)
    return np.count_nonzero(is_at_risk, axis=1) == 0


def written_off(as_known: AssetLedger, ledger: AssetLedger) -> FloatArray:
    """By row, the share of wealth that was in a halt which had passed for a delisting."""
    if as_known is ledger:
        return np.zeros(len(ledger.rows))
    gapped = np.flatnonzero(np.isnan(ledger.returns).any(axis=0))
    was_blank = np.isnan(ledger.returns[:-1, gapped])
    is_lacking = was_blank & (as_known.held[1:, gapped] == 0)
    return np.r_[0, (np.abs(ledger.held[1:, gapped]) * is_lacking).sum(axis=1)]


def forecast_rows(record: ForecastRecord, inputs: EvaluationInputs) -> pd.DataFrame:
    levels = inputs.settings.risk_level
    columns = {
        "date": inputs.index[record.rows.repeat(len(levels))],
        "level": np.tile(levels, len(record.rows)),
        "value_at_risk": record.value_at_risk.ravel(),
        "expected_shortfall": record.expected_shortfall.ravel(),
    }
    if record.reasons.any():
        columns["reason"] = record.reasons.repeat(len(levels))
    return pd.DataFrame(columns)


def coverage_rows(record: ForecastRecord, inputs: EvaluationInputs) -> pd.DataFrame:
    """A row for each level. A row without a forecast, or with nothing to lose, is not tested."""
    known = record.on(record.rows[(record.expected_shortfall[:, 0] > 0) & ~record.is_idle])
    if not len(known.rows):
        return pd.DataFrame()
    rows = []
    for column, level in enumerate(inputs.settings.risk_level):
        tests = coverage.backtest(
            known.earned,
            known.value_at_risk[:, column],
            known.expected_shortfall[:, column],
            known.simulated[:, column],
            level,
        )
        rows.append({"level": level} | tests)
    return pd.DataFrame(rows)


def missing_notices(label: str, record: ForecastRecord, index: pd.Index) -> Iterator[Notice]:
    for reason in filter(None, dict.fromkeys(record.reasons)):
        dates = labels(index[record.rows[record.reasons == reason]])
        span = f"{counted(len(dates), 'date')} from {dates[0]}"
        message = f"{label} has no risk forecast on {span}: {reason}."
        yield notices.info("forecast-missing", message, dates=dates)
