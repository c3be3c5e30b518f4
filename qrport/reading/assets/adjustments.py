"""Raw prices to adjusted ones, by the factors that a vendor gives beside them."""

import pandas as pd

from qrport.reading import vendors
from qrport.reading.log import Notes


def adjusting_columns(field: str, names: list[str]) -> list[str]:
    key = vendors.key(field)
    factors = [name for name in names if vendors.key(name) in vendors.ADJUSTMENTS.get(key, ())]
    references = [name for name in names if vendors.key(name) in vendors.REFERENCE_PRICES]
    return factors or (references[:1] if key in vendors.PRICE_FIELDS else [])


def restated_factor(prices: pd.DataFrame, references: pd.DataFrame) -> pd.DataFrame:
    """From each day's restatement of the last close. Rows further apart show nothing."""
    steps = prices.ffill().shift() / references.where(references > 0)
    daily = ((steps - 1).abs() < 1e-6).sum() >= 0.9 * steps.count()
    return steps.where(steps.notna() & daily, 1.0).cumprod()


def adjusted(
    prices: pd.DataFrame, field: str, columns: dict[str, pd.DataFrame], notes: Notes
) -> pd.DataFrame:
    """Each asset's last price stays as it is, so that it can still price an order."""
    key = vendors.key(field)
    if key in vendors.SIGNED_PRICES:
        if (prices < 0).any(axis=None):
            notes.assume(f"a negative {field} is CRSP's midpoint of bid and ask")
        prices = prices.abs().where(prices != 0)
    for name, values in columns.items():
        if vendors.key(name) in vendors.REFERENCE_PRICES:
            factor = restated_factor(prices, values)
        else:
            factor = values.where(values > 0) ** vendors.ADJUSTMENTS[key][vendors.key(name)]
        factor = factor.where(prices.notna()).ffill().bfill().fillna(1.0)
        prices = prices * (factor / factor.iloc[-1])
        notes.assume(f"{field} is adjusted by the column {name!r}")
    return prices
