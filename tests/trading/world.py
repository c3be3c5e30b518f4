"""A synthetic market with a data vendor and a broker. It shares no code with qrport."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

DAYS = pd.bdate_range("2021-01-04", periods=400, name="date")
# Shares of a price. One of a split's size, beside a flow of cash, is refused by design.
PAYOUTS = [0.07, 0.12, 0.28, 0.42, 0.55]


@dataclass(eq=False)
class Company:
    at_vendor: str
    at_broker: str
    price: float
    closes: dict = field(default_factory=dict)  # By row, as traded,
    adjusted: dict = field(default_factory=dict)  # and as the vendor has adjusted them.
    lost_rows: set = field(default_factory=set)
    shares: float = 0
    trades_from: float = 0  # A later row during a halt, and never once it has merged.
    in_data: bool = True
    busy_until: int = -1  # While a rename is on its way.

    def last_seen(self):
        return self.closes[max(self.closes.keys() - self.lost_rows)]

    def rescale(self, factor):
        """Lowers today's price and the adjusted history alike, as a split or a payout does."""
        self.price = round(self.price * factor, 4)
        self.closes[max(self.closes)] = self.price
        self.adjusted = {row: price * factor for row, price in self.adjusted.items()}


class World:
    """Each event is a method. It returns the code of the note that should name it, if any."""

    def __init__(self, random, companies, rows, cash):
        self.random = random
        self.cash = cash
        self.row = -1
        self.companies = []
        self.later = []  # Each a row, and what happens on it.
        self.faults = {}  # Of today's download, by company.
        self.names = iter(f"T{first}{second}" for first in "ABCDEFG" for second in "KLMNOPQRSUVW")
        for _ in range(companies):
            self.list_company(round(random.uniform(20, 120), 2))
        for _ in range(rows):
            self.open_next_day()

    def list_company(self, price):
        name = next(self.names)
        self.companies.append(Company(name, name, price))
        return self.companies[-1]

    def is_trading(self, company):
        return company.trades_from <= self.row

    def equity(self):
        return self.cash + sum(each.shares * each.price for each in self.companies)

    def open_next_day(self):
        self.row += 1
        self.faults = {}
        market = self.random.normal(0, 0.006)
        for each in filter(self.is_trading, self.companies):
            each.price = round(each.price * (1 + market + self.random.normal(0, 0.012)), 4)
            each.closes[self.row] = each.adjusted[self.row] = each.price
        for row, happen in self.later:
            if row == self.row:
                happen()

    # What the vendor and the broker show.

    def download(self, rows, with_closes):
        first = max(self.row + 1 - rows, 0)
        series = {"close": {}, "adj_close": {}}
        for each in self.companies:
            fault = self.faults.get(each)
            if not each.in_data or fault == "missing" or max(each.closes) < first:
                continue
            begins = {"empty": self.row + 1, "short": self.row - 3}.get(fault, first)
            for column, prices in (("close", each.closes), ("adj_close", each.adjusted)):
                rows = (row for row in prices if row >= begins and row not in each.lost_rows)
                known = {row: prices[row] for row in rows}
                series[column][each.at_vendor] = pd.Series(known, dtype=float)
        index = range(first, self.row + 1)
        tables = {
            column: pd.DataFrame(found, index).round(6).set_axis(DAYS[index])
            for column, found in series.items()
        }
        if not with_closes:
            return tables["adj_close"]
        melted = {
            column: table.melt(var_name="ticker", ignore_index=False).set_index(
                "ticker", append=True
            )
            for column, table in tables.items()
        }
        return pd.concat(melted, axis=1).droplevel(1, axis=1).reset_index()

    def statement(self, with_prices):
        rows = {}
        for each in self.companies:
            if each.shares:
                is_priced = with_prices or not each.in_data
                rows[each.at_broker] = {
                    "shares": each.shares,
                    "price": each.price if is_priced else None,
                }
        return rows | {"cash": {"shares": round(self.cash, 2)}}

    def trade(self, company, shares, cost=0.0):
        company.shares = round(company.shares + shares, 8)
        self.cash -= shares * company.price + cost * abs(shares) * company.price

    # Events in the account.

    def deposit(self, _):
        self.cash += round(self.random.uniform(0.02, 0.5) * self.equity(), 2)
        return "cash-flow"

    def withdrawal(self, _):
        self.cash -= round(self.random.uniform(0.02, 0.2) * self.equity(), 2)
        return "cash-flow"

    def trade_by_hand(self, company):
        self.trade(company, np.ceil(company.shares * self.random.uniform(-0.5, 0.5)))

    def halt(self, company):
        company.trades_from = self.row + self.random.integers(1, 9)
        del company.closes[self.row], company.adjusted[self.row]
        company.price = company.closes[max(company.closes)]
        return "not-trading"

    # Faults of the download.

    def empty_download(self, company):
        self.faults[company] = "empty"

    def short_download(self, company):
        self.faults[company] = "short"

    def missing_download(self, company):
        self.faults[company] = "missing"

    def outage(self, company):
        """The vendor has no price for some days, and never fills them in."""
        company.lost_rows |= set(range(self.row, self.row + self.random.integers(2, 9)))
        company.busy_until = max(company.lost_rows) + 1

    def restatement(self, company):
        row = sorted(company.adjusted.keys() - company.lost_rows)[-self.random.integers(2, 8)]
        company.adjusted[row] *= self.random.choice([0.96, 1.04])
        return "history-restated"

    # Corporate events.

    def split(self, company):
        ratio = self.random.choice([1.5, 2, 3, 10] if company.price > 20 else [0.1, 0.2])
        company.rescale(1 / ratio)
        whole = np.trunc(round(company.shares * ratio, 6))
        self.cash += (company.shares * ratio - whole) * company.price
        company.shares = whole
        return "split-found" if whole else None

    def _pay(self, company, share):
        before = company.price
        company.rescale(1 - share)
        return before - company.price

    def dividend(self, company):
        self.cash += company.shares * self._pay(company, self.random.uniform(0.002, 0.02))

    def special_dividend(self, company):
        self.cash += company.shares * self._pay(company, self.random.choice(PAYOUTS))
        return "special-dividend"

    def spin_off(self, company):
        value = self._pay(company, self.random.uniform(0.08, 0.6))
        child = self.list_company(round(value, 4))
        child.closes[self.row] = child.adjusted[self.row] = child.price
        child.in_data = self.random.random() < 0.5
        child.shares = company.shares
        return "spin-off"

    def _end(self, company):
        self.halt(company)
        company.trades_from = np.inf
        value = company.shares * company.price
        company.shares = 0
        return value

    def cash_merger(self, company):
        self.cash += self._end(company) * self.random.uniform(1, 1.02)
        return "merger"

    def stock_merger(self, company):
        value = self._end(company)
        buyer = self.random.choice(self.quiet_companies())
        buyer.busy_until = self.row
        self.cash += value
        self.trade(buyer, np.trunc(value / buyer.price))
        return "merger"

    def rename(self, company):
        name = next(self.names)
        sides = self.random.permutation(["at_vendor", "at_broker"])
        setattr(company, sides[0], name)
        company.busy_until = self.row + self.random.integers(0, 4)
        self.later.append((company.busy_until, lambda: setattr(company, sides[1], name)))
        if company.busy_until == self.row:
            setattr(company, sides[1], name)
        return "renamed"

    def quiet_companies(self):
        """Those with a history, to which nothing else is happening."""
        listed = (each for each in self.companies if each.in_data and len(each.closes) > 10)
        return [each for each in listed if self.is_trading(each) and each.busy_until < self.row]
