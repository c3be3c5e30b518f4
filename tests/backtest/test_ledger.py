import numpy as np
import pytest

from qrport.backtest.halts import halts
from qrport.backtest.ledger import asset_ledger, replay

PRICES = np.array([[10, 20], [11, 19], [12, 20], [9, 22]])
RETURNS = np.vstack([[0, 0], PRICES[1:] / PRICES[:-1] - 1])
TARGETS = np.array([[1.5, -0.5], [0.5, 0.5]])


def test_a_ledger_worked_share_by_share():
    # Day 0: trading 2,000 at 1% costs 20, and the fee on 500 short at 0.2% is 1.
    # The 979 left buys 146.85 of A at 10 and sells 24.475 of B at 20.
    day1 = 146.85 * 11 - 24.475 * 19
    # The next fee is paid by selling a slice of both positions.
    kept = 1 - 0.002 * 24.475 * 19 / day1
    a, b = kept * 146.85 * 12, kept * -24.475 * 20
    day2 = a + b
    # Day 2: to half and half, from where the positions have drifted.
    left = day2 - 0.01 * ((a - day2 / 2) + (day2 / 2 - b))
    day3 = left / 2 / 12 * 9 + left / 2 / 20 * 22
    net = replay(TARGETS, np.array([0, 2]), RETURNS).net(cost=0.01, borrow=0.002)
    assert 1000 * np.cumprod(1 + net) == pytest.approx([day1, day2, day3], rel=1e-12)


def test_a_lag_delays_every_trade():
    ledger = replay(TARGETS, np.array([0, 1]), RETURNS, lag=1)
    assert ledger.rows.tolist() == [2, 3]
    assert ledger.gross == pytest.approx([1.5 / 11 - 0.5 / 19, 0.5 * -0.25 + 0.5 * 0.1])


HALTED = np.array([[0, 0], [0.1, np.nan], [0.1, np.nan], [0, -0.6], [0.1, 0.5]])


@pytest.mark.parametrize("rows", [[0, 1, 2, 3], [0, 1]])
def test_a_halted_asset_is_held_until_it_trades_again(rows):
    targets = np.array([[0.5, 0.5], *[[1.0, 0]] * (len(rows) - 1)])
    ledger = replay(targets, np.array(rows), HALTED)
    # 50 in each. B cannot be sold until it reopens at 20; then all 80.5 is in A.
    assert 100 * np.cumprod(1 + ledger.gross) == pytest.approx([105, 110.5, 80.5, 88.55])
    assert ledger.traded == pytest.approx([1, 0, 0, 2 * 20 / 80.5])


def test_a_delisted_asset_is_sold_at_its_last_price():
    ledger = replay(np.array([[0.5, 0.5], [1.0, 0]]), np.array([0, 1]), HALTED[:3])
    assert ledger.gross == pytest.approx([0.05, 0.1])


def test_a_delisted_asset_keeps_its_value_until_the_next_rebalance():
    returns = np.array([[0, 0], [0.2, np.nan], [0.1, np.nan]])
    ledger = replay(np.array([[0.5, 0.5]]), np.array([0]), returns)
    assert 100 * np.cumprod(1 + ledger.gross) == pytest.approx([60 + 50, 66 + 50])
    assert ledger.unpriced.tolist() == [1, 1]


def test_a_trade_that_a_halt_prevented_is_paid_for_by_the_others_in_proportion():
    returns = np.zeros((5, 3))
    returns[1, 2] = np.nan
    targets = np.array([[0.2, 0.3, 0.5], [0.2, 0.6, 0.2]])
    course = asset_ledger(targets, np.array([0, 1]), returns)
    expected = [targets[0], [0.125, 0.375, 0.5], targets[1], targets[1]]
    np.testing.assert_allclose(course.held, expected)


def test_only_a_gap_between_two_prices_is_a_halt():
    returns = np.array([[np.nan, 0, np.nan, np.nan, 0, np.nan, np.nan]]).T
    assert np.flatnonzero(halts(returns)).tolist() == [2, 3]


def test_a_lagged_target_that_would_earn_nothing_is_not_traded():
    ledger = replay(TARGETS, np.array([0, 2]), RETURNS, lag=1)
    assert ledger.decisions.tolist() == [0, 0]
    assert ledger.traded.tolist() == [2, 0]


def test_a_halt_changes_nothing_between_rebalances():
    returns = np.array([[0, 0, 0], [0.1, 0, np.nan], [0.2, 0, 0], [0, 0.1, 0]])
    target, rows = np.array([[0.4, 0.4, 0.2]]), np.array([0])
    halted, plain = replay(target, rows, returns), replay(target, rows, np.nan_to_num(returns))
    assert halted.traded.tolist() == [1, 0, 0]
    assert halted.gross == pytest.approx(plain.gross)


def test_a_prevented_trade_is_made_once_and_then_drifts():
    returns = np.array([[0, 0], [0, np.nan], [0, 0], [0.5, 0], [0, 0]])
    ledger = replay(np.array([[0.5, 0.5], [0.8, 0.2]]), np.array([0, 1]), returns)
    assert ledger.traded == pytest.approx([1, 0, 0.6, 0])


def test_each_trade_is_measured_from_the_holdings_just_before_it():
    targets = np.array([[1.0, 0], [0, 1], [0, 1]])
    assert replay(targets, np.arange(3), np.zeros((4, 2))).traded.tolist() == [1, 2, 0]


def test_only_held_assets_count_as_unpriced_and_no_fee_is_charged_unasked():
    ledger = replay(
        np.array([[2.0, -1, 0]]), np.array([0]), np.array([[0, 0, 0], [0.1, 0, np.nan]])
    )
    assert (ledger.unpriced.tolist(), ledger.net(0).tolist()) == ([0], [0.2])
    assert ledger.net(0.9).tolist() == [-1]  # Costs can take all there is, and no more.


@pytest.mark.parametrize("every", [1, 4])
def test_a_ledger_is_the_same_in_bands_of_any_height(monkeypatch, every):
    generator, rows = np.random.default_rng(0), np.arange(2, 40, every)
    returns = generator.normal(0, 0.02, (40, 3))
    returns[30:, 0] = np.nan
    targets = generator.normal(1 / 3, 0.5, (len(rows), 3))
    whole = replay(targets, rows, returns)
    monkeypatch.setattr("qrport.backtest.ledger.CHUNK_CELLS", 9)
    np.testing.assert_equal(vars(replay(targets, rows, returns)), vars(whole))
