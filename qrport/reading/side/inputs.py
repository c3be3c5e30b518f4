"""Any declared input, read as its kind asks."""

from typing import Any

import pandas as pd

from qrport.errors import InputError
from qrport.market.declarations import Declaration
from qrport.market.inputs import Input
from qrport.reading import vendors
from qrport.reading.assets.traded import possible_values
from qrport.reading.bytes.sources import reading
from qrport.reading.side.by_asset import read_basis_points
from qrport.reading.side.dated import read_return_series, read_values
from qrport.reading.side.exposures import read_exposures
from qrport.reading.side.files import Side, side_file
from qrport.reading.side.flows import read_flows
from qrport.reading.side.rates import read_rates
from qrport.settings import ReadOptions

FORECAST_HEADINGS = ("forecast", "prediction")
TRADED_HEADINGS = {
    "close": vendors.PRICE_FIELDS,
    "volume": vendors.SHARE_VOLUMES,
    "dividend": vendors.DIVIDENDS,
    "split_ratio": vendors.SPLITS,
}


def possible_table(name: str, heading: str, table: pd.DataFrame) -> pd.DataFrame:
    """A traded input's values, oldest first, without those that cannot be one."""
    values = possible_values(name, heading, table.to_numpy())
    return pd.DataFrame(values, table.index, table.columns).sort_index()


def read_levels(name: str, side: Side) -> pd.DataFrame:
    """A table by date and asset. Of a vendor's fields, it is the one of that name."""
    own_headings = () if name in TRADED_HEADINGS else (name, *FORECAST_HEADINGS)
    raw = read_values(side, name, own_headings, for_trading=True)
    if name in raw.traded:
        heading, table = raw.traded[name]
        assert table is not None
        return possible_table(name, heading, table)
    key = vendors.key(raw.field)
    if name not in TRADED_HEADINGS:
        if key in vendors.KNOWN_FIELDS and not (side.column or side.options.column):
            raise InputError(f"its column {raw.field!r} holds no {name}. Set --column.")
        return raw.values
    if key in vendors.KNOWN_FIELDS and key not in TRADED_HEADINGS[name]:
        raise InputError(f"its column {raw.field!r} is not the traded {name}.")
    return possible_table(name, raw.field, raw.values)


def read_input(declared: Declaration, source: Any, options: ReadOptions | None = None) -> Input:
    """A declared input from a file or a table, still on its own dates and assets."""
    if declared.kind == "basis points":
        return read_basis_points(source, declared.flag)
    if declared.kind == "amounts":
        return read_flows(source, declared.flag)
    if declared.kind == "factors":
        return read_exposures(source, declared.flag, options)
    if declared.kind == "rate":
        return read_rates(source, declared.flag)
    if declared.kind == "return":
        return read_return_series(source, declared, options)
    with reading(declared.name), side_file(source, options) as side:
        if declared.name in TRADED_HEADINGS:
            side.check_no_unit()
        table = read_levels(declared.name, side)
    return Input.by_date_and_asset(declared.name, table)
