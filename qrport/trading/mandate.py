"""What a book is opened with, and must be given again on every later day."""

from dataclasses import dataclass

from qrport.backtest.update import changed_settings
from qrport.errors import InputError
from qrport.settings import Settings
from qrport.strategies.policies.policy import Policy
from qrport.strategies.spec import differ_only_in_lambda, parse
from qrport.text import listed
from qrport.trading.book import Book


@dataclass(frozen=True)
class Mandate:
    policy: Policy
    window: int
    settings: Settings

    def check_against(self, book: Book, recalibrate: bool) -> list[str]:
        """Refuses another portfolio than the book's. Returns notes on the changes allowed."""
        recorded = parse(book.strategy)
        changed = changed_settings(book.settings, self.settings, "membership", "limits")
        if recorded != self.policy and not (
            recalibrate and differ_only_in_lambda(recorded, self.policy)
        ):
            changed.append("--strategy")
        if book.window != self.window:
            changed.append("--window")
        if changed:
            raise InputError(
                f"This call differs in {listed(changed)} from the book, which holds "
                f"{book.strategy} with window {book.window}. Use its settings or open a new book; "
                "lambda alone can be changed, with --recalibrate."
            )
        # An index or a set of limits changes over the years, but never by leaving out a flag.
        notes = []
        for name in ("membership", "limits"):
            before, now = getattr(book.settings, name), getattr(self.settings, name)
            if before and not now:
                raise InputError(f"The book was opened with --{name}. Give it again.")
            if before != now:
                notes.append(f"The --{name} file has changed since the last decision.")
        return notes
