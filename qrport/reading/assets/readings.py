"""What a table gives: a column of values for each asset, in units still to be settled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.reading.log import Notes
from qrport.text import counted, listed

PERCENT_SIGNS = ("percent", "percent signs")


@dataclass(frozen=True)
class Readings:
    values: pd.DataFrame
    field: str = ""  # The column they came from, where it has a name such as Close.
    marked: tuple[str, str] | None = None  # The kind and the evidence, if the format says.
    unread: tuple[str, ...] = ()  # The assets that were not asked for.


def blank_codes(values: FloatArray, codes: tuple[float, ...], notes: Notes) -> None:
    if (values <= max(codes)).any() and (coded := np.isin(values, codes)).any():
        found = listed(f"{code:g}" for code in np.unique(values[coded]))
        notes.assume(f"{found} marks a missing value ({counted(int(coded.sum()), 'cell')})")
        values[coded] = np.nan
