import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import qrport
from qrport.accounts.gap import PARTS
from tests.accounts.bars import WINDOW, evaluated, synthetic_bars, wide
from tests.helpers import snapshot

FRICTIONLESS = {"capital": 1e12, "lot": 1e-6}
EVENTS = ["dividend_amount", "split_coefficient"]


# Between rebalances, a dividend that is paid in cash waits, where the ledger reinvests it.
@pytest.mark.parametrize(
    ("columns", "every"),
    [("all", "daily"), ("no events", "daily"), ("adjusted", "7"), ("returns", "daily")],
)
def test_without_frictions_the_account_is_the_ledger(columns, every):
    bars = synthetic_bars()
    days = bars["date"].unique()
    is_halted = (bars["ticker"] == "SYN002") & bars["date"].isin(days[60:64])
    is_delisted = (bars["ticker"] == "SYN004") & (bars["date"] > days[70])
    bars = bars[~is_halted & ~is_delisted]
    data = {
        "all": bars,
        "no events": bars.drop(columns=EVENTS),
        "adjusted": wide(bars, "adjusted_close"),
        "returns": qrport.load(bars),
    }
    settings = qrport.Settings(every=every)
    run = qrport.rollwindow(data[columns], ["ols,max=0.4", "ew"], WINDOW, settings=settings)
    for lag in (0, 2):
        account = evaluated(run, lag=lag, **FRICTIONLESS)
        ledger = evaluated(run, lag=lag)
        assert np.allclose(account.wealth["wealth"], ledger.wealth["wealth"], rtol=1e-9, atol=0)
        after_its_end = account.trades.query("asset == 'SYN004' and date > @days[70]")
        assert len(after_its_end) <= 2  # One sale by each strategy.
    is_notional = "notional-counts" in {notice.code for notice in account.notices}
    assert is_notional == (columns in ("adjusted", "returns"))


@pytest.mark.parametrize(("capital", "lot"), [(1e15, 1e-9), (1e9, 1e-12)])
def test_lots_too_fine_for_a_float_to_count_are_no_obstacle(run, capital, lot):
    account = evaluated(run, capital=capital, lot=lot).wealth
    assert np.allclose(account["wealth"], evaluated(run).wealth["wealth"], rtol=1e-9, atol=0)


def test_on_real_closes_splits_and_dividends_it_is_the_ledger_too(market_data):
    run = qrport.rollwindow(market_data / "data/us94-daily.parquet", "ew", 2000)
    account = evaluated(run, **FRICTIONLESS)
    assert np.allclose(account.wealth["return"], evaluated(run).wealth["return"], atol=1e-6)
    assert "events-disputed" not in str(account.notices)


def test_proportional_costs_keep_their_meaning(bars):
    run = qrport.rollwindow(wide(bars, "adjusted_close"), ["ols", "ew"], WINDOW)
    costs = {"cost_bps": 10, "borrow_bps": 100}
    account = evaluated(run, **costs, **FRICTIONLESS).wealth
    ledger = evaluated(run, **costs).wealth
    assert np.allclose(account["return"], ledger["return"], atol=5e-6)
    assert not np.allclose(account["return"], ledger["gross_return"], atol=1e-4)


def rows_of(path, strategy):
    with Path(path).open() as file:
        return [row for row in csv.DictReader(file) if row.get("strategy", strategy) == strategy]


