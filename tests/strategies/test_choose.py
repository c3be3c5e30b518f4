import numpy as np
import pytest

import qrport


@pytest.mark.parametrize(("score", "cost"), [("sharpe", 10), ("alpha_risk", 100)])
def test_auto_holds_the_best_trailing_record_net_of_costs(returns, score, cost):
    spec = "pqr:auto,levels=0.1/0.5/0.9,lambdas=0.01,lookback=30,interval=10"
    spec += f",score={score},cost={cost}"
    grid = [f"pqr:{level},lambda=0.01" for level in (0.1, 0.5, 0.9)]
    run = qrport.rollwindow(returns, [spec, *grid], 60)
    wealth = qrport.evaluate(run, qrport.EvaluationSettings(cost_bps=cost, bootstrap=0)).wealth
    net = wealth.pivot(index="date", columns="strategy", values="return")[grid]
    chosen, weights = run.windows(spec, 60)["chosen"], run.weights(spec, 60)
    assert set(chosen[:30]) == {grid[1]}
    for i in range(30, len(chosen), 10):
        day = chosen.index[i]
        held = weights.iloc[i - 1] * (1 + returns.loc[day])
        switch = [(run.weights(c, 60).iloc[i] - held / held.sum()).abs().sum() for c in grid]
        record = net.loc[:day].tail(30) - np.multiply(switch, cost / 1e4 / 30)
        best = (
            record.mean() / record.std()
            if score == "sharpe"
            else record.apply(lambda r: r.nsmallest(3).mean())
        )
        assert set(chosen[i : i + 10]) == {best.idxmax()}
        assert weights.iloc[i].equals(run.weights(best.idxmax(), 60).iloc[i])
    assert chosen.nunique() > 1
