"""A book's daily sheet: its account, orders, checks, risk and gap to the model."""

from collections.abc import Iterator

import pandas as pd

from qrport import notices
from qrport.backtest.ledger import drift
from qrport.backtest.run import Run, caveats
from qrport.report.page import Card, Cards, Heading, Item, Page, Section, Table
from qrport.text import counted

TITLE = "Daily sheet"
LARGEST_HOLDINGS = 10
MOST_OPEN_ORDERS = 40
RECENT_NOTICES = 8


def notice_items(run: Run, date: str) -> Iterator[Item]:
    """A book's notices, the latest first. One that recurs appears once, with its last date."""
    recorded = pd.DataFrame(
        {"date": day, "severity": notice.severity, "code": notice.code, "message": notice.message}
        for day, notice in reversed(run.decision_notices)
    )
    if recorded.empty:
        yield "There are no notices."
        return
    if recorded["date"].iloc[0] != date:
        yield f"There are none on {date}. These are from earlier decisions."
    recorded = recorded.drop_duplicates(["severity", "message"])
    recent = recorded.head(RECENT_NOTICES)
    yield [f"{row.date} ({row.severity}): {row.message}" for row in recent.itertuples()]
    if len(recorded) > RECENT_NOTICES:
        yield Table("Every notice.", recorded, folded=True)


def holdings_table(run: Run) -> pd.DataFrame:
    """What the book holds if its last orders were filled, beside its drifted targets."""
    targets = run.backtests[0].weights.iloc[-1]
    since = run.returns[run.returns.index > targets.name].to_numpy()
    targets = pd.Series(drift(targets.to_numpy(), since), targets.index)
    holdings = pd.DataFrame({"held": run.held, "target": targets}).fillna(0.0)
    holdings = holdings[holdings.any(axis=1)].sort_values("held", ascending=False)
    holdings["gap"] = holdings["held"] - holdings["target"]
    return holdings.rename_axis("asset").reset_index()


def cards(day: dict[str, pd.DataFrame]) -> Iterator[Card]:
    if "last_account" in day:
        account = day["last_account"].iloc[0]
        yield Card("Equity", f"{account['equity']:,.2f}", "before the orders")
        yield Card("Cash", f"{account['cash']:,.2f}", f"{account['cash_left']:,.2f} after")
        yield Card("Positions", f"{account['positions']:,.0f}", "before the orders")
    if "last_orders" in day:
        orders = day["last_orders"]
        yield Card("Orders", f"{len(orders):,}", f"worth {orders['value'].abs().sum():,.2f}")
    if "last_checks" in day:
        passed = day["last_checks"]["passed"]
        yield Card("Checks", f"{passed.sum()} of {len(passed)}", "passed")
    if "last_risk" in day:
        after = day["last_risk"].query("when == 'after'").dropna(subset="value_at_risk")
        for level, loss in zip(after["level"][:1], after["value_at_risk"], strict=False):
            yield Card(f"{100 * level:g}% value at risk", f"{loss:.2%}", "after the orders")


def order_items(day: dict[str, pd.DataFrame]) -> Iterator[Item]:
    yield Heading("Orders")
    if "last_orders" not in day:
        yield "No holdings were given, so there are no orders and no checks."
        return
    orders = day["last_orders"]
    if orders.empty:
        yield "There was nothing to trade."
    else:
        caption = "The recorded orders. Do not send them twice."
        yield Table(caption, orders, folded=len(orders) > MOST_OPEN_ORDERS)
    yield Heading("Checks")
    if "last_checks" not in day:
        yield "None were recorded with these orders."
        return
    checks = day["last_checks"]
    margins = [
        ""
        if pd.isna(margin)
        else f"{margin:,.2f}"
        if unit == "money"
        else f"{margin:.2%} of wealth"
        for margin, unit in zip(checks["margin"], checks["unit"], strict=True)
    ]
    outcomes = checks["passed"].map({True: "passed", False: "failed"})
    table = pd.DataFrame({"check": checks["name"], "outcome": outcomes, "to_spare": margins})
    caption = "The pre-trade check. What flows and earlier orders explain is allowed beyond a cap."
    yield Table(caption, table)


def risk_items(day: dict[str, pd.DataFrame], date: str) -> Iterator[Item]:
    yield Heading("Risk")
    if "last_risk" not in day:
        yield "No forecast was recorded. qrport risk gives one."
        return
    caption = f"Losses on the row after {date}, as shares of wealth, before and after the orders."
    yield Table(caption, day["last_risk"].dropna(axis=1, how="all"))


def gap_items(run: Run, earned: str | None) -> Iterator[Item]:
    holdings = holdings_table(run)
    count = int((holdings["held"] != 0).sum())
    yield Heading("Gap to the model")
    if "last_orders" in run.last_day:
        yield (
            f"It has {counted(count, 'holding')}, if its last orders were filled. In all, they "
            f"differ from the targets by {holdings['gap'].abs().sum():.1%} of wealth."
        )
    else:
        yield f"Without holdings there is no gap. The model has {counted(count, 'position')}."
        holdings = holdings[["asset", "target"]]
    if earned:
        yield earned
    largest = holdings.iloc[:, 1].abs().nlargest(LARGEST_HOLDINGS).index
    yield Table("The largest holdings.", holdings.loc[largest])
    if len(holdings) > LARGEST_HOLDINGS:
        yield Table("Every holding.", holdings, folded=True)


def book_items(run: Run, earned: str | None = None) -> Iterator[Item]:
    """The sheet of a book's last decision. ``earned`` is a sentence on its real account."""
    if run.held is None:
        return
    backtest = run.backtests[0]
    date = str(backtest.weights.index[-1].date())
    last_row = str(run.returns.index[-1].date())
    since = (
        ""
        if date == last_row
        else f" Nothing new was due on {last_row}, so the orders below are old."
    )
    yield f"{backtest.label} last decided on {date}.{since}"
    if figures := list(cards(run.last_day)):
        yield Cards(figures)
    yield Heading("Notices")
    yield from notice_items(run, date)
    yield from order_items(run.last_day)
    yield from risk_items(run.last_day, date)
    yield from gap_items(run, earned)


def page_title(run: Run) -> str:
    return f"Book of {run.backtests[0].label}, {run.returns.index[-1].date()}"


def opening_page(run: Run) -> Page:
    """The report of a book on its first day."""
    return Page(
        title=page_title(run),
        summary="Nothing has been earned yet.",
        caveats=notices.messages(caveats(run)),
        sections=[Section(TITLE, list(book_items(run)))],
    )
