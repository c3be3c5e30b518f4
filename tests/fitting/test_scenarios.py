"""The keys that shape a fit, each against a textbook primal on scenarios built by hand."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import qrport
from qrport.settings import Limit
from tests.helpers import SOLVERS, on, primal_lp

WINDOW = 90
pytestmark = pytest.mark.parametrize("solver", SOLVERS)


@pytest.fixture
def ragged():
    returns = qrport.synthetic_returns(14, 150, seed=4)
    returns.iloc[:30, 0] = returns.iloc[120:, 1] = np.nan
    returns.iloc[70:78, 2] = 0.0
    return returns


def volatility(series, halflife):
    moves = series[series.notna() & (series != 0)].abs()
    return moves.ewm(halflife=halflife).mean().reindex(series.index).ffill()


def by_hand(returns, row, halflife=None):
    """The scenarios of the investable assets in the window that ends on ``row``."""
    past = returns[: row + 1]
    if halflife:
        sigma = past.apply(volatility, halflife=halflife)
        past = past / sigma * sigma.iloc[-1]
    return past[-WINDOW:].dropna(axis=1)


def noise(scenarios, levels, factor, tilt=0):
    sigmas = 1.25 * scenarios.abs().mean()
    spread = np.mean([np.sqrt(level * (1 - level)) for level in levels])
    lam = factor * sigmas.median() * spread * np.sqrt(2 * WINDOW * np.log(len(sigmas)))
    return lam, lam * (sigmas / sigmas.median()).to_numpy() ** tilt


@pytest.mark.parametrize(
    ("spec", "levels", "factor", "tilt", "halflife", "more"),
    [
        ("pqr:0.9,lambda=noise", [0.9], 0.3, 0, None, {"numeraire": True}),
        ("pqr:0.9,lambda=noise:0.1,numeraire=none", [0.9], 0.1, 0, None, {}),
        ("pqr:0.5,lambda=noise,numeraire=none,tilt=1,halflife=20", [0.5], 0.3, 1, 20, {}),
        ("qr:0.1,halflife=10,min=-0.1,max=0.3", [0.1], 0, 0, 10, {"bounds": (-0.1, 0.3)}),
        ("qr:0.9,gross=1.6", [0.9], 0, 0, None, {"gross": 1.6}),
        ("qr:0.9,gross=1,min=0.02", [0.9], 0, 0, None, {"bounds": (0.02, None)}),
        (
            "pqr:0.1,lambda=noise:0.05,gross=1.1",
            [0.1],
            0.05,
            0,
            None,
            {"gross": 1.1, "numeraire": True},
        ),
        ("steady,speed=1", [0.1, 0.5, 0.9], 0.25, 2, 60, {}),
        (
            "steady:0.9,speed=1,lambda=noise:0.02,gross=1.3,min=-0.05,max=0.3",
            [0.9],
            0.02,
            2,
            60,
            {"gross": 1.3, "bounds": (-0.05, 0.3)},
        ),
    ],
)
def test_rolled_fits_equal_an_independent_primal(
    ragged, solver, spec, levels, factor, tilt, halflife, more
):
    settings = qrport.Settings(limits=[Limit("group", ["SYN004", "SYN005"], max=0.05)])
    run = qrport.rollwindow(ragged, spec, WINDOW, settings=settings, compute=on(solver))
    weights, windows = run.weights(spec, WINDOW), run.windows(spec, WINDOW)
    assert set(windows["solver"]) == {solver}
    for row in (89, 110, 119, 148):
        scenarios, day = by_hand(ragged, row, halflife), ragged.index[row]
        lam, penalties = noise(scenarios, levels, factor, tilt)
        objective, expected = primal_lp(
            scenarios.to_numpy(),
            levels,
            [1 / len(levels)] * len(levels),
            penalties,
            groups=[(1.0 * scenarios.columns.isin(["SYN004", "SYN005"]), 0.05)],
            **{"numeraire": False} | more,
        )
        assert windows.at[day, "objective"] == pytest.approx(objective, rel=1e-9)
        assert np.nan_to_num(windows.at[day, "lambda"]) == pytest.approx(lam, rel=1e-12)
        np.testing.assert_allclose(weights.loc[day, scenarios.columns], expected, atol=1e-7)


def test_trading_and_a_target_return_combine_with_a_cap(returns, solver):
    spec, settings = "qr:0.5,trade=0.01,gross=1.05,target=0.001", qrport.Settings(every=20)
    run = qrport.rollwindow(returns, spec, 100, settings=settings, compute=on(solver))
    weights, r = run.weights(spec, 100).to_numpy(), returns.to_numpy()
    grown = weights[0] * (1 + r[100:120]).prod(axis=0)
    trade = 0.01, grown / grown.sum()
    _, expected = primal_lp(r[20:120], [0.5], target=0.001, trade=trade, gross=1.05)
    np.testing.assert_allclose(weights[1], expected, atol=1e-7)


def test_a_target_is_the_mean_of_the_returns_not_of_the_scenarios(returns, solver):
    fit = qrport.fit(returns, "qr:0.1,target=0.002,halflife=10", 100, compute=on(solver))
    assert (returns[-100:] @ fit.weights).mean() == pytest.approx(0.002)


def test_least_squares_take_the_same_keys(ragged, solver):
    spec = "lasso,lambda=noise:0.05,numeraire=none,halflife=20,gross=1.2"
    run = qrport.rollwindow(ragged, spec, WINDOW, compute=on(solver))
    scenarios = by_hand(ragged, 148, 20)
    sigma, assets = 1.25 * scenarios.abs().mean().median(), scenarios.shape[1]
    lam = 0.05 * sigma**2 / 2 * np.sqrt(2 * WINDOW * np.log(assets))
    split = np.c_[np.eye(assets), -np.eye(assets)]
    centred = (scenarios - scenarios.mean()).to_numpy() @ split
    found = minimize(
        lambda x: 1e3 * (((centred @ x) ** 2).sum() / 2 + lam * x.sum()),
        np.full(2 * assets, 0.01),
        method="SLSQP",
        bounds=[(0, None)] * 2 * assets,
        constraints=[
            LinearConstraint(split.sum(axis=0), 1, 1),
            LinearConstraint(np.ones(2 * assets), ub=1.2),
        ],
        options={"ftol": 1e-13, "maxiter": 1000},
    )
    assert found.x.sum() == pytest.approx(1.2)
    weights = run.weights(spec, WINDOW).iloc[-1]
    np.testing.assert_allclose(weights[scenarios.columns], split @ found.x, atol=1e-5)


@pytest.mark.parametrize("kind", ["pqr:0.9", "lasso", "cvar:0.1"])
def test_noise_ignores_the_units_and_where_the_file_begins(returns, solver, kind):
    as_given = qrport.ReadOptions(kind="returns")
    fits = [
        qrport.fit(data, f"{kind},lambda=noise", 100, read=as_given, compute=on(solver)).weights
        for data in (returns, returns[63:], 3.7 * returns, returns / 1000)
    ]
    np.testing.assert_allclose(fits[1:], [fits[0]] * 3, atol=1e-9)


@pytest.mark.parametrize("kind", ["qr:0.5", "ols"])
def test_a_cap_that_clashes_is_named(returns, solver, kind):
    settings = qrport.Settings(limits=[Limit("SYN001", ["SYN001"], max=-0.4)])
    with pytest.raises(qrport.InputError, match=r"together: gross=1\.5, SYN001 <= -0\.4, the wei"):
        qrport.fit(returns, f"{kind},gross=1.5,max=0.9", settings=settings, compute=on(solver))


@pytest.mark.parametrize("spec", ["pqr:0.5,lambda=noise,numeraire=none,tilt=1", "steady,speed=1"])
def test_an_excess_fit_is_a_plain_fit_on_the_excess_returns(returns, solver, spec):
    """Its volatility, its λ and its tilt are all those of the excess returns."""
    index = returns.mean(axis=1).to_frame("index")
    plain = f"{spec},halflife=15"
    tracker = f"{plain},excess=yes"
    run = qrport.rollwindow(returns, [plain, tracker], WINDOW, benchmark=index, compute=on(solver))
    excess = returns.sub(index["index"], axis=0)
    expected = qrport.rollwindow(excess, plain, WINDOW).weights(plain, WINDOW)
    np.testing.assert_allclose(run.weights(tracker, WINDOW), expected, atol=1e-8)
