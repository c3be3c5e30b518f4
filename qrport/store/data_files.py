"""The single files that ``load`` and ``sample`` write."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from qrport.errors import InputError
from qrport.market import suspects
from qrport.market.panel import Panel
from qrport.store.disk import write_atomically
from qrport.store.formats import encode_csv, encode_returns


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
