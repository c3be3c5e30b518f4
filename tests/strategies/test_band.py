import numpy as np

import qrport
from qrport.trading.orders import signed_trades


def test_only_assets_outside_the_band_and_those_nearest_its_edge_are_traded(returns, here):
    prices = (1 + returns).cumprod().iloc[:, :5]
    prices = prices / prices.iloc[-1]
    # SYN001 sells 5,000, SYN002 buys 3,500, and the 1,500 left goes to SYN003, the next furthest.
    held = dict(zip(prices, (25_000, 16_500, 18_200, 19_900, 20_400), strict=True)) | {"cash": 0}
    day = qrport.rebalance(prices, "ew,band=0.02", 50, "book", holdings=held)
    assert signed_trades(day.orders).to_dict() == {"SYN001": -5000, "SYN002": 3500, "SYN003": 1500}


def test_a_backtest_keeps_within_the_band_and_trades_less(returns):
    run = qrport.rollwindow(returns, ["ew", "ew,band=0.01"], 20)
    weights = run.weights("ew,band=0.01", 20)
    assert 0.009 < (weights - 1 / 8).abs().max(axis=None) <= 0.01
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-12)
    traded = qrport.evaluate(run).metrics["traded_turnover"] - 1 / 180
    assert traded[1] < traded[0] / 3


def test_with_speed_the_band_is_still_measured_from_the_fit(returns, here):
    prices = (1 + returns).cumprod().iloc[:, :4]
    prices = prices / prices.iloc[-1]
    held = dict(zip(prices, (30_000, 20_000, 25_500, 24_500), strict=True)) | {"cash": 0}
    day = qrport.rebalance(prices, "ew,speed=0.1,band=0.01", 50, "book", holdings=held)
    assert signed_trades(day.orders).to_dict() == {"SYN001": -500, "SYN002": 500}
