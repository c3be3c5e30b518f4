import numpy as np

import qrport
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
