"""The positions that cannot or must not be traded today, each with its reason."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qrport import notices
from qrport.market import suspects
from qrport.market.calendar import labels
from qrport.market.inputs import Inputs
from qrport.market.liquidity import suspended
from qrport.market.panel import Panel
from qrport.notices import Notice
from qrport.text import listed
from qrport.trading.account import DATA, GIVEN_PRICES, NAMED, Account, Snapshot
from qrport.trading.account_checks import APART, FAR_APART, FEWEST_WITNESSES, apart
from qrport.trading.events import LEAST_SPLIT, QUOTE_PRECISION, is_whole_ratio
from qrport.trading.reconciliation import recent_growth

JUDGED_ROWS = 30  # Enough to judge the last move against those before it.
SAME_PRICE = 1e-4  # As a share of it.
# Shares of the assets that stand still: on a row that is a copy, and on the usual row.
MOST_STILL = 0.5
USUALLY_STILL = 0.25


@dataclass
class FixedPositions:
    """Assets by the notice that says why they are fixed. Each has only its first reason."""

    reasons: list[tuple[Notice, pd.Index]] = field(default_factory=list)

    @property
    def assets(self) -> list[str]:
        return [asset for _, assets in self.reasons for asset in assets]

    def add(self, assets: Iterable[str], template: Notice) -> None:
        """``template`` has {} in its message where the assets go."""
        new = pd.Index(assets, dtype=object).difference(self.assets, sort=False)
        self.reasons.append((template, new))

    def notices(self, among: pd.Index) -> list[Notice]:
        """Each reason, for those of its assets that are ``among`` these."""
        found = []
        for template, assets in self.reasons:
            if named := tuple(assets[assets.isin(among)]):
                message = template.message.replace("{}", listed(named, NAMED), 1)
                found.append(Notice(template.code, template.severity, message, named))
        return found


def not_trading(
    account: Account,
    history: pd.DataFrame,
    inputs: Inputs,
    last_prices: pd.Series,
    investable: pd.Series,
) -> pd.Index:
    """The assets that nothing shows to be trading today: halted, closed, or not downloaded.

    A broker goes on showing the last price of such an asset. So where the data has none, only a new
    price in --prices shows a trade, or one for an investable asset that has no other.
    """
    assets = account.shares.index
    in_data = history.iloc[-1].reindex(assets).notna() | account.quotes[DATA].notna()
    given = account.quotes[GIVEN_PRICES]
    last_prices = last_prices.reindex(assets)
    has_moved = (given / last_prices - 1).abs() > SAME_PRICE
    stands_alone = given.notna() & last_prices.isna() & investable.reindex(assets, fill_value=False)
    stopped = assets[~(in_data | has_moved | stands_alone)]
    unquoted = assets[account.quotes.isna().all(axis=1) & last_prices.notna()]
    without_volume = history.columns[suspended(history, inputs)[-1]]
    return stopped.union(unquoted, sort=False).union(without_volume, sort=False)


def suspect_growth(
    history: pd.DataFrame, panel: Panel, since: str, still_doubted: pd.Series
) -> pd.Series:
    """The factor by which suspect moves have changed each price, unless they undid each other.

    Those up to the date ``since`` have been judged, and left ``still_doubted``.
    """
    first = history.index.searchsorted(pd.Timestamp(since), side="right")
    recent = history.iloc[max(first - JUDGED_ROWS, 0) :]
    growth = {asset: factor for asset, factor in still_doubted.items() if asset in history}
    for suspect in suspects.jumps(recent):
        is_new = suspect.date > since and (suspect.asset, suspect.date) not in panel.reviewed
        # Both legs of a spike are settled once it is over.
        if is_new and suspect.reason == suspects.SPIKE:
            growth.pop(suspect.asset, None)
        elif is_new and suspect.value is not None:
            growth[suspect.asset] = growth.get(suspect.asset, 1.0) * (1 + suspect.value)
    factors = pd.Series(growth, dtype=float)
    return factors[apart(factors, FAR_APART)]


def lacks(ratios: pd.Series, factors: pd.Series) -> pd.Series:
    """Where a ratio does not show its suspect factor: it is nearer to 1."""
    off = np.log(ratios.reindex(factors.index))
    return off.abs() < (off - np.log(factors)).abs()


def still_off(
    doubted: Mapping[str, float], account: Account, last: Snapshot, history: pd.DataFrame
) -> pd.Series:
    """The ``last`` account's doubts, less those that the vendor has mended, in price or return."""
    factors = pd.Series(doubted, dtype=float)
    in_price = account.quotes[DATA] / last.grown_prices(history)
    growth = recent_growth(history.loc[: last.date], last.date)
    in_returns = growth / last.column("recent_growth", factors.index)
    return factors[~(lacks(in_price, factors) | lacks(in_returns, factors))]


