"""Derived files: tables, figures and reports. They are replaced together, never left stale."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from qrport.errors import InputError
from qrport.evaluation.result import Evaluation
from qrport.market import suspects
from qrport.market.alignment import Given
from qrport.market.panel import Panel
from qrport.settings import EvaluationSettings
from qrport.store.folder import Files, Folder, write_atomically
from qrport.store.formats import (
    FORMAT,
    checksum,
    csv_lines,
    decode_json,
    encode_csv,
    encode_json,
    encode_returns,
)
from qrport.strategies.spec import is_spec

RECORD = "evaluation.json"
REPORT = "report.html"


@dataclass(frozen=True)
class Outputs:
    """The derived files that a folder holds and, for a run or book, how it was last evaluated."""

    format: int
    files: list[str]
    settings: EvaluationSettings | None = None


def strategy_path(window: int, label: str) -> str:
    """Safe on Windows, and different for different labels."""
    name = label.replace(":", "_").replace(",", "_").replace("=", "-").replace("/", "+")
    if len(name) > 60 or not (re.fullmatch(r"[a-z0-9_.+-]*[a-z0-9]", name) and is_spec(label)):
        name = re.sub(r"[^a-z0-9_.+-]", "", name.lower())[:50] + "_" + checksum(label.encode())[:8]
        name = name if is_spec(label) else "_" + name  # A user's name may be "con.x" or "..".
    return f"ws{window}/{name}"


def read_outputs(folder: Folder, record: str = RECORD) -> Outputs:
    path = folder.file(record)
    return decode_json(path, Outputs) if path.exists() else Outputs(FORMAT, [])


def last_settings(folder: Folder) -> EvaluationSettings | None:
    """Those of the last evaluation. Once the data has grown, its files are to be read again."""
    last = read_outputs(folder)
    if last.settings is None:
        return None
    tables: dict[str, Any] = {}
    for name, value in vars(last.settings).items():
        if isinstance(value, dict):
            given = msgspec.convert(value, Given)
            again = not last.files and given.source and Path(given.source).exists()
            tables[name] = given.source if again else given
    return replace(last.settings, **tables)


def replace_outputs(
    folder: Folder, files: Files, settings: EvaluationSettings | None = None, record: str = RECORD
) -> None:
    written = dict(files)
    written[record] = encode_json(Outputs(FORMAT, list(written), settings))
    folder.commit(written.items(), read_outputs(folder, record).files)


def outdate(folder: Folder, keep_settings: bool = True) -> tuple[Files, list[str]]:
    """What to write and to remove along with new weights. The last costs and splits are kept."""
    before = read_outputs(folder)
    if before.settings and keep_settings:
        return [(RECORD, encode_json(Outputs(FORMAT, [], before.settings)))], before.files
    return [], [*before.files, RECORD]


def evaluation_files(evaluation: Evaluation) -> Iterator[tuple[str, bytes]]:
    for name, table in (("metrics", evaluation.metrics), ("wealth", evaluation.wealth)):
        header, *lines = csv_lines(table, evaluation.caveats)
        for (window, label), rows in table.groupby(["window", "strategy"]).indices.items():
            own = "".join([header, *(lines[row] for row in rows.tolist())])
            yield f"{strategy_path(window, label)}/{name}.csv", own.encode()
        by_strategy = np.argsort(
            table.groupby(["window", "strategy"], sort=False).ngroup(), kind="stable"
        )
        yield f"{name}.csv", "".join([header, *(lines[row] for row in by_strategy)]).encode()
    for name, table in evaluation.tables.items():
        yield table_path(name, "csv"), encode_csv(table, evaluation.caveats)


def table_path(name: str, extension: str) -> str:
    return f"tables/{name}.{extension}"


def figure_path(name: str, extension: str) -> str:
    return f"figures/{name}.{extension}"


def check_not_a_source(path: Path, sources: Iterable[Path]) -> None:
    if any(path.resolve() == source.resolve() for source in sources):
        raise InputError(f"{path} is also a source. Write to another file, so that it is kept.")


def write_suspects(path: Path, panel: Panel, sources: Iterable[Path]) -> None:
    check_not_a_source(path, sources)
    if path.suffix.lower() != ".csv" or path.is_dir():
        raise InputError(f"--suspects must be a .csv file, not {path}.")
    found = [*suspects.find(panel.returns), *suspects.unmended_zeros(panel)]
    write_atomically(path, encode_csv(suspects.table(found)))


def write_returns(
    path: Path, returns: pd.DataFrame, synthetic: bool, sources: Iterable[Path] = ()
) -> None:
    check_not_a_source(path, sources)
    if path.suffix.lower() not in (".parquet", ".csv") or path.is_dir():
        raise InputError(f"The output must be a .parquet or .csv file, not {path}.")
    if path.suffix.lower() == ".csv":
        write_atomically(path, encode_csv(returns.reset_index(allow_duplicates=True)))
    else:
        write_atomically(path, encode_returns(returns, synthetic))
