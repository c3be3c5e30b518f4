"""Any source to a validated panel."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from qrport.errors import NoTableError
from qrport.market.panel import KIND_KEY, SYNTHETIC_KEY, Notes, Panel
from qrport.reading.assets.assembly import Collector, assemble
from qrport.reading.assets.layouts import to_readings
from qrport.reading.assets.readings import Readings
from qrport.reading.bytes.sources import STDIN, Location, Source, read_bytes, reading, sources
from qrport.reading.cells import delimited, workbooks
from qrport.reading.cells.grid import Grid
from qrport.reading.table import typed
from qrport.reading.table.choice import pick_table
from qrport.reading.table.clean_csv import plain_table
from qrport.reading.table.columns import Table
from qrport.settings import ReadOptions
from qrport.text import listed

Data: TypeAlias = pd.DataFrame | Location | Sequence[Location]


def read_grids(source: Source, encoding: str | None, notes: Notes) -> list[Grid]:
    if source.data.startswith(workbooks.SIGNATURES):
        return workbooks.read_grids(source.data)
    return [delimited.read_grid(source.data, encoding, notes, source.name)]


def read_table(source: Source, options: ReadOptions, notes: Notes) -> Table:
    told = options.encoding or options.decimal or options.table
    if not told and (table := plain_table(source.data)):
        return table
    grids = read_grids(source, options.encoding, notes)
    return pick_table(grids, options.table, notes, source.name)


def read_panel(data: Data, options: ReadOptions | None = None) -> Panel:
    collector = Collector(options or ReadOptions())
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray):
        name = short = "DataFrame"
        with reading(name):
            frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
            add_frame(collector, frame, "asset")
    else:
        paths = [Path(data)] if isinstance(data, str | os.PathLike) else list(map(Path, data))
        name = listed((STDIN if str(path) == "-" else path for path in paths), 2)
        short = listed((path.absolute().name for path in paths), 2) if name != STDIN else name
        for source in sources(paths, collector.notes):
            try:
                with reading(source.name):
                    add_source(collector, source)
            except NoTableError as error:
                if not source.in_folder:
                    raise
                collector.notes.warn(f"Left out {error}")
    with reading(name):
        return assemble(collector, short)


def add_frame(collector: Collector, frame: pd.DataFrame, asset: str) -> None:
    collector.synthetic |= bool(frame.attrs.get("synthetic"))
    collector.add(to_readings(typed.frame_table(frame), asset, collector.options, collector.notes))


def add_source(collector: Collector, source: Source) -> None:
    collector.synthetic |= "synthetic" in Path(source.name).name.lower()
    if not source.data.startswith(b"PAR1"):
        table = read_table(source, collector.options, collector.notes)
        collector.add(to_readings(table, source.asset, collector.options, collector.notes))
        return
    frame, metadata = typed.read_parquet(source.data)
    collector.synthetic |= SYNTHETIC_KEY in metadata
    if KIND_KEY in metadata and collector.options.kind in ("auto", "returns"):
        collector.notes.assume("values are simple returns in decimals, as written by qrport")
        collector.known += list(frame.columns)
        wanted = frame.columns.isin(collector.options.assets or frame.columns)
        collector.returns.append(frame.loc[:, wanted])
    else:
        add_frame(collector, frame, source.asset)


def spelling_only(options: ReadOptions | None) -> ReadOptions:
    """The options that a side file shares with the data."""
    given = options or ReadOptions()
    return ReadOptions(date_order=given.date_order, decimal=given.decimal, encoding=given.encoding)


def read_values(data: Data, options: ReadOptions) -> Readings:
    """One table's values as they are written, with no judgement of their units."""
    notes = Notes()
    if isinstance(data, pd.DataFrame):
        with reading("DataFrame"):
            return to_readings(typed.frame_table(data), "asset", options, notes)
    with reading(data):
        source = Source(str(data), "asset", read_bytes(Path(str(data))))
        if source.data.startswith(b"PAR1"):
            table = typed.frame_table(typed.read_parquet(source.data)[0])
        else:
            table = read_table(source, options, notes)
        return to_readings(table, source.asset, options, notes)
