"""Replaces the returns that the user names, and no others."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from qrport.errors import InputError, suggest
from qrport.market.calendar import labels, rows_through
from qrport.market.panel import Correction, Notes
from qrport.text import counted, listed, spelling_of

SAME_VALUE = 1e-3  # A spreadsheet may have rounded the file's.


def is_near(value: float, other: float | None) -> bool:
    if other is None or np.isnan(value):
        return other is None and bool(np.isnan(value))
    return abs(value - other) <= SAME_VALUE * max(1, abs(other))


def corrected(
    returns: pd.DataFrame, wanted: Sequence[Correction], known: Collection[str], notes: Notes
) -> tuple[pd.DataFrame, list[Correction]]:
    """The returns, and the corrections that were made. ``known`` includes assets left out."""
    spelt = spelling_of(known)
    wanted = [each._replace(asset=spelt(each.asset)) for each in wanted]
    if unknown := sorted({each.asset for each in wanted} - set(known)):
        notes.warn(
            f"Corrections for {listed(unknown)}, which the data lacks.{suggest(unknown[0], known)}"
        )
    returns, made = returns.copy(), []
    rows = {date: row for row, date in enumerate(labels(returns.index))}
    for each in (each for each in wanted if each.asset in returns and each.date):
        place = rows_through(returns.index, each.date, "--corrections: a date")
        if each.date not in rows:
            if 0 < place < len(returns):
                raise InputError(f"--corrections: it has no row for {each.date}.")
            continue
        cell = rows[each.date], returns.columns.get_loc(each.asset)
        value = float(returns.iat[cell])
        if each.was is not None and not is_near(value, each.was):
            if is_near(value, each.now):
                continue  # The vendor has mended it.
            raise InputError(
                f"--corrections: {each.asset} on {each.date} is {value:.6g}, where the file "
                f"expects {each.was:.6g}. The data has changed: review that row."
            )
        returns.iat[cell] = np.nan if each.now is None else each.now
        made.append(each._replace(was=None if np.isnan(value) else value))
    dropped = [each for each in wanted if each.date is None and each.asset in returns]
    made += dropped
    notes.assume(
        f"{len(made)} of {counted(len(wanted), 'correction')} apply to these dates and assets"
    )
    return returns.drop(columns=[each.asset for each in dropped]), made
