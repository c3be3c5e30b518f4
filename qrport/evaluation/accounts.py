"""The tables of simulated accounts: trades, cash and equity, the gap, and capacity."""

import numpy as np
import pandas as pd

from qrport import measures
from qrport.accounts import gap
from qrport.accounts.simulation import SimulatedAccount
from qrport.evaluation.breakdowns import stacked
from qrport.evaluation.inputs import EvaluationInputs
from qrport.evaluation.realised import RealisedReturns, measured_ledger, simulated, with_backtests

WithAccounts = list[tuple[RealisedReturns, SimulatedAccount]]


def with_accounts(portfolios: list[RealisedReturns]) -> WithAccounts:
    return [(portfolio, portfolio.account) for portfolio in portfolios if portfolio.account]


def trades_table(accounts: WithAccounts, inputs: EvaluationInputs) -> pd.DataFrame:
    """A row for each order. Text is categorical, as there may be millions."""
    assets = inputs.terms.run.returns.columns
    strategies = list(dict.fromkeys(portfolio.label for portfolio, _ in accounts))
    fills = [account.fills for _, account in accounts]
    counts = [len(each.rows) for each in fills]
    columns = np.concatenate([each.columns for each in fills])
    strategy_codes = np.repeat([strategies.index(each.label) for each, _ in accounts], counts)
    table = {
        "date": inputs.index[np.concatenate([each.rows for each in fills])],
        "window": np.repeat([each.window for each, _ in accounts], counts),
        "strategy": pd.Categorical.from_codes(strategy_codes, strategies),
        "asset": pd.Categorical.from_codes(columns, assets),
        "shares": np.concatenate([each.shares for each in fills]),
        "price": np.concatenate([each.prices for each in fills]),
        "commission": np.concatenate([each.costs["commissions"] for each in fills]),
        "impact": np.concatenate([each.costs["impact"] for each in fills]),
    }
    return pd.DataFrame(table, copy=False)


def account_table(accounts: WithAccounts, index: pd.Index) -> pd.DataFrame:
    """Each account after every close's flow and trades."""
    tables = []
    for portfolio, account in accounts:
        columns = {
            "date": index[account.rows],
            **portfolio.key,
            "cash": account.cash,
            "equity": account.equity,
            "flow": account.flows,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def gap_rows(account: SimulatedAccount, periods: float) -> pd.DataFrame:
    """One account's gap from its ideal weights. It has none if either was ruined."""
    ideal = account.ideal
    if account.net[-1] <= -1 or (ideal <= -1).any():
        return pd.DataFrame()
    table = pd.DataFrame(gap.linked(account.parts, account.net, ideal, periods))
    return table.assign(annual_tracking_error=gap.tracking_error(account.net, ideal, periods))


def gap_table(accounts: WithAccounts, inputs: EvaluationInputs) -> pd.DataFrame:
    tables = {}
    for portfolio, account in accounts:
        tables[portfolio] = gap_rows(account, inputs.periods_in(portfolio.rows))
    return stacked(tables)


def capacity_row(account: SimulatedAccount, inputs: EvaluationInputs) -> dict[str, object]:
    """One size's result, with the parts of its gap in annualised return, or else in total."""
    net = account.net
    rows = account.holdings.rows
    periods = inputs.periods_in(rows)
    sharpe = float(measures.ratio(net.mean() - inputs.risk_free[rows].mean(), measures.std(net)))
    if net[-1] <= -1:  # The ratio of a ruined account can even be high.
        sharpe = np.nan
    gaps = gap_rows(account, periods)
    names = ["gap", *gap.PARTS, "annual_tracking_error"]
    return {
        "capital": account.capital,
        "annual_return": measures.annualised_return(net, periods),
        "annual_sharpe": sharpe * periods**0.5,
        "sharpe": sharpe,
        "final_wealth": measures.wealth(net)[-1],
        **(gaps[names].iloc[-1] if len(gaps) else dict.fromkeys(names, np.nan)),
        "active": measures.active(account.holdings.held).mean(),
        "orders": len(account.fills.rows),
    }


def capacity_table(portfolios: list[RealisedReturns], inputs: EvaluationInputs) -> pd.DataFrame:
    """Every strategy at every capital, the smallest first."""
    _, *others = inputs.settings.capital
    tables = {}
    for portfolio, backtest in with_backtests(portfolios):
        assert portfolio.account
        rows = [capacity_row(portfolio.account, inputs)]
        if others:
            ideal = measured_ledger(backtest, inputs.returns, inputs)
            for capital in others:
                rows.append(capacity_row(simulated(backtest, ideal, capital, inputs), inputs))
        tables[portfolio] = pd.DataFrame(rows).sort_values("capital")
    return stacked(tables)
