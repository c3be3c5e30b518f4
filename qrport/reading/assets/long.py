"""Tables with a row for each asset and date."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qrport.errors import InputError
from qrport.market.calendar import labels
from qrport.market.panel import Notes
from qrport.reading import size_limits, vendors
from qrport.reading.assets.readings import PERCENT_SIGNS, Readings, blank_codes, pick_field
from qrport.reading.cells.grid import tidy
from qrport.reading.cells.spellings import MISSING, looks_like_numbers, matches
from qrport.reading.table.columns import Table
from qrport.reading.values.numbers import read_numbers
from qrport.reading.vendors import CRSP_CODES, FRENCH_CODES
from qrport.settings import ReadOptions
from qrport.text import counted


def asset_column(table: Table, others: list[int], index: pd.Index) -> int | None:
    """The column that names each row's asset, if the table is long."""

    def is_text(j: int) -> bool:
        cells = table.columns[j][:200].cast(pa.string()).drop_null()
        return bool((~looks_like_numbers(cells) & ~matches(cells, MISSING)).sum() > len(cells) / 2)

    if len(others) < 2:
        return None
    keys = {vendors.key(table.names[j]): j for j in others}
    repeats = index.duplicated().mean() > 0.25
    for name in vendors.ASSET_NAMES:
        if name in keys and (repeats or name == "permno" or is_text(keys[name])):
            return keys[name]
    texts = [j for j in others[:10] if repeats and is_text(j)]
    return texts[0] if len(texts) == 1 else None


def read_long(
    table: Table,
    index: pd.Index,
    identifier: int,
    others: list[int],
    options: ReadOptions,
    notes: Notes,
) -> Readings:
    notes.assume(f"long layout, with assets named in the column {table.names[identifier]!r}")
    field = pick_field([table.names[j] for j in others], options.column, notes)
    by_permno = vendors.key(table.names[identifier]) == "permno"
    crsp = by_permno or field == "RET"
    delisting = [j for j in others if table.names[j].lower() == "dlret" and field.lower() == "ret"]
    wanted = [table.names.index(field), *delisting]
    numbers, signs = read_numbers(table, wanted, options.decimal, notes, crsp)
    blank_codes(numbers, FRENCH_CODES + CRSP_CODES if crsp else FRENCH_CODES, notes)
    values = numbers[:, 0]
    if crsp:
        notes.assume("CRSP's letter codes, such as B and C, mark missing values")
    if delisting and not signs:
        notes.assume("delisting returns (DLRET) are compounded into RET")
        ended = ~np.isnan(numbers[:, 1])
        values[ended] = (1 + np.nan_to_num(values[ended])) * (1 + numbers[ended, 1]) - 1

    cells = table.columns[identifier].cast(pa.string()).fill_null("")
    distinct = cells.unique()
    merged, assets = pd.factorize(pd.Index([tidy(name) for name in distinct.to_pylist()]))
    columns = merged[pc.index_in(cells, distinct).to_numpy()]
    if "" in assets:
        raise InputError(f"{table.where(np.argmax(columns == assets.get_loc('')))} names no asset.")
    rows, dates = pd.factorize(index, sort=True)
    size_limits.check_cells(len(dates), len(assets))
    matrix = np.full((len(dates), len(assets)), np.nan)
    matrix[rows, columns] = values
    # CRSP repeats a row for each distribution on its date; only a disagreement is a fault.
    stored = matrix[rows, columns]
    if (clashes := (stored != values) & ~(np.isnan(stored) & np.isnan(values))).any():
        row = int(clashes.argmax())
        raise InputError(
            f"{assets[columns[row]]!r} appears twice on {labels(index[[row]])[0]}, with "
            f"different values ({table.where(row)})."
        )
    if repeated := int(pd.Index(rows * len(assets) + columns).duplicated().sum()):
        notes.assume(f"{counted(repeated, 'row')} that repeat another are counted once")
    frame = pd.DataFrame(matrix, dates.rename(index.name), assets, copy=False)
    is_return = vendors.key(field) in vendors.RETURN_FIELDS
    marked = ("returns", "CRSP's format") if by_permno and is_return else None
    return Readings(frame, field, PERCENT_SIGNS if signs else marked)
