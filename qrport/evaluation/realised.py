"""What each strategy and the benchmark earned, row by row, after costs."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport import measures, notices
from qrport.accounts.simulation import SimulatedAccount, Simulation
from qrport.arrays import FloatArray, IntArray
from qrport.backtest.ledger import AssetLedger, Ledger
from qrport.backtest.result import Backtest
from qrport.backtest.run import Run, caps_in, constraints_in, investable_in, shown
from qrport.errors import InputError, NothingEarnedError
from qrport.evaluation.forecasts import ForecastRecord, forecast_record
from qrport.evaluation.inputs import EvaluationInputs
from qrport.evaluation.ledgers import ledger_as_known, ledger_of
from qrport.market.calendar import labels

BENCHMARK = "benchmark"
TOTAL_LOSS = -1 + 1e-12  # A return of -100%, with room for round-off.
NEGLIGIBLE_COST = 1e-15  # Of the mean return. Less is the round-off of summing over assets.


class RuinedEarlierError(InputError):
    """A strategy has nothing left to measure."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RealisedReturns:
    """One portfolio's realised returns. They end with the data, or on the row that ruined it.

    The portfolio is a strategy with one window size, or the benchmark, which has neither a
    backtest nor contributions.
    """

    window: int
    label: str
    ledger: Ledger
    other_charges: FloatArray  # All but --cost-bps, as shares of wealth.
    net: FloatArray
    backtest: Backtest | None = None
    contributions: pd.DataFrame | None = None
    unpriced_columns: tuple[int, ...] = ()  # The assets that it ever held without a return.
    account: SimulatedAccount | None = None  # Which earned them, if they are not the weights' own.
    forecasts: ForecastRecord | None = None

    @property
    def key(self) -> dict[str, object]:
        """The columns that identify the portfolio in a table."""
        return {"window": self.window, "strategy": self.label}

    @property
    def rows(self) -> IntArray:
        """The rows of the run's returns that it earned."""
        return self.ledger.rows

    @property
    def ruined(self) -> bool:
        return bool(self.net[-1] <= -1)


class AfterCosts(NamedTuple):
    """A ledger with its net returns and its charges but --cost-bps, all cut short at a ruin."""

    ledger: Ledger
    other_charges: FloatArray
    net: FloatArray


def charges(by_asset: FloatArray, totals: FloatArray, rate: FloatArray | float) -> FloatArray:
    """Each row's charge on some amounts, at one rate for all assets or at a rate for each."""
    return by_asset @ rate if isinstance(rate, np.ndarray) else rate * totals


def after_costs(holdings: AssetLedger, inputs: EvaluationInputs) -> AfterCosts:
    """What the holdings earn once their trades and their short positions are paid for."""
    ledger = holdings.totals()
    borrow_fees = charges(-np.minimum(holdings.held, 0), ledger.shorts, inputs.borrow_fee)
    trading_costs = charges(holdings.trades, ledger.traded, inputs.trading_cost)
    net = ledger.after(trading_costs + borrow_fees)
    total_losses = np.flatnonzero(np.minimum(net, ledger.gross) <= TOTAL_LOSS)
    if not len(total_losses):
        return AfterCosts(ledger, borrow_fees, net)
    ruin = int(total_losses[0])
    return AfterCosts(
        ledger=holdings.part(slice(ruin + 1)).totals(),
        other_charges=borrow_fees[: ruin + 1],
        net=np.append(net[:ruin], -1.0),
    )


def contributions(
    holdings: AssetLedger, net: FloatArray, alpha: float, assets: pd.Index
) -> pd.DataFrame:
    """Each asset's part of the mean and of the α-risk. With a row for costs, they sum to those."""
    gains = holdings.part(slice(len(net))).gains()
    ever_held = holdings.held.any(axis=0)
    if holdings.interest.any():
        gains = np.column_stack([gains, holdings.interest[: len(net)]])
        assets = assets.append(pd.Index(["(cash)"]))
        ever_held = np.append(ever_held, True)
    worst_rows = np.argsort(net, kind="stable")[: measures.lowest_count(len(net), alpha)]
    of_mean = gains.mean(axis=0)
    of_risk = -gains[worst_rows].mean(axis=0)
    table = pd.DataFrame({"asset": assets, "mean": of_mean, "alpha_risk": of_risk})
    table = table[ever_held].sort_values("mean", ascending=False, kind="stable")
    costs = {
        "asset": "(costs)",
        "mean": net.mean() - of_mean.sum(),
        "alpha_risk": -net[worst_rows].mean() - of_risk.sum(),
    }
    if abs(costs["mean"]) > NEGLIGIBLE_COST:
        table = pd.concat([table, pd.DataFrame([costs])])
    return table


def unpriced_columns(holdings: AssetLedger) -> tuple[int, ...]:
    """The assets that had no return on some row on which they were held."""
    unpriced = np.isnan(holdings.returns) & (holdings.held != 0)
    return tuple(np.flatnonzero(unpriced.any(axis=0)).tolist())


def known_holdings(
    backtest: Backtest, ledger: AssetLedger, inputs: EvaluationInputs
) -> AssetLedger:
    """The holdings that forecasts are made for. They are the ledger's, as far as it was known."""
    arguments = inputs.run, backtest, inputs.returns, inputs.settings.lag
    if inputs.run.live or ledger.interest.any():
        return ledger_as_known(*arguments)
    return ledger_as_known(*arguments, twin=ledger) if inputs.hindsight_matters else ledger


def measured_part(holdings: AssetLedger, inputs: EvaluationInputs) -> AssetLedger:
    return holdings.part(slice(int(holdings.rows.searchsorted(inputs.first)), None))


