"""Where the results came from: years, months, drawdowns, assets and costs."""

import numpy as np
import pandas as pd

from qrport import measures
from qrport.evaluation.inputs import BASIS_POINT, EvaluationInputs
from qrport.evaluation.realised import RealisedReturns, with_backtests
from qrport.market.calendar import is_dated, labels

DEEPEST_DRAWDOWNS = 5
COSTS_BPS = (0, 2, 5, 10, 20, 30, 50)
EPOCH_YEAR = 1970  # NumPy counts months from its January.
TRADING_DAYS = 252  # In a year. Rows without dates are taken to be days.
FEWEST_ROLLING_ROWS = 24  # Half a year of monthly returns is too few for a volatility.


def stacked(tables: dict[RealisedReturns, pd.DataFrame]) -> pd.DataFrame:
    """The portfolios' tables as one, with columns for the window and the strategy in front."""
    tables = {portfolio: table for portfolio, table in tables.items() if len(table)}
    if not tables:
        return pd.DataFrame()
    whole = pd.concat(tables.values(), ignore_index=True)
    lengths = [len(table) for table in tables.values()]
    whole.insert(0, "strategy", pd.Index([each.label for each in tables]).repeat(lengths))
    whole.insert(0, "window", np.repeat([portfolio.window for portfolio in tables], lengths))
    return whole


def calendar_returns(
    portfolios: list[RealisedReturns], index: pd.Index, by_month: bool
) -> pd.DataFrame:
    """The compounded return of each year or month. ``rows`` shows where one is partial."""
    if not is_dated(index):
        return pd.DataFrame()
    months_since_epoch = index.to_numpy().astype("datetime64[M]").astype(int)
    tables = {}
    for portfolio in portfolios:
        months = months_since_epoch[portfolio.rows]
        years = months // 12
        _, starts = np.unique(months if by_month else years, return_index=True)
        columns = {"year": EPOCH_YEAR + years[starts]}
        if by_month:
            columns["month"] = months[starts] % 12 + 1
        columns["return"] = np.multiply.reduceat(1 + portfolio.net, starts) - 1
        columns["rows"] = np.diff(starts, append=len(months))
        tables[portfolio] = pd.DataFrame(columns)
    return stacked(tables)


def deepest_drawdowns(portfolio: RealisedReturns, dates: list[str]) -> pd.DataFrame:
    """One portfolio's deepest drawdowns. ``rows`` runs from the peak to the recovery or the end."""
    drawdown = measures.drawdown(portfolio.net)
    edges = np.flatnonzero(np.diff(drawdown > 0, prepend=False, append=False))
    under_water = [slice(start, stop) for start, stop in edges.reshape(-1, 2)]
    under_water.sort(key=lambda spell: -drawdown[spell].max())
    first = portfolio.rows[0]
    rows = []
    for spell in under_water[:DEEPEST_DRAWDOWNS]:
        recovered = spell.stop < len(drawdown)
        rows.append(
            {
                "depth": drawdown[spell].max(),
                "peak": dates[first + spell.start - 1],
                "trough": dates[first + spell.start + drawdown[spell].argmax()],
                "recovery": dates[first + spell.stop] if recovered else None,
                "rows": min(spell.stop + 1, len(drawdown)) - spell.start,
            }
        )
    return pd.DataFrame(rows)


def drawdowns(portfolios: list[RealisedReturns], index: pd.Index) -> pd.DataFrame:
    """Every portfolio's deepest drawdowns."""
    dates = labels(index)
    return stacked({portfolio: deepest_drawdowns(portfolio, dates) for portfolio in portfolios})


def asset_contributions(portfolios: list[RealisedReturns]) -> pd.DataFrame:
    """Each asset's part in every strategy's mean return and α-risk."""
    tables = {}
    for portfolio in portfolios:
        if portfolio.contributions is not None:
            tables[portfolio] = portfolio.contributions
    return stacked(tables)


def latest_holdings(portfolios: list[RealisedReturns]) -> pd.DataFrame:
    """The last target weights of each strategy that was not ruined, largest first."""
    tables = {}
    for portfolio, backtest in with_backtests(portfolios):
        if portfolio.ruined:
            continue
        weights = backtest.weights.iloc[-1]
        held = weights[weights != 0].sort_values(ascending=False, kind="stable")
        columns = {"date": weights.name, "asset": held.index, "weight": held.to_numpy()}
        tables[portfolio] = pd.DataFrame(columns)
    return stacked(tables)


def cost_curves(portfolios: list[RealisedReturns], inputs: EvaluationInputs) -> pd.DataFrame:
    """The results at several trading costs, in place of --cost-bps. Other charges stay."""
    tables = {}
    for portfolio, _ in with_backtests(portfolios):
        if portfolio.ruined:
            continue
        ledger = portfolio.ledger
        charges = [bps * BASIS_POINT * ledger.traded + portfolio.other_charges for bps in COSTS_BPS]
        net = np.column_stack([ledger.after(charge) for charge in charges])
        periods = inputs.periods_in(portfolio.rows)
        risk_free = inputs.risk_free[portfolio.rows].mean()
        sharpe = measures.ratio(net.mean(axis=0) - risk_free, measures.std(net))
        columns = {
            "cost_bps": COSTS_BPS,
            "sharpe": sharpe,
            "annual_sharpe": sharpe * periods**0.5,
            "annual_return": [measures.annualised_return(returns, periods) for returns in net.T],
            "final_wealth": measures.wealth(net)[-1],
        }
        tables[portfolio] = pd.DataFrame(columns)
    return stacked(tables)


def rolling_rows(inputs: EvaluationInputs) -> int:
    """The rows that a rolling measure covers: half a year, if that is enough."""
    periods = np.nan_to_num(inputs.periods, nan=TRADING_DAYS)
    return max(round(periods / 2), FEWEST_ROLLING_ROWS)


def rolling(portfolios: list[RealisedReturns], inputs: EvaluationInputs) -> pd.DataFrame:
    """Each portfolio's rolling volatility and, if there is a benchmark, its rolling beta."""
    span = rolling_rows(inputs)
    tables = {}
    for portfolio in portfolios:
        net = pd.Series(portfolio.net)
        volatility = net.rolling(span).std()
        columns = {
            "date": inputs.index[portfolio.rows],
            "std": volatility,
            "annual_std": volatility * inputs.periods**0.5,
        }
        if inputs.benchmark is not None:
            risk_free = inputs.risk_free[portfolio.rows]
            benchmark_excess = pd.Series(inputs.benchmark[portfolio.rows] - risk_free)
            covariance = (net - risk_free).rolling(span).cov(benchmark_excess)
            columns["beta"] = covariance / benchmark_excess.rolling(span).var()
        tables[portfolio] = pd.DataFrame(columns)[span - 1 :]
    return stacked(tables)
