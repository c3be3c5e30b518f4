"""A second run for a date: what has changed since its orders were recorded."""

from collections.abc import Iterable

from qrport import notices
from qrport.notices import Notice
from qrport.settings import Trading
from qrport.text import listed
from qrport.trading.account import HALF_CENT, NAMED, Account, Snapshot
from qrport.trading.account_checks import apart
from qrport.trading.book import Book

PRICE_MOVED = 1.01  # As a ratio.
ADVICE = "Send them only once; --replace-orders makes new ones, and keeps these on record."


def same_orders(before: Book, after: Book) -> bool:
    """Whether two versions of a date have the same orders, for the same holdings."""
    old = before.account_on(after.last.date)
    new = after.account_on(after.last.date)
    if old is None or new is None or before.orders is None or after.orders is None:
        return False
    same_account = old.cash == new.cash and not old.differences(new.table["shares"])
    return same_account and before.orders.to_csv() == after.orders.to_csv()


def shown_again(why: str, assets: Iterable[str] = ()) -> list[Notice]:
    return [notices.note("orders-shown-again", f"{why} {ADVICE}", assets=assets)]


def moved_prices(recorded: Snapshot, account: Account) -> list[Notice]:
    """A warning if the prices that sized the orders have changed, as after a run at midday."""
    table = recorded.table
    used = table[["shares", "shares_after"]].any(axis=1)
    used &= recorded.column("fixed", table.index) != 1
    moved = table.index[
        used & apart(account.prices.reindex(table.index) / table["price"], PRICE_MOVED)
    ]
    if moved.empty:
        return []
    cases = (f"{asset} ({table['price'][asset]:g} to {account.prices[asset]:g})" for asset in moved)
    message = (
        f"The prices that sized the recorded orders have moved: {listed(cases, NAMED)}. {ADVICE}"
    )
    return [notices.warning("prices-moved", message, assets=moved)]


def changes(recorded: Snapshot | None, account: Account, trading: Trading) -> list[Notice]:
    """Notices for a date whose recorded orders are shown again."""
    if recorded is None:
        return shown_again(
            "The book does not say which holdings the recorded orders were made for."
        )
    assets = recorded.differences(account.shares)
    differences = list(assets)
    if abs(recorded.cash - account.cash) >= HALF_CENT:
        differences.insert(0, f"cash, {recorded.cash:,.2f} then and {account.cash:,.2f} now")
    if differences:
        filled = assets and not recorded.differences(account.shares, "shares_after")
        state = "they have been filled" if filled else f"they differ in {listed(differences)}"
        return shown_again(
            f"The recorded orders were made for different holdings: {state}.", assets
        )
    if trading.withdraw:
        return shown_again("--withdraw changes no orders that are already recorded.")
    return moved_prices(recorded, account)
