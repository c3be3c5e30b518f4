"""One portfolio's weights: a row for each asset, or the latest of a table by date."""

from collections.abc import Mapping

import pandas as pd

from qrport import notices
from qrport.errors import InputError
from qrport.market.calendar import is_dated, labels
from qrport.reading import vendors
from qrport.reading.side.by_asset import ASSET, check_listed_once
from qrport.reading.side.dated import (
    WEIGHT_HEADINGS,
    WHOLE_PERCENT,
    holds_rows_by_date,
    read_weights,
)
from qrport.reading.side.files import SideTable, side_file
from qrport.reading.side.records import records
from qrport.settings import ReadOptions
from qrport.text import listed

HEADINGS = ASSET | {"weight": WEIGHT_HEADINGS, "date": tuple(sorted(vendors.DATE_NAMES))}


def weights_by_asset(source: SideTable, options: ReadOptions | None) -> pd.Series | None:
    """The weights of a table with the columns asset and weight; None if it has dates."""
    with (
        side_file(source, options) as side,
        records(side, HEADINGS, ["asset", "weight"], "weight", fields=["weight"]) as file,
    ):
        if len(set(file.texts("date"))) > 1:
            return None
        weights = pd.Series(file.numbers("weight", percent=True), file.assets())
        check_listed_once(weights.index)
        if weights.isna().any():
            raise InputError(f"it has no weight for {listed(weights.index[weights.isna()])}.")
    if abs(weights.sum() - 100) < WHOLE_PERCENT:
        notices.announce(notices.assumed("units", "the weights are in percent, as they sum to 100"))
        return weights / 100
    return weights


def latest_weights(source: SideTable, index: pd.Index, options: ReadOptions | None) -> pd.Series:
    table = read_weights(source, options)
    known = table[table.index <= index[-1]] if is_dated(table.index) == is_dated(index) else table
    if known.empty:
        raise InputError("The weights begin after the data ends.")
    what = f"the weights are those of {labels(known.index[-1:])[0]}, as they were then"
    notices.announce(notices.assumed("row-order", what))
    return known.iloc[-1].fillna(0.0)


def read_portfolio(source: SideTable, index: pd.Index, options: ReadOptions | None) -> pd.Series:
    """Weights by asset, for data with this index."""
    if holds_rows_by_date(source):
        return latest_weights(source, index, options)
    try:
        weights = weights_by_asset(source, options)
    except InputError as error:
        if isinstance(source, Mapping | pd.Series) or "needs a header row" not in str(error):
            raise
        weights = None
    return latest_weights(source, index, options) if weights is None else weights
