"""Tables whose columns are an asset's fields, such as Close: telling them, and choosing one."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.errors import InputError, NoColumnError, suggest
from qrport.reading import vendors
from qrport.reading.assets.adjustments import adjusting_columns
from qrport.reading.assets.shapes import JUDGED_COLUMNS, SURE_ROWS, shapes_of, typical_step
from qrport.reading.log import ReadLog
from qrport.reading.table.columns import Table
from qrport.text import listed

SEPARATORS = (" - ", "(", ".", "_", " ", ":", "-", "|", "/")
PRINTED_TUPLE = re.compile(r"""^\(['"](.*)['"], ['"](.*)['"]\)$""")  # Two levels, flattened.
FIELD_HINT = re.compile("high|close|volume")
CORPORATE_ACTION = re.compile("adj|split|div")
NAMES_ADVICE = "Pick one series with --column. If another line names the columns, set --header-row."
DRIFT_STEPS = 4  # Two prices of one asset stay within this many typical steps of each other.


def named_as_fields(names: list[str]) -> bool:
    """Whether most of the names are those of fields. One is not enough: LOW and NAV are tickers."""
    if names == ["value"]:
        return True
    keys = {vendors.key(name) for name in names}
    found = (keys & vendors.KNOWN_FIELDS) - {"ri", "mv"}
    if "high" not in keys:
        found.discard("low")
    return not found.isdisjoint(vendors.VALUE_FIELDS) and 2 * len(found) > len(names)


def are_fields(table: Table, columns: list[int], rows: IntArray) -> bool:
    """Whether the columns are one asset's fields, by their names or else by their values."""
    names = [table.names[column] for column in columns]
    if named_as_fields([name.lower() for name in names]):
        return True
    hinted = any(FIELD_HINT.search(vendors.key(name)) for name in names)
    hinted |= vendors.field_share(names) > 0
    return len(columns) > 1 and shapes_of(table, columns, rows).show_fields(hinted)


def splittings(names: list[str]) -> Iterator[tuple[list[str], list[str]]]:
    """Every way to cut all the names into an asset and a field, in either order."""
    names = [PRINTED_TUPLE.sub(r"\1|\2", name) for name in names]
    for separator in SEPARATORS:
        if not all(separator in name for name in names):
            continue
        for cut in (str.partition, str.rpartition):
            parts = [cut(name, separator) for name in names]
            heads = [head.strip() for head, _, _ in parts]
            tails = [tail.strip(") ") for _, _, tail in parts]
            yield heads, tails
            yield tails, heads


def prefixed_fields(table: Table, columns: list[int], rows: IntArray) -> Table | None:
    """The table with two levels, if its names are such as AAPL.Close and AAPL.Volume."""
    for assets, fields in splittings([table.names[column] for column in columns]):
        first_asset = [columns[place] for place, asset in enumerate(assets) if asset == assets[0]]
        if len(first_asset) < max(2, len(set(fields)) / 2) or not all(assets):
            continue
        all_names = list(table.names)
        all_fields = [""] * len(table.names)
        for column, asset, field in zip(columns, assets, fields, strict=True):
            all_names[column] = asset
            all_fields[column] = field
        if are_fields(replace(table, names=all_fields), first_asset, rows):
            return replace(table, names=all_names, fields=all_fields)
    return None


def field_by_name(fields: list[str]) -> str | None:
    """The best field to make returns from: a return, then an adjusted close, then a close."""
    by_key = {vendors.key(name): name for name in fields}
    closes = [key for key in by_key if vendors.is_todays_close(key)]
    adjusted = [key for key in closes if vendors.is_adjusted(key)]
    preferred = [*vendors.RETURN_FIELDS, *vendors.ADJUSTED_FIELDS]
    if len(adjusted) == 1:
        preferred += adjusted
    if len(closes) == 1:  # Before "Last", which is the last trade where there is also a close.
        preferred += closes
    preferred += vendors.PRICE_FIELDS
    for key in preferred:
        if key in by_key:
            return by_key[key]
    return fields[0] if len(by_key) == 1 else None


def field_by_values(table: Table, fields: dict[int, str], rows: IntArray) -> str:
    """The only field of numbers, or the one that behaves like a close."""
    names = list(fields.values())
    shapes = shapes_of(table, list(fields), rows)
    numeric = np.flatnonzero(~np.isnan(shapes.values).all(axis=0))
    place = int(numeric[0]) if len(numeric) == 1 else shapes.close()
    if place is None or len(fields) > JUDGED_COLUMNS:
        raise InputError(
            f"it is unclear which of {listed(names, 12)} to read. Set --column, or --wide if "
            "each is an asset."
        )
    return names[place]


def is_unadjusted_price(field: str) -> bool:
    key = vendors.key(field)
    is_plain_close = vendors.CLOSE_WORD.search(key) and not vendors.ADJUSTED_WORD.search(key)
    return key in vendors.PRICE_FIELDS or bool(is_plain_close)


def pick_field(
    table: Table, fields: dict[int, str], rows: IntArray, wanted: str | None, log: ReadLog
) -> str:
    """The field to read, of one asset's ``fields`` by column. Its ``rows`` are in date order."""
    names = list(fields.values())
    if wanted:
        chosen = next((name for name in names if vendors.key(name) == vendors.key(wanted)), None)
        if chosen is None:
            raise NoColumnError(
                f"it has no column {wanted!r}, only {listed(names, 12)}.{suggest(wanted, names)}"
            )
    else:
        chosen = field_by_name(names) or field_by_values(table, fields, rows)
    if names.count(chosen) > 1:
        raise InputError(f"more than one column is named {chosen!r}. {NAMES_ADVICE}")
    what = f"values come from the column {chosen!r}"
    if is_unadjusted_price(chosen) and not adjusting_columns(chosen, names):
        what += ", which has to be adjusted for splits and dividends already"
    log.assume("value-column", what)
    return chosen


def drift_apart(pair: FloatArray) -> bool:
    """Whether two columns of prices part ways, as those of different assets do."""
    positive = pair[(pair > 0).all(axis=1)]
    log_ratio = np.diff(np.log(positive), axis=1)[:, 0]
    return len(log_ratio) >= SURE_ROWS and log_ratio.std() > DRIFT_STEPS * typical_step(pair[:, 0])


def warn_of_other_assets(
    table: Table, columns: list[int], rows: IntArray, chosen: int, log: ReadLog
) -> None:
    """Warns of columns beside one asset's fields that look like other assets' prices."""
    unknown = []
    for column in columns:
        key = vendors.key(table.names[column])
        if column != chosen and not (key in vendors.KNOWN_FIELDS or CORPORATE_ACTION.search(key)):
            unknown.append(column)
    if not unknown or len(rows) < SURE_ROWS:
        return
    judged = [chosen, *unknown]
    shapes = shapes_of(table, judged, rows)
    if 0 not in shapes.prices:
        return
    other_assets = [
        table.names[judged[place]]
        for place in shapes.prices[1:]
        if drift_apart(shapes.values[:, [0, place]])
    ]
    if other_assets:
        log.warn(
            "fields-may-be-assets",
            f"Left out as other fields, though they may be other assets: {listed(other_assets)}. "
            "--wide with --assets reads each column as one.",
            assets=other_assets,
        )
