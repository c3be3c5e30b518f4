"""Halts, new listings and spells in cash must not pass for safety, or for history."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrport
from qrport.forecasting.forecast import Forecaster
from qrport.forecasting.history import History

RETURNS = qrport.synthetic_returns(6, 700)
ONE = {"SYN001": 1.0}


def halted(rows, value):
    returns = RETURNS.copy()
    returns.iloc[-rows:, 0] = value
    return returns


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_long_halt_has_no_forecast_and_fails_the_monitor(value):
    found = qrport.risk(halted(150, value), weights=ONE, max_var=0.5)
    assert found.forecasts[0].value_at_risk is None and found.exit_code == 11


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_short_halt_keeps_its_risk(value):
    trading = qrport.risk(RETURNS, weights=ONE).forecasts[0].value_at_risk
    found = qrport.risk(halted(19, value), weights=ONE)
    assert found.forecasts[0].value_at_risk == pytest.approx(trading, rel=0.25)
    assert "risk-stand-in" in [notice.code for notice in found.notices]


def test_stand_ins_depend_on_no_later_row():
    returns = halted(60, np.nan).to_numpy()
    whole, cut = History(returns), History(returns[:-30])
    np.testing.assert_array_equal(whole.returns[:-30], cut.returns)
    np.testing.assert_array_equal(whole.is_unknown[:-30], cut.is_unknown)


def test_cash_is_no_halt():
    returns = RETURNS.assign(C=0.0)
    returns.iloc[5, -1] = 1e-5
    half = qrport.risk(returns, weights={"SYN001": 0.5, "C": 0.5}).table()
    np.testing.assert_allclose(half, qrport.risk(returns, weights={"SYN001": 0.5}).table(), 1e-3)


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_after_a_spell_in_bills_stocks_are_forecast_as_if_just_bought(noise):
    returns = RETURNS.assign(C=np.random.default_rng(0).normal(1e-4, noise, len(RETURNS)))
    switch = {returns.index[99]: {"C": 1.0}, returns.index[599]: ONE}
    weights = {"switch": switch, "fresh": {returns.index[599]: ONE}}
    table = qrport.evaluate(qrport.rollwindow(returns, [], 100, weights=weights)).tables[
        "forecasts"
    ]
    found = table.pivot(
        index=["date", "level"], columns="strategy", values="value_at_risk"
    ).dropna()
    assert len(found) == 200
    np.testing.assert_allclose(found["switch"], found["fresh"])


@pytest.mark.parametrize("weekend", [np.nan, 0.0])
def test_the_weekends_of_an_asset_that_is_not_held_do_not_lower_the_risk(weekend):
    stocks = qrport.synthetic_returns(6, 1500)
    days = pd.date_range(stocks.index[0], stocks.index[-1])
    coin = np.random.default_rng(0).normal(0, 0.01, len(days))
    found = []
    for returns in (stocks, stocks.reindex(days, fill_value=weekend).assign(COIN=coin)):
        run = qrport.rollwindow(returns, [], 100, weights={"own": {stocks.index[499]: ONE}})
        tables = qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0)).tables
        forecasts = tables["forecasts"].query("level == 0.05").set_index("date")
        found.append(forecasts["value_at_risk"][stocks.index[500:]].mean())
    assert found[1] == pytest.approx(found[0], rel=0.05)
    tests = tables["forecast_tests"].iloc[0]
    assert weekend == 0 or tests["hit_rate"] == pytest.approx(tests["hits"] / 1000)


def with_a_coin(stocks, weekend=np.nan):
    days = pd.date_range(stocks.index[0], stocks.index[-1])
    coin = np.random.default_rng(0).normal(0, 0.03, len(days))
    return stocks.reindex(days, fill_value=weekend).assign(COIN=coin)


@pytest.mark.parametrize("weekend", [np.nan, 0.0])
@pytest.mark.parametrize("closed", [3, 5])
def test_a_long_weekend_is_no_halt(weekend, closed):
    returns = with_a_coin(RETURNS, weekend)
    returns.iloc[-closed - 2 :, :-1] = RETURNS.iloc[-closed - 2 :].to_numpy()
    returns.iloc[-closed:, :-1] = weekend
    returns.iloc[-1, -1] = -0.2
    found = qrport.risk(returns, weights=ONE)
    assert "risk-stand-in" not in codes(found)
    history = History(returns.to_numpy())
    assert history.returns[-1, 0] == 0
    assert history.average[-1] == pytest.approx(-0.2 / 7)


def test_a_small_holding_of_a_coin_does_not_lower_the_risk_of_weekdays():
    stocks = qrport.synthetic_returns(6, 1500)
    returns = with_a_coin(stocks)
    returns["COIN"] /= 3
    weights = {"SYN001": 0.8, "COIN": 0.2}
    found = []
    for each in (returns, returns.loc[stocks.index]):
        own = dict.fromkeys(stocks.index[499::21], weights)
        run = qrport.rollwindow(each, [], 100, weights={"own": own})
        tables = qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0)).tables
        forecasts = tables["forecasts"].query("level == 0.05").set_index("date")
        found.append(forecasts["value_at_risk"][stocks.index[500:]].mean())
        assert tables["forecast_tests"]["rows"].iloc[0] == 1000
    assert found[0] == pytest.approx(found[1], rel=0.05)


@pytest.mark.parametrize("error", [9, 99, -0.99])
@pytest.mark.parametrize("gap", [slice(-8, -2), slice(None, -25)], ids=["halt", "listing"])
def test_a_wild_value_of_another_asset_is_no_stand_in(error, gap):
    returns = RETURNS.copy()
    returns.iloc[gap, 0] = np.nan
    clean = qrport.risk(returns, weights=ONE).table()
    returns.iloc[gap.stop - 1, 1] = error
    np.testing.assert_allclose(qrport.risk(returns, weights=ONE).table(), clean, rtol=0.02)


def test_nor_is_that_of_the_only_asset_with_a_return():
    assert History(np.array([[0.01, np.nan], [9, np.nan]])).average.tolist() == [0.01, 0]


def test_a_crash_of_all_assets_is_not_wild():
    returns = RETURNS.to_numpy().copy()
    returns[-1] = [-0.5, -0.45, -0.3, -0.2, -0.1, -0.1]
    assert History(returns).average[-1] == pytest.approx(returns[-1].mean())


@pytest.mark.parametrize(("rows", "has_forecast"), [(0, False), (19, False), (20, True)])
def test_prices_that_were_filled_in_backwards_are_no_history(rows, has_forecast):
    found = []
    for before_listing in (0.0, np.nan):
        returns = RETURNS.copy()
        returns.iloc[: len(returns) - rows, 0] = before_listing
        found.append(qrport.risk(returns, weights=ONE).forecasts[0].value_at_risk)
    assert found[0] == (pytest.approx(found[1], rel=0.01) if has_forecast else None)


@pytest.mark.parametrize(("name", "declared"), [("Cash", []), ("SPAXX", []), ("C", ["C"])])
def test_a_column_of_zeros_is_cash_if_it_is_named_so(name, declared):
    returns = RETURNS.assign(**{name: 0.0})
    found = qrport.risk(returns, weights={"SYN001": 0.5, name: 0.5}, cash_column=declared)
    left_over = qrport.risk(returns, weights={"SYN001": 0.5}, cash_column=declared)
    assert found.forecasts == left_over.forecasts and found.forecasts[0].value_at_risk
    assert "risk-stand-in" not in codes(found)


def test_runs_and_books_know_their_cash_columns(cli):
    RETURNS[:200].assign(C=0.0).to_csv("data.csv")
    Path("weights.csv").write_text("asset,weight\nSYN001,0.5\nC,0.5\n")
    line = "risk data.csv --weights weights.csv --max-var 0.5"
    assert "--cash-column" in cli(line, 11).stderr
    cli(f"{line} --cash-column C")
    assert "names D, which the data lacks" in cli(f"{line} --cash-column D", 2).stderr

    terms = "data.csv -s ols,min=0,max=0.5 -w 100 --cash-column C"
    cli(f"rollwindow {terms} -o run")
    cli("evaluate run")
    assert pd.read_csv("run/tables/forecasts.csv")["value_at_risk"].notna().all()
    cli("risk run --max-var 0.5")
    assert "No forecast" not in cli(f"rebalance {terms} -o book").stdout
    cli("risk book --max-var 0.5")


def test_a_deposit_that_never_loses_is_not_tested():
    switch = {RETURNS.index[99]: {"C": 1.0}, RETURNS.index[599]: ONE}
    run = qrport.rollwindow(RETURNS.assign(C=1e-4), [], 100, weights={"own": switch})
    assert set(qrport.evaluate(run).tables["forecast_tests"]["rows"]) == {100}


@pytest.mark.parametrize(("rows", "warns"), [(3, False), (12, True), (150, False)])
def test_a_run_says_that_it_takes_a_blank_holding_as_sold(rows, warns):
    found = qrport.risk(qrport.rollwindow(halted(rows, np.nan), "ew", 100))
    assert ("risk-leaves-out" in codes(found)) == warns


def test_a_spell_in_cash_does_not_shrink_later_forecasts():
    returns = RETURNS.assign(C=1e-4)
    switch = {returns.index[99]: {"C": 1.0}, returns.index[599]: ONE}
    run = qrport.rollwindow(returns, [], 100, weights={"own": switch})
    after = qrport.evaluate(run).tables["forecasts"].set_index(["date", "level"])
    expected = qrport.risk(returns[:600], weights=ONE).forecasts[0].value_at_risk
    assert after["value_at_risk"][returns.index[600], 0.05] == pytest.approx(expected, rel=0.25)


def test_the_worst_times_are_ones_that_the_holdings_lived_through():
    returns = RETURNS.copy()
    returns.iloc[:600, 0] = np.nan
    returns.iloc[300, 1:] = -0.2
    found = qrport.risk(returns, weights=ONE)
    assert any("only 100 of the data's 700 rows" in each.message for each in found.notices)
    assert "stress-partial" not in codes(qrport.risk(returns, weights={"SYN002": 1.0}))
    stress = found.stress
    assert len(stress) == 10 and stress["first"].min() >= str(returns.index[600].date())


def test_a_row_of_cash_in_weights_is_cash():
    found = qrport.risk(RETURNS, weights={"SYN001": 0.6, "Cash": 0.4})
    assert found.forecasts == qrport.risk(RETURNS, weights={"SYN001": 0.6}).forecasts


def test_a_book_shows_no_outdated_forecast_and_names_what_it_leaves_out(cli):
    prices = 50 * (1 + RETURNS).cumprod()
    Path("holdings.csv").write_text("asset,shares,price\nOWN,10,5\ncash,100000,\n")
    line = "rebalance prices.csv -s ew -w 100 --every yearly -o book --format json"
    prices[:-1].to_csv("prices.csv")
    assert json.loads(cli(f"{line} --holdings holdings.csv --keep OWN").stdout)["risk_after"]
    prices.to_csv("prices.csv")
    assert json.loads(cli(line).stdout)["risk_after"] == []
    assert "risk of OWN is left out" in cli("risk book").stderr


def codes(found):
    return [notice.code for notice in found.notices]


@pytest.mark.parametrize("rows", [25, 250])
@pytest.mark.parametrize("volatility", [1e-4, 0.06])
def test_a_short_history_is_filled_in_at_the_assets_own_size(rows, volatility):
    returns = RETURNS.assign(NEW=np.random.default_rng(0).normal(0, volatility, len(RETURNS)))
    whole = qrport.risk(returns, weights={"NEW": 1.0})
    returns.iloc[:-rows, -1] = np.nan
    found = qrport.risk(returns, weights={"NEW": 1.0})
    assert found.forecasts[0].value_at_risk == pytest.approx(1.645 * volatility, rel=0.3)
    assert "risk-stand-in" in codes(found) and "risk-stand-in" not in codes(whole)


def test_a_new_listings_later_rows_move_no_earlier_forecast():
    returns = RETURNS.to_numpy().copy()
    returns[:550, 0] = np.nan
    changed = returns.copy()
    changed[650:, 0] *= 5
    held = np.full((100, 6), 1 / 6)
    was, now = (Forecaster(each).forecast(held, 600, [0.05], None) for each in (returns, changed))
    np.testing.assert_array_equal(was.value_at_risk[:51], now.value_at_risk[:51])


@given(seed=st.integers(0, 10**6))
def test_no_kind_of_gap_lets_a_later_row_move_a_forecast(seed):
    random = np.random.default_rng(seed)
    returns = RETURNS.to_numpy()[:200].copy()
    listing, halt, delisting, cut = random.integers(81, 200, 4)
    returns[:listing, 0] = random.choice([np.nan, 0])
    returns[halt : halt + 25, 1] = random.choice([np.nan, 0])
    returns[delisting:, 2] = np.nan
    returns[np.arange(200) % 7 > 4, 3] = np.nan
    returns[:, 4] = 1e-4
    portfolios = random.dirichlet(np.full(6, 0.2), 6).round(1)
    held = portfolios.repeat(20, axis=0)
    rows = cut - 80 + 1
    whole = Forecaster(returns).forecast(held, 80, [0.05], None)
    earlier = Forecaster(returns[:cut]).forecast(held[:rows], 80, [0.05], None)
    np.testing.assert_allclose(whole.value_at_risk[:rows], earlier.value_at_risk, rtol=1e-9)
    assert list(whole.reasons[:rows]) == list(earlier.reasons)


def test_a_holding_that_the_data_lacks_moves_as_the_average_asset():
    found = qrport.risk(RETURNS, weights={"SYN001": 0.94, "BTC": 0.06})
    spread = dict.fromkeys(RETURNS, 0.01) | {"SYN001": 0.95}
    np.testing.assert_allclose(found.table(), qrport.risk(RETURNS, weights=spread).table())
    assert "BTC" in set(found.contributions["asset"]) and "unknown-asset" in codes(found)


def test_bills_do_not_hide_a_holding_that_the_data_lacks():
    found = qrport.risk(RETURNS.assign(T=1e-4), weights={"T": 0.91, "BTC": 0.09}, max_var=0.02)
    assert "lacks BTC" in found.forecasts[0].reason and found.exit_code == 11
    assert found.stress.empty


@pytest.mark.parametrize(
    ("rows", "warns", "exit_code"), [(2, False, 0), (8, True, 0), (40, True, 11)]
)
def test_a_frozen_feed_does_not_pass_for_holidays(rows, warns, exit_code):
    returns = RETURNS.copy()
    returns.iloc[-rows:] = 0
    of_data = qrport.risk(returns, weights=ONE, max_var=0.5)
    of_run = qrport.risk(qrport.rollwindow(returns, "ew", 100), max_var=0.5)
    for found in (of_data, of_run):
        assert ("suspect-stale" in codes(found), found.exit_code) == (warns, exit_code)


def test_nor_does_it_for_a_book_that_has_nothing_new_to_decide(here):
    returns = RETURNS.copy()
    returns.iloc[-8:] = 0
    assert "suspect-stale" not in codes(qrport.rebalance(returns[:-6], "ew", 100, "book"))
    day = qrport.rebalance(returns, "ew", 100, "book")
    assert day.status == "unchanged" and "suspect-stale" in codes(day)


def test_weights_that_look_like_percent_get_a_hint():
    found = qrport.risk(RETURNS, weights={"SYN001": 50, "SYN002": -50})
    assert any("in percent" in notice.message for notice in found.notices)
