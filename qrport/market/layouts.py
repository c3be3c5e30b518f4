"""A table to one column an asset: wide, long, or a vendor's fields for one or many assets."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qrport.arrays import FloatArray
from qrport.errors import InputError, suggest
from qrport.market import limits
from qrport.market import vocabulary as words
from qrport.market.dates import read_dates
from qrport.market.grid import Table, tidy
from qrport.market.numbers import MISSING, looks_like_numbers, matches, read_numbers
from qrport.market.panel import Notes, labels
from qrport.settings import ReadOptions
from qrport.text import counted, listed

FRENCH = re.compile(r"(CRSP|Bloomberg) database|Kenneth R\. French|indicated by -99\.99")
FRENCH_NOT_RETURNS = re.compile(r"number of firms|firm size|market cap|average of|sum of", re.I)
FRENCH_CODES = (-99.99, -999.0)
PERCENT_SIGNS = ("percent", "percent signs")
CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)


@dataclass(frozen=True)
class Readings:
    values: pd.DataFrame
    field: str = ""  # The column they came from, where it has a name such as Close.
    marked: tuple[str, str] | None = None  # The kind and the evidence, if the format says.


def to_readings(table: Table, asset: str, options: ReadOptions, notes: Notes) -> Readings:
    table = with_date_column(table)
    others = data_columns(table, notes)
    if table.date_column is None:
        index = pd.Index(np.arange(1, len(table.lines) + 1), name="row")
    else:
        index = read_dates(table, table.date_column, options.date_order, notes)
    if index.name == "row":
        limits.check_dates(len(index))
        notes.assume("there are no dates, so rows are taken as oldest first")

    identifier = None if table.fields else asset_column(table, others, index)
    if identifier is not None:
        others.remove(identifier)
        return read_long(table, index, identifier, others, options, notes)
    if (repeats := index.duplicated()).any():
        again = int(repeats.argmax())
        raise InputError(
            f"the date {labels(index[[again]])[0]} appears twice, on "
            f"{table.where(np.argmax(index == index[again]))} and {table.where(again)}."
        )

    fields = table.fields or (table.names if is_one_asset(table, others, options) else None)
    field = pick_field([fields[j] for j in others], options.column, notes) if fields else ""
    others = [j for j in others if not fields or fields[j] == field]
    if not fields and 0 < len(remarks := [j for j in others if is_prose(table, j)]) < len(others):
        notes.warn(
            f"Left out, with text and no numbers: {listed(table.names[j] for j in remarks)}."
        )
        others = [j for j in others if j not in remarks]
    names = [asset if fields is table.names else table.names[j] for j in others]
    if twice := sorted(set(pd.Index(names)[pd.Index(names).duplicated()])):
        raise InputError(f"more than one column is named {listed(map(repr, twice))}.")
    if options.assets:
        wanted = set(options.assets)
        others = [j for j, name in zip(others, names, strict=True) if name in wanted]
        names = [name for name in names if name in wanted]
    values, signs = read_numbers(table, others, options.decimal, notes)
    blank_codes(values, FRENCH_CODES, notes)
    french = ("percent", "Kenneth French's format") if is_french(table) else None
    if len(index) > 1 and not index.is_monotonic_increasing:
        order = "newest first" if index.is_monotonic_decreasing else "out of order"
        notes.assume(f"rows were {order}, and are now sorted by date")
    frame = pd.DataFrame(values, index, names, copy=False).sort_index()
    return Readings(frame, field, PERCENT_SIGNS if signs else french)


def with_date_column(table: Table) -> Table:
    """Plain numbers are dates, or row numbers, only under a heading that says so or none."""
    if table.date_column is not None:
        return table
    named = [j for j, name in enumerate(table.names) if words.key(name) in words.DATE_NAMES]
    # DAY, TIME and ROW are also tickers, and their cells are not whole numbers.
    named = [j for j in named if words.key(table.names[j]) == "date" or is_counter(table, j)]
    unnamed = [0] if table.names[0] in ("", "Unnamed: 0", "index") else []
    return replace(table, date_column=next(iter(named + unnamed), None))


def is_counter(table: Table, column: int) -> bool:
    return bool(matches(table.columns[column].cast(pa.string()), r"^\s*\d+\s*$").all())


def is_prose(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if cells.type != pa.string() or len(cells) < 5:
        return False
    if any(re.match(r"\W*\d", cell or "") for cell in cells[:5].to_pylist()):
        return False  # Spares nearly every column the search below.
    texts = cells.drop_null().unique()
    return not looks_like_numbers(texts).any() and not matches(texts, MISSING).all()


def data_columns(table: Table, notes: Notes) -> list[int]:
    kept = []
    for j, name in enumerate(table.names):
        if j == table.date_column:
            continue
        if j == 0 and name.lower() in ("", "unnamed: 0", "index", "#") and is_counter(table, j):
            notes.assume("the first column only numbers the rows")
        elif name:
            kept.append(j)
        elif not matches(table.columns[j].cast(pa.string()).fill_null(""), r"^\s*$").all():
            raise InputError(f"column {j + 1} holds values but has no name.")
    if not kept:
        raise InputError("it has no columns of values.")
    return kept


def asset_column(table: Table, others: list[int], index: pd.Index) -> int | None:
    """The column that names each row's asset, if the table is long."""

    def is_text(j: int) -> bool:
        cells = table.columns[j][:200].cast(pa.string()).drop_null()
        return bool((~looks_like_numbers(cells) & ~matches(cells, MISSING)).sum() > len(cells) / 2)

    if len(others) < 2:
        return None
    keys = {words.key(table.names[j]): j for j in others}
    repeats = index.duplicated().mean() > 0.25
    for name in words.ASSET_NAMES:
        if name in keys and (repeats or name == "permno" or is_text(keys[name])):
            return keys[name]
    texts = [j for j in others[:10] if repeats and is_text(j)]
    return texts[0] if len(texts) == 1 else None


