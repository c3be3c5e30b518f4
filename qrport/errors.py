"""The errors that qrport raises on purpose, each with the exit code that it maps to."""

from collections.abc import Iterable
from difflib import get_close_matches

from qrport.text import as_seen


class QrportError(Exception):
    """A failure that qrport can explain in a sentence or two."""

    exit_code = 1


class InputError(QrportError):
    """A wrong call or bad input."""

    exit_code = 2


class NoTableError(InputError):
    """A file holds no rows of numbers at all."""


class NoColumnError(InputError):
    """A table lacks the column that was asked for."""


class CutShortError(InputError):
    """A file ends in the middle of a row."""


class NoMinimumError(InputError):
    """A strategy's objective falls without limit."""


class NothingEarnedError(InputError):
    """The data ends before the first weights take effect."""


class SolverError(QrportError):
    """No solver reached a certified optimum."""


class RefusedError(QrportError):
    """A safety check stopped the command before it changed anything."""


class StaleDataError(RefusedError):
    """The data is older than it may be."""

    exit_code = 3


class IncompleteDataError(RefusedError):
    """A download has not finished, or has left rows out."""

    exit_code = 4


class TurnoverError(RefusedError):
    """The day would trade more than it may."""

    exit_code = 5


class LockedError(RefusedError):
    """Another process is writing to the folder."""

    exit_code = 6


class MismatchError(RefusedError):
    """The account, the data and the book cannot all be right."""

    exit_code = 7


class PreTradeError(RefusedError):
    """The orders that were sized break a rule of the pre-trade check."""

    exit_code = 9


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing when none is near."""
    by_looks = {as_seen(candidate).lower(): candidate for candidate in known}
    nearest = get_close_matches(as_seen(name).lower(), by_looks, n=1, cutoff=0.5)
    if not nearest:
        return ""
    offer = by_looks[nearest[0]]
    if as_seen(offer) == as_seen(name):
        return f" It looks like {offer!a}, but is spelt {name!a}."
    return f" Did you mean {offer!r}?"