@pytest.mark.parametrize("strategy", ["ols", "ew"])
def test_a_plain_loop_rebuilds_the_account_from_the_trades_and_the_raw_file(cli, bars, strategy):
    bars.to_csv("bars.csv", index=False)
    Path("flows.csv").write_text("date,amount\n2005-01-15,40000\n2005-02-01,-900000\n")
    flows = {"2005-01-17": 40_000, "2005-02-01": -900_000}  # The 15th is a Saturday.
    cli(f"rollwindow bars.csv -s {strategy} -w {WINDOW} -o run --every 3")
    cli(
        "evaluate run --bootstrap 0 --capital 3e6 --commission per-share=0.005,min=1,max=1% "
        "--cost-bps 5 --impact 0.7 --max-participation 0.05 --flows flows.csv --risk-free 0.03 "
        "--borrow-bps 80 --lot 10 --min-trade 500"
    )
    raw = defaultdict(dict)
    for row in rows_of("bars.csv", strategy):
        ticker = row.pop("ticker")
        date = row.pop("date")
        raw[ticker][date] = {name: float(cell) for name, cell in row.items()}
    dates = list(raw["SYN001"])
    orders = rows_of("run/trades.csv", strategy)
    cash = 3e6
    shares = dict.fromkeys(raw, 0.0)
    shorts = capped = 0
    for number, stated in enumerate(rows_of("run/account.csv", strategy)):
        date = stated["date"]
        if number:
            cash = cash * 1.03 ** (1 / 252) - shorts * 0.008 / 252
        for asset in shares:
            shares[asset] *= raw[asset][date]["split_coefficient"]
            cash += shares[asset] * raw[asset][date]["dividend_amount"]
        cash += flows.get(date, 0)
        for order in (each for each in orders if each["date"] == date):
            history = [raw[order["asset"]][day] for day in dates[: dates.index(date) + 1]][-22:]
            before, *recent, today = history
            count = float(order["shares"])
            value = abs(count) * today["close"]
            commission = min(max(0.005 * abs(count), 1), 0.01 * value)
            adjusted = np.array([bar["adjusted_close"] for bar in (before, *recent)])
            volatility = np.std(adjusted[1:] / adjusted[:-1], ddof=1)
            traded = np.mean([bar["volume"] * bar["close"] for bar in recent])
            impact = 0.7 * volatility * value * (value / traded) ** 0.5
            volume = 0
            for bar, following in zip(recent, [*recent[1:], today], strict=True):
                volume = (volume + bar["volume"] / 20) * following["split_coefficient"]
            assert abs(count) <= 0.05 * volume and count % 10 == 0 and value >= 500
            capped += abs(count) > 0.05 * volume - 10
            found = [float(order[name]) for name in ("price", "commission", "impact")]
            assert found == pytest.approx([today["close"], commission, impact], rel=1e-9)
            shares[order["asset"]] += count
            cash -= count * today["close"] + commission + impact + 5e-4 * value
        values = [shares[asset] * raw[asset][date]["close"] for asset in shares]
        shorts = -sum(min(value, 0) for value in values)
        found = [float(stated[name]) for name in ("cash", "equity", "flow")]
        assert found == pytest.approx([cash, cash + sum(values), flows.get(date, 0)], abs=1e-5)
    assert date == dates[-1] and capped > 3


@pytest.mark.parametrize(
    ("spec", "every", "capital", "sizing"),
    [
        ("steady,max=0.4", "daily", 20_000, {"commission": "per-order=9", "min_trade": 100}),
        ("ols", "daily", 1e6, {"cost_bps": 20, "cash_buffer": 0.02, "lot": 10}),
        ("ew", "daily", 1e6, {}),
        ("ols,min=0,speed=0.5", "6", 4e6, {"max_participation": 0.04, "commission": "min=1"}),
    ],
)
def test_a_book_run_day_by_day_makes_the_same_trades(here, spec, every, capital, sizing):
    bars = synthetic_bars(rows=WINDOW + 16)
    if spec == "ew":
        bars = standing_still(bars, "SYN001", WINDOW + 7, WINDOW + 11)
    settings = qrport.Settings(every=every)
    run = qrport.rollwindow(bars, spec, WINDOW, settings=settings)
    simulated = evaluated(run, capital=capital, **sizing)

    closes, dividends, splits = (wide(bars, name) for name in ("close", *EVENTS))
    shares = pd.Series(0.0, closes.columns)
    cash = capital
    made = {}
    for date in closes.index[WINDOW:-1]:
        shares *= splits.loc[date]
        cash += shares @ dividends.loc[date]
        result = qrport.rebalance(
            bars[bars["date"] <= date],
            spec,
            WINDOW,
            "book",
            holdings=shares.to_dict() | {"cash": cash},
            trading=qrport.Trading(**sizing),
            settings=settings,
        )
        for order in () if result.orders is None else result.orders.itertuples():
            made[date, order.asset] = order.shares if order.side == "buy" else -order.shares
            shares[order.asset] = order.shares_after
        cash = cash if result.orders is None else result.cash_left
    assert made == simulated.trades.set_index(["date", "asset"])["shares"].to_dict()
    assert len({date for date, _ in made}) > 5


