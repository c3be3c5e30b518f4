"""Today's account beside what the last orders and the market should have made of the last."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from qrport import notices
from qrport.notices import Notice
from qrport.text import listed
from qrport.trading import events
from qrport.trading.account import DATA, NAMED, SAME_COUNT, Account, Snapshot
from qrport.trading.account_checks import APART, FAR_APART, apart
from qrport.trading.events import Event, PayoutDue
from qrport.trading.history import growth_since

# Shares of equity.
MATERIAL = 0.02
NOTICEABLE = 0.002
LARGEST_FLOW = 2.5  # A deposit or withdrawal may change equity by this factor.

# Shares of a price.
SPECIAL_PAYOUT = 0.03  # Less is an ordinary dividend, or a live price.
CLOSE_PRECISION = 0.01  # How well two closes measure a split's ratio, dividends included.
QUOTE_PRECISION = 0.04  # The same for a broker's prices, which may be from any time of day.
SPLIT_NOISE = 0.06  # Of a count. A split's ratio is measured from prices, so it is not exact.

RECENT = pd.Timedelta(days=45)  # A vendor mends a bad price within this long.
LONGEST_WAIT = pd.Timedelta(days=30)  # For a payout.
HALF_CENT = 0.005


def recent_growth(history: pd.DataFrame, date: str) -> pd.Series:
    """Growth from shortly before ``date`` on. It changes if a price there is mended."""
    return growth_since(history, pd.Timestamp(date) - RECENT).fillna(1)


def between(values: pd.Series, one: pd.Series, other: pd.Series) -> pd.Series:
    return values.clip(np.minimum(one, other), np.maximum(one, other))


class Reconciliation:
    """What has happened to an account: fills, corporate events, trades by hand and cash flows.

    Counts are restated for any split, so that they compare with today's. ``doubted`` assets have a
    return today that is not believed, and ``transferred`` has the counts of those that have
    entered or left --keep. ``due`` are the payouts that the last account lacked.
    """

    def __init__(
        self,
        account: Account,
        last: Snapshot,
        history: pd.DataFrame,
        doubted: Collection[str],
        transferred: pd.Series,
        due: Sequence[PayoutDue],
    ) -> None:
        self.account = account
        self.last = last
        assets = account.shares.index.union(last.table.index, sort=False)
        self.shares = account.shares.reindex(assets, fill_value=0.0)
        self.old_before = last.column("shares", assets).fillna(0.0)
        self.old_after = last.column("shares_after", assets).fillna(0.0)
        self.old_prices = last.column("price", assets)
        self.in_data = pd.Series(assets.isin(history.columns), assets)
        self.trading = history.iloc[-1].reindex(assets).notna() & ~assets.isin(doubted)
        self.transferred = assets.isin(transferred.index)
        self.counts = transferred.reindex(assets).fillna(self.shares)  # As the broker has them.
        self.due = due
        has_left = (self.shares == 0) & (self.old_after != 0) & ~self.transferred
        self.gone = has_left & self.in_data & ~self.trading

        self.moves_in_data = growth_since(history, last.date).reindex(assets)
        self.moves = self.moves_in_data.where(self.trading)
        self.prices = account.prices.reindex(assets).fillna(self.old_prices * self.moves.fillna(1))
        self.worth = self._worth_of_an_old_share(history)
        self.ratios = (self.worth / self.prices).fillna(1.0)
        self.equity = account.cash + float((self.shares * self.prices).sum())

        self._choose_reading()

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
        missing = (self.unfilled * self.prices)[self.gone].abs().sum()
        unexplained = self._unexplained_value()
        if missing and unexplained > NOTICEABLE * self.equity:
            self._explain(split, gone_were_filled=True)
            if unexplained - self._unexplained_value() < min(unexplained, missing) / 2:
                self._explain(split)

    def _unexplained_value(self) -> float:
        return abs(self.jump) + float((self.unordered * self.prices).abs().sum())

    @property
    def growth(self) -> pd.Series:
        """Each asset's total return since the last account, as that was valued."""
        return (self.worth / self.old_prices).fillna(self.moves).fillna(1.0)

    def _worth_of_an_old_share(self, history: pd.DataFrame) -> pd.Series:
        """Its price grown by the returns since; or as mended, if that fits today's better."""
        assets = self.shares.index
        as_recorded = self.old_prices * self.moves.fillna(1)
        then = self.last.column("recent_growth", assets)
        as_mended = self.old_prices * recent_growth(history, self.last.date).reindex(assets) / then
        with np.errstate(divide="ignore", invalid="ignore"):
            misses = [np.log(worth / self.prices).abs() for worth in (as_recorded, as_mended)]
        worth = as_mended.where(misses[1] < misses[0] - SAME_COUNT, as_recorded)

        # The data says nothing of the others, so only their counts can show a split.
        counted = (self.shares / self.old_after).where(self.old_after * self.shares > 0, 1.0)
        is_quoted = self.account.quotes.reindex(assets).notna().any(axis=1)
        kept_value = ~apart(counted * self.prices / self.old_prices, FAR_APART)
        split = ~self.trading & apart(counted, FAR_APART) & kept_value
        for asset in assets[~self.trading & ~is_quoted & ~split & apart(counted, FAR_APART)]:
            ratio = max(counted[asset], 1 / counted[asset])
            if self.shares[asset] != self.old_before[asset] and is_whole_ratio(ratio):
                self.prices[asset] /= counted[asset]  # Its last price is from before the split.
                split[asset] = True
        return worth.where(self.trading, self.prices * counted.where(split, 1.0))

    def _splits(self) -> tuple[pd.Series, pd.Series]:
        """Where the count has surely been multiplied, and where a partial fill would hide that."""
        shares = self.shares
        before = self.old_before * self.ratios
        after = self.old_after * self.ratios
        from_unsplit = (shares - between(shares, self.old_before, self.old_after)).abs()
        from_split = (shares - between(shares, before, after)).abs()
        as_ordered = (shares == self.old_before) | (shares == self.old_after)

        large = apart(self.ratios, FAR_APART)
        stock_dividend = (self.ratios - 1 > SPECIAL_PAYOUT / 2) & (from_unsplit > 0)
        stock_dividend &= (shares - after).abs() <= CLOSE_PRECISION * shares.abs()
        certain = (large & ~as_ordered & (from_split < from_unsplit)) | stock_dividend
        possible = large & ~certain & (from_split < CLOSE_PRECISION * shares.abs())
        possible &= shares != self.old_after  # The plainer reading is a full fill, and a payout.
        for asset in shares.index[possible]:
            possible[asset] = self._has_split_ratio(asset)
        return certain | (large & (shares == 0)), possible

    def _has_split_ratio(self, asset: str) -> bool:
        quotes = self.account.quotes.reindex([asset], columns=[DATA])
        tolerance = CLOSE_PRECISION if quotes.notna().any(axis=None) else QUOTE_PRECISION
        spreads = (
            self.account.price_spreads().get(asset),
            self.last.table.get("spread", {}).get(asset),
        )
        tolerance += sum(spread - 1 for spread in spreads if pd.notna(spread))
        return events.is_split_ratio(self.ratios[asset], tolerance)

    def _explain(self, split: pd.Series, gone_were_filled: bool = False) -> None:
        """Accounts for every share and all the cash, if these are the assets that have split."""
        self.splits = self.ratios.where(split, 1.0)
        before = self.old_before * self.splits
        after = self.old_after * self.splits
        gone = self.gone
        ordered = between(self.counts, before, after).mask(gone & gone_were_filled, after)
        noise = SPLIT_NOISE * self.shares.abs().where(split, 0) + SAME_COUNT
        unordered = (self.shares - ordered).where(lambda shares: shares.abs() > noise, 0.0)
        self.unfilled = (after - ordered).where(lambda shares: shares.abs() > noise, 0.0)
        self.filled = ordered - before
        self.paid = self.old_prices / self.splits
        self.cash_gap = self.account.cash - self.last.cash + float((self.filled * self.paid).sum())

        received = (unordered * self.prices).fillna(0.0)
        payouts = (ordered * (self.worth - self.prices)).where(~split & (self.ratios > 1), 0.0)
        is_special = (self.ratios - 1 > SPECIAL_PAYOUT) & (payouts != 0) & ~self.transferred
        self.events = [Event(asset, value, False) for asset, value in payouts[is_special].items()]
        self.events += [Event(due.asset, due.value, False, due=due) for due in self.due]
        self.events += [
            Event(asset, -value, True) for asset, value in received[gone & (received != 0)].items()
        ]
        by_hand = events.find_in_shares(
            self.events, received[~gone & ~self.transferred & (received != 0)]
        )
        by_hand = self._find_unadjusted_spin_offs(by_hand, ordered)
        self.unordered = unordered.where(unordered.index.isin(by_hand.index), 0.0)
        self.unordered_value = float(by_hand.sum())

        jump = events.find_in_cash(self.events, self.cash_gap + self.unordered_value)
        dividends = float(payouts[~is_special].sum())
        self.jump = jump - float(np.clip(jump, min(dividends, 0), max(dividends, 0)))

        # A payout stays in the model portfolio's position, as it does in the backtest's.
        spun_off = [
            name for event in self.events if not event.ends_holding for name in event.shares_of
        ]
        self.moved = received.mask(received.index.isin(spun_off), 0.0)
        lost = sum(event.unfound for event in self.events if event.ends_holding)
        self.flow = self.jump + float(received[self.transferred].sum()) - lost

    def _find_unadjusted_spin_offs(self, by_hand: pd.Series, ordered: pd.Series) -> pd.Series:
        """Explains new holdings that came free, and are worth what another's price has lost."""
        is_new = (self.old_before == 0) & (self.old_after == 0)
        losses = (ordered * (self.old_prices / self.splits - self.prices))[
            self.ratios - 1 <= SPECIAL_PAYOUT
        ]
        losses = losses[(self.prices < self.old_prices / APART)[losses.index] & (losses != 0)]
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
            elif ratio > APART:
                yield PayoutDue(
                    event.asset, float(event.value), self.last.date, bool(ratio > FAR_APART)
                )

    def payouts_due(self, today: str) -> list[PayoutDue]:
        """The payouts that are still awaited after today."""
        earliest = f"{pd.Timestamp(today) - LONGEST_WAIT:%Y-%m-%d}"
        return [due for due in self._missing_payouts() if due.since >= earliest]

    def unpaid(self) -> list[str]:
        """The assets whose price lacks much of their worth, and that is nowhere in the account."""
        return [due.asset for due in self._missing_payouts() if due.is_large]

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

    def refusals(self) -> list[Notice]:
        # A missed split also moves equity; the cause is enough.
        found = [*self._missed_splits(), *self._unadjusted_splits(), *self._unknown_successors()]
        return found or list(self._unexplained_equity())

    def _missed_splits(self) -> Iterator[Notice]:
        adds_up = [event.asset for event in self.events if self._adds_up(event)]
        unsplit = apart(self.ratios, FAR_APART) & (self.splits == 1) & (self.shares != 0)
        candidates = self.shares.index[unsplit & ~self.transferred].difference(adds_up, sort=False)
        if missed := [asset for asset in candidates if self._has_split_ratio(asset)]:
            cases = (
                f"{asset} (by {self.ratios[asset]:.3g}, with {self.shares[asset]:g} shares)"
                for asset in missed
            )
            yield notices.refusal(
                "split",
                f"The price of {self.last.date} has been divided, as by a split, but the share "
                f"count has not been multiplied: {listed(cases, NAMED)}. Nor does the account show "
                "a dividend or a spin-off of that value. Update the holdings, or mend the price.",
                assets=missed,
            )

    def _adds_up(self, event: Event) -> bool:
        allowed = events.ADDS_UP * abs(event.value) + NOTICEABLE * self.equity
        return bool(event.shares_of or (event.in_cash and abs(self.jump) <= allowed))

    def _unadjusted_splits(self) -> Iterator[Notice]:
        moves = self.moves_in_data
        undone = self.shares * moves
        off = (undone - between(undone, self.old_before, self.old_after)).abs()
        kept_value = off < events.ADDS_UP * undone.abs()
        assets = self.shares.index[apart(moves, FAR_APART) & (self.unordered != 0) & kept_value]
        # Shares that were bought after a fall have been paid for.
        if len(assets) and abs(self.jump) > abs(self.unordered_value) / 2:
            cases = listed((f"{asset} ({moves[asset] - 1:+.0%})" for asset in assets), NAMED)
            yield notices.refusal(
                "split",
                f"The share count has changed as in a split, but the data shows it as a return: "
                f"{cases}. Use prices that are adjusted for it, or --corrections.",
                assets=assets,
            )

    def _unknown_successors(self) -> Iterator[Notice]:
        """A whole holding has become one that the data lacks, while the old one goes on there."""
        values = self.unordered * self.prices
        strangers = values[~self.in_data & (values != 0) & (self.old_after == 0)]
        for old, value in values[(self.shares == 0) & (values != 0) & self.in_data].items():
            for new in strangers.index[~apart(-strangers / value, APART)]:
                yield notices.refusal(
                    "spelling",
                    f"{old} has left the account, and {new}, which the data lacks, has come in at "
                    "the same value. If it is a new name, pair the two in an --aliases file.",
                    assets=[old, new],
                )

    def _unexplained_equity(self) -> Iterator[Notice]:
        expected = self.equity - self.jump
        material = MATERIAL * max(self.equity, expected)
        if abs(self.jump) <= material:
            return
        cash = self.account.cash
        owed = float((self.unfilled * self.paid).sum())
        if self.jump * self.unordered_value > 0 and abs(self.unordered_value) > material:
            assets = self.largest(self.unordered)
            cause = f"no order or cash accounts for the shares of {listed(assets, NAMED)}"
        elif abs(cash - self.last.cash) < HALF_CENT and self.filled.any():
            assets = self.largest(self.filled)
            cause = f"the shares of {listed(assets, NAMED)} have changed, but the cash has not"
        elif abs(owed) > material and abs(self.cash_gap + owed) < (APART - 1) * abs(owed):
            assets = self.largest(self.unfilled)
            cause = f"the cash is spent, but {listed(assets, NAMED)} have not been traded"
        elif not 1 / LARGEST_FLOW < expected / self.equity < LARGEST_FLOW:
            assets = pd.Index([])
            cause = f"cash is {cash:,.2f}, where {cash - self.cash_gap:,.2f} was expected"
        else:
            return
        yield notices.refusal(
            "equity",
            f"The account is worth {self.equity:,.2f}, but the market's moves since "
            f"{self.last.date} explain {expected:,.2f}: {cause}. Check the holdings.",
            assets=assets,
        )

    def notes(self) -> Iterator[Notice]:
        date = self.last.date
        if len(split := self.splits[(self.splits != 1) & (self.shares != 0)]):
            cases = listed(f"{asset} (by {ratio:.3g})" for asset, ratio in split.items())
            yield notices.note("split-found", f"Split since {date}: {cases}.", assets=split.index)
        for event in self.events:
            if event.ends_holding or event.shares_of or self._is_named_payout(event):
                yield event.to_notice(date)

        unfilled = self.largest(self.unfilled)
        if self.ignores_orders:
            message = (
                f"The holdings show none of the orders of {date} ({listed(unfilled, NAMED)}). If "
                "those were filled, update the holdings before sending these."
            )
            yield notices.warning("orders-unfilled", message, assets=unfilled, dates=[date])
        elif self.unfilled.any():
            message = (
                f"The orders of {date} were partly filled. Left open: {listed(unfilled, NAMED)}."
            )
            yield notices.note("orders-partly-filled", message, assets=unfilled, dates=[date])
        if self.unordered.any():
            changed = self.largest(self.unordered)
            message = f"Shares have changed without an order: {listed(changed, NAMED)}."
            yield notices.note("manual-trade", message, assets=changed)
        if abs(self.jump) > NOTICEABLE * self.equity:
            kind = "deposit or dividends" if self.jump > 0 else "withdrawal or fees"
            message = f"{self.jump:+,.2f} since {date} is taken for a {kind}, or slippage."
            yield notices.note("cash-flow", message)
        if len(large := self.moves[(self.shares != 0) & apart(self.moves, FAR_APART)] - 1):
            cases = listed((f"{asset} {move:+.0%}" for asset, move in large.items()), NAMED)
            message = f"Large moves since {date}: {cases}."
            yield notices.note("large-move", message, assets=large.index)

    def _is_named_payout(self, event: Event) -> bool:
        """A small one that does not add up may be only a live price, beside a deposit."""
        return bool(event.in_cash) and (
            self._adds_up(event) or self.ratios.get(event.asset, 1) > FAR_APART
        )


def is_whole_ratio(ratio: float) -> bool:
    """Whether two counts are as a common split would leave them."""
    return bool(
        (np.abs(ratio / np.r_[events.SPLIT_RATIOS, round(ratio)] - 1) < CLOSE_PRECISION).any()
    )
