"""The returns and the inputs that a run or a book keeps, so that it outlives their files."""

from collections.abc import Callable, Collection, Iterator

import pandas as pd

from qrport.market.declarations import INPUTS
from qrport.market.inputs import Input, Inputs
from qrport.store import formats

RETURNS = "returns.parquet"

Read = Callable[[str], bytes]  # A stored file's bytes, checked against their checksum.


def input_path(name: str) -> str:
    return f"{name}.parquet"


def input_files(inputs: Inputs, stored: Inputs) -> Iterator[tuple[str, bytes]]:
    """The files of those inputs that differ from what is ``stored``."""
    for name, given in inputs.items():
        if name not in stored or not given.has_values_of(stored[name]):
            yield input_path(name), formats.encode_parquet(given.to_table())


def read_returns(read: Read) -> pd.DataFrame:
    return formats.decode_parquet(read(RETURNS))


def read_inputs(read: Read, files: Collection[str]) -> Inputs:
    inputs = {}
    for name, declared in INPUTS.items():
        if input_path(name) not in files:
            continue
        table = formats.decode_parquet(read(input_path(name)))
        if declared.kind == "return":
            inputs[name] = Input.by_date(table.iloc[:, 0])
        else:
            inputs[name] = Input.by_date_and_asset(name, table)
    return inputs
