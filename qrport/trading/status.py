"""How a book stands, for a person or a monitor."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qrport.errors import StaleDataError
from qrport.market.calendar import labels
from qrport.notebook import card
from qrport.trading.account import Account
from qrport.trading.book import Pages

FINE, LATE, ADRIFT = 0, StaleDataError.exit_code, 8


@dataclass(frozen=True, eq=False)
class Status:
    """``exit_code`` is 0 unless there are ``problems``. Ages are in calendar days."""

    strategy: str
    date: str  # Of the last decision.
    age: int
    data_date: str  # Of the last row that the book has seen.
    data_age: int
    notes: list[str]
    distance: float  # The sum of the absolute differences from the targets.
    measured_on: str
    weights: pd.DataFrame  # By asset: target and held.
    problems: list[str]
    exit_code: int

    def _repr_html_(self) -> str:
        facts = {"days old": self.age, "data to": self.data_date, "distance": self.distance}
        notes = *self.problems, *self.notes
        return card(
            f"{self.strategy}, decided on {self.date}", facts, notes, self.weights.reset_index()
        )


def held_weights(pages: Pages, account: Account | None) -> tuple[pd.Series, str]:
    """The best knowledge of what is held, and where it is from."""
    if account:
        return account.values() / account.equity(), "the holdings"
    recorded = pages.account_on(pages.last.date)
    if recorded is None:
        return pages.drifted_targets(pages.returns), "the targets, as they have drifted"
    values = (recorded.table["shares_after"] * grown_prices(pages)).fillna(0)
    return values / (values.sum() + pages.last.cash_left), "the last orders, if they were filled"


def grown_prices(pages: Pages) -> pd.Series:
    """The last recorded prices, moved by the returns that the book has seen since."""
    if not pages.accounts:
        return pd.Series(np.nan, pages.returns.columns)
    recorded = pages.accounts[-1]
    since = pages.returns[pages.returns.index > recorded.date]
    return recorded.table["price"] * (1 + since.reindex(columns=recorded.table.index)).prod()


def status_of(
    pages: Pages, account: Account | None, max_age: int | None, max_distance: float | None
) -> Status:
    last, seen = pages.last, labels(pages.returns.index)[-1]
    age, data_age = (
        (datetime.date.today() - datetime.date.fromisoformat(day)).days for day in (last.date, seen)
    )
    held, basis = held_weights(pages, account)
    weights = pd.DataFrame({"target": pages.targets, "held": held}).fillna(0.0).rename_axis("asset")
    distance = float((weights["target"] - weights["held"]).abs().sum())

    problems, code = [], FINE
    if max_distance is not None and distance > max_distance:
        problems.append(
            f"It is {distance:.3f} from its targets, and --max-distance is {max_distance:g}."
        )
        code = ADRIFT
    max_age = pages.book.max_age if max_age is None else max_age
    if max_age is not None and data_age > max_age:
        problems.append(
            f"No run has succeeded on data later than {seen}, and --max-age is {max_age}."
        )
        code = LATE
    held_or_wanted = weights[weights.any(axis=1)]
    return Status(
        pages.book.strategy,
        last.date,
        age,
        seen,
        data_age,
        last.notes,
        distance,
        basis,
        held_or_wanted,
        problems,
        code,
    )
