"""An account in shares and cash, traded on every date by the function that ``rebalance`` calls.

On each row, in this order: interest and borrowing fees, splits and dividends, the day's flow, and
the trades at its close. Their costs count in the next row's return, as they do in the ledger.

The loop over the rows keeps only what the next row needs. All else is made from whole arrays.
"""

from dataclasses import dataclass, replace

import numpy as np

from qrport.accounts import gap
from qrport.accounts.terms import Terms
from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.backtest.caps import Caps
from qrport.backtest.ledger import AssetLedger
from qrport.errors import InputError
from qrport.strategies.constraints import Constraints
from qrport.trading.aim import Rules
from qrport.trading.costs import Costs
from qrport.trading.trades import SHARE_DIGITS, size_trades

RUIN = 1e-12  # Of the last row's equity. Less is nothing, but for round-off.


@dataclass(frozen=True, kw_only=True)
class Fills:
    """Every order of an account, by date and then by asset."""

    rows: IntArray
    columns: IntArray
    shares: FloatArray
    prices: FloatArray
    costs: dict[str, FloatArray]  # The commissions, the spread and the impact.


@dataclass(frozen=True, kw_only=True)
class SimulatedAccount:
    """An account at each close from its first trade on, to the last row or its ruin."""

    capital: float
    rows: IntArray
    cash: FloatArray  # After that close's flow and trades,
    equity: FloatArray  # as is this.
    flows: FloatArray
    fills: Fills
    # The rest has one row fewer.
    starts: FloatArray  # The money that each return is earned on, before that close's costs,
    # of which all that follows are shares.
    holdings: AssetLedger
    net: FloatArray
    ideal: FloatArray  # The returns of the ideal weights.
    costs: dict[str, FloatArray]  # Those of the fills, and the fees for borrowing.
    parts: dict[str, FloatArray]  # Of the gap between the two returns.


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
        caps: Caps | None,
        leaving: BoolArray,  # By target.
    ) -> None:
        self.capital = capital
        self.terms = terms
        self.ideal = ideal
        self.constraints = constraints
        self.caps = caps
        self.turnover = caps.mandate.turnover if caps else None
        self.first = int(ideal.rows[0]) - 1
        steps, assets = ideal.held.shape
        self.lots = np.full(assets, float(terms.settings.lot))

        is_due = np.diff(ideal.decisions, prepend=-1) > 0
        has_ended = terms.has_ended[self.first : self.first + steps]
        self.targets = ideal.held.copy()  # By step, as is all that follows.
        if not self.turnover:  # Under it, the ledger may still be catching up after a halt.
            self.targets[is_due] = targets[ideal.decisions[is_due]]
        self.targets[has_ended] = 0  # A delisted asset is sold just once.
        self.leaving = leaving[ideal.decisions] | has_ended
        self.ideal_traded = ideal.trades.sum(axis=1)
        self.is_scheduled = is_due | (self.ideal_traded > 0)  # The ledger trades after a halt too.

        self.counts = np.zeros((steps, assets))  # After the trades,
        self.balances = np.zeros(steps)  # as is this cash.
        self.trades = np.zeros((steps, assets))
        self.carried = np.zeros((steps, assets))
        self.placed = np.zeros((steps, assets))  # The weights that the trades aimed at.
        self.is_traded = np.zeros(steps, bool)
        self.borrowing = np.zeros(steps)
        self.ends = np.zeros(steps)  # The equity at the next close, before its flow.

        self.shares: FloatArray = np.zeros(assets)
        self.cash = capital
        self.carries = False

    def run(self) -> SimulatedAccount:
        equity = self.capital
        for step in range(len(self.ends)):
            row = self.first + step
            start = self._after_flow(equity, row)
            withdraws = start < equity
            if self.is_scheduled[step] or self.carries or (withdraws and self.cash < 0):
                costs = self._trade(step)
                if withdraws and costs >= start:
                    raise self._refusal(row, f"{equity - costs:,.2f} after the costs of selling")
            equity = self._hold(step)
            if equity <= RUIN * start:
                return self._result(step + 1, equity, is_ruined=True)
        equity = self._after_flow(equity, self.first + len(self.ends))
        return self._result(len(self.ends), equity, is_ruined=False)

    def _after_flow(self, equity: float, row: int) -> float:
        flow = self.terms.flows[row]
        if -flow >= equity:
            raise self._refusal(row, f"{equity:,.2f}")
        self.cash += flow
        return equity + flow

    def _refusal(self, row: int, worth: str) -> InputError:
        return InputError(
            f"--flows withdraws {-self.terms.flows[row]:,.2f} on {self.terms.dates[row]}, when the "
            f"account that began with {self.capital:,.2f} is worth {worth}. Withdraw less, or "
            "give a larger --capital."
        )

    def _rules(self, step: int) -> Rules:
        terms = self.terms
        row = self.first + step
        impact = terms.impact_factors
        most_shares = terms.most_shares
        return Rules(
            lots=self.lots,
            constraints=self.constraints.on(row),
            min_trade=terms.settings.min_trade,
            costs=Costs(
                spread=terms.spread,
                commission=terms.commission,
                impact=None if impact is None else impact[row],
            ),
            most_shares=None if most_shares is None else most_shares[row],
            cash_buffer=terms.settings.cash_buffer,
            risk=self.caps.risk_on(row) if self.caps else None,
            turnover=self.turnover,
            step=self.ideal_traded[step],
        )

    def _trade(self, step: int) -> float:
        """Makes one close's trades, and returns their costs."""
        terms = self.terms
        row = self.first + step
        prices = terms.bars.prices[row]
        target = self.targets[step]
        if terms.lacks_volumes[row]:
            terms.check_volumes(row, needed=(target != 0) | (self.shares != 0))
        rules = self._rules(step)
        trades = size_trades(
            target,
            self.shares,
            prices,
            self.cash,
            rules,
            fixed=terms.halted[row],
            leaving=self.leaving[step],
        )
        self.trades[step] = trades.shares
        self.placed[step] = trades.placed
        self.is_traded[step] = True
        self.carries = trades.carried is not None
        if self.carries:
            self.carried[step] = trades.carried

        values = trades.shares * prices
        costs = rules.costs.total(np.abs(values), prices).sum()
        self.cash -= values.sum() + costs
        self.shares = added(self.shares, trades.shares)
        return costs

    def _hold(self, step: int) -> float:
        """Takes the account from one close to the next, and returns its equity there."""
        terms = self.terms
        bars = terms.bars
        row = self.first + step + 1
        self.counts[step] = self.shares
        self.balances[step] = self.cash
        self.cash += self.cash * terms.risk_free[row]
        if terms.settings.borrow_bps:
            shorts = np.minimum(self.shares, 0)
            self.borrowing[step] = -shorts @ (bars.prices[row - 1] * terms.borrow_fee)
            self.cash -= self.borrowing[step]
        if terms.has_events[row]:
            self.shares = self.shares * bars.splits[row]
            self.cash += self.shares @ bars.dividends[row]
        self.ends[step] = self.cash + self.shares @ bars.prices[row]
        return self.ends[step]

    def _fills(self, steps: int) -> Fills:
        terms = self.terms
        on_steps, columns = self.trades[:steps].nonzero()
        rows = self.first + on_steps
        shares = self.trades[on_steps, columns]
        prices = terms.bars.prices[rows, columns]
        sizes = np.abs(shares * prices)
        costs = Costs(
            spread=terms.spread[columns] if isinstance(terms.spread, np.ndarray) else terms.spread,
            commission=terms.commission,
            impact=None if terms.impact_factors is None else terms.impact_factors[rows, columns],
        )
        paid = {
            "commissions": costs.commissions(sizes, prices),
            "spread": costs.spreads(sizes),
            "impact": costs.impacts(sizes),
        }
        return Fills(rows=rows, columns=columns, shares=shares, prices=prices, costs=paid)

    def _deviations(self, held: FloatArray, invested: FloatArray) -> tuple[FloatArray, FloatArray]:
        """In money, what rounding added to each position, and what a cap or a halt kept from it.

        Both arise in a trade, and then move with the prices until the next.
        """
        bars = self.terms.bars
        steps = len(held)
        rows = slice(self.first, self.first + steps)
        # What the orders that were sent aimed at.
        aim = self.placed[:steps] * invested[:, None] - self.carried[:steps] * bars.prices[rows]
        rounded = held - aim
        unfilled = self.ideal.held[:steps] * invested[:, None] - aim

        is_traded = self.is_traded[:steps]
        if not is_traded.all():
            last_trades = np.flatnonzero(is_traded)[is_traded.cumsum() - 1]
            first_share = bars.prices[rows] * bars.splits[rows].cumprod(axis=0)  # Its worth.
            growth = first_share / first_share[last_trades]
            return rounded[last_trades] * growth, unfilled[last_trades] * growth
        return rounded, unfilled

    def _result(self, steps: int, last_equity: float, is_ruined: bool) -> SimulatedAccount:
        terms = self.terms
        rows = np.arange(self.first, self.first + steps + 1)
        prices = terms.bars.prices[self.first : self.first + steps]
        flows = terms.flows[rows]
        ends = self.ends[:steps]
        cash = self.balances[:steps]
        fills = self._fills(steps)
        paid = {
            name: np.bincount(fills.rows - self.first, amounts, minlength=steps)
            for name, amounts in fills.costs.items()
        }

        # A withdrawal leaves after the sales that raise it, and so bears its share of their costs.
        withdrawn = np.maximum(-flows[:-1], 0)
        withdrawn[0] = 0  # Nothing is held yet.
        traded_on = np.r_[self.capital, ends[:-1]] + flows[:-1] + withdrawn
        costs = {name: amounts / traded_on for name, amounts in paid.items()}
        starts = traded_on - withdrawn / (1 - sum(costs.values()))
        costs["borrowing"] = self.borrowing[:steps] / starts
        net = ends / starts - 1
        if is_ruined:
            net[-1] = -1.0
            flows[-1] = 0.0

        held = self.counts[:steps]  # The tables are large, so they become values in place.
        held *= prices
        equity = cash + held.sum(axis=1)
        buffer = terms.settings.cash_buffer * (traded_on - withdrawn)
        rounded, unfilled = self._deviations(held, equity - buffer)
        held /= starts[:, None]
        traded = np.abs(self.trades[:steps], out=self.trades[:steps])
        traded *= prices
        traded /= traded_on[:, None]

        ideal = self.ideal.part(slice(steps))
        ideal_returns = ideal.totals().gross
        returns = np.nan_to_num(ideal.returns)
        holdings = replace(ideal, held=held, trades=traded)
        dividends: FloatArray = np.zeros(steps)
        if terms.bars.left_out is not None:
            yields = terms.bars.left_out[rows[1:]]
            dividends = row_products(held, yields)
            holdings = replace(holdings, returns=ideal.returns + yields)
        rounding = row_products(rounded, returns) - rounded.sum(axis=1) * ideal_returns
        parts = gap.row_parts(
            net=net,
            ideal=ideal_returns,
            costs=costs,
            rounding=rounding / starts,
            unfilled_gains=row_products(unfilled, returns) / starts,
            dividends=dividends,
        )
        return SimulatedAccount(
            capital=self.capital,
            rows=rows,
            cash=np.append(cash, self.cash),
            equity=np.append(equity, last_equity),
            flows=flows,
            fills=fills,
            starts=starts,
            holdings=holdings,
            net=net,
            ideal=ideal_returns,
            costs=costs,
            parts=parts,
        )


def row_products(one: FloatArray, other: FloatArray) -> FloatArray:
    return np.einsum("ij,ij->i", one, other)


def added(shares: FloatArray, trades: FloatArray) -> FloatArray:
    """The counts after the trades. Round-off leaves no sliver of a position that was closed."""
    after = shares + trades
    after[np.abs(after) <= 10.0**-SHARE_DIGITS + RUIN * np.abs(shares)] = 0
    return after
