"""A feed that has stopped moving, whose last rows were dropped as if they were holidays."""

from collections.abc import Iterable, Iterator

import pandas as pd

from qrport import notices
from qrport.market.calendar import labels
from qrport.notices import Notice

FROZEN_ROWS = 5  # Without any move. A long weekend in a file of calendar days has fewer.


def frozen_dates(returns: pd.DataFrame, of_reading: Iterable[Notice]) -> list[str]:
    """The dropped rows after the last one of ``returns``."""
    (last,) = labels(returns.index[-1:])
    holidays = [each for each in of_reading if each.code == "assumed-holidays"]
    # As labels, row numbers are in order only among those of one length.
    return [day for each in holidays for day in each.dates if (len(day), day) > (len(last), last)]


def frozen_feed(returns: pd.DataFrame, of_reading: Iterable[Notice]) -> Iterator[Notice]:
    if len(frozen := frozen_dates(returns, of_reading)) >= FROZEN_ROWS:
        message = (
            f"Nothing has moved on the data's last {len(frozen):,} rows, from {frozen[0]}. The "
            "feed may be frozen. Those rows are left out."
        )
        yield notices.warning("suspect-stale", message, dates=frozen)
