"""What a table gives: a column of values for each asset, in units still to be settled."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.reading.log import ReadLog
from qrport.text import counted, listed


class Units(NamedTuple):
    """What values are, as ``--kind`` names it, and the evidence for that."""

    kind: str
    evidence: str


PERCENT_SIGNS = Units("percent", "percent signs")


class TradedColumn(NamedTuple):
    """The traded closes, volumes, dividends or splits in one table."""

    heading: str
    values: pd.DataFrame | None  # By date and asset, as written. None unless read for trading.


@dataclass(frozen=True, kw_only=True)
class RawValues:
    """One table's prices or returns by date and asset, before their units are settled."""

    values: pd.DataFrame
    traded: dict[str, TradedColumn] = field(default_factory=dict)  # By the inputs' names.
    field: str = ""  # The column they came from, where it has a name such as Close.
    headings: tuple[str, ...] = ()  # Those of its values, which may state a unit.
    notes: str = ""  # The text around the table.
    stated_units: Units | None = None  # If the format says.
    unread: tuple[str, ...] = ()  # The assets that were not asked for.


def blank_codes(values: FloatArray, codes: tuple[float, ...], log: ReadLog) -> None:
    """Replaces a vendor's codes for a missing value with NaN, in place."""
    if not (values <= max(codes)).any():  # Much faster than the search, and nearly always so.
        return
    coded = np.isin(values, codes)
    if coded.any():
        found = listed(f"{code:g}" for code in np.unique(values[coded]))
        cells = counted(int(coded.sum()), "cell")
        log.assume("missing-code", f"{found} marks a missing value ({cells})")
        values[coded] = np.nan
