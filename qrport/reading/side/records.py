"""Side files as named columns, and the plainest of them: lists and numbers by asset."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from qrport.errors import InputError, suggest
from qrport.market.calendar import is_dated, labels
from qrport.market.panel import Notes
from qrport.reading.bytes.sources import Location, Source, read_bytes, reading
from qrport.reading.cells.grid import tidy
from qrport.reading.read import read_grids
from qrport.reading.table.columns import Table
from qrport.reading.values.dates import read_dates
from qrport.reading.values.numbers import read_numbers
from qrport.reading.vendors import key
from qrport.settings import ReadOptions
from qrport.text import listed

ALIASES = {
    **dict.fromkeys(("ticker", "symbol", "permno"), "asset"),
    **{"start": "from", "end": "to", "quantity": "shares", "close": "price"},
}


@dataclass(frozen=True)
class Records:
    table: Table
    options: ReadOptions

    def texts(self, name: str) -> list[str]:
        if name not in self.table.names:
            return [""] * len(self.table.lines)
        return [tidy(cell) for cell in self.table.columns[self.table.names.index(name)].to_pylist()]

    def numbers(self, name: str, percent: bool = False) -> list[float]:
        if name not in self.table.names:
            return [math.nan] * len(self.table.lines)
        column = [self.table.names.index(name)]
        values, signs = read_numbers(self.table, column, self.options.decimal, Notes())
        if signs and not percent:
            raise InputError(f"the column {name!r} cannot hold percentages.")
        return (values[:, 0] / (100 if signs else 1)).tolist()

    def dates(self, *names: str) -> list[list[str | None]]:
        """Read together, so that one column can settle the other's order of day and month."""
        cells = np.array([self.texts(name) for name in names], object)
        filled, days = cells != "", np.full(cells.shape, None, object)
        if filled.any():
            lines = np.broadcast_to(self.table.lines, cells.shape)[filled]
            table = replace(self.table, columns=[pa.array(cells[filled], pa.string())], lines=lines)
            index = read_dates(table, 0, self.options.date_order, Notes())
            if not is_dated(index):
                raise InputError(f"{' and '.join(names)} must hold dates.")
            days[filled] = labels(index)
        return days.tolist()

    def assets(self) -> list[str]:
        names = self.texts("asset")
        if "" in names:
            raise InputError(f"{self.table.where(names.index(''))} names no asset.")
        return names


@contextmanager
def records(
    path: Location, required: list[str], optional: list[str], options: ReadOptions | None
) -> Iterator[Records]:
    options = options or ReadOptions()
    with reading(path):
        source = Source(str(path), "", read_bytes(Path(path)))
        for grid in read_grids(source, options.encoding, Notes())[:1]:
            for row in range(min(len(grid.lines), 20)):
                names = [ALIASES.get(key(cell), key(cell)) for cell in grid.row(row)]
                if not set(required) <= set(names):
                    continue
                for name in set(names) - {"", *required, *optional}:
                    if hint := suggest(name, set(optional) - set(names)):
                        raise InputError(f"it has an unknown column {name!r}.{hint}")
                if any(column[row + 1 :].drop_null() for column in grid.columns[len(names) :]):
                    line = grid.lines[grid.widths.argmax()]
                    raise InputError(f"line {line} has more cells than the header.")
                columns = [column[row + 1 :] for column in grid.columns]
                table = Table(names, columns, grid.lines[row + 1 :], delimiter=grid.delimiter)
                if not len(table.lines):
                    raise InputError("it has a header but no rows.")
                yield Records(table, options)
                return
        raise InputError(f"it needs a header row with the columns {', '.join(required)}.")


def read_by_asset(
    path: Location, required: str, optional: list[str], options: ReadOptions | None = None
) -> pd.DataFrame:
    """Numbers for each asset, such as holdings or prices."""
    with records(path, ["asset", required], optional, options) as file:
        columns = {name: file.numbers(name) for name in [required, *optional]}
        frame = pd.DataFrame(columns, index=pd.Index(file.assets(), name="asset"))
        if frame.index.has_duplicates:
            raise InputError(f"it lists {listed(frame.index[frame.index.duplicated()])} twice.")
        return frame


def read_asset_list(path: Location, options: ReadOptions | None = None) -> tuple[str, ...]:
    with records(path, ["asset"], [], options) as file:
        return tuple(file.assets())
