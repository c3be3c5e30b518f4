import numpy as np
import pytest

from qrport.trading.lots import LotPlan


def planned(wanted, lot_values, cash, fewest=-np.inf, min_trade=0, cost_bps=0):
    plan = LotPlan(
        np.array(wanted, float),
        np.array(lot_values, float),
        fewest=np.full(len(wanted), fewest, float),
        most=np.full(len(wanted), np.inf),
        min_trade=min_trade,
        outlays=lambda values: values + cost_bps / 1e4 * np.abs(values),
    )
    plan.fit_within(cash)
    return plan.lots.tolist()


@pytest.mark.parametrize(
    ("wanted", "lot_values", "cash", "options", "lots"),
    [
        pytest.param([300, 56], [100, 10], 260, {}, [2, 6], id="a large lot frees small ones"),
        pytest.param([0], [10], -5, {"min_trade": 50}, [-5], id="a forced sale is large enough"),
        pytest.param([0], [10], 99, {"min_trade": 50, "fewest": 1}, [5], id="so is a purchase"),
        pytest.param([60], [10], 55, {"min_trade": 50}, [5], id="the smallest trade is allowed"),
        pytest.param([10, 0], [10, 10], 5, {}, [0, 0], id="a purchase goes before a sale comes"),
        pytest.param([500, 500], [10, 10], 600, {}, [30, 30], id="a shortfall is shared"),
        pytest.param([14, -24], [10, 10], -15, {}, [0, -2], id="even a purchase of one lot"),
        pytest.param([0], [10], -60, {"min_trade": 20}, [-6], id="a forced sale is no larger"),
        pytest.param(
            [52, 47, 100], [10, 10, 100], 90, {}, [5, 4, 0], id="freed cash goes where most lacks"
        ),
    ],
)
def test_plans_worked_by_hand(wanted, lot_values, cash, options, lots):
    assert planned(wanted, lot_values, cash, **options) == lots


def test_short_of_cash_no_trade_is_cut_further_than_it_must_be():
    generator = np.random.default_rng(0)
    for _ in range(500):
        values, wanted = generator.choice([1, 7, 40, 300], 4), generator.normal(100, 400, 4)
        cost, least = generator.choice([0, 0.05]), generator.choice([0, 60])
        cash = wanted.sum() - generator.uniform(0, 900)
        options = {"cost_bps": 1e4 * cost, "min_trade": least}
        nearest = np.array(planned(wanted, values, np.inf, **options))
        lots = np.array(planned(wanted, values, cash, **options))

        def allowed(lots, values=values, cost=cost, least=least, cash=cash):
            trades = lots * values
            large_enough = ((trades == 0) | (abs(trades) >= least)).all(axis=-1)
            return large_enough & ((trades + cost * abs(trades)).sum(axis=-1) <= cash)

        assert allowed(lots) and (lots <= nearest).all()
        for j, unit in enumerate(np.eye(4)):
            assert not allowed(lots + np.arange(1, nearest[j] - lots[j] + 1)[:, None] * unit).any()