def test_the_parts_add_up_to_the_gap_and_each_answers_to_its_own_cause(run):
    causes = {
        "rounding": {"min_trade": 5e10, "lot": 1e3},
        "idle_cash": {"cash_buffer": 0.1},
        "commissions": {"commission": "per-order=1e7"},
        "spread": {"cost_bps": 10},
        "impact": {"impact": 1, "capital": 1e6},
        "unfilled": {"max_participation": 0.01, "capital": 1e6},
        "borrowing": {"borrow_bps": 100},
    }
    ideal = evaluated(run).metrics.iloc[0]
    for part, cause in causes.items():
        found = evaluated(run, **FRICTIONLESS | cause)
        total, annual = found.tables["gap"].to_dict("records")[:2]
        own = found.metrics.iloc[0]
        assert total["gap"] == pytest.approx((own["final_wealth"] - ideal["final_wealth"]) / 100)
        assert annual["gap"] == pytest.approx(own["annual_return"] - ideal["annual_return"])
        for row in (total, annual):
            assert sum(row[name] for name in PARTS) == pytest.approx(row["gap"], abs=1e-12)
        assert max(PARTS, key=lambda name: abs(total[name])) == part
        if part != "rounding":
            assert total[part] == pytest.approx(total["gap"], rel=0.1)


def test_flows_move_the_money_weighted_return_and_no_other(run):
    dates = run.returns.index
    flows = {dates[55]: 2e12, dates[70]: -1e12}
    found = evaluated(run, flows=flows, **FRICTIONLESS)
    assert np.allclose(found.wealth["wealth"], evaluated(run).wealth["wealth"], rtol=1e-9)
    account = found.account[found.account["strategy"] == "ew"]
    paid = {WINDOW - 1: 1e12, 55: 2e12, 70: -1e12}

    def surplus(rate):
        grown = (
            amount * (1 + rate) ** ((len(dates) - 1 - row) / 252) for row, amount in paid.items()
        )
        return sum(grown) - account["equity"].iloc[-1]

    assert found.metrics["money_weighted_return"][1] == pytest.approx(brentq(surplus, -0.99, 20))
    plain = evaluated(run, **FRICTIONLESS).metrics
    assert np.allclose(plain["money_weighted_return"], plain["annual_return"])


def test_capacity_has_what_each_capital_would_report(run):
    costs = {"commission": "per-order=1", "impact": 1}
    found = evaluated(run, capital=[1e5, 2e3, 1e9], **costs)
    capacity = found.tables["capacity"].set_index(["strategy", "capital"])
    assert found.account["equity"][0] == pytest.approx(1e5, rel=0.01)
    for capital in (2e3, 1e9):
        alone = evaluated(run, capital=capital, **costs).metrics.set_index("strategy")
        for name in ("annual_return", "annual_sharpe"):
            assert capacity.loc[("ew", capital), name] == pytest.approx(alone.loc["ew", name])
    assert capacity.loc["ew", "commissions"].is_monotonic_increasing
    assert capacity.loc["ew", "impact"].is_monotonic_decreasing


