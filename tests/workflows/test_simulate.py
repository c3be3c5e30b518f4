import numpy as np
import pandas as pd

import qrport


def test_an_unreachable_skewness_is_refused(cli, data, here):
    assert "Set --skewness below" in cli(f"simulate {data} --skewness 0.99 -o out", 2).stderr
    assert not (here / "out").exists()


def test_the_study_is_the_same_for_any_jobs(cli, data):
    cli(f"simulate {data} --samples 3 --periods 60 -o out --jobs 2")
    found = pd.read_csv("out/simulation.csv")
    pd.testing.assert_frame_equal(
        found, qrport.simulate(data, qrport.Simulation(samples=3, periods=60)), rtol=1e-12
    )
    assert len(found) == 4 * 3 * 4
    steadiest = found.loc[found.groupby(["distribution", "sample"])["variance"].idxmin()]
    assert set(steadiest["strategy"]) == {"ols"}


def test_the_path_is_the_fit_at_each_lambda(returns, here):
    path = qrport.lambda_path(returns, "pqr:0.9", 100, points=5, output="path")
    for lam, weights in path.weights.iterrows():
        np.testing.assert_allclose(
            weights, qrport.fit(returns, f"pqr:0.9,lambda={lam}", 100).weights, atol=1e-10
        )
    assert path.table["active"].iloc[[0, -1]].tolist() == [8, 1]
    assert (here / "path/figures/path.svg").exists()
