from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import qrport
from qrport.evaluation import overfitting


@pytest.mark.parametrize(
    ("trials", "skewness", "kurtosis", "expected"),
    [(100, -3, 10, 0.9004), (46, -3, 10, 0.9505), (88, 0, 3, 0.9505)],
)
def test_the_deflated_sharpe_ratios_of_the_papers_example(trials, skewness, kurtosis, expected):
    """Bailey and López de Prado (2014): a yearly ratio of 2.5, over five years of 250 days."""
    hurdle = overfitting.expected_best(0.5 / 250, trials)
    found = overfitting.deflated_sharpe(2.5 / 250**0.5, hurdle, 1250, skewness, kurtosis)
    assert found == pytest.approx(expected, abs=1e-4)


def test_the_probability_of_overfitting_is_that_of_the_papers_algorithm():
    returns = np.random.default_rng(0).normal(size=(160, 6))
    blocks = np.split(returns, 8)
    logits = []
    for half in combinations(range(8), 4):
        training = np.vstack([blocks[each] for each in half])
        testing = np.vstack([blocks[each] for each in range(8) if each not in half])
        best = np.argmax(training.mean(0) / training.std(0))
        rank = stats.rankdata(testing.mean(0) / testing.std(0))[best] / 7
        logits.append(np.log(rank / (1 - rank)))
    assert overfitting.overfitting_probability(returns, 8) == pytest.approx(
        np.mean(np.less(logits, 0))
    )


def test_no_true_difference_is_not_believed_and_a_real_one_is():
    samples = np.random.default_rng(0).normal(0, 0.01, (300, 500, 11))
    chances = [overfitting.overfitting_probability(each, 10) for each in samples]
    deflated = []
    for ratios in samples.mean(axis=1) / samples.std(axis=1):
        hurdle = overfitting.expected_best(ratios.var(ddof=1), 11)
        deflated.append(overfitting.deflated_sharpe(ratios.max(), hurdle, 500, 0, 3))
    print(
        f"overfitting {np.mean(chances):.2f}, convincing {np.mean(np.greater(deflated, 0.95)):.1%}"
    )
    assert np.mean(chances) == pytest.approx(0.5, abs=0.04)
    assert np.mean(np.greater(deflated, 0.95)) < 0.05
    assert overfitting.overfitting_probability(samples[0] + 0.003 * np.eye(11)[3]) < 0.05


def test_walking_forward_holds_the_best_so_far_and_pays_to_switch():
    returns = qrport.synthetic_returns(3, 700, seed=5)
    alone = {asset: returns[:1].mul(0).assign(**{asset: 1.0}) for asset in returns}
    run = qrport.rollwindow(returns, [], 20, weights=alone)
    found = qrport.evaluate(run, qrport.EvaluationSettings(cost_bps=50, bootstrap=0))
    net = found.wealth.pivot(index="date", columns="strategy", values="return")
    earned = []
    held = None
    for row in range(252, len(net)):
        cost = 0
        if (row - 252) % 21 == 0:
            best = (net[:row].mean() / net[:row].std()).idxmax()
            cost = 0.01 * (held not in (None, best))
            held = best
        earned.append((1 - cost) * (1 + net[held].iloc[row]) - 1)
    row = found.tables["overfitting"].iloc[0]
    assert row["switches"] > 0
    assert row["walk_forward_sharpe"] == pytest.approx(np.mean(earned) / np.std(earned, ddof=1))