def test_a_ruined_account_stops(bars):
    prices = wide(bars, "adjusted_close")
    prices.iloc[60:, 0] *= 3
    weights = {prices.index[50]: {"SYN001": -1.0, "SYN002": 2.0}}
    run = qrport.rollwindow(prices, [], WINDOW, weights={"short": weights})
    found = evaluated(run, capital=[1e5, 1e6])
    assert found.metrics["ruined_on"][0] == evaluated(run).metrics["ruined_on"][0] is not None
    assert found.account["date"].iloc[-1] == prices.index[60]
    assert found.wealth["wealth"].iloc[-1] == 0 and "gap" not in found.tables


def test_a_later_row_changes_no_earlier_trade(bars, run):
    sizing = {"capital": 3e6, "impact": 1, "max_participation": 0.05}
    last = run.returns.index[60]
    changed = bars.assign(volume=bars["volume"].where(bars["date"] < last, 10))
    trades = [
        evaluated(each, **sizing).trades
        for each in (run, qrport.rollwindow(changed, ["ols", "ew"], WINDOW))
    ]
    one, other = (each[each["date"] <= last].reset_index(drop=True) for each in trades)
    assert one.equals(other) and not trades[0].equals(trades[1])


BAD = {
    "--capital -5": "--capital must be above 0",
    "--capital nan": "--capital must be above 0",
    "--lot 10": "needs --capital",
    "--flows ok.csv": "needs --capital",
    "--capital 1e4 --flows large.csv": "withdraws 20,000.00 on 2005-02-01",
    "--capital 1e5 --capital 1e4 --flows large.csv": "began with 10,000.00",
    "--capital 1e4 --flows early.csv": "outside those on which",
    "--capital 1e4 --flows blank.csv": "line 2 needs a date and an amount",
    "--capital 1e4 --commission pershare=1": "Did you mean 'per-share'",
    "--capital 1e4 --commission max=0.01": "max=1%",
    "--capital 1e4 --commission max=1%": "would charge nothing",
    "--capital 1e4 --commission min=1,max=0%": "would charge nothing",
    "--capital 1e4 --commission min=-1": "0 or more",
    "--capital 1e4 --commission min=1,min=2": "twice",
    "--capital 1e4 --impact 1": "needs volumes",
    "--capital 1e4 --max-participation 0.1": "needs volumes",
    "--capital 1e4 --max-participation 5": "a share of volume",
}


def test_bad_input_is_named_and_leaves_the_last_evaluation_whole(cli, bars):
    bars.drop(columns="volume").to_csv("bars.csv", index=False)
    flows = {
        "ok": "2005-02-01,1",
        "large": "2005-02-01,-20000",
        "early": "2004-12-01,5",
        "blank": "2005-02-01,",
    }
    for name, line in flows.items():
        Path(f"{name}.csv").write_text(f"date,amount\n{line}\n")
    cli(f"rollwindow bars.csv -s ew -w {WINDOW} -o run")
    cli("evaluate run --capital 1e4 --flows ok.csv --bootstrap 0")
    before = snapshot("run")
    for flags, message in BAD.items():
        assert message in " ".join(cli(f"evaluate run {flags}", 2).stderr.split()), flags
        assert snapshot("run") == before
    cli("evaluate run --bootstrap 0")
    assert not Path("run/trades.csv").exists()


@pytest.mark.parametrize("source", ["bars", "prices"])
def test_a_run_without_prices_says_how_to_add_them_and_is_not_refitted(cli, bars, source):
    qrport.load(bars).to_csv("returns.csv")
    bars.to_csv("bars.csv", index=False)
    wide(bars, "adjusted_close").to_csv("prices.csv")
    cli(f"rollwindow returns.csv -s ols -w {WINDOW} -o run")
    assert "repeat the qrport rollwindow" in cli("evaluate run --capital 1e4", 2).stderr
    assert "0 new windows" in cli(f"rollwindow {source}.csv -s ols -w {WINDOW} -o run").stdout
    trade = evaluated("run", capital=1e4).trades.iloc[0]
    prices = wide(bars, "close" if source == "bars" else "adjusted_close")
    assert trade["price"] == pytest.approx(prices.loc[trade["date"], trade["asset"]], rel=1e-11)


