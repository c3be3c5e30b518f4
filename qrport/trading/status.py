"""How a book stands, for a person or a monitor."""

import datetime
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qrport import notices
from qrport.errors import StaleDataError
from qrport.market.calendar import labels
from qrport.notebook import card
from qrport.notices import Notice
from qrport.text import counted, listed
from qrport.trading.account import Account
from qrport.trading.book import Book, Decision

# Exit codes.
FINE = 0
LATE = StaleDataError.exit_code
ADRIFT = 8
WARNED = 10


@dataclass(frozen=True)
class AccountGap:
    """What the recorded holdings and the targets have earned in all, net of flows."""

    since: str
    account: float
    targets: float
    gap: float
    annual_tracking_error: float
    caveats: list[str]  # What those figures had to assume.


@dataclass(frozen=True, eq=False)
class Status:
    """How a book stands. ``exit_code`` is 0 unless there are ``problems``."""

    strategy: str
    date: str  # Of the last decision.
    age: int  # In calendar days.
    data_date: str  # Of the last row that the book has seen.
    data_age: int
    notes: list[str]
    distance: float  # The sum of the absolute differences from the targets.
    measured_on: str
    weights: pd.DataFrame  # By asset: target and held.
    problems: list[str]
    exit_code: int
    notices: list[Notice] = field(default_factory=list)  # The notes, and then the problems.
    gap: AccountGap | None = None  # None until holdings have been recorded on two dates.

    def _repr_html_(self) -> str:
        facts = {"days old": self.age, "data to": self.data_date, "distance": self.distance}
        notes = *self.problems, *self.notes
        return card(
            f"{self.strategy}, decided on {self.date}", facts, notes, self.weights.reset_index()
        )


def weights_of(values: pd.Series, cash: float, decision: Decision) -> pd.Series:
    """Shares of the wealth that is to be invested, without the buffer or a waiting withdrawal."""
    invested_share = 1 - decision.cash_buffer
    buffer = values.sum() * decision.cash_buffer / invested_share
    waiting = np.clip(cash - buffer, 0, decision.withdrawal)
    return values / ((values.sum() + cash - waiting) * invested_share)


def held_weights(book: Book, account: Account | None) -> tuple[pd.Series, str]:
    """The best knowledge of what is held, and where it is from."""
    if account:
        account.equity()  # Refuses an account that is worth nothing.
        return weights_of(account.values(), account.cash, book.last), "the holdings"
    recorded = book.account_on(book.last.date)
    if recorded is None or book.last.cash_left is None:
        return book.drifted_targets(book.returns), "the targets, as they have drifted"
    values = (recorded.table["shares_after"] * book.grown_prices(book.returns)).fillna(0)
    held = weights_of(values, book.last.cash_left, book.last)
    return held, "the last orders, if they were filled"


def reachable_targets(book: Book) -> pd.Series:
    """The last targets, with the share of any asset under --keep given to the others."""
    recorded = book.account_on(book.last.date)
    if recorded and book.targets[book.targets.index.isin(book.last.kept)].any():
        return recorded.table["placed"]
    return book.targets


def age_of(date: str) -> int:
    return (datetime.date.today() - datetime.date.fromisoformat(date)).days


def status_of(
    book: Book,
    account: Account | None,
    max_age: int | None,
    max_distance: float | None,
    strict: bool,
) -> Status:
    (data_date,) = labels(book.returns.index[-1:])
    held, basis = held_weights(book, account)
    weights = (
        pd.DataFrame({"target": reachable_targets(book), "held": held})
        .fillna(0.0)
        .rename_axis("asset")
    )
    distance = float((weights["target"] - weights["held"]).abs().sum())

    problems = []
    exit_code = FINE
    if strict and (warnings := notices.warnings_among(book.last.notices)):
        codes = listed(dict.fromkeys(warning.code for warning in warnings))
        message = f"The last decision carries {counted(len(warnings), 'warning')}: {codes}."
        problems.append(notices.warning("decision-warned", message, dates=[book.last.date]))
        exit_code = WARNED
    if max_distance is not None and distance > max_distance:
        message = f"It is {distance:.3f} from its targets, and --max-distance is {max_distance:g}."
        problems.append(notices.warning("far-from-target", message))
        exit_code = ADRIFT
    if max_age is None:
        max_age = book.manifest.max_age
    if max_age is not None and age_of(data_date) > max_age:
        message = (
            f"No run has succeeded on data later than {data_date}, and --max-age is {max_age}."
        )
        problems.append(notices.warning("book-is-late", message, dates=[data_date]))
        exit_code = LATE
    return Status(
        strategy=book.manifest.strategy,
        date=book.last.date,
        age=age_of(book.last.date),
        data_date=data_date,
        data_age=age_of(data_date),
        notes=notices.messages(book.last.notices),
        distance=distance,
        measured_on=basis,
        weights=weights[weights.any(axis=1)],
        problems=notices.messages(problems),
        exit_code=exit_code,
        notices=[*book.last.notices, *problems],
    )
