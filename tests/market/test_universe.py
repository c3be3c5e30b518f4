import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.market.calendar import periods_per_year
from qrport.market.closures import Closures
from qrport.settings import Membership


def held_rows(returns, asset, **settings):
    weights = qrport.rollwindow(returns, "ew", 60, settings=qrport.Settings(**settings)).weights(
        "ew", 60
    )
    return (59 + np.flatnonzero(weights[asset])).tolist()


def test_a_short_gap_is_bridged_and_a_long_one_needs_a_new_window(returns):
    returns.iloc[100:105, 0] = returns.iloc[100:106, 1] = np.nan
    assert held_rows(returns, "SYN001") == [*range(59, 199)]
    assert held_rows(returns, "SYN002") == [*range(59, 105), *range(165, 199)]
    counts = qrport.evaluate(qrport.rollwindow(returns, "ew", 60)).tables["data_rules"]["count"]
    assert counts.tolist() == [0, 10, 11, 60, 0, 0]


def test_a_dead_price_leaves_the_universe_unless_it_is_cash(returns, caplog):
    returns.iloc[100:, 0] = 0.0
    assert held_rows(returns, "SYN001") == [*range(59, 109)]
    assert f"SYN001 on {returns.index[109].date()}" in caplog.text
    assert held_rows(returns, "SYN001", cash_column="SYN001") == [*range(59, 199)]


def test_membership_is_point_in_time(returns):
    days = returns.index.strftime("%Y-%m-%d")
    spells = [
        Membership("SYN001"),
        Membership("SYN002", days[80], days[90]),
        Membership("SYN002", days[195]),
    ]
    assert held_rows(returns, "SYN002", membership=spells) == [*range(80, 91), *range(195, 199)]
    assert held_rows(returns, "SYN003", membership=spells) == []


def test_an_exchanges_holiday_is_no_gap(returns):
    returns.iloc[[*range(70, 77), *range(130, 138)], :2] = np.nan
    # The first is known for a holiday only once the two reopen together.
    assert held_rows(returns, "SYN001") == [*range(59, 75), *range(77, 199)]
    returns.iloc[170:, 0] = np.nan
    assert held_rows(returns, "SYN001")[-1] == 174


def test_weekends_beside_daily_assets_are_no_gaps_and_no_late_listing(returns):
    returns.index = pd.date_range("2022-01-01", periods=200)
    returns.loc[returns.index.day_of_week >= 5, "SYN001"] = np.nan
    returns.loc["2022-04-04":"2022-04-08", "SYN001"] = np.nan
    assert held_rows(returns, "SYN001") == [*range(59, 199)]


def test_an_asset_that_is_never_investable_is_named_with_the_reason(returns, caplog):
    returns.iloc[:170, 0] = np.nan
    for start in range(20, 200, 40):
        returns.iloc[start : start + 7, 1] = np.nan
    run = qrport.rollwindow(returns, "ew", 60)
    assert "SYN001 (only 30 returns), SYN002 (gaps of up to 7 rows" in caplog.text
    assert qrport.evaluate(run).tables["never_investable"]["asset"].tolist() == ["SYN001", "SYN002"]


def test_a_run_is_not_continued_under_another_rule(returns, here, monkeypatch):
    returns.iloc[70:77, :2] = np.nan
    with monkeypatch.context() as earlier:
        none = lambda observed, dates: Closures(*np.zeros((2, *observed.shape), bool))  # noqa: E731
        earlier.setattr("qrport.market.universe.closures", none)
        qrport.rollwindow(returns[:150], "ew", 60, output="run")
    with pytest.raises(qrport.InputError, match="earlier rule for holidays"):
        qrport.rollwindow(returns, "ew", 60, output="run")


@pytest.mark.parametrize(
    ("weekdays", "periods"),
    [("Sun Mon Tue Wed Thu Fri", 313), ("Sat Sun Mon Tue Wed", 252), ("Mon Wed Fri", 156.5)],
)
def test_rows_a_year_come_from_the_dates(weekdays, periods):
    dates = pd.bdate_range("2020-01-01", periods=900, freq="C", weekmask=weekdays)
    assert periods_per_year(dates) == pytest.approx(periods, abs=0.5)
    assert periods_per_year(dates.delete(range(300, 500))) == pytest.approx(periods, abs=0.5)
