"""Raw prices to adjusted ones, by the factors that a vendor gives beside them."""

import numpy as np
import pandas as pd

from qrport.reading import vendors
from qrport.reading.log import ReadLog
from qrport.text import listed

SAME_PRICE = 1e-6
UNRESTATED_SHARE = 0.9  # On daily rows, the reference price is nearly always the last close.


def adjusting_columns(field: str, names: list[str]) -> list[str]:
    """The names of the columns that adjust ``field``: its factors, or else a reference price."""
    key = vendors.key(field)
    factors = [name for name in names if vendors.key(name) in vendors.ADJUSTMENTS.get(key, ())]
    if factors or key not in vendors.PRICE_FIELDS:
        return factors
    references = [name for name in names if vendors.key(name) in vendors.REFERENCE_PRICES]
    return references[:1]


def restated_factor(prices: pd.DataFrame, references: pd.DataFrame) -> pd.DataFrame:
    """The factor that each day's restatement of the last close implies; 1 if rows are not daily."""
    steps = prices.ffill().shift() / references.where(references > 0)
    unrestated = (steps - 1).abs() < SAME_PRICE
    daily = unrestated.sum() >= UNRESTATED_SHARE * steps.count()
    return steps.where(steps.notna() & daily, 1.0).cumprod()


def adjusted(
    prices: pd.DataFrame, field: str, columns: dict[str, pd.DataFrame], log: ReadLog
) -> pd.DataFrame:
    """The prices adjusted by each of ``columns``. Each asset's last price stays as it is."""
    key = vendors.key(field)
    if key in vendors.SIGNED_PRICES:
        has_midpoints = (prices < 0).any()
        if has_midpoints.any():
            what = f"a negative {field} is CRSP's midpoint of bid and ask"
            log.assume("midpoints", what, assets=prices.columns[has_midpoints])
        prices = prices.abs().where(prices != 0)
    for name, values in columns.items():
        if vendors.key(name) in vendors.REFERENCE_PRICES:
            factor = restated_factor(prices, values)
        else:
            factor = values.where(values > 0) ** vendors.ADJUSTMENTS[key][vendors.key(name)]
        factor = factor.where(prices.notna()).ffill().bfill().fillna(1.0)
        prices = prices * (factor / factor.iloc[-1])
        what = f"{field} is adjusted by the column {name!r}"
        log.assume("adjustment", what, assets=prices.columns)
    return prices


def event_columns(field: str, names: list[str]) -> dict[str, str]:
    """The columns of splits and dividends beside a price that may not be adjusted."""
    by_key = {vendors.key(name): name for name in names}
    is_plain = vendors.key(field) in vendors.PRICE_FIELDS and not adjusting_columns(field, names)
    if not is_plain or "stocksplits" in by_key:  # Yahoo's.
        return {}
    kinds = {"split": vendors.SPLITS, "dividend": (*vendors.DIVIDENDS, "exdividends")}
    return {kind: by_key[key] for kind, keys in kinds.items() for key in keys if key in by_key}


def after_events(
    prices: pd.DataFrame, events: dict[str, pd.DataFrame], log: ReadLog
) -> pd.DataFrame:
    """The prices, adjusted for each split that they show. Dividends leave no such proof."""
    if "dividend" in events and (payers := (events["dividend"] > 0).any()).any():
        message = (
            f"The prices of {listed(payers.index[payers])} have dividends beside them, which their "
            "returns leave out, unless they are adjusted already. Use an adjusted close if you can."
        )
        log.warn("dividends-left-out", message, assets=payers.index[payers])
    if "split" not in events:
        return prices
    ratios = events["split"].reindex_like(prices)
    positive = prices.where(prices > 0)
    ratio_logs = np.log(ratios.where(ratios > 0))
    moves = np.log(positive / positive.ffill().shift())
    shown = (moves + ratio_logs).abs() < moves.abs()
    if not shown.any(axis=None):
        return prices
    what = "prices are adjusted for the splits that the file lists and they show"
    log.assume("adjustment", what, assets=prices.columns[shown.any()])
    factors = ratios.where(shown, 1.0).cumprod()
    return prices * (factors / factors.iloc[-1])
