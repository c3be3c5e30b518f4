"""The validated panel of returns, with what was read beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport.market.inputs import Inputs
from qrport.notices import Notice

# Parquet metadata that marks a file as written by qrport.
KIND_KEY = b"qrport.returns"
SYNTHETIC_KEY = b"qrport.synthetic"


class Correction(NamedTuple):
    """A return that the user had replaced. None is a missing one; no date, the whole asset."""

    asset: str
    date: str | None
    was: float | None
    now: float | None
    hindsight: bool


Reviewed = frozenset[tuple[str, str]]  # The asset and date of each suspect that the user let stand.


class Corrections(NamedTuple):
    """The user's verdicts on the suspects."""

    proposed: Sequence[Correction] = ()
    reviewed: Reviewed = frozenset()


NO_CORRECTIONS = Corrections()


@dataclass(frozen=True, kw_only=True)
class Panel:
    """Returns by date and asset, with the inputs that go with them and what reading them found."""

    returns: pd.DataFrame  # Decimal simple returns, oldest first; NaN where missing.
    source: str
    notices: tuple[Notice, ...] = ()  # What reading assumed, and what looked wrong.
    inputs: Inputs = field(default_factory=dict)  # Such as traded closes, on the returns' rows.
    prices: pd.DataFrame | None = None  # Those that returns were made from, as they were read.
    adjusted: frozenset[str] = frozenset()  # The assets of which those are adjusted prices,
    indices: frozenset[str] = frozenset()  # and those of which they are a total return index.
    corrections: tuple[Correction, ...] = ()
    reviewed: Reviewed = frozenset()
    synthetic: bool = False
    meaning: str = ""  # What the file's numbers were taken for.
    dates_are_ends: bool = False  # Of their periods, by the user's word.
    holidays: int = 0  # The number of rows that were dropped as such.
    blank_last_row: bool = False
    ends_with_line_break: bool = True
    short_last_cell: bool = False  # The last number is shorter than those above it.

    @cached_property
    def last_prices(self) -> pd.DataFrame:
        """Each asset's price on the last row, and its latest; NaN where the data gives none."""
        if self.prices is None:
            return pd.DataFrame(np.nan, self.returns.columns, ["today", "latest"])
        prices = self.prices.drop(columns=list(self.indices), errors="ignore")
        prices = prices.where(prices > 0)
        columns = {"today": prices.iloc[-1], "latest": prices.ffill().iloc[-1]}
        table = pd.DataFrame(columns, dtype=float)
        # A lone price, as of a listing on the last day, can value a holding but sizes no order.
        is_lone = (prices.count() == 1) & ~table.index.isin(self.returns.columns)
        return pd.concat([table.reindex(self.returns.columns), table.loc[is_lone, ["latest"]]])
