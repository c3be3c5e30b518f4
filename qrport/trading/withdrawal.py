"""Cash that --withdraw raised, and that has not left the account yet, as while sales settle."""

import datetime
from typing import NamedTuple

from qrport import notices
from qrport.notices import Notice
from qrport.settings import Trading
from qrport.trading.book import Decision

MOST_ASIDE = 0.9  # Of equity, which may have fallen since.
LONGEST_WAIT = datetime.timedelta(days=14)
WITHDRAWN = 0.9  # A withdrawal is over once this share of it has left,
SLIPPAGE = 0.005  # and the rest is under this share of equity.


class Waiting(NamedTuple):
    """The cash that stays set aside today, if any."""

    amount: float
    since: str
    notice: Notice


def still_waiting(
    last: Decision, outflow: float, equity: float, date: str, trading: Trading
) -> Waiting | None:
    """What is left of a decision's withdrawal after ``outflow``; None if it is over."""
    left = min(last.withdrawal - outflow, MOST_ASIDE * equity)
    is_over = left <= min((1 - WITHDRAWN) * last.withdrawal, SLIPPAGE * equity)
    is_given_anew = trading.withdraw >= left or (trading.withdraw and last.date == date)
    if is_over or is_given_anew:
        return None
    since = last.withdrawal_since or last.date
    raised = f"{left:,.2f} that was raised on {since}"
    waited = datetime.date.fromisoformat(date) - datetime.date.fromisoformat(since)
    if waited > LONGEST_WAIT or trading.accepts("withdrawal", date):
        message = f"{raised} was not withdrawn, and is invested again."
        return Waiting(0.0, since, notices.warning("withdrawal-reinvested", message, dates=[since]))
    message = (
        f"{raised} has not been withdrawn yet, so it stays in cash. To invest it again, add "
        f"--accept withdrawal:{date} --replace-orders."
    )
    return Waiting(left, since, notices.note("withdrawal-waiting", message, dates=[since]))
