"""The sentences that say what an evaluation shows."""

import pytest

import qrport
from qrport.report.findings import findings


@pytest.mark.parametrize(
    ("windows", "tried"),
    [
        ([100], "3 comparisons"),
        ([100, 150], "6 comparisons: 3 here times 2 window sizes"),
        # The second size leaves too few rows to test, yet the adjustment counts it.
        ([100, 480], "6 comparisons: 3 here times 2 window sizes"),
    ],
)
def test_the_number_tried_is_what_the_adjustment_allowed_for(windows, tried):
    returns = qrport.synthetic_returns(4, 500, seed=1)
    returns["SYN001"] -= 0.01
    weights = {asset: {returns.index[99]: {asset: 1.0}} for asset in returns.columns[:3]}
    run = qrport.rollwindow(returns, "ew", windows, weights=weights)
    evaluation = qrport.evaluate(run, qrport.EvaluationSettings(baseline="SYN002"))
    verdicts = evaluation.tables["comparisons"].query("window == 100")["verdict"]
    assert len(verdicts) == 3
    assert {"lower", "unclear"} <= set(verdicts)
    assert f"the number tried ({tried}, 5% level)" in " ".join(findings(evaluation, 100))
