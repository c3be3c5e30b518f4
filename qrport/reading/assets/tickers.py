"""Finds the column that names each row's asset, in a table that has one."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qrport.arrays import IntArray
from qrport.errors import InputError, suggest
from qrport.reading import vendors
from qrport.reading.cells.grid import tidy
from qrport.reading.cells.spellings import MISSING, looks_like_numbers, matches
from qrport.reading.table.columns import Table
from qrport.settings import ReadOptions

SAMPLE = 20_000


def texts(table: Table, column: int) -> pa.Array:
    cells = table.columns[column].cast(pa.string()).fill_null("")
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def coded(table: Table, column: int) -> tuple[IntArray, pd.Index]:
    """Each row's number among the column's distinct cells, and those cells."""
    cells = texts(table, column)
    distinct = cells.unique()
    merged, names = pd.factorize(pd.Index([tidy(name) for name in distinct.to_pylist()]))
    return merged[pc.index_in(cells, distinct).to_numpy()], names


def is_text(table: Table, column: int) -> bool:
    cells = table.columns[column][:200].cast(pa.string()).drop_null()
    return bool((~looks_like_numbers(cells) & ~matches(cells, MISSING)).sum() > len(cells) / 2)


def could_name(table: Table, column: int) -> bool:
    """Text, or codes that are whole numbers; not times of day or parts of a date."""
    cells = table.columns[column][:200].cast(pa.string()).drop_null()
    if not len(cells) or vendors.TIME_NAME.search(vendors.key(table.names[column])):
        return False
    if matches(cells, r"^\s*\d\d?:\d\d").any():
        return False
    return is_text(table, column) or bool(matches(cells, r"^\s*\d+\s*$").all())


def by_values(table: Table, others: list[int], index: pd.Index) -> int | None:
    """The first column of few distinct values that best tells apart the rows of a date."""
    days, scores = pd.factorize(index[:SAMPLE])[0], {}
    busiest = np.bincount(days).max()
    for j in (j for j in others[:40] if could_name(table, j)):
        codes, names = pd.factorize(
            np.array(table.columns[j][:SAMPLE].cast(pa.string()).fill_null(""))
        )
        if 1 < len(names) <= 3 * busiest and len(names) < len(days):
            scores[j] = round(len(np.unique(days * len(names) + codes)) / len(days), 2)
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best is not None and scores[best] > 0.6 else None


def ticker_columns(
    table: Table, others: list[int], index: pd.Index, options: ReadOptions
) -> list[int]:
    """Empty unless the table has a row for each asset and date."""
    if options.ticker_column:
        return [column_named(table, name, "--ticker-column") for name in options.ticker_column]
    if len(others) < 2 or table.fields or options.wide:
        return []
    keys = {vendors.key(table.names[j]): j for j in others}
    repeats = index.duplicated().mean() > 0.25
    for name in vendors.ASSET_NAMES:
        if name in keys and (repeats or name == "permno" or is_text(table, keys[name])):
            return [keys[name]]
    found = by_values(table, others, index) if repeats else None
    return [] if found is None else [found]


def column_named(table: Table, name: str, option: str) -> int:
    keys = [vendors.key(each) for each in table.names]
    if name in table.names or vendors.key(name) in keys:
        return table.names.index(name) if name in table.names else keys.index(vendors.key(name))
    raise InputError(f"{option}: it has no column {name!r}.{suggest(name, table.names)}")
