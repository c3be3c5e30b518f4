import doctest
import inspect
import re
from pathlib import Path

import pandas as pd
import pytest

import qrport

ROOT = Path(__file__).parents[1]
FUNCTIONS = [name for name in qrport.__all__ if inspect.isfunction(getattr(qrport, name))]


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/python.md").read_text()
    for name in dir(qrport):
        assert getattr(qrport, name)
        assert f"`{name}" in manual


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_arguments_and_its_example_runs(name, here):
    function = getattr(qrport, name)
    text = inspect.getdoc(function)
    documented = re.findall(r"^    (\w+): ", text.partition("Args:")[2], re.M)
    assert documented == list(inspect.signature(function).parameters)
    names = {"qrport": qrport, "pd": pd, "Path": Path}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
