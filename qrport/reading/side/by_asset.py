"""Side tables with a row for each asset: lists, prices, rates and other names."""

from collections.abc import Collection, Sequence

import pandas as pd

from qrport import notices
from qrport.errors import InputError
from qrport.market.inputs import Input
from qrport.reading import vendors
from qrport.reading.bytes.sources import reading
from qrport.reading.side import currencies
from qrport.reading.side.dated import source_of
from qrport.reading.side.records import Records, records
from qrport.reading.side.rows import SideTable, name_of, read_sheet
from qrport.settings import ReadOptions
from qrport.text import listed, spelling_of

ASSET = {"asset": vendors.ASSET_HEADINGS}


def read_asset_list(source: SideTable, options: ReadOptions | None = None) -> tuple[str, ...]:
    """The names in a table's column of assets."""
    with records(source, ASSET, ["asset"], options) as file:
        return tuple(file.assets())


def by_asset(file: Records, roles: Sequence[str]) -> pd.DataFrame:
    """The numbers of each role, by asset. Refuses an asset that is listed twice."""
    frame = pd.DataFrame({role: file.numbers(role) for role in roles}, file.assets())
    if frame.index.has_duplicates:
        raise InputError(f"it lists {listed(frame.index[frame.index.duplicated()])} twice.")
    return frame


def check_one_currency(file: Records) -> None:
    """Refuses prices that the file says are in several currencies."""
    stated = [currencies.of_amount(cell) for cell in file.texts("price")]
    for heading, cells in file.others().items():
        if currencies.is_column(heading, cells):
            stated += map(currencies.spelt, cells)
    if len(found := currencies.distinct(stated)) > 1:
        raise InputError(
            f"its prices are in several currencies ({listed(found)}). Orders are for one: "
            "convert every price to the currency of the account's cash, and label it so."
        )


def read_prices(source: SideTable, options: ReadOptions | None = None) -> pd.DataFrame:
    """Each asset's price and lot size, in the columns price and lot."""
    headings = ASSET | {"price": vendors.PRICE_HEADINGS, "lot": vendors.LOT_HEADINGS}
    with records(source, headings, ["asset", "price"], options, fields=["price"]) as file:
        check_one_currency(file)
        return by_asset(file, ["price", "lot"])


def read_aliases(
    source: SideTable, assets: Collection[str], options: ReadOptions | None = None
) -> dict[str, str]:
    """The data's name for each of the broker's. Of a row's two names, the data has one."""
    aliases: dict[str, str] = {}
    spelt = spelling_of(assets)
    with reading(name_of(source)):
        rows = read_sheet(source, ["alias"], options or ReadOptions()).rows
        for place, (line, cells) in enumerate(rows):
            names = [spelt(cell) for cell in cells if cell]
            if not any(name in assets for name in names):
                if place:  # The first row may be a header.
                    message = f"{name_of(source)}, line {line}: the data has neither name."
                    notices.announce(notices.warning("unknown-asset", message, assets=names))
                continue
            if len(names) != 2:
                raise InputError(f"line {line} needs two names: the broker's, then the data's.")
            alias, asset = names if names[1] in assets else reversed(names)
            if aliases.setdefault(alias, asset) != asset:
                raise InputError(f"{alias!r} stands for both {aliases[alias]!r} and {asset!r}.")
    return aliases


def read_basis_points(source: SideTable, option: str) -> Input:
    """Basis points by asset. The asset * stands for every one that is not listed."""
    field = vendors.key(option)
    headings = ASSET | {"bps": (field, "bps", field.removesuffix("bps"), "fee", "rate", "value")}
    with reading(option), records(source, headings, ["asset", "bps"], None, fields=["bps"]) as file:
        rates = by_asset(file, ["bps"])["bps"]
        wrong = rates.isna() | (rates < 0)
        if wrong.any():
            raise InputError(f"it needs a number, 0 or more, for {listed(rates.index[wrong])}.")
    return Input.by_asset(rates, source_of(source))
