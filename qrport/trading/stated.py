"""The splits and the payouts that the data's own columns state."""

import pandas as pd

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
