"""The splits and the payouts that the data's own columns state."""

from collections.abc import Iterator

import pandas as pd

from qrport import notices
from qrport.market.liquidity import as_traded
from qrport.market.panel import Panel
from qrport.notices import Notice
from qrport.text import listed
from qrport.trading.account import NAMED, Account
from qrport.trading.situation import Situation


def stated_events(today: Situation, since: str) -> pd.DataFrame:
    """By asset, the factors by which a ``split`` and a ``payout`` have divided its price."""

    def recent(name: str) -> pd.DataFrame:
        if name not in today.inputs:
            return pd.DataFrame(dtype=float)
        return today.inputs[name].to_table().loc[pd.Timestamp(since) + pd.Timedelta(days=1) :]

    factors = {
        "split": recent("split_ratio").prod(),
        "payout": (1 + recent("dividend") / recent("close")).prod(),
    }
    return pd.DataFrame(factors, dtype=float).fillna(1.0)


def stale_prices(account: Account, panel: Panel) -> Iterator[Notice]:
    """A refusal of the holdings whose only price is older than a split that the data states.

    Some vendors divide the earlier closes and some do not. Only an earlier account can tell.
    """
    if "split_ratio" not in panel.inputs:
        return
    unquoted = account.held[account.broker_prices(account.held).isna()]
    assets = unquoted.intersection(panel.returns.columns)
    has_traded = as_traded(panel.returns, panel.inputs)[assets].notna()
    since_last_trade = ~has_traded[::-1].cummax()[::-1]
    splits = panel.inputs["split_ratio"].to_table().reindex(columns=assets)
    ratios = splits.where(since_last_trade).prod()
    if len(split := ratios[ratios != 1]):
        cases = listed((f"{asset} (by {ratio:.3g})" for asset, ratio in split.items()), NAMED)
        yield notices.refusal(
            "split",
            f"The data states a split since its last price of {cases}, so that price may not go "
            "with the share count. Give today's in the holdings, or with --prices.",
            assets=split.index,
        )
