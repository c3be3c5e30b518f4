"""What the command line prints for programs, and configs that a parser cannot finish."""

import io
import sys

import pandas as pd
import pytest

from qrport.cli import shell


def test_csv_and_json_are_utf8_with_line_feeds_on_a_windows_pipe(monkeypatch):
    pipe = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe, encoding="cp1252", newline="\r\n"))
    shell.print_csv(pd.DataFrame({"asset": ["Nestlé", "日立"]}), [])
    shell.print_json([1])
    assert pipe.getvalue() == "asset\nNestlé\n日立\n[\n 1\n]\n".encode()


def test_a_stream_of_text_alone_is_given_text(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.StringIO())
    shell.print_csv(pd.DataFrame({"asset": ["日立"]}), [])
    assert sys.stdout.getvalue() == "asset\n日立\n"


CONFIGS = {
    "lists": "window = " + "[" * 5000 + "]" * 5000,
    "inline tables": "window = " + "{a=" * 5000 + "1" + "}" * 5000,
    "dotted keys": "window" + ".a" * 2000 + " = 1",
    "headers": "[window" + ".a" * 5000 + "]",
    "digits": "window = " + "9" * 5000,
}


@pytest.mark.parametrize("text", CONFIGS.values(), ids=CONFIGS)
def test_a_config_too_deep_or_long_to_parse_is_bad_input(cli, here, text):
    (here / "study.toml").write_text(text)
    assert cli("run study.toml", 2).stderr.startswith("Error: study.toml")
