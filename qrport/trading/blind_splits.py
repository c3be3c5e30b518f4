"""The splits of holdings that have no return today, so that no total return measures them."""

import pandas as pd

from qrport.trading import events
from qrport.trading.account import Account, Snapshot
from qrport.trading.account_checks import FAR_APART, apart
from qrport.trading.events import CLOSE_PRECISION, QUOTE_PRECISION, between, distance

EXACT_COUNT = 0.002  # Of a ratio of two counts. A fraction of a share may be paid in cash.
STOCK_DIVIDEND_PERCENTS = (2, 24)  # The least and the most.


def without_noise(ratios: pd.Series, counted: pd.Series) -> pd.Series:
    """The splits that prices have measured, rid of any dividend or move that came with them."""
    is_whole = events.is_whole_ratio(ratios, QUOTE_PRECISION)
    is_counted = events.is_whole_ratio(counted, EXACT_COUNT) | ~is_whole
    is_counted &= ~apart(counted / ratios, FAR_APART)
    return counted.where(is_counted, events.nearest_whole_ratio(ratios).where(is_whole, ratios))


class BlindSplits:
    """Each one's ``ratios``, from the data's column of splits, the counts or the prices.

    ``prices`` are today's, divided where the count has had a split and the price has not.
    ``when_stopped`` are the last account's prices, grown by any returns since.
    """

    def __init__(
        self,
        account: Account,
        last: Snapshot,
        prices: pd.Series,
        when_stopped: pd.Series,
        stated: pd.Series,
        stopped: pd.Series,
    ) -> None:
        assets = prices.index
        self.account = account
        self.last = last
        self.shares = account.shares.reindex(assets, fill_value=0.0)
        self.before = last.column("shares", assets).fillna(0.0)
        self.after = last.column("shares_after", assets).fillna(0.0)
        self.counted = (self.shares / self.after).where(self.after * self.shares > 0, 1.0)
        self.when_stopped = when_stopped
        self.stated = stated
        self.prices = prices

        lacking = self._lacking_in_prices().where(stopped, 1.0)
        self.prices = prices / lacking
        self.ratios = lacking.where(lacking != 1, self._shown_in_prices())

    def _fits(self, ratios: pd.Series) -> pd.Series:
        """Where a split by that ratio explains the count at least as well as a partial fill."""

        def miss(counts: pd.Series) -> pd.Series:
            return (counts - between(counts, self.before, self.after)).abs()

        as_ordered = (self.shares == self.before) | (self.shares == self.after)
        return ~as_ordered & (miss(self.shares / ratios) * ratios <= miss(self.shares))

    def _is_in_price(self, ratios: pd.Series) -> pd.Series:
        unsplit = distance(self.prices, self.when_stopped)
        return distance(ratios * self.prices, self.when_stopped) < unsplit

    def _keeps_value(self) -> pd.Series:
        """Where the count has changed by about as much as the price, in the other direction."""
        worth = self.counted * self.prices
        last_traded = self.last.column("last_traded", worth.index)
        is_as_traded = (worth / last_traded).between(1 / FAR_APART, FAR_APART)
        is_kept = ~apart(worth / self.when_stopped, FAR_APART) | is_as_traded
        return is_kept & apart(self.counted, FAR_APART)

    def _has_stock_dividend(self) -> pd.Series:
        """Where the count has grown by a whole percentage, to within a share, without an order."""
        percents = (100 * (self.counted - 1)).round()
        is_whole = (self.after * (1 + percents / 100) - self.shares).abs() < 1
        is_unordered = self.shares != between(self.shares, self.before, self.after)
        return percents.between(*STOCK_DIVIDEND_PERCENTS) & is_whole & is_unordered

    def _lacking_in_prices(self) -> pd.Series:
        """The splits that have come since the only price that there is."""
        is_quoted = self.account.quotes.reindex(self.shares.index).notna().any(axis=1)
        is_counted = events.is_whole_ratio(self.counted, CLOSE_PRECISION)
        is_counted |= self._has_stock_dividend()
        is_counted &= (self.shares != self.before) & ~self._keeps_value() & ~self._is_paid_for()
        counted = self.counted.where(is_counted & ~is_quoted, 1.0)

        is_stated = (self.stated != 1) & self._fits(self.stated)
        return self.stated.where(is_stated, counted).mask(self._is_in_price(self.stated), 1.0)

    def _shown_in_prices(self) -> pd.Series:
        """The best measure of each split. A trade spoils the counts', and a move the prices'."""
        counted = self.counted.where(self._keeps_value(), 1.0)
        is_exact = events.is_whole_ratio(counted, EXACT_COUNT)

        falls = self.when_stopped / self.prices
        priced = events.nearest_whole_ratio(falls)
        is_priced = events.is_whole_ratio(falls, QUOTE_PRECISION) & self._fits(priced)
        measured = priced.where(is_priced & ~is_exact, counted)

        # A split that the data states is no mark, even while the count lacks it.
        return self.stated.where(self._is_in_price(self.stated), measured)

    def _is_paid_for(self) -> pd.Series:
        """Where the cash fits a trade by hand, or a partial fill, better than it fits a split."""
        old_prices = self.last.column("price", self.shares.index)
        ordered = between(self.shares, self.before, self.after)
        spent = float(((ordered - self.before) * old_prices).sum())
        cash_gap = self.account.cash - self.last.cash + spent
        if_traded = cash_gap + (self.shares - ordered) * self.prices
        if_split = cash_gap + (self.after - ordered) * old_prices
        return if_traded.abs() < if_split.abs()
