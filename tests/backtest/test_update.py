"""A stored run beside the files that vendors really send."""

import numpy as np
import pytest

import qrport

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def prices(returns):
    return 20 * (1 + returns).cumprod()


def update(prices):
    return qrport.rollwindow(prices, "ols", 100, output="run")


def six_digits(prices):
    return prices.map(lambda price: float(f"{price:.6g}"))


@pytest.mark.parametrize(
    "rounded",
    [lambda p: p.round(2), lambda p: p.round(6), six_digits, lambda p: p.astype("f4").astype("f8")],
)
def test_prices_adjusted_afresh_keep_the_stored_history(prices, rounded, caplog):
    caplog.set_level("INFO")
    before = update(rounded(prices[:190]))
    prices.iloc[:190, 0] *= 0.994
    prices.iloc[:, 1] /= 4
    after = update(rounded(prices))
    assert after.returns[:189].equals(before.returns)
    assert after.returns[189:].equals(qrport.load(rounded(prices))[189:])
    assert after.weights("ols", 100)[:89].equals(before.weights("ols", 100))
    assert "Kept the stored history and added 10 new rows" in caplog.text


@pytest.mark.parametrize("first", [1, 150, 189])
def test_a_trailing_download_continues_the_run(prices, first):
    prices.iloc[120:, 2] = prices.iloc[149:152, 3] = np.nan
    update(prices[:190])
    run, whole = update(prices[first:]), qrport.rollwindow(prices, "ols", 100)
    assert run.returns[prices.columns].equals(whole.returns)
    found = run.weights("ols", 100)[prices.columns]
    np.testing.assert_allclose(found, whole.weights("ols", 100), atol=1e-10)


def test_a_restated_price_and_a_hole_are_refused(prices):
    update(prices[:190].round(2))
    with pytest.raises(qrport.InputError, match="rows may be missing"):
        update(prices[190:].round(2))
    prices.iloc[150, 2] += 0.05
    with pytest.raises(qrport.InputError, match=f"SYN003 on {prices.index[150].date()}"):
        update(prices[20:].round(2))
