"""Traded closes, volumes, dividends and splits: their columns, and their values on a panel's rows.

Orders are sized by the close, so none is better than a guess. Nothing here refuses a file or
warns of it: a doubtful cell is NaN.
"""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from qrport.arrays import BoolArray, FloatArray
from qrport.market.inputs import Input, days_of
from qrport.reading import vendors
from qrport.reading.assets.raw import TradedColumn
from qrport.reading.log import ReadLog
from qrport.reading.values.numbers import Numbers
from qrport.settings import ReadOptions
from qrport.text import listed

# Signs in a heading, which its key leaves out.
OTHER_UNITS = {"close": "%", "volume": "%$€£¥", "dividend": "%", "split_ratio": "%"}
PLURALS = {
    "close": "traded closes",
    "volume": "volumes",
    "dividend": "dividends",
    "split_ratio": "splits",
}
LONGEST_WEEKEND = 4  # Days. Rows that are usually further apart are not daily.

# A dividend makes a return exceed the change in the close. The reverse is rare, beyond rounding.
JUDGED_ROWS = 250
FEWEST_JUDGED = 20
ROUNDING = 0.002
ROUNDING_SHARE = 0.5  # Of the return, if that is more.
CONTRADICTING_SHARE = 0.25  # An unrelated or a lagged price does so on about 40% of rows.


def has_bars(keys: Collection[str]) -> bool:
    return "high" in keys and "low" in keys


def close_keys(keys: Collection[str]) -> list[str]:
    """The names that would be the traded close among columns with these keys, best first."""
    accepted = [*vendors.UNADJUSTED_CLOSES]
    if not vendors.ADJUSTED_CLOSE_SIGNS.isdisjoint(keys):
        return accepted
    accepted += vendors.PLAIN_CLOSES
    closes = filter(vendors.is_todays_close, keys)
    if all(map(vendors.ADJUSTED_WORD.search, closes)):  # Else there is a close of unknown name.
        accepted += vendors.LAST_TRADES
        # On its own, a "price" is as likely to be adjusted as not.
        if has_bars(keys) or any(key.startswith(("adjpr", "adjclose")) for key in keys):
            accepted.append("price")
    return accepted


def is_daily(dates: pd.Index) -> bool:
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        return False
    steps = np.abs(np.diff(days_of(dates).astype(np.int64)))
    return bool(np.median(steps) <= LONGEST_WEEKEND)


def volume_keys(keys: Collection[str], dates: pd.Index) -> list[str]:
    """The names that would be the volume in shares among columns with these keys, best first."""
    accepted = [*vendors.UNADJUSTED_VOLUMES]
    # A vendor whose plain close is adjusted for splits adjusts the plain volume too.
    restated = "close" in keys and any(key in keys for key in vendors.UNADJUSTED_CLOSES)
    restated |= not vendors.ADJUSTED_CLOSE_SIGNS.isdisjoint(keys)
    if restated or not vendors.LOT_VOLUME_SIGNS.isdisjoint(keys):
        return accepted
    accepted += vendors.SHARE_VOLUMES
    # "Vol" is also a volatility, and CRSP's monthly files count it in hundreds.
    is_crsp = "prc" in keys
    if "vol" in keys and (is_daily(dates) if is_crsp else has_bars(keys)):
        accepted.append("vol")
    return accepted


def traded_headings(headings: Sequence[str], dates: pd.Index) -> dict[str, str]:
    """The heading of each of those inputs that one column surely holds."""
    keys = [vendors.key(heading) for heading in headings]
    names: dict[str, Sequence[str]] = {
        "close": close_keys(keys),
        "volume": volume_keys(keys, dates),
        "dividend": vendors.DIVIDENDS,
        "split_ratio": vendors.SPLITS,
    }
    found = {}
    for name, accepted in names.items():
        best = next((key for key in accepted if key in keys), None)
        candidates = [
            heading
            for heading, key in zip(headings, keys, strict=True)
            if key == best and set(heading).isdisjoint(OTHER_UNITS[name])
        ]
        if len(candidates) == 1:
            found[name] = candidates[0]
    return found


