"""Today's account beside what the last orders and the market should have made of the last."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from qrport.trading import events
from qrport.trading.account import DATA, HOLDINGS, HOLDINGS_VALUE, SAME_COUNT, Account, Snapshot
from qrport.trading.account_checks import APART, FAR_APART, FEWEST_WITNESSES, apart
from qrport.trading.blind_splits import BlindSplits
from qrport.trading.events import (
    CLOSE_PRECISION,
    LEAST_SPLIT,
    QUOTE_PRECISION,
    Event,
    PayoutDue,
    between,
    distance,
)
from qrport.trading.history import growth_since
from qrport.trading.trades import SHARE_DIGITS

NOTICEABLE = 0.002  # Of equity.

# Shares of a price.
SPECIAL_PAYOUT = 0.03  # Less is an ordinary dividend, or a live price.
SURE_MOVE = 0.001  # Less may not show in a rounded price.
SPLIT_NOISE = 0.06  # Of a count. A split's ratio is measured from prices, so it is not exact.

RECENT = pd.Timedelta(days=45)  # A vendor mends a bad price within this long.
LONGEST_WAIT = pd.Timedelta(days=30)  # For a payout.


def recent_growth(history: pd.DataFrame, date: str) -> pd.Series:
    """Growth from shortly before ``date`` on. It changes if a price there is mended."""
    return growth_since(history, pd.Timestamp(date) - RECENT).fillna(1)


class Reconciliation:
    """What has happened to an account: fills, corporate events, trades by hand and cash flows.

    Counts are restated for any split, so that they compare with today's. ``doubted`` assets have a
    return today that is not believed, and ``transferred`` has the shares and the value of those
    that were set aside or taken back. ``due`` are the payouts that the last account lacked, and
    ``costs`` what its orders were expected to cost. ``stated`` is from ``stated_events``.
    """

    def __init__(
        self,
        account: Account,
        last: Snapshot,
        history: pd.DataFrame,
        doubted: Collection[str],
        transferred: pd.DataFrame,
        due: Sequence[PayoutDue],
        costs: float,
        stated: pd.DataFrame,
        withdrawal: float = 0.0,  # That the last orders raised.
    ) -> None:
        self.account = account
        self.last = last
        assets = account.shares.index.union(last.table.index, sort=False)
        self.shares = account.shares.reindex(assets, fill_value=0.0)
        self.old_before = last.column("shares", assets).fillna(0.0)
        self.old_after = last.column("shares_after", assets).fillna(0.0)
        self.old_prices = last.column("price", assets)
        self.last_traded = last.column("last_traded", assets)
        self.in_data = pd.Series(assets.isin(history.columns), assets)
        self.trading = history.iloc[-1].reindex(assets).notna() & ~assets.isin(doubted)
        self.transferred = assets.isin(transferred.index)
        # As the broker has them.
        self.counts = transferred["shares"].reindex(assets).fillna(self.shares)
        is_new = (self.old_before == 0) & (self.old_after == 0) & (self.shares == 0)
        is_new = is_new.reindex(transferred.index, fill_value=True)
        self.arrived_aside = transferred[is_new & (transferred["shares"] != 0)]
        self.stated = stated.reindex(assets, fill_value=1.0)
        self.due = due
        self.costs = costs
        self.withdrawal = withdrawal
        has_left = (self.shares == 0) & (self.old_after != 0) & ~self.transferred
        self.gone = has_left & self.in_data & ~self.trading

        self.moves_in_data = growth_since(history, last.date).reindex(assets)
        self.moves = self.moves_in_data.where(self.trading)
        self.prices = account.prices.reindex(assets).fillna(self.old_prices * self.moves.fillna(1))
        self._restore_mended_closes()
        self.is_blank = self.in_data & history.iloc[-1].reindex(assets).isna()
        self.was_blank = history.loc[: last.date].iloc[-1].reindex(assets).isna()
        self.by_data = self._worth_by_the_data(history)
        self.worth = self._worth_if_trading()
        if not self.trading.all():
            self.worth = self.worth.where(self.trading, self._worth_if_not())
        self.ratios = (self.worth / self.prices).fillna(1.0)
        self.equity = account.cash + float((self.shares * self.prices).sum())

        self._choose_reading()

    def _restore_mended_closes(self) -> None:
        """Takes back each payout that today's price has regained, as it was only a bad close."""
        still_due = []
        for due in self.due:
            asset = due.asset
            if not self.old_after.get(asset) or not self.trading[asset]:
                still_due.append(due)
                continue
            with_payout = self.old_prices[asset] + due.value / self.old_after[asset]
            last_price = self.prices[asset] / self.moves[asset]  # As today's price implies it.
            if abs(last_price - with_payout) < abs(last_price - self.old_prices[asset]):
                self.old_prices[asset] = with_payout
            else:
                still_due.append(due)
        self.due = still_due

    def _choose_reading(self) -> None:
        """Of the ways to read the counts, settles on one that leaves little unexplained."""
        certain, possible = self._splits()
        split = certain | possible
        self._explain(split)
        in_doubt = (self.shares * (self.worth - self.prices))[possible].abs().sum()
        if possible.any() and abs(self.jump) > events.ADDS_UP * in_doubt:
            split = certain
            self._explain(split)

        # A purchase that is not there has failed; unless it was filled, and then merged away.
        filled = pd.Series(False, self.shares.index)
        missing = (self.unfilled * self.prices)[self.gone].abs().sum()
        unexplained = self._unexplained_value()
        if missing and unexplained > NOTICEABLE * self.equity:
            most = unexplained - min(unexplained, missing) / 2
            filled = self._try_filled(split, self.gone, most, otherwise=filled)
        # The shares that an event brings can likewise hide a sale that was filled.
        others = ~self.gone & ~self.transferred
        if self.events and self.unfilled[others].any():
            most = self._unexplained_value() + NOTICEABLE * self.equity
            self._try_filled(split, filled | others, most, otherwise=filled)

    def _try_filled(
        self, split: pd.Series, filled: pd.Series, most: float, otherwise: pd.Series
    ) -> pd.Series:
        """Takes these orders for filled, if that leaves at ``most`` so much unexplained."""
        self._explain(split, filled)
        if self._unexplained_value() <= most:
            return filled
        self._explain(split, otherwise)
        return otherwise

    def _unexplained_value(self) -> float:
        return abs(self.jump) + float((self.unordered * self.prices).abs().sum())

    @property
    def growth(self) -> pd.Series:
        """Each asset's total return since the last account, as that was valued."""
        return (self.worth / self.old_prices).fillna(self.moves).fillna(1.0)

    def _worth_by_the_data(self, history: pd.DataFrame) -> pd.Series:
        """An old share's last traded price, grown by the returns since and by any mended before."""
        assets = self.shares.index
        traded = self.last_traded.fillna(self.old_prices)
        then = self.last.column("recent_growth", assets)
        return traded * recent_growth(history, self.last.date).reindex(assets) / then

    def last_traded_prices(self) -> pd.Series:
        """Today's prices by the data, where the last account shows what they start from."""
        is_known = ~self.was_blank | self.last_traded.notna()
        return (self.by_data / self.splits).where(is_known)

    def marks(self) -> pd.Series:
        """The factor by which the broker has changed the worth of each halted holding."""
        factors = self.worth / (self.old_prices * self.moves_in_data.fillna(1))
        is_quoted = self.account.broker_prices(factors.index).notna()
        return factors[self.is_blank & (self.shares != 0) & is_quoted]

    def _worth_if_trading(self) -> pd.Series:
        """An old share's price grown by the returns since; or as mended, if that fits better."""
        as_recorded = self.old_prices * self.moves.fillna(1)
        miss = distance(as_recorded, self.prices)
        is_mended = distance(self.by_data, self.prices) < miss - SAME_COUNT

        # After a halt the data decides, unless it has lost a move that the broker has shown.
        from_mark = distance(self.by_data, self.old_prices)
        has_lost_move = distance(self.by_data, self.last_traded) < from_mark - SURE_MOVE
        has_lost_move &= ~apart(as_recorded / self.prices, APART)
        has_lost_move &= ~events.is_whole_ratio(self.by_data / self.prices, QUOTE_PRECISION)
        has_lost_move &= self.stated["split"] == 1
        is_mended |= self.last_traded.notna() & self.by_data.notna() & ~has_lost_move
        return self.by_data.where(is_mended, as_recorded)

    def _worth_if_not(self) -> pd.Series:
        """An old share's price today, times any split. A price that lacks the split is mended."""
        when_stopped = self.old_prices * self.moves_in_data.fillna(1)
        found = BlindSplits(
            self.account, self.last, self.prices, when_stopped, self.stated["split"], ~self.trading
        )
        self.prices = found.prices
        return found.prices * found.ratios

    def _splits(self) -> tuple[pd.Series, pd.Series]:
        """Where the count has surely been multiplied, and where a partial fill would hide that."""
        shares = self.shares
        before = self.old_before * self.ratios
        after = self.old_after * self.ratios
        from_unsplit = (shares - between(shares, self.old_before, self.old_after)).abs()
        from_split = (shares - between(shares, before, after)).abs()
        as_ordered = (shares == self.old_before) | (shares == self.old_after)

        large = apart(self.ratios, FAR_APART)
        stock_dividend = (self.ratios > LEAST_SPLIT) & (from_unsplit > 0)
        stock_dividend &= (shares - after).abs() <= CLOSE_PRECISION * shares.abs()
        certain = (large & ~as_ordered & (from_split < from_unsplit)) | stock_dividend
        fits = from_split < CLOSE_PRECISION * shares.abs()
        fits |= self.is_stated_split & ~as_ordered  # Some may have been traded by hand.
        possible = large & ~certain & fits
        # The plainer reading is a full fill and a payout, unless other orders were left open.
        others_open = (~large & (shares != self.old_after) & (from_unsplit == 0)).any()
        possible &= (shares != self.old_after) | self.is_stated_split | others_open
        for asset in shares.index[possible]:
            possible[asset] = self.has_split_ratio(asset)
        return certain | (large & (shares == 0)), possible

    @property
    def is_stated_split(self) -> pd.Series:
        """Where the data's own column of splits has today's ratio."""
        return (self.stated["split"] != 1) & ~apart(self.ratios / self.stated["split"], APART)

    def has_split_ratio(self, asset: str) -> bool:
        """Whether a price has moved as in a split, and the data does not call that a payout."""
        if self.is_stated_split[asset]:
            return True
        paid = self.stated["payout"][asset]
        if paid > APART and abs(self.ratios[asset] / paid - 1) < QUOTE_PRECISION:
            return False
        quotes = self.account.quotes.reindex([asset], columns=[DATA])
        tolerance = CLOSE_PRECISION if quotes.notna().any(axis=None) else QUOTE_PRECISION
        for spreads in (self.account.price_spreads, self.last.column("spread", quotes.index)):
            tolerance += np.nan_to_num(spreads.get(asset, 1) - 1)
        return events.is_split_ratio(self.ratios[asset], tolerance)

    def _explain(self, split: pd.Series, filled: pd.Series | None = None) -> None:
        """Accounts for every share and all the cash, if the assets in ``split`` have split.

        The orders of those in ``filled`` are taken to have been filled, whatever their counts.
        """
        self.splits = self.ratios.where(split, 1.0)
        before = self.old_before * self.splits
        after = self.old_after * self.splits
        gone = self.gone
        ordered = between(self.counts, before, after)
        if filled is not None:
            ordered = ordered.mask(filled, after)
        noise = SPLIT_NOISE * self.shares.abs().where(split, 0) + SAME_COUNT
        unordered = (self.shares - ordered).where(lambda shares: shares.abs() > noise, 0.0)
        self.unfilled = (after - ordered).where(lambda shares: shares.abs() > noise, 0.0)
        self.filled = ordered - before
        self.paid = self.last.column("price", self.shares.index) / self.splits
        self.cash_gap = self.account.cash - self.last.cash + float((self.filled * self.paid).sum())

        received = (unordered * self.prices).fillna(0.0)
        payouts = (ordered * (self.worth - self.prices)).where(~split & (self.ratios > 1), 0.0)
        is_special = (self.ratios - 1 > SPECIAL_PAYOUT) & (payouts != 0) & ~self.transferred
        self.events = [Event(asset, value, False) for asset, value in payouts[is_special].items()]
        self.events += [Event(due.asset, due.value, False, due=due) for due in self.due]
        self.events += [
            Event(asset, -value, True) for asset, value in received[gone & (received != 0)].items()
        ]
        may_be_paid_out = ~gone & ~self.transferred & (received != 0)
        by_hand = events.find_in_shares(self.events, received[may_be_paid_out])
        by_hand = self._find_unadjusted_spin_offs(by_hand, ordered)
        self.unordered = unordered.where(unordered.index.isin(by_hand.index), 0.0)
        self.unordered_value = float(by_hand.sum())

        jump = events.find_in_cash(self.events, self.cash_gap + self.unordered_value)
        set_aside = self._find_set_aside()
        dividends = float(payouts[~is_special].sum())
        self.jump = jump - float(np.clip(jump, min(dividends, 0) - self.costs, max(dividends, 0)))

        # A payout stays in the model portfolio's position, as it does in the backtest's.
        paid_out = (event for event in self.events if not event.ends_holding)
        spun_off = [name for event in paid_out for name in event.shares_of]
        self.moved = received.mask(received.index.isin(spun_off), 0.0)
        lost = sum(event.unfound for event in self.events if event.ends_holding)
        self.flow = self.jump + float(received[self.transferred].sum()) - lost - set_aside

    def _find_set_aside(self) -> float:
        """Gives events the new holdings that are outside the strategy, and returns their value."""
        unfound = [event for event in self.events if not event.is_found]
        values = self.arrived_aside["value"]
        events.find_in_shares(unfound, values.dropna())
        # Shares without a price fit any loss of value, but cannot rule out a split.
        for name, shares in self.arrived_aside["shares"][values.isna()].items():
            parents = [
                event
                for event in unfound
                if not event.is_found and event.value * shares > 0 and not self._may_be_split(event)
            ]
            if parents:
                parent = max(parents, key=lambda event: abs(event.value))
                parent.shares_of = [name]
                parent.in_shares = parent.value
        return sum(event.in_shares for event in unfound)

    def _may_be_split(self, event: Event) -> bool:
        is_large = self.ratios.get(event.asset, 1) > FAR_APART
        return bool(is_large and self.has_split_ratio(event.asset))

    def _find_unadjusted_spin_offs(self, by_hand: pd.Series, ordered: pd.Series) -> pd.Series:
        """Explains new holdings that came free, and are worth what another's price has lost."""
        is_new = (self.old_before == 0) & (self.old_after == 0)
        has_fallen = (self.prices < self.old_prices / APART) & (self.ratios - 1 <= SPECIAL_PAYOUT)
        losses = ordered * (self.paid - self.prices)
        losses = losses[has_fallen & (losses != 0)]
        for child, value in by_hand[is_new[by_hand.index]].items():
            misses = (losses / value - 1).abs()
            is_paid_for = abs(self.cash_gap + value) < events.ADDS_UP * abs(value)
            if misses.min() < events.PRICE_DIFFERENCE and not is_paid_for:
                parent = misses.idxmin()
                self.events.append(Event(parent, value, False, shares_of=[child], in_shares=value))
                by_hand = by_hand.drop(child)
        return by_hand

    @property
    def ignores_orders(self) -> bool:
        """Whether the holdings show none of the last orders, as an outdated file would."""
        return bool(self.unfilled.any() and not self.filled.any() and not self.unordered.any())

    def _missing_payouts(self) -> Iterator[PayoutDue]:
        for event in self.events:
            if event.ends_holding or event.is_found:
                continue
            ratio = self.ratios.get(event.asset, 1)
            if event.due:
                yield event.due
            elif ratio > APART or self.is_stated_split[event.asset]:
                is_large = bool(ratio > FAR_APART or self.is_stated_split[event.asset])
                yield PayoutDue(event.asset, float(event.value), self.last.date, is_large)

    def await_mergers(self, history: pd.DataFrame) -> pd.Series:
        """The shares that a merger has taken while no cash has moved, which are then no flow."""
        is_recent = history[history.index >= history.index[-1] - LONGEST_WAIT].notna().any()
        unpaid = {
            event.asset: event.value
            for event in self.events
            if event.ends_holding and not event.is_found and is_recent[event.asset]
        }
        values = pd.Series(unpaid, dtype=float)
        values = values[abs(self.jump) < events.ADDS_UP * values.abs()]
        self.flow += values.sum()
        self.moved = self.moved.drop(values.index)
        return (values / self.prices.loc[values.index]).round(SHARE_DIGITS)

    @property
    def is_outdated(self) -> bool:
        """Whether the broker's counts and prices are the last ones, though the market has moved."""
        quotes = self.account.quotes.reindex(self.shares.index, columns=[HOLDINGS, HOLDINGS_VALUE])
        quoted = quotes[HOLDINGS].fillna(quotes[HOLDINGS_VALUE])
        moved = quoted.notna() & ((self.moves - 1).abs() > SURE_MOVE)
        repeated = (quoted == self.old_prices)[moved]
        return self.ignores_orders and len(repeated) >= FEWEST_WITNESSES and bool(repeated.all())

    def payouts_due(self, today: str) -> list[PayoutDue]:
        """The payouts that are still awaited after today."""
        earliest = f"{pd.Timestamp(today) - LONGEST_WAIT:%Y-%m-%d}"
        return [due for due in self._missing_payouts() if due.since >= earliest]

    def explained_assets(self) -> list[str]:
        """The holdings whose price the account bears out, by a split or a payout."""
        split = self.splits.index[(self.splits != 1) & (self.shares != 0)]
        return [*split, *(event.asset for event in self.events if event.is_found)]

    def explained_trading(self) -> float:
        """The money that has to be traded only because of flows, events or orders left unfilled."""
        # What an event pays out in shares is sold, and then invested again.
        happened = (event for event in self.events if event.is_found or not event.due)
        explained = abs(self.flow) + sum(2 * abs(event.value) for event in happened)
        if self.ignores_orders:
            return explained
        return explained + float((self.unfilled * self.prices).abs().sum())

    def largest(self, shares: pd.Series) -> pd.Index:
        """The assets that have any of ``shares``, the largest value first."""
        values = (shares * self.prices).abs()
        return values[values > 0].sort_values(ascending=False).index
