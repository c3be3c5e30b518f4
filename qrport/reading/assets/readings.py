"""What a table gives: a column of values for each asset, in units still to be settled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray
from qrport.errors import InputError, suggest
from qrport.market.panel import Notes
from qrport.reading import vendors
from qrport.text import counted, listed

PERCENT_SIGNS = ("percent", "percent signs")


@dataclass(frozen=True)
class Readings:
    values: pd.DataFrame
    field: str = ""  # The column they came from, where it has a name such as Close.
    marked: tuple[str, str] | None = None  # The kind and the evidence, if the format says.


def pick_field(fields: list[str], wanted: str | None, notes: Notes) -> str:
    by_key = {vendors.key(name): name for name in fields}
    if wanted and vendors.key(wanted) not in by_key:
        raise InputError(f"it has no column {wanted!r}.{suggest(wanted, fields)}")
    known = [name for name in vendors.VALUE_FIELDS if name in by_key]
    if not (wanted or known or len(by_key) == 1):
        raise InputError(f"it is unclear which of {listed(fields)} to read. Set --column.")
    chosen = vendors.key(wanted) if wanted else (known or list(by_key))[0]
    raw = chosen in vendors.PRICE_FIELDS
    caveat = ", which has to be adjusted for splits and dividends already" if raw else ""
    notes.assume(f"values come from the column {by_key[chosen]!r}{caveat}")
    return by_key[chosen]


def blank_codes(values: FloatArray, codes: tuple[float, ...], notes: Notes) -> None:
    if (values <= max(codes)).any() and (coded := np.isin(values, codes)).any():
        found = listed(f"{code:g}" for code in np.unique(values[coded]))
        notes.assume(f"{found} marks a missing value ({counted(int(coded.sum()), 'cell')})")
        values[coded] = np.nan
