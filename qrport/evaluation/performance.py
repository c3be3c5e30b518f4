"""What each backtest earned out of sample, overall and between splits."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from qrport import measures
from qrport.arrays import FloatArray
from qrport.backtest.ledger import Ledger, replay
from qrport.backtest.result import Backtest, Run
from qrport.errors import InputError
from qrport.market.calendar import labels, periods_per_year, rows_through
from qrport.settings import EvaluationSettings

log = logging.getLogger("qrport")

FULL = "full"
BASIS_POINT = 1e-4


@dataclass(frozen=True)
class Rates:
    """The settings' yearly rates, per row."""

    periods: float  # A year; NaN for data without dates.
    cost: float
    borrow: float
    risk_free: float

    @staticmethod
    def of(run: Run, settings: EvaluationSettings) -> "Rates":
        periods = settings.periods_per_year or periods_per_year(run.returns.index)
        if not periods and (settings.borrow_bps or settings.risk_free):
            raise InputError("The data has no dates, so yearly rates need --periods-per-year.")
        return Rates(
            periods or np.nan,
            settings.cost_bps * BASIS_POINT,
            settings.borrow_bps * BASIS_POINT / (periods or 1),
            (1 + settings.risk_free) ** (1 / (periods or 1)) - 1,
        )


@dataclass(frozen=True, eq=False)
class Record:
    """What one backtest earned."""

    backtest: Backtest
    ledger: Ledger
    dates: pd.Index
    net: FloatArray

    @property
    def key(self) -> dict[str, object]:
        return {"window": self.backtest.window, "strategy": self.backtest.label}


def record(run: Run, backtest: Backtest, rates: Rates, lag: int) -> Record:
    ledger = replay(
        backtest.weights.to_numpy(), backtest.rows(run.returns), run.returns.to_numpy(), lag
    )
    if not len(ledger.rows):
        raise InputError(
            f"{backtest.label} has earned no return yet: the data ends on "
            f"{labels(run.returns.index[-1:])[0]}, before its first weights take effect."
        )
    dates = run.returns.index[ledger.rows]
    return Record(backtest, ledger, dates, ledger.net(rates.cost, rates.borrow))


def split_points(records: list[Record], splits: tuple[str, ...]) -> dict[int, list[int]]:
    """For each window size, the rows that begin a new sub-period. A split is [WINDOW=]DATE."""
    dates = {item.backtest.window: item.dates for item in records}
    points: dict[int, set[int]] = {window: set() for window in dates}
    for split in splits:
        only, _, when = str(split).rpartition("=")
        cuts = {w: rows_through(dates[w], when, "--split") for w in dates if only in ("", str(w))}
        inside = {w: cut for w, cut in cuts.items() if 0 < cut < len(dates[w])}
        if not inside:
            spans = (f"{w}: {' to '.join(labels(days[[0, -1]]))}" for w, days in dates.items())
            raise InputError(f"--split {split} is in no out-of-sample period ({'; '.join(spans)}).")
        for window in cuts.keys() - inside.keys():
            log.warning("--split %s is outside window %d's out-of-sample period.", split, window)
        for window, cut in inside.items():
            points[window].add(cut)
    return {window: sorted(cuts) for window, cuts in points.items()}


def break_even(ledger: Ledger, part: slice, rates: Rates) -> float:
    """The cost, in basis points, at which final wealth is only what cash would have made."""

    def surplus(cost: float) -> float:
        growth = np.maximum(1 + ledger.net(cost, rates.borrow)[part], 1e-300)
        return float(np.log(growth).mean() - np.log1p(rates.risk_free))

    most_traded = ledger.traded[part].max()
    if most_traded < 1e-12 or surplus(0) <= 0 or surplus(1 / most_traded) > 0:
        return np.nan
    return float(brentq(surplus, 0, 1 / most_traded, xtol=1e-14)) / BASIS_POINT


def measure(item: Record, part: slice, rates: Rates, settings: EvaluationSettings) -> dict:
    ledger, net, dates = item.ledger, item.net[part], labels(item.dates[part])
    found = measures.distribution(net, settings.alpha, settings.psi, rates.risk_free)
    wealth = measures.wealth(net)
    decisions = np.unique(ledger.decisions[part])
    begun = decisions[decisions > (ledger.decisions[part.start - 1] if part.start else 0)]
    weights, windows = item.backtest.weights.to_numpy(), item.backtest.windows
    changes = np.abs(weights[begun] - weights[begun - 1]).sum(axis=1)
    return {
        **item.key,
        "period": FULL if len(net) == len(item.net) else f"{dates[0]} to {dates[-1]}",
        **{name: float(value) for name, value in found.items()},
        "final_wealth": wealth[-1],
        "max_drawdown": measures.drawdown(net).max(),
        "turnover": changes.mean() if len(changes) else np.nan,
        "active": measures.active(weights[decisions]).mean(),
        "short": measures.short(weights[decisions]).mean(),
        "intercept_mean": windows["intercept"].iloc[decisions].mean(),
        "annual_return": (wealth[-1] / measures.INITIAL_WEALTH) ** (rates.periods / len(net)) - 1,
        "annual_std": float(found["std"]) * rates.periods**0.5,
        "annual_sharpe": float(found["sharpe"]) * rates.periods**0.5,
        "gross_final_wealth": measures.wealth(ledger.gross[part])[-1],
        "traded_turnover": ledger.traded[part].mean(),
        "gross_exposure": ledger.exposure[part].mean(),
        "break_even_bps": break_even(ledger, part, rates),
        "missing_returns": int(ledger.unpriced[part].sum()),
        "ruined_on": dates[int((wealth == 0).argmax())] if wealth[-1] == 0 else None,
        "first": dates[0],
        "last": dates[-1],
        "rows": len(net),
    }


def metrics(records: list[Record], rates: Rates, settings: EvaluationSettings) -> pd.DataFrame:
    points, rows = split_points(records, settings.split), []
    for window, cuts in points.items():
        parts = [slice(0, None), *(map(slice, [0, *cuts], [*cuts, None]) if cuts else ())]
        same_size = [item for item in records if item.backtest.window == window]
        rows += [measure(item, part, rates, settings) for part in parts for item in same_size]
    return pd.DataFrame(rows)


def wealth_paths(records: list[Record]) -> pd.DataFrame:
    paths = (
        {
            "date": item.dates,
            **item.key,
            "return": item.net,
            "wealth": measures.wealth(item.net),
            "drawdown": measures.drawdown(item.net),
            "gross_return": item.ledger.gross,
            "gross_wealth": measures.wealth(item.ledger.gross),
        }
        for item in records
    )
    return pd.concat(map(pd.DataFrame, paths), ignore_index=True)