def test_a_config_that_sizes_a_books_orders_still_serves_a_backtest(cli, bars):
    bars.to_csv("bars.csv", index=False)
    Path("both.toml").write_text(
        f'data = "bars.csv"\nstrategy = "ew"\nwindow = {WINDOW}\noutput = "run"\nmin-trade = 200\n'
    )
    cli("run both.toml -j 1 --capital 1e4 --capital 1e6 --commission min=1")
    assert {"gap", "capacity", "capacity-costs"} <= {
        path.stem.removesuffix(f"-ws{WINDOW}") for path in Path("run/figures").iterdir()
    }
    assert "orders of 200 or more" in Path("run/report.html").read_text()
    cli("run both.toml -j 1")


def test_an_account_that_could_not_exist_says_so(run):
    day = run.returns.index[WINDOW + 10]
    capped = evaluated(run, capital=1e8, max_participation=0.3, flows={day: -8e7})
    assert "overdrawn" in {notice.code for notice in capped.notices}
    assert "nothing-bought" in str(evaluated(run, capital=5).notices)
    assert "overdrawn" not in str(evaluated(run, capital=1e8, flows={day: -8e7}).notices)


@pytest.mark.parametrize("word", ["withdrawal", "Redemption", "wire out", "DEBIT"])
def test_a_withdrawal_in_words_is_never_a_deposit(run, word):
    flows = pd.DataFrame({"date": run.returns.index[[60]], "amount": 2000, "type": word})
    with pytest.raises(qrport.InputError, match="minus sign"):
        evaluated(run, capital=1e5, flows=flows)


@pytest.fixture(scope="module")
def equal_weights(bars):
    prices = wide(bars, "adjusted_close")
    return qrport.rollwindow(prices, "ew", WINDOW, settings=qrport.Settings(every="7"))


def withdrawing(run, share, row=62):
    """The account with costs of 10 bp, without and with a withdrawal of a share of its equity."""
    terms = FRICTIONLESS | {"cost_bps": 10}
    plain = evaluated(run, **terms)
    day = run.returns.index[row]
    equity = plain.account.set_index("date")["equity"][day]
    return plain, evaluated(run, flows={day: -share * equity}, **terms)


@pytest.mark.parametrize("share", [0.5, 0.99])
def test_the_cost_of_a_withdrawal_is_a_share_of_the_equity_before_it(equal_weights, share):
    plain, found = withdrawing(equal_weights, share)
    sold = share / (1 - 0.001)  # The sale pays for its own cost too.
    growth = [each.wealth["wealth"].iloc[-1] for each in (plain, found)]
    assert growth[1] / growth[0] == pytest.approx(1 - 0.001 * sold, abs=1e-7)
    traded = [
        each.metrics["traded_turnover"][0] * each.metrics["rows"][0] for each in (plain, found)
    ]
    assert traded[1] - traded[0] == pytest.approx(sold, abs=1e-4)
    gap = found.tables["gap"].iloc[0]
    assert sum(gap[part] for part in PARTS) == pytest.approx(gap["gap"], abs=1e-12)
    assert gap["spread"] == pytest.approx(gap["gap"], abs=1e-6)
    assert "overdrawn" not in str(found.notices)


def test_a_withdrawal_may_take_all_that_selling_everything_raises_and_no_more(equal_weights):
    plain, found = withdrawing(equal_weights, 0.9989)
    assert found.account["cash"].min() >= 0
    spreads = [each.tables["gap"]["spread"][0] for each in (plain, found)]
    assert spreads[1] - spreads[0] == pytest.approx(-0.001, rel=0.3)
    with pytest.raises(qrport.InputError, match="after the costs of selling"):
        withdrawing(equal_weights, 0.9995)


