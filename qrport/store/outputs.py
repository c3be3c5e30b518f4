"""Derived files: tables, figures and reports. They are replaced together, never left stale."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from qrport import notices
from qrport.errors import InputError
from qrport.evaluation.result import Evaluation
from qrport.market.inputs import Input
from qrport.settings import EvaluationSettings
from qrport.side_names import split_name
from qrport.store import migrations
from qrport.store.disk import Content
from qrport.store.folder import Files, Folder
from qrport.store.formats import (
    FORMAT,
    checksum,
    csv_lines,
    decode_json,
    encode_csv,
    encode_csv_in_parts,
    encode_json,
)
from qrport.store.long_csv import encode_long_csv
from qrport.strategies.spec import is_spec

RECORD = "evaluation.json"
REPORT = "report.html"
WORKBOOK = "report.xlsx"
# Derived files that no user would have put there under these names.
SURELY_DERIVED = (REPORT, "metrics.csv", "wealth.csv", "ws*/*/metrics.csv", "ws*/*/wealth.csv")
LONGEST_NAME = 60  # Of a strategy's folder. Windows limits a whole path to 260.
SHORTENED_NAME = 50


@dataclass(frozen=True)
class Outputs:
    """The derived files that a folder holds and, for a run or book, how it was last evaluated."""

    format: int
    files: list[str]
    settings: EvaluationSettings | None = None  # With each input as ``Input.to_record`` gives it.


def strategy_path(window: int, label: str) -> str:
    """A strategy's folder: safe on Windows, and different for different labels."""
    name = label.replace(":", "_").replace(",", "_").replace("=", "-").replace("/", "+")
    is_plain = re.fullmatch(r"[a-z0-9_.+-]*[a-z0-9]", name) and is_spec(label)
    if len(name) > LONGEST_NAME or not is_plain:
        stem = re.sub(r"[^a-z0-9_.+-]", "", name.lower())[:SHORTENED_NAME]
        name = f"{stem}_{checksum(label.encode())[:8]}"
        if not is_spec(label):  # A user's name may be "con.x" or "..".
            name = "_" + name
    return f"ws{window}/{name}"


def table_path(name: str, extension: str) -> str:
    return f"tables/{name}.{extension}"


def figure_path(name: str, extension: str) -> str:
    return f"figures/{name}.{extension}"


def read_outputs(folder: Folder, record: str = RECORD) -> Outputs | None:
    """The record of the folder's derived files; None if it is damaged."""
    path = folder.file(record)
    if not path.exists():
        return Outputs(FORMAT, [])
    try:
        return decode_json(path, Outputs, migrations.upgrade_evaluation)
    except InputError:
        return None


def derived_files(folder: Folder, record: str) -> list[str]:
    """The files to remove. A damaged record stops nothing, as all that it lists can be remade."""
    if (last := read_outputs(folder, record)) is not None:
        return last.files
    message = (
        f"{folder.file(record)} is damaged, so tables/ and figures/ may hold outdated files. "
        "Delete those, and run evaluate again."
    )
    notices.announce(notices.warning("damaged-record", message))
    found = (path for pattern in SURELY_DERIVED for path in folder.path.glob(pattern))
    return [path.relative_to(folder.path).as_posix() for path in found]


def last_settings(folder: Folder) -> EvaluationSettings | None:
    """The settings of the last evaluation. Once the data has grown, its files are read again."""
    last = read_outputs(folder)
    if last is None:
        raise InputError(
            f"{folder.file(RECORD)} is damaged, so the costs and other settings of the last "
            "evaluation are lost. Run evaluate again, or delete the file."
        )
    if last.settings is None:
        return None
    inputs: dict[str, Any] = {}
    for name, value in vars(last.settings).items():
        if isinstance(value, dict):
            given = Input.from_record(value)
            read_again = (
                not last.files and given.source and Path(split_name(given.source)[0]).exists()
            )
            inputs[name] = given.source if read_again else given
    return replace(last.settings, **inputs)


def storable(settings: EvaluationSettings) -> EvaluationSettings:
    values = vars(settings).items()
    inputs = {name: value.to_record() for name, value in values if isinstance(value, Input)}
    return replace(settings, **inputs)  # type: ignore[arg-type]


def replace_outputs(
    folder: Folder, files: Files, settings: EvaluationSettings | None = None, record: str = RECORD
) -> None:
    written = dict(files)
    outputs = Outputs(FORMAT, list(written), storable(settings) if settings else None)
    written[record] = encode_json(outputs)
    folder.commit(written.items(), derived_files(folder, record))


def outdate(folder: Folder, keep_settings: bool = True) -> tuple[Files, list[str]]:
    """What to write and to remove along with new weights. The last costs and splits are kept."""
    last = read_outputs(folder)
    outdated = derived_files(folder, RECORD)
    if keep_settings and last is None:
        return [], outdated  # It stays, so that no report can drop the last costs in silence.
    if keep_settings and last and last.settings:
        return [(RECORD, encode_json(Outputs(FORMAT, [], last.settings)))], outdated
    return [], [*outdated, RECORD]


def evaluation_files(evaluation: Evaluation) -> Iterator[tuple[str, Content]]:
    """Every table as CSV. The metrics and the wealth also go to each strategy's own folder."""
    for name, table in (("metrics", evaluation.metrics), ("wealth", evaluation.wealth)):
        header, *lines = csv_lines(table, evaluation.caveats)
        groups = table.groupby(["window", "strategy"], sort=False)
        for (window, label), rows in groups.indices.items():
            own = "".join([header, *(lines[row] for row in rows.tolist())])
            yield f"{strategy_path(window, label)}/{name}.csv", own.encode()
        by_strategy = np.argsort(groups.ngroup(), kind="stable")
        yield f"{name}.csv", "".join([header, *(lines[row] for row in by_strategy)]).encode()
    if evaluation.trades is not None and evaluation.account is not None:
        yield "trades.csv", encode_long_csv(evaluation.trades, evaluation.caveats)
        yield "account.csv", encode_csv(evaluation.account, evaluation.caveats)
    for name, table in evaluation.tables.items():
        yield table_path(name, "csv"), encode_csv_in_parts(table, evaluation.caveats)
