"""Replaces the returns that the user names, and no others."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from qrport import notices
from qrport.errors import InputError, suggest
from qrport.market.calendar import labels, rows_through
from qrport.market.panel import Correction
from qrport.notices import Notice
from qrport.text import counted, listed, spelling_of

SAME_VALUE = 1e-3  # A spreadsheet may have rounded the file's.


def is_near(value: float, other: float | None) -> bool:
    if other is None or np.isnan(value):
        return other is None and bool(np.isnan(value))
    return abs(value - other) <= SAME_VALUE * max(1, abs(other))


def replace_value(returns: pd.DataFrame, wanted: Correction) -> Correction | None:
    """Makes one dated correction in place, and returns it; None if it does not apply."""
    row = rows_through(returns.index, wanted.date, "--corrections: a date") - 1
    if row < 0 or labels(returns.index[[row]]) != [wanted.date]:
        if 0 <= row < len(returns) - 1:
            raise InputError(f"--corrections: it has no row for {wanted.date}.")
        return None
    column = returns.columns.get_loc(wanted.asset)
    value = float(returns.iat[row, column])
    if wanted.was is not None and not is_near(value, wanted.was):
        if is_near(value, wanted.now):
            return None  # The vendor has mended it.
        raise InputError(
            f"--corrections: {wanted.asset} on {wanted.date} is {value:.6g}, where the file "
            f"expects {wanted.was:.6g}. The data has changed: review that row."
        )
    returns.iat[row, column] = np.nan if wanted.now is None else wanted.now
    return wanted._replace(was=None if np.isnan(value) else value)


def corrected(
    returns: pd.DataFrame, wanted: Sequence[Correction], known: Collection[str]
) -> tuple[pd.DataFrame, list[Correction], list[Notice]]:
    """The returns, the corrections made, and notices. ``known`` includes assets left out."""
    spelt = spelling_of(known)
    wanted = [each._replace(asset=spelt(each.asset)) for each in wanted]
    found = []
    if unknown := sorted({each.asset for each in wanted} - set(known)):
        hint = suggest(unknown[0], known)
        message = f"Corrections for {listed(unknown)}, which the data lacks.{hint}"
        found.append(notices.warning("unknown-asset", message, assets=unknown))

    returns = returns.copy()
    present = [each for each in wanted if each.asset in returns]
    made = [done for each in present if each.date and (done := replace_value(returns, each))]
    dropped = [each for each in present if each.date is None]
    made += dropped

    share = f"{len(made)} of {counted(len(wanted), 'correction')}"
    found.append(notices.assumed("corrections", f"{share} apply to these dates and assets"))
    return returns.drop(columns=[each.asset for each in dropped]), made, found
