"""Tables whose columns are an asset's fields: telling them, choosing one, and adjusting it."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qrport.arrays import IntArray
from qrport.errors import InputError, suggest
from qrport.reading import vendors
from qrport.reading.assets.adjustments import adjusting_columns
from qrport.reading.assets.shapes import JUDGED_COLUMNS, SURE_ROWS, shapes_of, typical_step
from qrport.reading.log import Notes
from qrport.reading.table.columns import Table
from qrport.text import listed

SEPARATORS = (" - ", "(", ".", "_", " ", ":", "-", "|", "/")


def named_as_fields(names: list[str]) -> bool:
    """LOW and NAV are tickers too, so a majority has to be."""
    keys = {vendors.key(name) for name in names}
    known = {*vendors.VALUE_FIELDS, *vendors.OTHER_FIELDS} - {"ri", "mv"}
    if "high" not in keys:
        known.remove("low")
    found = keys & known
    return names == ["value"] or (
        bool(found & set(vendors.VALUE_FIELDS)) and 2 * len(found) > len(names)
    )


def are_fields(table: Table, columns: list[int], rows: IntArray) -> bool:
    names = [table.names[j] for j in columns]
    if named_as_fields([name.lower() for name in names]):
        return True
    hinted = any(re.search("high|close|volume", vendors.key(name)) for name in names)
    hinted |= vendors.field_share(names) > 0
    return len(columns) > 1 and shapes_of(table, columns, rows).show_fields(hinted)


def splittings(names: list[str]) -> Iterator[tuple[list[str], list[str]]]:
    """Every way to cut all the names into an asset and a field, in either order."""
    names = [re.sub(r"""^\(['"](.*)['"], ['"](.*)['"]\)$""", r"\1|\2", name) for name in names]
    for separator in SEPARATORS:
        if all(separator in name for name in names):
            for cut in (str.partition, str.rpartition):
                parts = [cut(name, separator) for name in names]
                heads, tails = [p[0].strip() for p in parts], [p[2].strip(") ") for p in parts]
                yield heads, tails
                yield tails, heads


def prefixed_fields(table: Table, columns: list[int], rows: IntArray) -> Table | None:
    """The table with two levels, if its names are such as AAPL.Close and AAPL.Volume."""
    for assets, fields in splittings([table.names[j] for j in columns]):
        first = [place for place, asset in enumerate(assets) if asset == assets[0]]
        if len(first) < 2 or len(first) < len(set(fields)) / 2 or not all(assets):
            continue
        names, kinds = list(table.names), [""] * len(table.names)
        for j, asset, kind in zip(columns, assets, fields, strict=True):
            names[j], kinds[j] = asset, kind
        if are_fields(replace(table, names=kinds), [columns[place] for place in first], rows):
            return replace(table, names=names, fields=kinds)
    return None


def field_by_name(fields: list[str]) -> str | None:
    by_key = {vendors.key(name): name for name in fields}
    closes = [
        k for k in by_key if vendors.CLOSE_WORD.search(k) and not vendors.NOT_TODAYS_CLOSE.search(k)
    ]
    adjusted = [k for k in closes if vendors.ADJUSTED_WORD.search(k) and "unadj" not in k]
    for preferred in (
        vendors.RETURN_FIELDS + vendors.ADJUSTED_FIELDS,
        adjusted if len(adjusted) == 1 else (),
        # "Last" is the last trade where there is also an official close.
        closes if len(closes) == 1 else (),
        vendors.PRICE_FIELDS,
    ):
        for name in preferred:
            if name in by_key:
                return by_key[name]
    return fields[0] if len(by_key) == 1 else None


def pick_field(
    table: Table, fields: dict[int, str], rows: IntArray, wanted: str | None, notes: Notes
) -> str:
    """``fields`` are one asset's, by column, and ``rows`` are its rows in date order."""
    names = list(fields.values())
    if wanted:
        chosen = next((name for name in names if vendors.key(name) == vendors.key(wanted)), None)
        if chosen is None:
            raise InputError(f"it has no column {wanted!r}.{suggest(wanted, names)}")
    elif (chosen := field_by_name(names)) is None:
        shapes = shapes_of(table, list(fields), rows)
        numeric = np.flatnonzero(~np.isnan(shapes.values).all(axis=0))
        place = int(numeric[0]) if len(numeric) == 1 else shapes.close()
        if place is None or len(fields) > JUDGED_COLUMNS:
            raise InputError(
                f"it is unclear which of {listed(names, 12)} to read. Set --column, or --wide if "
                "each is an asset."
            )
        chosen = names[place]
    if names.count(chosen) > 1:
        raise InputError(f"more than one column is named {chosen!r}.")
    key, caveat = vendors.key(chosen), ""
    is_raw = key in vendors.PRICE_FIELDS or (
        vendors.CLOSE_WORD.search(key) and not vendors.ADJUSTED_WORD.search(key)
    )
    if is_raw and not adjusting_columns(chosen, names):
        caveat = ", which has to be adjusted for splits and dividends already"
    notes.assume(f"values come from the column {chosen!r}{caveat}")
    return chosen


def warn_of_other_assets(
    table: Table, columns: list[int], rows: IntArray, chosen: int, notes: Notes
) -> None:
    """A table of one asset's fields may have other assets' prices beside them."""
    known = (*vendors.VALUE_FIELDS, *vendors.OTHER_FIELDS)
    unknown = [j for j in columns if j != chosen and vendors.key(table.names[j]) not in known]
    unknown = [j for j in unknown if not re.search("adj|split|div", vendors.key(table.names[j]))]
    if not unknown:
        return
    shapes, strangers = shapes_of(table, [chosen, *unknown], rows), []
    for place in shapes.prices[1:] if shapes.prices[:1] == [0] and len(rows) >= SURE_ROWS else ():
        pair = shapes.values[:, [0, place]]
        ratio = np.diff(np.log(pair[(pair > 0).all(axis=1)]), axis=1)[:, 0]
        if len(ratio) >= SURE_ROWS and ratio.std() > 4 * typical_step(pair[:, 0]):
            strangers.append(table.names[unknown[place - 1]])
    if strangers:
        notes.warn(
            f"Left out as other fields, though they may be other assets: {listed(strangers)}. "
            "--wide with --assets reads each column as one."
        )