def repeated(panel: Panel, account: Account, last: Snapshot | None) -> pd.Index:
    """The assets whose last row seems to be the vendor's copy of the one before.

    A price may stand still by chance, so that takes a second sign: the volume is the same too,
    most prices stand still at once, or the holding has left the account without an order.
    """
    is_still = panel.returns.tail(JUDGED_ROWS) == 0
    has_return = panel.returns.tail(JUDGED_ROWS).notna()
    still = is_still.columns[is_still.iloc[-1]]
    shares_still = is_still.sum(axis=1) / has_return.sum(axis=1)
    is_crowd = len(still) >= FEWEST_WITNESSES and shares_still.iloc[-1] > MOST_STILL
    is_copied = pd.Series(is_crowd and shares_still.median() < USUALLY_STILL, still)
    if last:
        was_held = (last.column("shares", still) * last.column("shares_after", still)) > 0
        was_fixed = last.column("fixed", still) == 1
        is_copied |= (account.shares.reindex(still) == 0) & (was_held | was_fixed)
    if "volume" in panel.inputs:
        volumes = panel.inputs["volume"].rows(slice(-JUDGED_ROWS, None)).to_table()
        volumes = volumes.reindex(columns=still).where(lambda table: table > 0)
        is_telling = volumes.iloc[-1].notna() & (volumes.nunique() > 1)
        is_same = volumes.diff().iloc[-1] == 0
        is_copied = is_same.where(is_telling, is_copied)
    return still[is_copied.to_numpy(bool)]


def standing_still(history: pd.DataFrame, panel: Panel, stale: Collection[str]) -> pd.Index:
    """The stale assets that nothing in the data shows to have traded today."""
    (today,) = labels(history.index[-1:])
    still = [asset for asset in stale if history[asset].iloc[-1] == 0]
    if "volume" in panel.inputs:
        volumes = panel.inputs["volume"].of_assets(still).row(-1)
        still = [asset for asset, volume in zip(still, volumes, strict=True) if not volume > 0]
    return pd.Index([name for name in still if (name, today) not in panel.reviewed], dtype=object)


def unconfirmed(account: Account, assets: pd.Index) -> pd.Index:
    """Those of the assets that have no price but the data's."""
    return assets[account.broker_prices(assets).isna()]


def frozen_feeds(account: Account, stale: pd.Index) -> pd.Index:
    """Those of the stale assets whose price has moved at the broker."""
    return stale[account.price_spreads.reindex(stale) > 1 + SAME_PRICE]


def split_unseen(
    account: Account, last: Snapshot, history: pd.DataFrame, stopped: pd.Index, latest: pd.Series
) -> pd.Series:
    """The last prices of the stopped holdings whose quote, but not count, is as after a split.

    A broker's mark looks the same. Once a halt is known, a fall is taken for one, unless the data's
    ``latest`` price has fallen too. So is a rise, but only back to the last traded price.
    """
    prices = account.prices[stopped]
    latest = latest.reindex(stopped)
    last_traded = last.column("last_traded", stopped)
    is_in_data = apart(last_traded / latest, FAR_APART) & ~apart(prices / latest, APART)
    is_mark = (prices <= FAR_APART * last_traded) & ~is_in_data

    last_prices = last.grown_prices(history).reindex(stopped)  # They traded until they stopped.
    shares = account.shares[stopped]
    same_count = (shares == last.column("shares_after", stopped)) & (shares != 0)
    as_if_split = is_whole_ratio(last_prices / prices, QUOTE_PRECISION)
    # The book's last traded price has been divided by any split in the halt, however small.
    is_undivided = account.broker_prices(stopped).isna() & (prices > LEAST_SPLIT * last_traded)
    return last_prices[same_count & ((as_if_split & ~is_mark) | is_undivided)]


