"""An account in shares and cash, traded on every date by the function that ``rebalance`` calls.

On each row, in this order: interest and borrowing fees, splits and dividends, the day's flow, and
the trades at its close. Their costs count in the next row's return, as they do in the ledger.
"""

from dataclasses import dataclass, replace

import numpy as np

from qrport.accounts.terms import Terms
from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.backtest.ledger import AssetLedger
from qrport.errors import InputError
from qrport.strategies.constraints import Constraints
from qrport.strategies.mandate import Mandate
from qrport.trading.costs import Costs
from qrport.trading.trades import SHARE_DIGITS, Rules, size_trades

RUIN = 1e-12  # Of the last row's equity. Less is nothing, but for round-off.
COSTS = ("commissions", "spread", "impact", "borrowing")


@dataclass(frozen=True, kw_only=True)
class Fills:
    """The trades of one close."""

    row: int
    columns: IntArray
    shares: FloatArray
    commissions: FloatArray
    impacts: FloatArray


@dataclass(frozen=True, kw_only=True)
class SimulatedAccount:
    """An account at each close from its first trade on, to the last row or its ruin."""

    capital: float
    rows: IntArray
    cash: FloatArray  # After that close's flow and trades,
    equity: FloatArray  # as is this.
    flows: FloatArray
    fills: list[Fills]
    # The rest has one row fewer.
    starts: FloatArray  # The equity after each close's flow, before its trades,
    # of which all that follows are shares.
    holdings: AssetLedger
    net: FloatArray
    ideal: FloatArray  # The returns of the ideal weights,
    ideal_cash: FloatArray  # and the cash that those hold.
    gains: FloatArray  # Of the holdings.
    interest: FloatArray
    idle: FloatArray  # The cash.
    costs: dict[str, FloatArray]  # By the names in ``COSTS``.
    carried: FloatArray  # The net value of the orders that had to wait,
    carried_gains: FloatArray  # and what they would have earned.


