"""Raw prices to adjusted ones, by the factors that a vendor gives beside them."""

import pandas as pd

from qrport.reading import vendors
from qrport.reading.log import ReadLog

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
