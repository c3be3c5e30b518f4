"""What a release offered and computed, every later release offers and computes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qrport
from tests.compatibility.program import PARTS

pytestmark = pytest.mark.usefixtures("here")
FIXTURES = Path(__file__).parents[1] / "fixtures"


def differences(old, new, where=""):
    """Later releases may add keys and require less, and nothing else."""
    if where.endswith("/required") and not new:
        return
    if isinstance(old, dict):
        for key, value in old.items():
            if key in new:
                yield from differences(value, new[key], f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(old, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}[{place}]")
    elif new != (pytest.approx(old, rel=1e-7, abs=1e-9) if isinstance(old, float) else old):
        yield f"{where} was {old!r}, and is {new!r}"


@pytest.mark.parametrize("part", PARTS)
def test_a_program_written_for_1_0_0_gives_the_same(part):
    released = json.loads((FIXTURES / "synthetic-release-1.0.0.json").read_text())[part]
    assert released
    assert list(differences(released, json.loads(json.dumps(PARTS[part]())))) == []


@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.glob("*-format-*")))
def test_a_stored_folder_opens_whole_and_can_be_continued(name):
    """The fixtures are never made again: every release has to open these very bytes."""
    shutil.copytree(FIXTURES / name, "stored")
    run, expected = qrport.open_run("stored"), pd.read_csv("stored/metrics.csv")
    found = qrport.evaluate("stored", qrport.EvaluationSettings(cost_bps=10)).metrics
    numbers = expected.select_dtypes("number").columns.drop("ruined_on")
    assert found["strategy"].tolist() == expected["strategy"].tolist()
    np.testing.assert_allclose(found[numbers], expected[numbers], rtol=1e-9)

    days = pd.bdate_range(run.returns.index[-1], periods=26)[1:]
    longer = pd.concat([run.returns, run.returns[:25].set_axis(days)])
    spec, window = run.strategies()[0]
    given = {"settings": run.settings}
    if (FIXTURES / name / "benchmark.parquet").exists():
        given["benchmark"] = longer[["SYN001"]]
    if "-run-" in name:
        qrport.rollwindow(longer, spec, window, output="stored", **given)
    else:
        for rows in range(len(run.returns) + 1, len(longer)):
            qrport.rebalance(longer[:rows], spec, window, "stored", **given)
    continued = qrport.open_run("stored")
    for spec, window in run.strategies():
        before, after = run.weights(spec, window), continued.weights(spec, window)
        fresh = qrport.rollwindow(longer, spec, window, settings=run.settings)
        assert after[: len(before)].equals(before)
        np.testing.assert_allclose(after[-24:], fresh.weights(spec, window)[-24:], atol=1e-9)
