"""From an opened account and its targets to orders that have passed the check."""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd
from msgspec.structs import replace

from qrport import notices
from qrport.backtest.projection import TOLERANCE, place
from qrport.errors import InputError
from qrport.notices import Notice
from qrport.strategies.constraints import constraints_of
from qrport.text import listed
from qrport.trading import account_checks, breaches, findings, model
from qrport.trading.account import GIVEN_PRICES, NAMED, Snapshot
from qrport.trading.book import Decision
from qrport.trading.check import Facts, check_orders
from qrport.trading.opening import Opening
from qrport.trading.orders import (
    carried_orders,
    cash_after,
    cash_shortfall,
    high_costs,
    idle_cash,
    kept_targets,
    make_orders,
    order_costs,
    signed_trades,
    unmet_targets,
    weights_after,
)
from qrport.trading.reconciliation import NOTICEABLE, recent_growth
from qrport.trading.trades import SHARE_DIGITS


class Ordering:
    """One date's orders, for an account that has been opened."""

    def __init__(self, opening: Opening, targets: pd.Series) -> None:
        self.opening = opening
        self.account = opening.account
        self.today = opening.today
        self.trading = opening.trading
        self.notices = list(opening.notices)

        self.assets = self.account.shares.index
        self.is_fixed = pd.Series(self.assets.isin(opening.fixed.assets), self.assets)
        self.is_out = ~self.today.investable.reindex(self.assets, fill_value=False)
        self.wanted = targets.reindex(self.assets, fill_value=0.0)  # By the policy.
        self.targets = self.wanted
        self.mandate = self.today.policy.mandate
        self.exposures = self.today.exposures_of(self.assets)
        self.constraints = constraints_of(
            self.today.policy, self.today.settings.limits, list(self.assets), self.exposures
        ).on(0)
        self.risk = self.today.risk_cap_of(self.assets)
        self.step = float(self.targets.sub(opening.model, fill_value=0).abs().sum())
        # Under turnover=, the sale that cannot be made would use up the cap again on every date.
        if self.today.policy.takes_steps and not self.mandate.turnover:
            has_left = self.is_out & self.assets.isin(self.today.once_investable)
            stuck = has_left & self.is_fixed & (self.account.shares != 0)
            if stuck.any():
                self.targets = self._still_holding(stuck)

    def _still_holding(self, stuck: pd.Series) -> pd.Series:
        """The targets with the ``stuck`` positions unsold, and still within the constraints."""
        start = self.opening.model
        found = model.without_proceeds(start, self.targets, stuck)
        weights = found.to_numpy()
        targets = self.targets.to_numpy()
        is_stuck = stuck.to_numpy()
        keeps_risk = self.risk is None or self.risk.allowing(targets).holds(weights)
        bounded = ~is_stuck & (weights != 0)
        if keeps_risk and self.constraints.allowing(targets).hold(weights, bounded, TOLERANCE):
            return found
        placed = place(targets, start.to_numpy(), is_stuck, self.constraints, self.risk)
        return pd.Series(placed, self.assets)

    def complete(self, decision: Decision) -> tuple[Decision, pd.DataFrame, Snapshot]:
        """The decision with its checked orders, and the account that they were made for."""
        opening = self.opening
        account = self.account
        self._weigh(account_checks.differing_prices(account, self.targets, opening.last))
        if opening.past:
            self._weigh(findings.refusals(opening.past))

        volumes = self._average_volumes()
        orders, placed, aim, carried, most_traded = make_orders(
            self.targets,
            account,
            self.trading,
            constraints=self.constraints,
            fixed=self.is_fixed,
            leaving=self.is_out,
            volumes=volumes,
            risk=self.risk,
            turnover=self.mandate.turnover,
            step=self.step,
        )
        invested = account.invested(self.trading)
        traded = float((orders["shares"] * orders["price"]).sum()) / invested
        most_turnover = self._check_turnover(traded)
        checks = check_orders(orders, self._facts(aim, most_turnover, most_traded, volumes))

        reached = weights_after(orders, account, self.trading)
        cash_left = cash_after(orders, account, self.trading)
        costs, commissions = order_costs(orders, account, self.trading)
        waiting = (carried * account.prices).fillna(0)
        self.notices += carried_orders(carried, account, self.trading)
        self._explain(
            orders["asset"], placed, reached + waiting / invested, cash_left - waiting.sum()
        )
        self.notices += breaches.limits_left_broken(
            reached.to_numpy(), self.wanted.to_numpy(), self.constraints
        )
        self.notices += breaches.over_risk(reached.to_numpy(), self.risk)
        if not account.held.empty:
            self.notices += breaches.over_turnover(traded, self.mandate.turnover)
        self.notices += cash_shortfall(cash_left, self.trading)
        self.notices += high_costs(costs, orders)
        turnover = (
            traded if self.trading.buy_only else float((placed - opening.weights).abs().sum())
        )
        # No later order will make up for a target in an asset that is kept.
        is_reachable = not self.targets[self.assets.isin(opening.kept)].any()
        undone = (self.targets if is_reachable else placed) - reached
        decision = replace(
            decision,
            turnover=None if self._is_first_purchase else turnover,
            traded=traded,
            cash=account.cash,
            cash_left=cash_left,
            account=opening.as_read.summary(),
            checks=checks,
            owed=float(undone.abs().sum()) * invested,
            cash_buffer=self.trading.cash_buffer,
            withdrawal=self.trading.withdraw,
            withdrawal_since=opening.withdrawal_since,
            kept=opening.kept,
            short_for_cause=list(opening.short_for_cause),
            payouts_due=opening.payouts_due,
            doubted=opening.doubted[opening.doubted != 1].to_dict(),
            awaited=opening.awaited,
            costs=costs,
            commissions=commissions,
            carries=bool(carried.any()),
        )
        return decision, orders, self._snapshot(orders, placed, carried)

    def _average_volumes(self) -> pd.Series | None:
        """Those that --max-participation goes by. An asset that has left may have none."""
        if self.trading.max_participation is None:
            return None
        volumes = self.today.average_volumes.reindex(self.assets)
        is_traded = ((self.targets != 0) | (self.account.shares != 0)) & ~self.is_fixed
        if len(unknown := self.assets[volumes.isna() & is_traded & ~self.is_out]):
            raise InputError(
                f"--max-participation needs the volumes of {listed(unknown, NAMED)} before "
                f"{self.today.date}, and the data shows none. Add them, or leave those assets "
                "alone with --keep."
            )
        return volumes.fillna(np.inf)

    def _weigh(self, found: Iterable[Notice]) -> None:
        self.notices += account_checks.accepted(found, self.today.date, self.trading)

    def _explain(
        self, ordered: pd.Series, placed: pd.Series, reached: pd.Series, cash_left: float
    ) -> None:
        """Adds the notices of what has happened, and of what the orders leave undone."""
        opening = self.opening
        held = opening.held.union(list(opening.awaited), sort=False)
        wanted = self.assets[self.targets != 0].difference(held, sort=False)
        self.notices += opening.fixed.notices(held)
        self.notices += opening.fixed.notices(wanted)
        self.notices += account_checks.adjusted_prices(self.account, self.today.panel, ordered)
        if opening.past:
            self.notices += findings.notes(opening.past)
        unmet = unmet_targets(placed, reached, self.trading, bool(self.mandate.turnover))
        self.notices += unmet
        self.notices += kept_targets(self.targets[self.assets.isin(opening.kept)])
        in_cash = (
            max(1 - self.targets.sum(), 0) if self.mandate.risk or self.mandate.turnover else 0
        )
        if not (unmet and 1 - in_cash - placed.sum() < NOTICEABLE):  # That would already say why.
            self.notices += idle_cash(placed, cash_left, self.account, self.trading, in_cash)

    @property
    def _is_first_purchase(self) -> bool:
        book = self.opening.book
        decisions = book.manifest.decisions if book else []
        earlier = (each for each in decisions if each.date < self.today.date)
        return self.account.held.empty and all(each.cash_left is None for each in earlier)

    def _check_turnover(self, traded: float) -> float | None:
        """Refuses too much trading, and returns the most that today's orders may trade."""
        limit = self.trading.max_turnover
        if limit is None or self._is_first_purchase:
            return None
        past = self.opening.past
        explained = self.trading.withdraw + (past.explained_trading() if past else 0)
        # A flow of cash is spread over the long and the short positions alike.
        explained *= float(self.targets.abs().sum())
        if past and not past.ignores_orders:
            explained += self.opening.decision_of(past.last).owed
        share = explained / self.account.invested(self.trading)
        refusals = list(
            account_checks.excess_turnover(traded, self.today.date, self.trading, share)
        )
        if not refusals:
            return limit + share
        if past and past.ignores_orders:
            unfilled = past.largest(past.unfilled)
            message = (
                f"The holdings show none of the orders of {past.last.date} "
                f"({listed(unfilled, NAMED)}). {refusals[0].message}"
            )
            refusals = [notices.refusal("holdings", message, assets=unfilled)]
        self._weigh(refusals)
        return None

    def _facts(
        self,
        aim: pd.Series,
        most_turnover: float | None,
        most_traded: float | None,
        volumes: pd.Series | None,
    ) -> Facts:
        today = self.today
        account = self.account
        agreed = pd.Series(self.trading.accepts("price", today.date), self.assets)
        if self.opening.last:
            agreed |= account_checks.accepted_before(account, self.opening.last)
        shown_trading = self.assets.isin(today.with_return) | account.quotes[GIVEN_PRICES].notna()
        return Facts(
            shares=account.shares,
            cash=account.cash,
            prices=account.prices,
            quotes=account.quotes,
            lots=account.lots,
            tradable=~self.is_fixed,
            may_leave=(self.is_out & shown_trading) | self.assets.isin(self.opening.sold_as_absent),
            agreed_prices=agreed,
            target=aim,
            model=today.policy.models[0] if today.policy.fitted else None,
            limits=today.settings.limits,
            trading=self.trading,
            most_turnover=most_turnover,
            volumes=volumes,
            exposures=self.exposures,
            mandate=dataclasses.replace(self.mandate, turnover=most_traded),
            window=None if self.risk is None else today.history.tail(today.window),
            rows_a_year=today.market.rows_a_year[today.window],
        )

    def _snapshot(self, orders: pd.DataFrame, placed: pd.Series, carried: pd.Series) -> Snapshot:
        account = self.account
        history = self.today.history
        doubted = self.opening.doubted
        growth = recent_growth(history, self.today.date)
        growth.loc[doubted.index] /= doubted
        shares_after = account.shares.add(signed_trades(orders), fill_value=0)
        table = account.shares.to_frame("shares").assign(
            price=account.prices,
            shares_after=shares_after.round(SHARE_DIGITS),
            spread=account.price_spreads,
            recent_growth=growth,
            model=self.opening.model,
            target=self.targets,
            placed=placed,
            fixed=self.is_fixed.astype(float),
        )
        if carried.any():
            table["carried"] = carried
        if len(halted := self.opening.last_traded_prices()):
            table["last_traded"] = halted
        if len(splits := self.opening.splits_in_halts()):
            table["split"] = splits
        return Snapshot(self.today.date, account.cash, table.rename_axis("asset"))
