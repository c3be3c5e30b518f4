"""The tables of each strategy's risk forecasts, and of their tests."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qrport import notices
from qrport.arrays import FloatArray, IntArray
from qrport.backtest.ledger import AssetLedger
from qrport.backtest.result import Backtest
from qrport.evaluation.inputs import EvaluationInputs
from qrport.forecasting import coverage
from qrport.forecasting.flattery import Fitting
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

    def on(self, rows: IntArray) -> "ForecastRecord":
        kept = np.isin(self.rows, rows)
        columns: list[Any] = [each[kept] for each in self]
        return ForecastRecord(*columns)


def fitting_of(backtest: Backtest, ledger: AssetLedger, returns: pd.DataFrame) -> Fitting | None:
    """The fit that a backtest's ledger begins with."""
    if not backtest.strategy.fitted:
        return None
    return Fitting(
        weights=ledger.held[0],
        positions=float(np.nan_to_num(backtest.windows["active"].iloc[0])),
        window=backtest.window,
        stop=int(backtest.rows(returns)[0]) + 1,
    )


def forecast_record(
    backtest: Backtest, as_known: AssetLedger, ledger: AssetLedger, inputs: EvaluationInputs
) -> ForecastRecord:
    """Forecasts for the holdings ``as_known`` on each row, beside what the ``ledger`` earned."""
    levels = inputs.settings.risk_level
    fitting = fitting_of(backtest, as_known, inputs.run.returns)
    found = inputs.forecaster.forecast(as_known.held, int(ledger.rows[0]), levels, fitting)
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
    )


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
    """A row for each level. A row without a forecast, or with nothing at risk, is not tested."""
    known = record.on(record.rows[record.expected_shortfall[:, 0] > 0])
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
