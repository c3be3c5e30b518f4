"""How much of each result rests on suspect values. The weights stay as they were fitted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qrport import measures
from qrport.arrays import FloatArray
from qrport.backtest.ledger import asset_ledger
from qrport.backtest.run import Run
from qrport.evaluation.records import Record, earn
from qrport.evaluation.terms import Terms
from qrport.market import suspects
from qrport.market.calendar import rows_through
from qrport.market.suspects import Suspect

SMALLEST_EFFECT = 1e-4


def replacements(run: Run) -> Iterator[tuple[Suspect, slice, int, FloatArray | float]]:
    """Each suspect with its rows, its column, and what would stand there without it."""
    index, assets = run.returns.index, run.returns.columns
    for each in (
        *suspects.jumps(run.returns),
        *run.origin.dead_prices,
        *suspects.twins(run.returns),
    ):
        if each.asset not in assets:
            continue
        column = assets.get_loc(each.asset)
        if each.twin:
            own = run.returns[each.asset]
            yield (
                each,
                slice(None),
                column,
                run.returns[each.twin].where(own.notna()).fillna(own).to_numpy(),
            )
        else:
            row = rows_through(index, each.date, "date", inclusive=False)
            yield each, slice(row, row + 1), column, each.proposed or 0.0


def influence(run: Run, records: list[Record], terms: Terms) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What each suspect added to each strategy, and every strategy's result without them all."""
    found = list(replacements(run))
    if not found:
        return pd.DataFrame(), pd.DataFrame()
    returns, cleaned = terms.returns, terms.returns.copy()
    for _, rows, column, values in found:
        cleaned[rows, column] = values

    effects, results = [], []
    for item in records:
        net = item.net
        if item.backtest:
            decided = item.backtest.weights.to_numpy(), item.backtest.rows(run.returns)
            course = asset_ledger(*decided, cleaned, terms.settings.lag)
            net, first = earn(course, terms)[2], item.rows[0]
            for each, rows, column, _ in found:
                start, stop, _ = rows.indices(len(returns))
                earned = slice(max(start, first), max(stop, first))
                held = course.held[earned.start - first : earned.stop - first, column]
                was, without = (np.nan_to_num(one[earned, column]) for one in (returns, cleaned))
                effect = float(held @ (was - without))
                if abs(effect) > SMALLEST_EFFECT:
                    facts = {
                        "asset": each.asset,
                        "date": each.date,
                        "reason": each.reason,
                        "return": each.value,
                    }
                    effects.append(item.key | facts | {"effect": effect})
        results.append(
            item.key
            | outcome(item.net, item, terms)
            | {f"{k}_without": v for k, v in outcome(net, item, terms).items()}
        )
    if not effects:
        return pd.DataFrame(), pd.DataFrame()
    return pd.DataFrame(effects).astype({"return": float}), pd.DataFrame(results)


def outcome(net: FloatArray, item: Record, terms: Terms) -> dict[str, float]:
    risk_free = terms.risk_free[item.rows[0] :][: len(net)].mean()
    sharpe = measures.ratio(net.mean() - risk_free, measures.std(net))
    return {"final_wealth": measures.wealth(net)[-1], "sharpe": float(sharpe)}
