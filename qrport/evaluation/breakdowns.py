"""Where the results came from: years, months, drawdowns, assets and costs."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from qrport import measures
from qrport.backtest.result import Backtest
from qrport.evaluation.records import Record
from qrport.evaluation.terms import BASIS_POINT, Terms
from qrport.market.calendar import is_dated, labels

DEEPEST = 5
COSTS_BPS = (0, 2, 5, 10, 20, 30, 50)


def keyed(parts: Iterable[tuple[Record, pd.DataFrame]]) -> pd.DataFrame:
    """One table of many, with the window and the strategy in front."""
    parts = [(item, table) for item, table in parts if len(table)]
    if not parts:
        return pd.DataFrame()
    whole = pd.concat([table for _, table in parts], ignore_index=True)
    lengths = [len(table) for _, table in parts]
    whole.insert(0, "strategy", np.repeat([item.label for item, _ in parts], lengths))
    whole.insert(0, "window", np.repeat([item.window for item, _ in parts], lengths))
    return whole


def calendar_returns(records: list[Record], index: pd.Index, by_month: bool) -> pd.DataFrame:
    """The first and last years or months may be partial: ``rows`` shows it."""
    if not is_dated(index):
        return pd.DataFrame()
    months = index.to_numpy().astype("datetime64[M]").astype(int)

    def table(item: Record) -> pd.DataFrame:
        own = months[item.rows]
        starts = np.flatnonzero(np.diff(own if by_month else own // 12, prepend=-(10**9)))
        columns = {"year": 1970 + own[starts] // 12}
        if by_month:
            columns["month"] = own[starts] % 12 + 1
        growth = np.multiply.reduceat(1 + item.net, starts)
        return pd.DataFrame(
            columns | {"return": growth - 1, "rows": np.diff(starts, append=len(own))}
        )

    return keyed((item, table(item)) for item in records)


def drawdowns(records: list[Record], index: pd.Index) -> pd.DataFrame:
    """``rows`` runs from the peak to the recovery, or to the last row if there was none."""
    dates = labels(index)

    def table(item: Record) -> pd.DataFrame:
        fall, first = measures.drawdown(item.net), item.rows[0]
        edges = np.flatnonzero(np.diff(fall > 0, prepend=False, append=False))
        spells = sorted(
            zip(edges[::2], edges[1::2], strict=True), key=lambda s: -fall[s[0] : s[1]].max()
        )
        return pd.DataFrame(
            {
                "depth": fall[start:stop].max(),
                "peak": dates[first + start - 1],
                "trough": dates[first + start + fall[start:stop].argmax()],
                "recovery": dates[first + stop] if stop < len(fall) else None,
                "rows": min(stop + 1, len(fall)) - start,
            }
            for start, stop in spells[:DEEPEST]
        )

    return keyed((item, table(item)) for item in records)


def asset_contributions(records: list[Record]) -> pd.DataFrame:
    return keyed((item, item.contributions) for item in records if item.contributions is not None)


def latest_holdings(records: list[Record]) -> pd.DataFrame:
    def table(backtest: Backtest) -> pd.DataFrame:
        weights = backtest.weights.iloc[-1]
        held = weights[weights != 0].sort_values(ascending=False, kind="stable")
        return pd.DataFrame({"date": weights.name, "asset": held.index, "weight": held.to_numpy()})

    return keyed(
        (item, table(item.backtest)) for item in records if item.backtest and not item.ruined
    )


def cost_curves(records: list[Record], terms: Terms) -> pd.DataFrame:
    """One cost for all assets, in place of the evaluation's own. Fees on shorts stay."""

    def table(item: Record) -> pd.DataFrame:
        net = np.column_stack(
            [
                item.ledger.after(bps * BASIS_POINT * item.ledger.traded + item.fees)
                for bps in COSTS_BPS
            ]
        )
        periods, risk_free = terms.periods_in(item.rows), terms.risk_free[item.rows].mean()
        sharpe = measures.ratio(net.mean(axis=0) - risk_free, measures.std(net))
        columns = {
            "cost_bps": COSTS_BPS,
            "sharpe": sharpe,
            "annual_sharpe": sharpe * periods**0.5,
            "annual_return": [measures.yearly_growth(each, periods) for each in net.T],
            "final_wealth": measures.wealth(net)[-1],
        }
        return pd.DataFrame(columns)

    return keyed((item, table(item)) for item in records if item.backtest and not item.ruined)


def rolling_rows(terms: Terms) -> int:
    """Half a year, and no fewer than two dozen rows."""
    return max(round(np.nan_to_num(terms.periods, nan=252) / 2), 24)


def rolling(records: list[Record], terms: Terms) -> pd.DataFrame:
    span = rolling_rows(terms)

    def table(item: Record) -> pd.DataFrame:
        net, std = pd.Series(item.net), pd.Series(item.net).rolling(span).std()
        columns = {
            "date": terms.index[item.rows],
            "std": std,
            "annual_std": std * terms.periods**0.5,
        }
        if terms.benchmark is not None:
            risk_free = terms.risk_free[item.rows]
            benchmark = pd.Series(terms.benchmark[item.rows] - risk_free)
            columns["beta"] = (net - risk_free).rolling(span).cov(benchmark) / benchmark.rolling(
                span
            ).var()
        return pd.DataFrame(columns)[span - 1 :]

    return keyed((item, table(item)) for item in records)
