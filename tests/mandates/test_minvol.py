"""An asset that minvol= leaves out is sold, whatever else slows the trading."""

import numpy as np
import pytest

import qrport

WINDOW = 60


def since_it_was_pinned(returns, keys):
    """The targets from the first date that leaves out a large position, and the holdings before."""
    returns = returns[:130].copy()
    returns.iloc[:, 4] *= 0.7
    returns.iloc[80:, 4] *= 0.01
    moves = returns.abs().rolling(21).mean()
    is_out = moves.iloc[:, 4] < 0.3 * moves.median(axis=1)
    spec = f"qr:0.2,min=0,minvol=0.3,{keys}"
    weights = qrport.rollwindow(returns, spec, WINDOW).weights(spec, WINDOW)
    earned = weights.shift() * returns.loc[weights.index]
    held = (weights.shift() + earned).div(1 + earned.sum(axis=1), axis=0)
    dates = weights.index[is_out[weights.index]]
    assert held.loc[dates[0]].iloc[4] > 0.1
    return weights.loc[dates].to_numpy(), held.loc[dates].to_numpy()


@pytest.mark.parametrize("keys", ["speed=0.1", "band=0.9", "speed=0.1,holdings=8,risk=0.1"])
def test_a_pinned_asset_leaves_at_once(returns, keys):
    weights, _ = since_it_was_pinned(returns, keys)
    assert not weights[:, 4].any()


@pytest.mark.parametrize("keys", ["speed=1", "speed=0.1", "band=0.05", "holdings=6"])
def test_under_a_turnover_cap_its_sale_goes_first_and_keeps_the_cap(returns, keys):
    weights, held = since_it_was_pinned(returns, f"turnover=0.06,{keys}")
    assert np.abs(weights - held).sum(axis=1).max() <= 0.06 + 1e-9
    np.testing.assert_allclose(weights[:, 4], np.maximum(held[:, 4] - 0.03, 0), atol=1e-9)
