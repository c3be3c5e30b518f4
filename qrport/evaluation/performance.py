"""The table of metrics, overall and between splits, and the paths of wealth."""

import itertools
import logging

import numpy as np
import pandas as pd

from qrport import measures
from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.evaluation.records import Record, by_window
from qrport.evaluation.terms import BASIS_POINT, Terms
from qrport.market.calendar import labels, rows_through

log = logging.getLogger("qrport")

FULL = "full"


def split_points(
    records: list[Record], index: pd.Index, splits: tuple[str, ...]
) -> dict[int, list[int]]:
    """For each window size, the rows that bound its sub-periods. A split is [WINDOW=]DATE."""
    firsts = {window: min(item.rows[0] for item in group) for window, group in by_window(records)}
    points: dict[int, set[int]] = {window: set() for window in firsts}
    for split in splits:
        only, _, when = str(split).rpartition("=")
        cut, sizes = (
            rows_through(index, when, "--split"),
            [w for w in firsts if only in ("", str(w))],
        )
        inside = [window for window in sizes if firsts[window] < cut < len(index)]
        if not inside:
            spans = (f"{w}: {' to '.join(labels(index[[row, -1]]))}" for w, row in firsts.items())
            raise InputError(f"--split {split} is in no out-of-sample period ({'; '.join(spans)}).")
        for window in sizes:
            if window in inside:
                points[window].add(cut)
            else:
                log.warning(
                    "--split %s is outside window %d's out-of-sample period.", split, window
                )
    return {window: [firsts[window], *sorted(cuts), len(index)] for window, cuts in points.items()}


def break_even(item: Record, part: slice, risk_free: FloatArray) -> float:
    """The cost, in basis points, at which final wealth is only what cash would have made."""
    ledger, cash = item.ledger, np.log1p(risk_free).mean()
    growth, traded, fees = 1 + ledger.gross[part], ledger.traded[part], item.fees[part]

    def gains(cost: float) -> bool:
        kept = np.maximum(growth * np.maximum(1 - cost * traded - fees, 0), 1e-300)
        return bool(np.log(kept).mean() > cash)

    if traded.max() < 1e-12 or not gains(0):
        return np.nan
    low, high = 0.0, 1 / traded.max()
    while high - low > 1e-12 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if gains(middle) else (low, middle)
    return low / BASIS_POINT


def of_positions(item: Record, part: slice) -> dict[str, float]:
    if item.backtest is None:
        return dict.fromkeys(("turnover", "active", "short", "intercept_mean"), np.nan)
    decisions = np.unique(item.ledger.decisions[part])
    begun = decisions[decisions > (item.ledger.decisions[part.start - 1] if part.start else 0)]
    weights, windows = item.backtest.weights.to_numpy(), item.backtest.windows
    changes = np.abs(weights[begun] - weights[begun - 1]).sum(axis=1)
    return {
        "turnover": changes.mean() if len(changes) else np.nan,
        **{name: windows[name].to_numpy()[decisions].mean() for name in ("active", "short")},
        "intercept_mean": windows["intercept"].iloc[decisions].mean(),
    }


def against(
    net: FloatArray, benchmark: FloatArray, risk_free: FloatArray, periods: float
) -> dict[str, float]:
    excess, benchmark_excess, lead = net - risk_free, benchmark - risk_free, net - benchmark
    beta = float(measures.beta(excess, benchmark_excess))
    alpha, tracking = excess.mean() - beta * benchmark_excess.mean(), measures.std(lead)
    information = float(measures.ratio(lead.mean(), tracking))
    found = {
        "beta": beta,
        "alpha": alpha,
        "tracking_error": float(tracking),
        "information_ratio": information,
        "annual_alpha": (1 + alpha) ** periods - 1 if alpha > -1 else np.nan,
        "annual_tracking_error": float(tracking) * periods**0.5,
        "annual_information_ratio": information * periods**0.5,
    }
    for name, rows in (("up_capture", benchmark > 0), ("down_capture", benchmark < 0)):
        found[name] = found[f"annual_{name}"] = np.nan
        if rows.any():
            ours, theirs = (
                measures.yearly_growth(each[rows], periods) for each in (net, benchmark)
            )
            found[name] = net[rows].mean() / benchmark[rows].mean()
            found[f"annual_{name}"] = ours / theirs if theirs else np.nan
    return found


def measure(item: Record, part: slice, period: str, terms: Terms) -> dict:
    ledger, net, rows, settings = item.ledger, item.net[part], item.rows[part], terms.settings
    risk_free, periods = terms.risk_free[rows], terms.periods_in(rows)
    found = measures.distribution(net, settings.alpha, settings.psi, float(risk_free.mean()))
    first, last = labels(terms.index[rows[[0, -1]]])
    final, fall = measures.wealth(net)[-1], measures.drawdown(net).max()
    growth, sortino = measures.yearly_growth(net, periods), float(measures.sortino(net - risk_free))
    row = {
        **item.key,
        "period": period,
        **{name: float(value) for name, value in found.items()},
        "final_wealth": final,
        "max_drawdown": fall,
        **of_positions(item, part),
        "annual_return": growth,
        "annual_std": float(found["std"]) * periods**0.5,
        "annual_sharpe": float(found["sharpe"]) * periods**0.5,
        "gross_final_wealth": measures.wealth(ledger.gross[part])[-1],
        "traded_turnover": ledger.traded[part].mean(),
        "gross_exposure": ledger.exposure[part].mean(),
        "break_even_bps": break_even(item, part, risk_free),
        "missing_returns": int(ledger.unpriced[part].sum()),
        "ruined_on": last if final == 0 else None,
        "first": first,
        "last": last,
        "rows": len(net),
        "sortino": sortino,
        "annual_sortino": sortino * periods**0.5,
        "calmar": growth / fall if fall else np.nan,
    }
    if terms.benchmark is not None:
        row |= against(net, terms.benchmark[rows], risk_free, periods)
    return row


def metrics(records: list[Record], terms: Terms) -> pd.DataFrame:
    """A strategy has no row for a sub-period before it began, or after its ruin."""
    points, rows = split_points(records, terms.index, terms.settings.split), []
    for window, group in by_window(records):
        rows += [measure(item, slice(0, None), FULL, terms) for item in group]
        for start, stop in itertools.pairwise(points[window]) if len(points[window]) > 2 else ():
            period = " to ".join(labels(terms.index[[start, stop - 1]]))
            for item in group:
                part = slice(*item.rows.searchsorted([start, stop]))
                if len(item.net[part]):
                    rows.append(measure(item, part, period, terms))
    return pd.DataFrame(rows)


def wealth_paths(records: list[Record], index: pd.Index) -> pd.DataFrame:
    """After a ruin there is no return, and wealth stays at zero."""
    paths = []
    for item in records:
        dates = index[item.rows[0] :]
        net, gross = (
            np.pad(each, (0, len(dates) - len(each)), constant_values=np.nan)
            for each in (item.net, item.ledger.gross)
        )
        columns = {
            "return": net,
            "wealth": measures.wealth(np.nan_to_num(net)),
            "drawdown": measures.drawdown(np.nan_to_num(net)),
            "gross_return": gross,
            "gross_wealth": measures.wealth(np.nan_to_num(gross)),
        }
        paths.append(pd.DataFrame({"date": dates, **item.key, **columns}))
    return pd.concat(paths, ignore_index=True)
