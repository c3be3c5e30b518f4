"""A book is run for many days against a broker, with every kind of event in any order."""

from collections import Counter

import numpy as np
import pytest

import qrport
from tests.cases import EXAMPLES
from tests.trading.world import World

SEEDS = range(max(EXAMPLES // 50, 1))
WINDOW = 40
EVENTFUL_DAYS = 24
QUIET_DAYS = 6
CAP = 0.25
SPECS = ["ew,speed=0.3", f"ols,min=0,max={CAP},speed=0.2", f"qr:0.5,max={CAP},gross=1.4", "ew"]
EVENTS = [
    *("deposit", "withdrawal", "trade_by_hand", "halt", "restatement", "empty_download"),
    *("short_download", "missing_download", "split", "dividend", "special_dividend", "spin_off"),
    *("cash_merger", "stock_merger", "rename", "outage"),
]
# On one day, these look like shares from nowhere, a lost position, and a payout that has not come.
INDISTINCT = [
    {"trade_by_hand", "deposit"},
    {"trade_by_hand", "withdrawal"},
    {"special_dividend", "withdrawal"},
]


class Job:
    """A daily job with settings of its own, which holds every order to the world's true state."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.spec = SPECS[seed % len(SPECS)]
        self.world = World(random, 11, WINDOW + 1, cash=random.choice([30_000, 2_000_000]))
        self.trading = qrport.Trading(
            min_trade=random.choice([0, 200]),
            cost_bps=random.choice([0, 10]),
            absent=random.choice(["keep", "sell"]).item(),
            max_turnover=1.2,
        )
        self.with_closes = random.random() < 0.5
        self.with_prices = random.random() < 0.5
        self.rows = random.choice([15, 1000])
        self.events = [*random.permutation(EVENTS), *random.choice(EVENTS, 2 * EVENTFUL_DAYS)]
        self.happened = Counter()
        self.held_before = {}  # Before the last orders were filled.
        self.is_settled = False  # Whether yesterday's orders were made, and filled in full.

    def stir(self):
        """Up to two events. Returns the code of the note that a lone one must get."""
        world = self.world
        codes = []
        events = [self.events.pop(0) for _ in range(self.random.integers(0, 3))]
        if set(events) in INDISTINCT:
            events.pop()
        for event in events:
            held = [each for each in world.quiet_companies() if each.shares]
            is_too_much = "merger" in event and len(world.quiet_companies()) < 9
            is_removal = event == "missing_download" and self.trading.absent == "sell"
            if not held or is_too_much or is_removal:
                continue
            company = self.random.choice(held)
            company.busy_until = world.row
            is_material = abs(company.shares) * company.price > 0.05 * world.equity()
            # A first purchase that is bought out at its price looks just like one that failed.
            was_held = self.held_before.get(company, 0) * company.shares > 0
            is_material &= was_held or event != "cash_merger"
            print(world.row, event, company.at_vendor, company.shares)
            code = getattr(world, event)(company)
            codes.append(code if is_material else None)
            self.happened[event] += 1
        return codes[0] if len(codes) == 1 and self.is_settled else None

    def rebalance(self, is_first=False):
        world = self.world
        return qrport.rebalance(
            world.download(1000 if is_first else self.rows, self.with_closes),
            self.spec,
            WINDOW,
            "book",
            holdings=world.statement(self.with_prices),
            trading=self.trading,
            read=qrport.ReadOptions(kind="prices"),
        )

    def check(self, result):
        world = self.world
        equity = world.equity()
        unpriced = (each for each in world.companies if world.row in each.lost_rows)
        unseen = 0.01 * equity + sum(
            abs(each.shares * (each.price - each.last_seen())) for each in unpriced
        )
        assert result.account.cash == round(world.cash, 2)
        assert result.account.equity == pytest.approx(equity, abs=unseen)
        by_name = {each.at_broker: each for each in world.companies}
        cash = world.cash
        for order in result.orders.itertuples():
            company = by_name[order.asset]
            assert world.is_trading(company)
            assert order.price == pytest.approx(company.price, rel=1e-4)
            shares = order.shares if order.side == "buy" else -order.shares
            assert order.shares_after == pytest.approx(company.shares + shares)
            cash -= (shares + self.trading.cost_bps / 1e4 * order.shares) * company.price

            value = order.shares_after * company.price
            if "max=" in self.spec and shares > 0:
                assert value <= CAP * 1.01 * equity + company.price
            is_seasoned = company.in_data and company.trades_from == 0 and 0 in company.closes
            if self.spec.startswith("ew") and is_seasoned:
                assert order.shares_after > 0
        assert cash >= min(world.cash, 0) - 1e-4 * equity

    def fill(self, orders, in_part):
        by_name = {each.at_broker: each for each in self.world.companies}
        self.held_before = {each: each.shares for each in self.world.companies}
        for order in orders.itertuples():
            shares = order.shares
            if in_part:
                shares = np.floor(shares * self.random.choice([0, 0.5, 1]))
            signed = shares if order.side == "buy" else -shares
            self.world.trade(by_name[order.asset], signed, self.trading.cost_bps / 1e4)

    def day(self, is_eventful):
        self.world.open_next_day()
        if is_eventful and self.random.random() < 0.05:
            self.is_settled = False  # The job does not run.
            return None
        expected = self.stir() if is_eventful else None
        result = self.rebalance()
        self.check(result)
        assert expected is None or expected in {notice.code for notice in result.notices}
        in_part = is_eventful and self.random.random() < 0.15
        self.fill(result.orders, in_part)
        self.is_settled = not (in_part or self.world.faults)
        return result


@pytest.mark.parametrize("seed", SEEDS)
def test_no_honest_day_is_refused_and_the_account_converges_on_the_model(seed, here):
    job = Job(seed)
    world = job.world
    job.fill(job.rebalance(is_first=True).orders, in_part=False)
    for _ in range(EVENTFUL_DAYS):
        job.day(is_eventful=True)
    assert len(job.happened) >= 10
    calm_from = max(each.trades_from for each in world.companies if each.trades_from < np.inf)
    calm_from = max(calm_from, *(each.busy_until for each in world.companies))
    for _ in range(max(QUIET_DAYS, calm_from - world.row + 1)):
        result = job.day(is_eventful=False)

    # What was spun off or had a long gap may be kept, and the rest share what is left.
    wanted = [each for each in world.companies if each.in_data and world.row - len(each.closes) < 5]
    wanted = [each for each in wanted if len(each.lost_rows) <= 5]
    others = [each for each in world.companies if each not in wanted]
    kept = sum(abs(each.shares) * each.price for each in others)
    assert job.trading.absent == "keep" or not any(
        each.shares for each in others if not each.in_data
    )
    smallest_order = job.trading.min_trade + max(each.price for each in wanted)
    for each in wanted:
        miss = each.shares * each.price - result.targets.get(each.at_vendor, 0) * world.equity()
        assert abs(miss) <= 2 * smallest_order + kept + 1e-3 * world.equity()
    assert world.cash <= len(wanted) * smallest_order or "cash-idle" in str(result.notices)
    assert len(qrport.evaluate("book", qrport.EvaluationSettings(bootstrap=0)).metrics) == 1