def known_decimal(numbers: Numbers, options: ReadOptions) -> str | None:
    """The table's decimal mark, if it was given, or the values that were read have one."""
    if options.decimal or not numbers.decimal:
        return options.decimal
    has_fractions = (np.abs(numbers.values - np.trunc(numbers.values)) > 0).any()
    return numbers.decimal if has_fractions else None


def possible_values(name: str, heading: str, values: FloatArray) -> FloatArray:
    """An input's values, with NaN for each that cannot be one."""
    if vendors.key(heading) in vendors.SIGNED_PRICES:
        values = np.where(np.isin(values, vendors.FRENCH_CODES), np.nan, np.abs(values))
    if name == "split_ratio":  # Some vendors write 0 for none.
        values = np.where(values == 0, 1.0, values)
    in_range = values > 0 if name == "close" else values >= 0
    return np.where(in_range & np.isfinite(values), values, np.nan)


def contradicted(closes: FloatArray, returns: FloatArray) -> BoolArray:
    """For each asset, whether its latest closes move in a way that its returns rule out."""
    closes = closes[-JUDGED_ROWS:]
    returns = returns[-JUDGED_ROWS:][1:]
    with np.errstate(over="ignore"):
        excess = closes[1:] / closes[:-1] - 1 - returns
    judged = np.isfinite(excess).sum(axis=0)
    contradicting = (excess > np.maximum(ROUNDING, ROUNDING_SHARE * np.abs(returns))).sum(axis=0)
    return (judged >= FEWEST_JUDGED) & (contradicting > CONTRADICTING_SHARE * judged)


def merged_on(returns: pd.DataFrame, name: str, parts: list[TradedColumn]) -> FloatArray:
    """Every table's values on the rows and assets of ``returns``; NaN where two disagree."""
    # An asset a row, as most parts hold all the dates of one asset.
    merged = np.full(returns.shape[::-1], np.nan)
    disputed = np.zeros(merged.shape, bool)
    places = {asset: place for place, asset in enumerate(returns.columns)}
    dates = days_of(returns.index)
    for heading, table in parts:
        if table is None:
            continue
        days = days_of(table.index)
        rows = dates.searchsorted(days).clip(max=len(dates) - 1)
        is_kept = dates[rows] == days
        rows = rows[is_kept]
        values = possible_values(name, heading, table.to_numpy()[is_kept])
        for asset, series in zip(table.columns.tolist(), values.T, strict=True):
            if asset not in places:
                continue
            place = places[asset]
            known = merged[place, rows]
            disputed[place, rows] |= np.abs(known - series) > 0
            merged[place, rows] = np.fmax(known, series)
    merged[disputed] = np.nan
    return merged.T


def traded_inputs(
    found: dict[str, list[TradedColumn]], returns: pd.DataFrame, options: ReadOptions
) -> dict[str, Input]:
    """The traded columns as inputs, each only if it has a value on some row."""
    inputs = {}
    for name, parts in found.items():
        values = merged_on(returns, name, parts)
        if name == "close":
            values[:, [bool(vendors.INDEX_TICKER.search(asset)) for asset in returns]] = np.nan
            # Returns from one open to the next say nothing of the close.
            if vendors.key(options.column or "") not in vendors.OTHER_FIELDS:
                values[:, contradicted(values, returns.to_numpy())] = np.nan
        if not np.isnan(values).all():
            table = pd.DataFrame(values, returns.index, returns.columns, copy=False)
            inputs[name] = Input.by_date_and_asset(name, table)
    return inputs


def log_traded_columns(found: dict[str, list[TradedColumn]], log: ReadLog) -> None:
    """Records one assumption that names those columns."""
    clauses = []
    for name, plural in PLURALS.items():
        if name in found:
            headings = dict.fromkeys(repr(part.heading) for part in found[name])
            clauses.append(f"{plural} are in the column {listed(headings)}")
    if clauses:
        *others, last = clauses
        log.assume("traded-columns", f"{', '.join(others)}, and {last}" if others else last)
