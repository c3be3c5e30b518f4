"""Side tables with a row for each asset: lists, prices, rates and other names."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from qrport import notices
from qrport.errors import InputError
from qrport.market.inputs import Input
from qrport.reading import currencies, vendors
from qrport.reading.bytes.sources import reading
from qrport.reading.cells.spellings import matches
from qrport.reading.heading_units import SCALE_NAMES, SCALES, days_of_period
from qrport.reading.side.files import SideTable, name_of, side_file
from qrport.reading.side.records import Records, records
from qrport.reading.side.rows import Row, read_sheet
from qrport.settings import ReadOptions
from qrport.text import listed, spelling_of

ASSET = {"asset": vendors.ASSET_HEADINGS}
NO_TICKER = r"^(|-+|cash_\w+)$"
CLASS_HEADINGS = ("assetclass", "securitytype")
NOT_AN_ASSET = r"^(cash|money market|futures?|fx|forwards?)\b"
KNOWN_SCALES = {"feerate": "percent"}  # Interactive Brokers'.
IN_MONEY = re.compile(r"[$€£¥]|share|cents?\b(?<!percent)(?<!per cent)", re.I)
# In basis points. A lower median more likely means another unit.
LEAST_MEDIAN = {"--cost-bps": 0.1, "--borrow-bps": 5.0}
MOST_BASIS_POINTS = {"--cost-bps": 5_000, "--borrow-bps": 500_000}


def without_cash_rows(file: Records) -> Records:
    """A fund's list of holdings without its cash and futures, which have no ticker or say so."""
    is_asset = ~matches(pa.array(file.texts("asset"), pa.string()), NO_TICKER)
    for heading, cells in file.others().items():
        if vendors.key(heading) in CLASS_HEADINGS:
            is_asset &= ~matches(pa.array(cells, pa.string()), NOT_AN_ASSET)
    if not is_asset.any():
        raise InputError("it names no asset. Name their column with --column.")
    if lines := [row.line for row in file.keep(~is_asset).rows]:
        what = f"of --assets, line {listed(lines)} is cash, a future or blank, and left out"
        notices.announce(notices.assumed("not-data", what))
    return file.keep(is_asset)


def read_asset_list(source: SideTable, options: ReadOptions | None = None) -> tuple[str, ...]:
    """The names in a table's column of assets."""
    with side_file(source, options) as side, records(side, ASSET, ["asset"], "asset") as file:
        side.check_no_unit()
        return tuple(without_cash_rows(file).assets())


def check_listed_once(assets: pd.Index) -> None:
    if assets.has_duplicates:
        raise InputError(
            f"it lists {listed(assets[assets.duplicated()])} twice. Keep one row each."
        )


def by_asset(file: Records, roles: Sequence[str]) -> pd.DataFrame:
    """The numbers of each role, by asset. Refuses an asset that is listed twice."""
    frame = pd.DataFrame({role: file.numbers(role) for role in roles}, file.assets())
    check_listed_once(frame.index)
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
    with (
        side_file(source, options) as side,
        records(side, headings, ["asset", "price"], "price", fields=["price"]) as file,
    ):
        side.check_no_unit()
        check_one_currency(file)
        return by_asset(file, ["price", "lot"])


def read_name_pairs(source: SideTable, options: ReadOptions | None = None) -> list[Row]:
    with side_file(source, options) as side, reading(name_of(source)):
        side.check_no_unit()
        if side.column:
            raise InputError("it takes no column: it is two columns of names.")
        return read_sheet(side, ["alias"]).rows


def read_aliases(
    source: SideTable, assets: Collection[str], options: ReadOptions | None = None
) -> dict[str, str]:
    """The data's name for each of the broker's. Of a row's two names, the data has one."""
    aliases: dict[str, str] = {}
    spelt = spelling_of(assets)
    rows = read_name_pairs(source, options)
    with reading(name_of(source)):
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
    names = (field, "bps", field.removesuffix("bps"), "fee", "feerate", "rate", "value")
    with (
        reading(option),
        side_file(source) as side,
        records(side, ASSET | {"bps": names}, ["asset", "bps"], "bps", fields=["bps"]) as file,
    ):
        if side.unit.period != "year" or option != "--borrow-bps":
            side.scale_only()
        written = file.written("bps")
        heading = file.header[file.roles["bps"]]
        scale = file.scale("bps", written) or KNOWN_SCALES.get(vendors.key(heading))
        if not side.unit.scale and (days_of_period(heading) or IN_MONEY.search(heading)):
            raise InputError(
                f"{heading!r} is not a share of the value traded, nor a fee a year. Convert it; or "
                "if it is one after all, set --unit."
            )
        rates = pd.Series(written.values[:, 0], file.assets(), name="bps")
        rates *= round(SCALES[scale or "bps"] / SCALES["bps"])
        check_listed_once(rates.index)
        if "*" not in rates and rates.notna().any():
            rates = rates.dropna()  # An asset without a rate is refused if it is ever held.
        wrong = rates.isna() | (rates < 0)
        if wrong.any():
            raise InputError(f"it needs a number, 0 or more, for {listed(rates.index[wrong])}.")
        is_stated = scale or "bps" in vendors.key(heading)
        is_too_low = not is_stated and 0 < rates.median() < LEAST_MEDIAN[option]
        if is_too_low or rates.median() > MOST_BASIS_POINTS[option]:
            raise InputError(
                f"{heading!r} would have a median of {rates.median():g} basis points, which is not "
                "plausible. Set --unit percent, --unit decimal or --unit bps."
            )
    return replace(Input.by_asset(rates, side.source), meaning=SCALE_NAMES[scale or "bps"])