def is_one_asset(table: Table, others: list[int], options: ReadOptions) -> bool:
    """Whether the columns are fields. LOW and NAV are tickers too, so a majority has to be."""
    keys = [words.key(table.names[j]) for j in others]
    if options.column or keys == ["value"]:
        return True
    known = {*words.VALUE_FIELDS, *words.OTHER_FIELDS} - ({"low"} if "high" not in keys else set())
    return bool(set(keys) & set(words.VALUE_FIELDS)) and 2 * len(known & set(keys)) > len(keys)


def is_french(table: Table) -> bool:
    if not FRENCH.search(table.preamble):
        return False
    if FRENCH_NOT_RETURNS.search(table.title):
        raise InputError(f"the table {table.title!r} holds no returns. Pick another with --table.")
    return True


def pick_field(fields: list[str], wanted: str | None, notes: Notes) -> str:
    by_key = {words.key(name): name for name in fields}
    if wanted and words.key(wanted) not in by_key:
        raise InputError(f"it has no column {wanted!r}.{suggest(wanted, fields)}")
    known = [name for name in words.VALUE_FIELDS if name in by_key]
    if not (wanted or known or len(by_key) == 1):
        raise InputError(f"it is unclear which of {listed(fields)} to read. Set --column.")
    chosen = words.key(wanted) if wanted else (known or list(by_key))[0]
    raw = chosen in words.PRICE_FIELDS
    caveat = ", which has to be adjusted for splits and dividends already" if raw else ""
    notes.assume(f"values come from the column {by_key[chosen]!r}{caveat}")
    return by_key[chosen]


def blank_codes(values: FloatArray, codes: tuple[float, ...], notes: Notes) -> None:
    if (values <= max(codes)).any() and (coded := np.isin(values, codes)).any():
        found = listed(f"{code:g}" for code in np.unique(values[coded]))
        notes.assume(f"{found} marks a missing value ({counted(int(coded.sum()), 'cell')})")
        values[coded] = np.nan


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
    by_permno = words.key(table.names[identifier]) == "permno"
    crsp = by_permno or field == "RET"
    delisting = [j for j in others if table.names[j].lower() == "dlret" and field.lower() == "ret"]
    wanted = [table.names.index(field), *delisting]
    numbers, signs = read_numbers(table, wanted, options.decimal, notes, crsp)
    blank_codes(numbers, FRENCH_CODES + CRSP_CODES * crsp, notes)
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
    limits.check_cells(len(dates), len(assets))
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
    is_return = words.key(field) in words.RETURN_FIELDS
    marked = ("returns", "CRSP's format") if by_permno and is_return else None
    return Readings(frame, field, PERCENT_SIGNS if signs else marked)
