"""Cash that --withdraw raised, and that has not left the account yet, as while sales settle."""

import datetime
from typing import NamedTuple

from qrport import notices
from qrport.notices import Notice
from qrport.settings import Trading
from qrport.trading.book import Decision
from qrport.trading.reconciliation import Reconciliation

LONGEST_WAIT = datetime.timedelta(days=14)
WITHDRAWN = 0.9  # A withdrawal is over once this share of it has left.


class Waiting(NamedTuple):
    """The cash that stays set aside today, if any."""

    amount: float
    since: str
    notice: Notice


def still_waiting(
    last: Decision, past: Reconciliation, date: str, trading: Trading
) -> Waiting | None:
    """What is left of the last decision's withdrawal; None if there is nothing to say of it."""
    left = min(last.withdrawal + min(past.jump, 0), past.equity * WITHDRAWN)
    is_over = left <= (1 - WITHDRAWN) * last.withdrawal
    if is_over or last.date == date or left <= trading.withdraw:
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
