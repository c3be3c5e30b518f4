import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrport
from qrport.settings import Limit


def drifted(weights, returns):
    grown = weights * (1 + returns.fillna(0))
    return grown / grown.sum()


@pytest.mark.parametrize("spec", ["ew", "ols", "qr:0.9"])
def test_each_trade_is_that_share_of_the_way_to_the_fit(returns, spec):
    run = qrport.rollwindow(returns, [spec, f"{spec},speed=0.25"], 150)
    fits, weights = run.weights(spec, 150), run.weights(f"{spec},speed=0.25", 150)
    assert weights.iloc[0].equals(fits.iloc[0])
    for before, day in itertools.pairwise(weights.index):
        held = drifted(weights.loc[before], returns.loc[day])
        np.testing.assert_allclose(weights.loc[day], held + (fits.loc[day] - held) / 4, atol=1e-12)


def test_an_asset_that_leaves_is_sold_at_once_and_leftovers_are_closed():
    returns = qrport.synthetic_returns(25, 260, seed=2)
    plain = "pqr:0.9,lambda=noise,numeraire=none"
    largest = qrport.fit(returns[:200], plain, 80).weights.idxmax()
    returns.iloc[200:, returns.columns.get_loc(largest)] = np.nan
    run = qrport.rollwindow(returns, [plain, f"{plain},speed=0.2"], 80)
    fits, weights = run.weights(plain, 80), run.weights(f"{plain},speed=0.2", 80)
    assert weights.at[returns.index[204], largest] > 0.01
    assert not weights.loc[returns.index[205] :, largest].any()
    unwanted = weights.abs().to_numpy()[(fits == 0) & (weights != 0)]
    assert 0.0009 < unwanted.min() < 0.002
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-12)


@given(st.integers(0, 10**6), st.sampled_from(["0.02", "0.3"]), st.sampled_from(["daily", "15"]))
def test_bounds_limits_and_the_cap_hold_for_the_targets(seed, speed, every):
    returns = 3 * qrport.synthetic_returns(10, 90, seed)
    assets = list(returns.columns)
    limits = [Limit("a", assets[:4], 0.3, 0.35), Limit("b", assets[3:8], max=0.4)]
    spec = f"ols,speed={speed},gross=1.2,max=0.3,min=-0.05"
    settings, read = qrport.Settings(limits=limits, every=every), qrport.ReadOptions(kind="returns")
    weights = qrport.rollwindow(returns, spec, 40, settings=settings, read=read).weights(spec, 40)
    assert weights.stack().between(-0.05, 0.3).all()
    assert weights[assets[:4]].sum(axis=1).between(0.3 - 1e-9, 0.35 + 1e-9).all()
    assert weights[assets[3:8]].sum(axis=1).max() <= 0.4 + 1e-9
    assert weights.abs().sum(axis=1).max() <= 1.2 + 1e-9
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-9)


def test_a_bound_that_binds_does_not_force_a_jump_to_the_fit():
    returns = qrport.synthetic_returns(25, 200)
    specs = ["qr:0.5,max=0.15,gross=1.4", "qr:0.5,max=0.15,gross=1.4,speed=0.1"]
    metrics = qrport.evaluate(qrport.rollwindow(returns, specs, 80)).metrics
    assert metrics.at[1, "turnover"] < metrics.at[0, "turnover"] / 2


def test_a_book_starts_from_the_real_holdings_and_invests_their_cash(returns, here):
    prices = (1 + returns).cumprod().iloc[:, :2]
    prices = 10 * prices / prices.iloc[-1]
    for shares, cash, expected in (
        (900, 0, 0.8),
        (900, 1000, 0.5 + 0.75 * (9 / 11 - 0.5)),
        (0, 5, 0.5),
    ):
        other = shares // 9
        Path("held.csv").write_text(f"asset,shares\nSYN001,{shares}\nSYN002,{other}\ncash,{cash}\n")
        dry = qrport.Trading(dry_run=True)
        day = qrport.rebalance(prices, "ew,speed=0.25", 50, "b", holdings="held.csv", trading=dry)
        assert day.targets.tolist() == pytest.approx([expected, 1 - expected])


def test_a_short_leftover_is_closed_by_its_size_as_a_long_one_is():
    returns = qrport.synthetic_returns(25, 200, seed=2)
    plain = "pqr:0.9,lambda=noise:0.1,numeraire=none"
    run = qrport.rollwindow(returns, [plain, f"{plain},speed=0.2"], 80)
    fits = run.weights(plain, 80)
    weights = run.weights(f"{plain},speed=0.2", 80)
    kept = {1: 0, -1: 0}
    for before, day in itertools.pairwise(weights.index):
        leftovers = 0.8 * drifted(weights.loc[before], returns.loc[day])[fits.loc[day] == 0]
        found = weights.loc[day, leftovers.index]
        assert not found[leftovers.abs() < 0.001].any()
        large = leftovers[leftovers.abs() >= 0.001]
        np.testing.assert_allclose(found[large.index], large, rtol=0.05)
        for sign in kept:
            kept[sign] += (sign * large > 0).sum()
    assert min(kept.values()) > 20


def test_a_small_step_toward_a_short_target_is_no_leftover():
    returns = qrport.synthetic_returns(12, 130, seed=2)
    run = qrport.rollwindow(returns, ["ols", "ols,speed=0.5"], 100)
    fits = run.weights("ols", 100)
    weights = run.weights("ols,speed=0.5", 100)
    assert (fits < 0).any(axis=None)
    for before, day in itertools.pairwise(weights.index):
        halfway = (drifted(weights.loc[before], returns.loc[day]) + fits.loc[day]) / 2
        np.testing.assert_allclose(weights.loc[day], halfway, atol=1e-12)
