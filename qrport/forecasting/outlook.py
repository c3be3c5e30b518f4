"""One portfolio's risk on the row after the data: its forecast, its parts and its worst past."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from qrport import notices
from qrport.arrays import BoolArray, FloatArray
from qrport.forecasting.flattery import Fitting
from qrport.forecasting.forecast import TOO_NEW, UNKNOWN_SHARE, Forecaster, Forecasts
from qrport.forecasting.history import History, is_cash
from qrport.market.calendar import labels, periods_per_year
from qrport.market.exposures import Exposure
from qrport.notebook import card
from qrport.notices import Notice
from qrport.settings import RISK_LEVELS
from qrport.text import listed

BREACHED = 11  # An exit code.
WORST = 5  # Spans of each length.
WEEKS_A_YEAR = 52
FORECAST_COLUMNS = ["value_at_risk", "expected_shortfall"]


@dataclass(frozen=True)
class Forecast:
    """The losses of the next row at one level, as shares of wealth. None if there is a reason."""

    level: float
    value_at_risk: float | None
    expected_shortfall: float | None
    reason: str | None = None


@dataclass(frozen=True, eq=False)
class Risk:
    """The result of ``risk``. Losses are positive, and ``equity`` turns them into money."""

    portfolio: str
    date: str  # Of the last row of data.
    equity: float | None
    forecasts: list[Forecast]
    contributions: pd.DataFrame  # By asset: its weight, and its part in each level's shortfall.
    exposures: pd.DataFrame
    stress: pd.DataFrame
    notices: list[Notice] = field(default_factory=list)
    exit_code: int = 0

    def table(self) -> pd.DataFrame:
        """The forecasts, also in money if the equity is known."""
        table = pd.DataFrame(map(vars, self.forecasts)).drop(columns="reason").astype(float)
        for name in FORECAST_COLUMNS if self.equity else ():
            table[f"{name}_money"] = table[name] * self.equity
        return table

    def _repr_html_(self) -> str:
        title = f"{self.portfolio}, after {self.date}"
        return card(title, {"equity": self.equity}, notices.messages(self.notices), self.table())


def missing(levels: Sequence[float], reason: str) -> list[Forecast]:
    return [Forecast(level, None, None, reason) for level in levels]


def last_forecasts(found: Forecasts, levels: Sequence[float]) -> list[Forecast]:
    if reason := found.reasons[-1]:
        return missing(levels, reason)
    columns = zip(
        levels, found.value_at_risk[-1].tolist(), found.expected_shortfall[-1].tolist(), strict=True
    )
    return [Forecast(*each) for each in columns]


def without_data(weights: pd.Series, assets: pd.Index) -> pd.Series:
    return weights[~weights.index.isin(assets) & (weights != 0)]


def covering(returns: pd.DataFrame, weights: pd.Series) -> pd.DataFrame:
    """The returns, with a blank column for each holding that they lack, which gets a stand-in."""
    lacking = without_data(weights, returns.columns).index
    return returns.reindex(columns=returns.columns.append(lacking)) if len(lacking) else returns


def forecaster_of(returns: pd.DataFrame, cash_columns: Collection[str]) -> Forecaster:
    return Forecaster(returns.to_numpy(), is_cash(returns.columns, cash_columns))


def forecast_of(
    returns: pd.DataFrame,
    weights: pd.Series,
    fitting: Fitting | None,
    cash_columns: Collection[str],
    levels: Sequence[float] = RISK_LEVELS,
) -> list[Forecast]:
    """The forecast for weights that have no record of their own."""
    covered = covering(returns, weights)
    lacking = covered.columns[returns.shape[1] :]
    if fitting:
        fitting = replace(fitting, weights=np.pad(fitting.weights, (0, len(lacking))))
    held = weights.reindex(covered.columns, fill_value=0.0).to_numpy()[None]
    found = forecaster_of(covered, cash_columns).forecast(held, len(returns), levels, fitting)
    if len(lacking) and found.reasons[-1] == TOO_NEW:
        return missing(levels, f"the data lacks {listed(lacking)}, and {TOO_NEW}")
    return last_forecasts(found, levels)


def contributions(
    forecaster: Forecaster, weights: pd.Series, forecasts: list[Forecast]
) -> pd.DataFrame:
    """Each position's share of the risk, and so of each level's shortfall."""
    table = weights.rename("weight").rename_axis("asset").reset_index()
    table["share"] = forecaster.parts(weights.to_numpy()) if forecasts[0].reason is None else np.nan
    for each in forecasts:
        table[f"shortfall_{each.level:g}"] = table["share"] * (each.expected_shortfall or 0.0)
    held = table[table["weight"] != 0]
    return held.sort_values("share", ascending=False, kind="stable", ignore_index=True)


def exposure_rows(
    weights: pd.Series, in_data: pd.Series, exposures: Sequence[Exposure]
) -> pd.DataFrame:
    """The totals of ``weights``, and the exposures of those that are ``in_data``."""
    held = in_data.to_numpy()
    rows: list[tuple[str, float, float | None, float | None]] = [
        ("long", weights[weights > 0].sum(), None, None),
        ("short", weights[weights < 0].sum(), None, None),
        ("cash", round(1 - weights.sum(), 12) + 0.0, None, None),
    ]
    for name, values, least, most in exposures:
        rows.append((name, float(held[held != 0] @ values[-1][held != 0]), least, most))
    table = pd.DataFrame(rows, columns=["exposure", "amount", "min", "max"])
    return table.astype({"min": float, "max": float})


def span_losses(returns: FloatArray, weights: FloatArray, rows: int) -> FloatArray:
    """What weights lose if they are held over each run of ``rows`` rows."""
    spans = len(returns) - rows + 1
    growth = np.prod([1 + returns[start : start + spans] for start in range(rows)], axis=0)
    return (1 - growth) @ weights


def made_up_rows(history: History, weights: pd.Series) -> BoolArray:
    """Those on which over a tenth of the weights' exposure had no returns of its own."""
    held = weights.to_numpy() != 0
    sizes = history.exposures(weights.to_numpy()[None], len(history.returns))[0, held]
    return history.is_stand_in[:, held] @ sizes > UNKNOWN_SHARE * sizes.sum()


def stress(returns: pd.DataFrame, forecaster: Forecaster, weights: pd.Series) -> pd.DataFrame:
    """The rows and the weeks in which today's weights would have lost most. No two overlap.

    The ``made_up_rows`` are left out.
    """
    week = round((periods_per_year(returns.index) or 0) / WEEKS_A_YEAR)
    lengths = {"day": 1, "week": week} if week > 1 else {"row": 1}
    held = weights.to_numpy() != 0
    dates = labels(returns.index)
    is_made_up = made_up_rows(forecaster.history, weights)
    known = forecaster.history.by_asset()[:, held]
    rows = []
    for span, length in lengths.items():
        if len(returns) < length:
            continue
        losses = span_losses(known, weights.to_numpy()[held], length)
        losses[sliding_window_view(is_made_up, length).any(axis=1)] = 0
        for _ in range(WORST):
            start = int(losses.argmax())
            if losses[start] <= 0:
                break
            rows.append((span, dates[start], dates[start + length - 1], losses[start]))
            losses[max(start - length + 1, 0) : start + length] = 0
    return pd.DataFrame(rows, columns=["span", "first", "last", "loss"]).astype({"loss": float})
