"""Any source to a validated panel."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from qrport.errors import InputError, NoTableError
from qrport.market.panel import KIND_KEY, SYNTHETIC_KEY, Correction, Panel
from qrport.reading.assets.assembly import Collector, assemble
from qrport.reading.assets.layouts import to_readings
from qrport.reading.bytes.sources import STDIN, Location, Source, reading, sources
from qrport.reading.cells import delimited, workbooks
from qrport.reading.cells.grid import Grid
from qrport.reading.log import Notes
from qrport.reading.table import typed
from qrport.reading.table.choice import pick_tables
from qrport.reading.table.clean_csv import plain_table
from qrport.reading.table.columns import Table
from qrport.settings import ReadOptions
from qrport.text import listed

Data: TypeAlias = pd.DataFrame | Location | Sequence[Location]  # Or a table of Polars or Arrow.


def read_grids(source: Source, encoding: str | None, notes: Notes) -> list[Grid]:
    if source.data.startswith(workbooks.SIGNATURES):
        return workbooks.read_grids(source.data)
    return [delimited.read_grid(source.data, encoding, notes, source.name)]


def read_tables(source: Source, options: ReadOptions, notes: Notes) -> list[Table]:
    """Those of a text file or a workbook."""
    told = options.encoding or options.decimal or options.table or options.ticker_column
    if not told and (table := plain_table(source.data)):
        return [table]
    grids = read_grids(source, options.encoding, notes)
    return pick_tables(grids, options.table, notes, source.name)


def add_frame(collector: Collector, frame: pd.DataFrame, asset: str) -> None:
    collector.synthetic |= bool(frame.attrs.get("synthetic"))
    collector.corrections += [Correction(*each) for each in frame.attrs.get("corrections", ())]
    collector.add(to_readings(typed.frame_table(frame), asset, collector.options, collector.notes))


def add_source(collector: Collector, source: Source) -> None:
    options, notes = collector.options, collector.notes
    collector.synthetic |= "synthetic" in Path(source.name).name.lower()
    if (stored := typed.read_frame(source)) is None:
        for table in read_tables(source, options, notes):
            collector.add(to_readings(table, source.asset, options, notes), source.name)
        return
    frame, metadata = stored
    collector.synthetic |= SYNTHETIC_KEY in metadata
    if KIND_KEY in metadata and options.kind in ("auto", "returns"):
        notes.assume("values are simple returns in decimals, as written by qrport")
        collector.corrections += [Correction(*each) for each in frame.attrs.get("corrections", ())]
        collector.known += list(frame.columns)
        collector.returns.append(frame.loc[:, frame.columns.isin(options.assets or frame.columns)])
    else:
        add_frame(collector, frame, source.asset)


def paths_in(data: Data) -> list[Path] | None:
    """None for a table in memory."""
    if isinstance(data, str | os.PathLike):
        return [Path(data)]
    is_table = isinstance(data, Mapping) or hasattr(data, "shape") or not isinstance(data, Iterable)
    if is_table or hasattr(data, "__arrow_c_stream__"):
        return None
    items = list(data)
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError("The data must be a table, a path or a list of paths.")
    return list(map(Path, items))


def read_panel(
    data: Data,
    options: ReadOptions,
    corrections: Sequence[Correction] = (),
    *,
    for_trading: bool = False,
) -> Panel:
    collector, paths = Collector(options), paths_in(data)
    if paths is None:
        name = short = "DataFrame"
        with reading(name):
            add_frame(collector, typed.as_frame(data), "asset")
    else:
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
        return assemble(collector, short, corrections)
