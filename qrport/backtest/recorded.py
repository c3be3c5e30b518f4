"""The accounts that a book's orders were made for."""

from dataclasses import dataclass

import pandas as pd

from qrport.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordedAccounts:
    """A row for each date that had holdings, and in the tables a column for each asset."""

    rows: IntArray  # Of the book's returns.
    assets: pd.Index  # With those that the data lacks.
    cash: FloatArray
    shares: FloatArray
    shares_after: FloatArray  # Had the orders been filled.
    carried: FloatArray  # The shares that --max-participation held back.
    prices: FloatArray
    last_traded: FloatArray  # The prices of halted holdings by the data, and else NaN.
    is_split: BoolArray  # Whether a split was found since the last date,
    splits_in_halts: FloatArray  # and its ratio, if that was in a halt or at its end. Else NaN.
    costs: FloatArray  # That the orders kept cash back for,
    commissions: FloatArray  # of which these are a part.
    explained: BoolArray  # Whether a corporate event was found since the last date, and no flow.
