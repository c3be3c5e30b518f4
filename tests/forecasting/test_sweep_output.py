"""A sweep's table and heat maps."""

import pandas as pd
import pytest

import qrport
from qrport.report.risk_figures import sweep_lines, sweep_maps
from qrport.store.formats import csv_lines


@pytest.fixture(scope="module")
def sweep() -> pd.DataFrame:
    run = qrport.rollwindow(qrport.synthetic_returns(4, 90), "ols,min={0,-0.1},max={0.5,1}", 60)
    return qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0)).tables["sweeps"]


def test_a_negative_setting_is_written_as_a_number(sweep):
    assert set(map(float, csv_lines(sweep[["setting"]])[1:])) == {0, -0.1, 0.5, 1}
    (panel,) = sweep_lines(sweep[sweep["key"] == "min"], ["std"]).axes
    assert [label.get_text() for label in panel.get_xticklabels()] == ["-0.1", "0"]


def test_each_heat_map_has_a_colour_key(sweep):
    maps = sweep_maps(sweep, ["sharpe", "std"]).axes[:2]
    assert all(panel.collections[0].colorbar for panel in maps)
