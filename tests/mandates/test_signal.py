import numpy as np
import pandas as pd
import pytest

import qrport
from tests.helpers import SOLVERS, on, primal_lp

FORECASTS = np.array([0.02, -0.01, 0.0, 0.05, 0.01, -0.03, 0.0, 0.015])
SPEC = "qr:0.2,min=-0.2,max=0.5,signal=0.8"


def dated(returns, values, row=-1):
    return pd.DataFrame([values], returns.index[[row]], returns.columns)


def codes(result):
    return [notice.code for notice in result.notices]


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_reward_is_the_manuals_in_a_textbook_lp(returns, solver):
    window = returns.to_numpy()
    sigma = np.median(1.25 * np.abs(window).mean(axis=0))
    scores = (FORECASTS - FORECASTS.mean()) / FORECASTS.std()
    rewards = 0.8 * sigma * np.sqrt(0.2 * 0.8 * len(window)) * scores
    objective, weights = primal_lp(window, [0.2], bounds=(-0.2, 0.5), rewards=rewards)
    found = qrport.fit(
        returns, SPEC, compute=on(solver), inputs={"signal": dated(returns, FORECASTS)}
    )
    assert found.objective == pytest.approx(objective, rel=1e-8)
    np.testing.assert_allclose(found.weights, weights, atol=1e-6)


def test_units_and_layout_do_not_matter(returns):
    wide = dated(returns, FORECASTS)
    long = (1e4 * wide + 7).stack().rename_axis(["date", "asset"]).rename("score").reset_index()
    weights = [qrport.fit(returns, SPEC, inputs={"signal": each}).weights for each in (wide, long)]
    np.testing.assert_allclose(*weights, atol=1e-9)


def test_a_stale_forecast_lapses(returns):
    inputs = {"signal": dated(returns, FORECASTS, row=-40)}
    plain = qrport.fit(returns, "qr:0.2,min=-0.2,max=0.5").weights
    lapsed = qrport.fit(returns, SPEC, inputs=inputs)
    np.testing.assert_allclose(lapsed.weights, plain, atol=1e-9)
    assert "signal-lapsed" in codes(lapsed)

    lasting = qrport.fit(returns, SPEC, inputs=inputs, settings=qrport.Settings(signal_age=60))
    assert lasting.weights @ FORECASTS > plain @ FORECASTS
    assert "signal-lapsed" not in codes(lasting)


@pytest.mark.parametrize(("shift", "warns"), [(-1, True), (0, False), (1, False)])
def test_a_signal_that_knows_the_next_row_is_warned_of(returns, shift, warns):
    found = qrport.fit(returns, SPEC, inputs={"signal": returns.shift(shift)})
    assert ("signal-looks-ahead" in codes(found)) == warns


def test_a_signal_and_its_key_need_each_other(returns):
    with pytest.raises(qrport.InputError, match="needs --signal"):
        qrport.fit(returns, SPEC)
    found = qrport.fit(returns, "qr:0.2", inputs={"signal": dated(returns, FORECASTS)})
    assert "signal-unused" in codes(found)