def test_a_withdrawal_on_the_last_date_leverages_no_return(equal_weights):
    plain, found = withdrawing(equal_weights, 0.7, row=-1)
    assert found.wealth.equals(plain.wealth) and "overdrawn" not in str(found.notices)


def standing_still(bars, asset, first, stop):
    """The bars as a vendor fills a halt: with the last price, and no volume or event."""
    bars = bars.copy()
    rows = bars.index[bars["ticker"] == asset]
    bars.loc[rows[first:stop], ["volume", *EVENTS]] = [0, 0, 1]
    for column in ("close", "adjusted_close"):
        bars.loc[rows[first:stop], column] = bars.loc[rows[first - 1], column]
    return bars


@pytest.mark.parametrize("cap", [None, 0.05])
def test_a_long_halt_without_volume_is_waited_out_and_has_an_impact_afterwards(bars, cap):
    run = qrport.rollwindow(standing_still(bars, "SYN001", 50, 84), "ew", WINDOW)
    trades = evaluated(run, capital=1e6, impact=1, max_participation=cap).trades
    days = bars["date"].unique()
    since = trades[(trades["asset"] == "SYN001") & (trades["date"] >= days[50])]
    assert since["date"].min() == days[85 if cap else 84]  # A cap needs a row with a volume.
    assert (since["impact"] > 0).all()


@pytest.mark.parametrize(
    ("spec", "every", "terms", "cause"),
    [
        ("ew", "7", {}, "idle_cash"),  # Dividends wait.
        ("ols,risk=0.03", "daily", {"cash_buffer": 0.2, "risk_free": 0.04}, "idle_cash"),
        ("ew", "daily", {}, "unfilled"),
        ("ew", "7", {}, "unfilled"),
    ],
)
def test_where_nothing_is_rounded_no_gap_is_put_down_to_rounding(bars, spec, every, terms, cause):
    if cause == "unfilled":
        bars = standing_still(bars, "SYN001", 60, 64).drop(columns=EVENTS)
        bars = bars.assign(close=bars["adjusted_close"])
    run = qrport.rollwindow(bars, spec, WINDOW, settings=qrport.Settings(every=every))
    gap = evaluated(run, **FRICTIONLESS | terms).tables["gap"].iloc[0]
    assert abs(gap["rounding"]) < 1e-10
    assert abs(gap["gap"]) > 1e-6 and gap[cause] == pytest.approx(gap["gap"], rel=0.02)


def test_rounding_is_what_the_odd_shares_earn_until_the_next_trade(bars):
    prices = wide(bars, "adjusted_close")
    weights = {prices.index[50]: {"SYN001": 0.5, "SYN002": 0.5}}
    run = qrport.rollwindow(prices, [], WINDOW, weights={"once": weights})
    found = evaluated(run, capital=3000)
    bought = found.trades.set_index("asset").eval("shares * price") / 3000
    growth = (prices.iloc[-1] / prices.iloc[50])[bought.index]
    gap = found.tables["gap"].iloc[0]
    assert gap["gap"] == pytest.approx((bought - 0.5) @ (growth - 1))
    assert gap["rounding"] == pytest.approx((bought - 0.5) @ (growth - growth.mean()), rel=0.02)


@pytest.mark.parametrize("terms", [{}, FRICTIONLESS])
def test_trading_past_the_turnover_cap_for_an_asset_that_has_left_is_named(bars, terms):
    prices = wide(bars, "adjusted_close")
    spec = "ols,turnover=0.02"
    assert "turnover-exceeded" not in str(
        evaluated(qrport.rollwindow(prices, spec, WINDOW), **terms).notices
    )
    prices.iloc[60:70, 0] = np.nan
    run = qrport.rollwindow(prices, "ew,turnover=0.02", WINDOW)
    (notice,) = (each for each in evaluated(run, **terms).notices if "traded up to" in each.message)
    assert notice.code == "turnover-exceeded"