class Simulation:
    """One account that follows ``targets``, of which ``ideal`` is the ledger."""

    def __init__(
        self,
        capital: float,
        terms: Terms,
        *,
        targets: FloatArray,
        ideal: AssetLedger,
        constraints: Constraints,
        mandate: Mandate,
        leaving: BoolArray,
    ) -> None:
        self.capital = capital
        self.terms = terms
        self.targets = targets
        self.ideal = ideal
        self.mandate = mandate
        self.leaving = leaving  # By target.
        self.first = int(ideal.rows[0]) - 1
        steps, assets = ideal.held.shape
        self.rules = Rules(
            lots=np.full(assets, float(terms.settings.lot)),
            constraints=constraints,
            min_trade=terms.settings.min_trade,
            costs=Costs(spread=terms.spread, commission=terms.commission),
            cash_buffer=terms.settings.cash_buffer,
            holds_cash=mandate.risk is not None,
        )
        self.is_due = np.diff(ideal.decisions, prepend=-1) > 0
        self.ideal_trades = ideal.trades.sum(axis=1) > 0  # Between decisions, after a halt.
        self.has_events = np.any((terms.bars.splits != 1) | (terms.bars.dividends != 0), axis=1)

        self.shares: FloatArray = np.zeros(assets)
        self.cash = capital
        self.waiting: FloatArray | None = None  # The value of the orders that are carried.
        self.fills: list[Fills] = []
        self.held = np.zeros((steps, assets))
        self.traded = np.zeros((steps, assets))
        names = ("start", "end", "cash", "equity", "gains", "interest", "carried", "carried_gains")
        self.money = {name: np.zeros(steps) for name in (*names, *COSTS)}

    def run(self) -> SimulatedAccount:
        money = self.money
        equity = self.capital
        for step in range(len(self.held)):
            row = self.first + step
            money["start"][step] = self._after_flow(equity, row)
            is_overdrawn = self.terms.flows[row] < 0 and self.cash < 0
            is_owed = self.ideal_trades[step] or self.waiting is not None or is_overdrawn
            if self.is_due[step]:
                self._trade(step, self.targets[self.ideal.decisions[step]])
            elif is_owed:
                self._trade(step, self.ideal.held[step])
            equity = self._hold(step)
            if equity <= RUIN * money["start"][step]:
                return self._result(step + 1, equity, is_ruined=True)
        equity = self._after_flow(equity, self.first + len(self.held))
        return self._result(len(self.held), equity, is_ruined=False)

    def _after_flow(self, equity: float, row: int) -> float:
        flow = self.terms.flows[row]
        if -flow >= equity:
            raise InputError(
                f"--flows withdraws {-flow:,.2f} on {self.terms.dates[row]}, when the account "
                f"that began with {self.capital:,.2f} is worth {equity:,.2f}. Withdraw less, or "
                "give a larger --capital."
            )
        self.cash += flow
        return equity + flow

    def _trade(self, step: int, target: FloatArray) -> None:
        terms = self.terms
        row = self.first + step
        prices = terms.bars.prices[row]
        halted = terms.halted[row]
        target = np.where(terms.has_ended[row], 0.0, target)  # A delisted asset is sold just once.
        rules = self.rules
        if rules.constraints.exposures:
            rules = replace(rules, constraints=rules.constraints.on(row))
        if self.mandate.turnover:
            step_size = float(self.ideal.trades[step].sum())
            rules = replace(rules, most_traded=max(self.mandate.turnover, step_size))
        if terms.needs_volumes:
            needed = ((target != 0) | (self.shares != 0)) & ~halted
            costs = replace(rules.costs, impact=terms.impact_on(row, needed))
            rules = replace(rules, costs=costs, most_shares=terms.most_shares_on(row, needed))
        costs = rules.costs
        leaving = self.leaving[self.ideal.decisions[step]] | terms.has_ended[row]
        trades = size_trades(
            target, self.shares, prices, self.cash, rules, fixed=halted, leaving=leaving
        )
        self.waiting = None if trades.carried is None else trades.carried * prices

        values = trades.shares * prices
        sizes = self.traded[step] = np.abs(values)
        commissions = costs.commissions(sizes, prices)
        impacts = costs.impacts(sizes)
        paid = {"commissions": commissions, "spread": costs.spreads(sizes), "impact": impacts}
        self.cash -= values.sum()
        for name, by_asset in paid.items():
            self.money[name][step] = by_asset.sum()
            self.cash -= self.money[name][step]
        self.shares = added(self.shares, trades.shares)
        columns = values.nonzero()[0]
        self.fills.append(
            Fills(
                row=row,
                columns=columns,
                shares=trades.shares[columns],
                commissions=commissions[columns],
                impacts=impacts[columns],
            )
        )

    def _hold(self, step: int) -> float:
        """Takes the account from one close to the next, and returns its equity there."""
        terms = self.terms
        bars = terms.bars
        money = self.money
        row = self.first + step + 1
        values = self.held[step] = self.shares * bars.prices[row - 1]
        invested = values.sum()
        money["cash"][step] = self.cash
        money["equity"][step] = self.cash + invested
        money["interest"][step] = self.cash * terms.risk_free[row]
        if terms.settings.borrow_bps:
            money["borrowing"][step] = -(np.minimum(values, 0) * terms.borrow_fee).sum()
        self.cash += money["interest"][step] - money["borrowing"][step]

        dividends = 0.0
        if self.has_events[row]:
            self.shares = self.shares * bars.splits[row]
            dividends = self.shares @ bars.dividends[row]
            self.cash += dividends
        worth = self.shares @ bars.prices[row]
        money["gains"][step] = worth + dividends - invested
        if self.waiting is not None:
            money["carried"][step] = self.waiting.sum()
            money["carried_gains"][step] = self.waiting @ np.nan_to_num(self.ideal.returns[step])
        money["end"][step] = self.cash + worth
        return float(money["end"][step])

    def _result(self, steps: int, last_equity: float, is_ruined: bool) -> SimulatedAccount:
        money = {name: values[:steps] for name, values in self.money.items()}
        start = money["start"]
        rows = np.arange(self.first, self.first + steps + 1)
        flows = self.terms.flows[rows]
        net = money["end"] / start - 1
        if is_ruined:
            net[-1] = -1.0
            flows[-1] = 0.0
        held = self.held[:steps]
        traded = self.traded[:steps]
        held /= start[:, None]
        traded /= start[:, None]
        ideal = self.ideal.part(slice(steps))
        return SimulatedAccount(
            capital=self.capital,
            rows=rows,
            cash=np.append(money["cash"], self.cash),
            equity=np.append(money["equity"], last_equity),
            flows=flows,
            fills=self.fills,
            starts=start,
            holdings=replace(ideal, held=held, trades=traded),
            net=net,
            ideal=ideal.totals().gross,
            ideal_cash=1 - ideal.held.sum(axis=1),
            gains=money["gains"] / start,
            interest=money["interest"] / start,
            idle=money["cash"] / start,
            costs={name: money[name] / start for name in COSTS},
            carried=money["carried"] / start,
            carried_gains=money["carried_gains"] / start,
        )


def added(shares: FloatArray, trades: FloatArray) -> FloatArray:
    """The counts after the trades. Round-off leaves no sliver of a position that was closed."""
    after = shares + trades
    after[np.abs(after) <= 10.0**-SHARE_DIGITS + RUIN * np.abs(shares)] = 0
    return after