def assumed_splits(assets: pd.Index, date: str) -> Iterator[Notice]:
    if len(assets):
        message = (
            "Not trading, and priced as after a split that the share count lacks, so counted at "
            f"the last price: {listed(assets, NAMED)}. If the broker has marked it, add --accept "
            f"price:{date} and --replace-orders."
        )
        yield notices.warning("split-assumed", message, assets=assets)


def contradicted(account: Account, panel: Panel) -> pd.Index:
    """The assets whose only price is a close that has moved otherwise than their total return.

    A split or a payout does that too. Then an adjusted price that ends at the close bears it out.
    """
    if "close" not in panel.inputs:
        return pd.Index([])
    closes = panel.inputs["close"].rows(slice(-JUDGED_ROWS, None)).to_table()
    today = closes.iloc[-1]
    expected = closes.ffill().shift().iloc[-1] * (1 + panel.returns.iloc[-1])
    is_borne_out = (panel.last_prices["today"] / today - 1).abs() < SAME_PRICE
    is_alone = account.quotes.count(axis=1) == 1
    found = apart(today / expected, APART) & ~is_borne_out & is_alone
    return found.index[found]


def shown_halted(account: Account, last_prices: pd.Series) -> pd.Index:
    """The assets that the broker still quotes at the data's last price, from before a gap."""
    quoted = account.broker_prices(account.shares.index)
    stands_still = (quoted / last_prices.reindex(quoted.index) - 1).abs() <= SAME_PRICE
    return quoted.index[stands_still & account.quotes[DATA].isna()]


KEPT = notices.note("kept", "Left alone by --keep, and outside the strategy's wealth: {}.")
WORTHLESS = notices.note(
    "worthless-holding", "Priced at zero, so counted as worthless and left alone: {}."
)
ABSENT = notices.warning(
    "absent-holding-kept",
    "Not in the data, so kept with no order: {}. --absent sell closes them, and --keep sets them "
    "aside for good.",
)
TOO_LITTLE_HISTORY = notices.warning(
    "absent-holding-kept",
    "Too little history since a halt or a spin-off, so kept with no order: {}. --absent sell "
    "closes them, and so does --accept history:DATE.",
)
RENAMED = notices.note(
    "rename-pending",
    "The broker and the data name these differently, so they get no order until the two agree: {}. "
    "To trade them before, pair the names in --aliases.",
)
HALTED = notices.note("not-trading", "Not trading, so kept with no order: {}.")
NOT_BOUGHT = notices.note("not-trading", "Not trading or without a price today, so not bought: {}.")
DOUBTED = notices.warning(
    "price-doubted",
    "The price of {} rests on a suspect that nothing confirms, so it sizes no order. If it is "
    "right, give it in --prices or the holdings, with --replace-orders.",
)
REPEATED = notices.warning(
    "price-doubted",
    "The data's last row only repeats the one before, so there is no order: {}. Download it again, "
    "or give the price in --prices, with --replace-orders.",
)
FROZEN = notices.warning(
    "price-doubted",
    "The data's price stands still while the broker's has moved, so there is no order: {}. Mend "
    "the data. If it has left the market, --accept price:DATE sells it.",
)
UNPAID = notices.warning(
    "payout-missing",
    "Counted at the last price until the merger's cash or shares come: {}. If they have come and "
    "gone, add --accept payout:DATE on the next date.",
)
SHORT_DOWNLOAD = notices.warning(
    "history-missing",
    "Part of the window is missing from the data, so kept with no order: {}. Give a file with the "
    "whole window. If it was halted or is newly listed, --accept history:DATE sells it.",
)
VALUE_MISSING = notices.warning(
    "payout-missing",
    "The price has been lowered as by a dividend, a spin-off or a split that has not reached the "
    "account, so there is no order today: {}. If it has come and gone, add --accept payout:DATE on "
    "the next date.",
)
