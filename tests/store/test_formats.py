import csv
import io
from dataclasses import dataclass

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qrport.errors import InputError
from qrport.store.formats import FORMAT, decode_json, encode_csv
from qrport.text import unguard_cell


def rows_of(table):
    return list(csv.reader(io.StringIO(encode_csv(table).decode(), newline="")))


@given(st.lists(st.floats(allow_nan=False), min_size=1))
def test_floats_read_back_exactly(numbers):
    _, *rows = rows_of(pd.DataFrame({"x": numbers}))
    assert [float(cell) for (cell,) in rows] == numbers


@given(st.lists(st.text("a\"',\r\n =+-@\té日"), min_size=1))
def test_text_reads_back_and_is_never_a_formula(texts):
    rows = rows_of(pd.DataFrame({texts[0]: texts, "row": 1}))
    assert [unguard_cell(cell) for cell, _ in rows] == [texts[0], *texts]
    assert not any(cell.startswith(tuple("=+-@\t\r")) for cell, _ in rows)


def test_cells_are_quoted_only_where_needed_and_whole_floats_stay_floats():
    table = pd.DataFrame({"name": ["a", "b,c", "", None], "x": [1.0, 0.0, None, -2.0], "n": -1})
    assert encode_csv(table) == b'name,x,n\na,1.0,-1\n"b,c",0.0,-1\n,,-1\n,-2.0,-1\n'


@dataclass
class Record:
    format: int
    name: str


def rename_label(content):
    return {"format": content["format"], "name": content["label"]}


def test_an_upgrade_rewrites_a_record_before_it_is_converted(tmp_path):
    path = tmp_path / "record.json"
    path.write_text('{"format": 1, "label": "a"}')
    assert decode_json(path, Record, rename_label) == Record(1, "a")


@pytest.mark.parametrize(("version", "message"), [(1, "damaged"), (FORMAT + 1, "Upgrade qrport")])
def test_a_record_that_cannot_be_upgraded_is_refused(tmp_path, version, message):
    path = tmp_path / "record.json"
    path.write_text(f'{{"format": {version}}}')
    with pytest.raises(InputError, match=message):
        decode_json(path, Record, rename_label)


@pytest.mark.parametrize("name", ["book.json", ".pending/journal.json"])
@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a":', "}")])
def test_a_deeply_nested_record_is_damaged(cli, here, name, opening, closing):
    (here / "book/.pending").mkdir(parents=True)
    nest = opening * 200_000 + "1" + closing * 200_000
    (here / "book" / name).write_text(f'{{"format": 1, "a": {nest}}}')
    assert "is damaged" in cli("status book", 2).stderr
