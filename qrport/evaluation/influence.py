"""How much of each result rests on suspect values. The weights stay as they were fitted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport import measures
from qrport.accounts.simulation import SimulatedAccount
from qrport.arrays import FloatArray
from qrport.backtest.ledger import AssetLedger
from qrport.backtest.run import Run
from qrport.evaluation.inputs import EvaluationInputs
from qrport.evaluation.realised import RealisedReturns, after_costs, measured_ledger
from qrport.market import suspects
from qrport.market.calendar import rows_through
from qrport.market.suspects import Suspect

SMALLEST_EFFECT = 1e-4  # A suspect that moved a return by a basis point or less is not listed.


class Replacement(NamedTuple):
    """A suspect, where it is among the returns, and what would stand there without it."""

    suspect: Suspect
    rows: slice
    column: int
    values: FloatArray | float


def replacements(run: Run) -> Iterator[Replacement]:
    """A replacement for each suspect: its twin's returns, its proposal, or else zero."""
    returns = run.returns
    for suspect in (*suspects.jumps(returns), *run.origin.dead_prices, *suspects.twins(returns)):
        if suspect.asset not in returns.columns:
            continue
        column = returns.columns.get_loc(suspect.asset)
        if suspect.twin:
            own = returns[suspect.asset]
            of_twin = returns[suspect.twin].where(own.notna()).fillna(own)
            yield Replacement(suspect, slice(0, len(returns)), column, of_twin.to_numpy())
        else:
            row = rows_through(returns.index, suspect.date, "date", inclusive=False)
            yield Replacement(suspect, slice(row, row + 1), column, suspect.proposed or 0.0)


def effect_of(replacement: Replacement, holdings: AssetLedger, as_read: FloatArray) -> float:
    """What a suspect added to the returns of a ledger that was made without it."""
    first = holdings.rows[0]
    start = max(replacement.rows.start - first, 0)
    stop = max(replacement.rows.stop - first, 0)
    cells = slice(start, stop), replacement.column
    with_suspect = np.nan_to_num(as_read[first:][cells])
    without = np.nan_to_num(holdings.returns[cells])
    return float(holdings.held[cells] @ (with_suspect - without))


def listed_effects(
    found: list[Replacement], holdings: AssetLedger, as_read: FloatArray
) -> Iterator[dict[str, object]]:
    """One strategy's rows of the table of suspects."""
    for replacement in found:
        effect = effect_of(replacement, holdings, as_read)
        if abs(effect) > SMALLEST_EFFECT:
            suspect = replacement.suspect
            yield {
                "asset": suspect.asset,
                "date": suspect.date,
                "reason": suspect.reason,
                "return": suspect.value,
                "effect": effect,
            }


def sharpe_ratio(net: FloatArray, risk_free: FloatArray) -> float:
    """The Sharpe ratio of returns that begin with the risk-free rates, and may end sooner."""
    mean_excess = net.mean() - risk_free[: len(net)].mean()
    return float(measures.ratio(mean_excess, measures.std(net)))


def with_gap_of(account: SimulatedAccount, ideal: FloatArray) -> FloatArray:
    """Other ideal returns, plus the account's gap from its own for as long as it lasted."""
    gaps = np.zeros(len(ideal))
    gaps[: len(account.net)] = account.net - account.ideal
    if account.net[-1] <= -1 and account.ideal[-1] <= -1:
        gaps[len(account.net) - 1] = 0
    return ideal + gaps


def influence(
    run: Run, portfolios: list[RealisedReturns], inputs: EvaluationInputs
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What each suspect added to each strategy, and every strategy's result without them all."""
    found = list(replacements(run))
    if not found:
        return pd.DataFrame(), pd.DataFrame()
    cleaned = inputs.returns.copy()
    for replacement in found:
        cleaned[replacement.rows, replacement.column] = replacement.values

    effects = []
    results = []
    for portfolio in portfolios:
        net_without = portfolio.net  # The benchmark is left as it is.
        if backtest := portfolio.backtest:
            holdings = measured_ledger(backtest, cleaned, inputs)
            net_without = after_costs(holdings, inputs).net
            if portfolio.account:  # It is taken to lag its weights by as much as it did.
                net_without = with_gap_of(portfolio.account, holdings.totals().gross)
            for effect in listed_effects(found, holdings, inputs.returns):
                effects.append(portfolio.key | effect)
        risk_free = inputs.risk_free[portfolio.rows[0] :]
        results.append(
            {
                **portfolio.key,
                "final_wealth": measures.wealth(portfolio.net)[-1],
                "sharpe": sharpe_ratio(portfolio.net, risk_free),
                "final_wealth_without": measures.wealth(net_without)[-1],
                "sharpe_without": sharpe_ratio(net_without, risk_free),
            }
        )
    if not effects:
        return pd.DataFrame(), pd.DataFrame()
    return pd.DataFrame(effects).astype({"return": float}), pd.DataFrame(results)
