"""JSON, in side files and in the metadata of typed files, cannot overflow the stack."""

import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import qrport

pytestmark = pytest.mark.usefixtures("here")

PRICES = pd.DataFrame({"date": ["2024-01-15", "2024-01-16"], "close": [50.0, 51.0]})


def nested(depth):
    return "[" * depth + "]" * depth


@pytest.mark.parametrize("depth", [500, 50_000])
def test_a_deeply_nested_side_file_is_refused(depth):
    Path("limits.json").write_text(f'[{{"asset": "A", "max": {nested(depth)}}}]')
    with pytest.raises(qrport.InputError, match=r"limits\.json: its JSON is nested more than"):
        qrport.read_limits("limits.json")


@pytest.mark.parametrize("remark", [nested(80), "[1, [2]]", json.dumps('"' + "[" * 500)])
def test_shallow_lists_and_brackets_in_text_are_only_cells(remark):
    Path("limits.json").write_text(f'[{{"asset": "A", "max": 0.5, "remark": {remark}}}]')
    assert qrport.read_limits("limits.json")[0].max == 0.5


@pytest.mark.parametrize("depth", [600, 50_000])
@pytest.mark.parametrize("write", [pyarrow.parquet.write_table, pyarrow.feather.write_feather])
def test_deeply_nested_attrs_are_refused(write, depth):
    table = pa.Table.from_pandas(PRICES)
    metadata = json.dumps(table.schema.pandas_metadata | {"attributes": {"deep": "HERE"}})
    metadata = metadata.replace('"HERE"', nested(depth))
    write(table.replace_schema_metadata({"pandas": metadata}), "data")
    with pytest.raises(qrport.InputError, match="its pandas metadata is nested more than"):
        qrport.load("data")


def test_damaged_corrections_in_attrs_are_refused():
    prices = PRICES.copy()
    prices.attrs["corrections"] = [["A"]]
    with pytest.raises(qrport.InputError, match="corrections in its attrs is damaged"):
        qrport.load(prices)
