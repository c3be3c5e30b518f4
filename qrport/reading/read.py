"""Any source to a validated panel."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from qrport.errors import InputError, NoTableError
from qrport.market.panel import (
    KIND_KEY,
    NO_CORRECTIONS,
    SYNTHETIC_KEY,
    Correction,
    Corrections,
    Panel,
)
from qrport.reading import declared
from qrport.reading.assets.assembly import assemble
from qrport.reading.assets.collector import Collector
from qrport.reading.bytes.sources import STDIN, Location, Source, reading, sources
from qrport.reading.cells import delimited, workbooks
from qrport.reading.cells.grid import Grid
from qrport.reading.log import ReadLog
from qrport.reading.table import typed
from qrport.reading.table.choice import pick_tables
from qrport.reading.table.clean_csv import plain_table
from qrport.reading.table.columns import Table
from qrport.settings import ReadOptions
from qrport.text import listed

Data: TypeAlias = pd.DataFrame | Location | Sequence[Location]  # Or a table of Polars or Arrow.
# With any of these, a file's cells are needed as text.
CELL_OPTIONS = (
    *("encoding", "decimal", "table", "ticker_column", "last_row", "delimiter", "transpose"),
    *("missing", "date_format"),
)


def read_grids(source: Source, options: ReadOptions, log: ReadLog) -> list[Grid]:
    """The cells of a text file, or of each sheet of a workbook."""
    if workbooks.is_workbook(source.data):
        grids = workbooks.read_grids(source.data)
    else:
        grids = [delimited.read_grid(source.data, options, log, source.name)]
    return declared.grids_as_declared(grids, options)


def read_tables(source: Source, options: ReadOptions, log: ReadLog) -> list[Table]:
    """The tables of a text file or a workbook."""
    needs_cells = any(getattr(options, name) not in (None, (), False) for name in CELL_OPTIONS)
    if not needs_cells and options.header_row is None and (table := plain_table(source.data)):
        return [table]
    return pick_tables(read_grids(source, options, log), options.table, log, source.name)


def typed_table(frame: pd.DataFrame, options: ReadOptions) -> Table:
    table = typed.frame_table(declared.frame_as_declared(frame, options))
    return declared.table_as_declared(table, options)


@contextmanager
def with_doubts(log: ReadLog) -> Iterator[None]:
    """Adds a guessed encoding to any refusal, as garbled headings may be its cause."""
    try:
        yield
    except InputError as error:
        guesses = [each.message for each in log.warnings() if each.code == "encoding-guessed"]
        raise type(error)(" ".join([str(error), *guesses[-1:]])) from None


def earlier_corrections(frame: pd.DataFrame) -> list[Correction]:
    """The corrections that qrport made to a table, which it keeps in the table's attrs."""
    try:
        return [Correction(*each) for each in frame.attrs.get("corrections", ())]
    except TypeError:
        raise InputError("the list of corrections in its attrs is damaged.") from None


def add_frame(collector: Collector, frame: pd.DataFrame, asset: str) -> None:
    collector.synthetic |= bool(frame.attrs.get("synthetic"))
    collector.corrections += earlier_corrections(frame)
    collector.add_table(typed_table(frame, collector.options), asset)


def add_source(collector: Collector, source: Source) -> None:
    """Reads one file, of any format."""
    collector.synthetic |= "synthetic" in Path(source.name).name.lower()
    stored = typed.read_frame(source)
    if stored is None:
        for table in read_tables(source, collector.options, collector.log):
            collector.add_table(table, source.asset, source.name)
        return
    collector.synthetic |= SYNTHETIC_KEY in stored.metadata
    options = collector.options
    if (
        KIND_KEY in stored.metadata
        and options.kind in ("auto", "returns")
        and options.dated_by != "start"
    ):
        collector.log.assume("units", "values are simple returns in decimals, as written by qrport")
        collector.corrections += earlier_corrections(stored.frame)
        collector.add_returns(stored.frame)
    else:
        add_frame(collector, stored.frame, source.asset)


def add_paths(collector: Collector, paths: list[Path]) -> None:
    """Reads every file at the paths. One in a folder that holds no table is left out."""
    for source in sources(paths, collector.log):
        try:
            with reading(source.name):
                add_source(collector, source)
        except NoTableError as error:
            if not source.in_folder:
                raise
            collector.log.warn("file-left-out", f"Left out {error}", assets=[source.asset])


def paths_in(data: Data) -> list[Path] | None:
    """The paths that the data names; None for a table in memory."""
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
    corrections: Corrections = NO_CORRECTIONS,
    *,
    for_trading: bool = False,
) -> Panel:
    """The data as a panel of returns, with what reading it assumed and found.

    With ``for_trading``, its inputs are the traded closes and the volumes, where there are any.
    """
    collector = Collector(options, for_trading)
    paths = paths_in(data)
    if paths is None:
        with reading("DataFrame"):
            add_frame(collector, typed.as_frame(data), "asset")
            return assemble(collector, "DataFrame", corrections)

    name = listed((STDIN if str(path) == "-" else path for path in paths), 2)
    short_name = name if name == STDIN else listed((path.absolute().name for path in paths), 2)
    with with_doubts(collector.log):
        add_paths(collector, paths)
        with reading(name):
            return assemble(collector, short_name, corrections)