def measured_ledger(
    backtest: Backtest, returns: FloatArray, inputs: EvaluationInputs
) -> AssetLedger:
    """A backtest's ledger over the rows that are measured."""
    whole = ledger_of(inputs.run, backtest, returns, inputs.settings.lag, inputs.risk_free)
    return measured_part(whole, inputs)


def simulated(
    backtest: Backtest, ideal: AssetLedger, capital: float, inputs: EvaluationInputs
) -> SimulatedAccount:
    """The account that follows a backtest's targets, of which ``ideal`` is the ledger."""
    run = inputs.run
    terms = inputs.terms
    targets = np.ascontiguousarray(backtest.weights)
    terms.check_prices(np.any(targets, axis=0))
    leaving = np.zeros(targets.shape, bool)
    # Without these rules, every unwanted position is closed at once.
    if inputs.settings.min_trade or backtest.strategy.mandate.turnover:
        leaving = ~investable_in(run, backtest.window)[backtest.rows(run.returns)]
    simulation = Simulation(
        capital,
        terms,
        targets=targets,
        ideal=ideal,
        constraints=constraints_in(run, backtest),
        caps=caps_in(run, backtest, inputs.returns, inputs.settings.lag),
        leaving=leaving,
    )
    try:
        return simulation.run()
    except InputError as error:
        raise InputError(f"{backtest.label} (window {backtest.window}): {error}") from None


def of_account(account: SimulatedAccount) -> AfterCosts:
    """An account as a ledger, whose gross return is what its wealth earned once costs had left."""
    charges = sum(account.costs.values(), 0 * account.net)
    gross = (1 + account.net) / (1 - charges) - 1
    ledger = replace(account.holdings.totals(), gross=gross)
    return AfterCosts(ledger, charges - account.costs["spread"], account.net)


def of_backtest(run: Run, backtest: Backtest, inputs: EvaluationInputs) -> RealisedReturns:
    """What a backtest's targets earned."""
    settings = inputs.settings
    holdings = ledger_of(run, backtest, inputs.returns, settings.lag, inputs.risk_free)
    if not len(holdings.rows):
        (last_date,) = labels(run.returns.index[-1:])
        raise NothingEarnedError(
            f"{backtest.label} has earned no return yet: the data ends on "
            f"{last_date}, before its first weights take effect."
        )
    earlier = holdings.part(slice(int(holdings.rows.searchsorted(inputs.first))))
    if (earlier.totals().gross <= TOTAL_LOSS).any():
        raise RuinedEarlierError(
            f"{backtest.label} had lost everything before the period that is measured."
        )
    as_known = known_holdings(backtest, holdings, inputs)
    forecasts = forecast_record(backtest, as_known, holdings, inputs)
    holdings = measured_part(holdings, inputs)
    # The decision before the first one in force is kept, as the first trade starts from it.
    dropped = max(int(holdings.decisions[0]) - 1, 0)
    backtest = backtest.part(slice(dropped, None))
    holdings = replace(holdings, decisions=holdings.decisions - dropped)
    account = None
    if settings.capital:
        account = simulated(backtest, holdings, settings.capital[0], inputs)
        holdings = account.holdings
    ledger, other_charges, net = of_account(account) if account else after_costs(holdings, inputs)
    return RealisedReturns(
        window=backtest.window,
        label=backtest.label,
        ledger=ledger,
        other_charges=other_charges,
        net=net,
        backtest=backtest,
        contributions=contributions(holdings, net, settings.alpha, run.returns.columns),
        unpriced_columns=unpriced_columns(holdings.part(slice(len(net)))),
        account=account,
        forecasts=forecasts.on(ledger.rows),
    )


def of_benchmark(benchmark: FloatArray, strategies: list[RealisedReturns]) -> RealisedReturns:
    """What the benchmark earned, from the first row of any strategy of one window size."""
    if any(strategy.label == BENCHMARK for strategy in strategies):
        raise InputError(f"The run has a strategy named {BENCHMARK!r}, so it can have no other.")
    first = min(strategy.rows[0] for strategy in strategies)
    rows = np.arange(first, len(benchmark))
    return RealisedReturns(
        window=strategies[0].window,
        label=BENCHMARK,
        ledger=Ledger.of_index(rows, benchmark[rows]),
        other_charges=np.zeros(len(rows)),
        net=benchmark[rows],
    )


def survivors(
    run: Run, backtests: list[Backtest], inputs: EvaluationInputs
) -> list[RealisedReturns]:
    """The backtests' portfolios, without those that were ruined before the period."""
    found = []
    for backtest in backtests:
        try:
            found.append(of_backtest(run, backtest, inputs))
        except RuinedEarlierError as error:
            if not found and backtest is backtests[-1]:
                raise
            notices.announce(notices.warning("ruin", f"{error} It is left out."))
    return found


def realised_returns(run: Run, inputs: EvaluationInputs) -> list[RealisedReturns]:
    """Every portfolio of the run, by window size, with the benchmark last in each."""
    portfolios = []
    for _, backtests in itertools.groupby(shown(run), lambda backtest: backtest.window):
        strategies = survivors(run, list(backtests), inputs)
        portfolios += strategies
        if inputs.benchmark is not None:
            portfolios.append(of_benchmark(inputs.benchmark, strategies))
    return portfolios


def by_window(portfolios: list[RealisedReturns]) -> Iterator[tuple[int, list[RealisedReturns]]]:
    """Each window size with its portfolios."""
    for window, group in itertools.groupby(portfolios, lambda portfolio: portfolio.window):
        yield window, list(group)


def with_backtests(portfolios: list[RealisedReturns]) -> list[tuple[RealisedReturns, Backtest]]:
    """Each portfolio but the benchmark, with its backtest."""
    return [(portfolio, portfolio.backtest) for portfolio in portfolios if portfolio.backtest]
