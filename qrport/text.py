"""Users' text, kept as text wherever it goes, and small helpers for messages."""

import re
import unicodedata
from collections.abc import Callable, Iterable

# A spreadsheet runs a cell that starts with one of these. A leading apostrophe prevents that.
FORMULA_START = r"'*[=+\-@\t\r]"
# Control characters other than tab and newline, and those that reverse the direction of text.
CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def guard_cell(text: str) -> str:
    """The text of a cell, with an apostrophe in front if a spreadsheet would run it."""
    return "'" + text if re.match(FORMULA_START, text) else text


def unguard_cell(text: str) -> str:
    """The text that ``guard_cell`` was given."""
    return text[1:] if re.match("'" + FORMULA_START, text) else text


def printable(text: str) -> str:
    """The text, with the characters that a terminal would obey spelt out."""
    return CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def as_seen(name: str) -> str:
    """The name in a form that ignores how accents are stored and which spaces are used."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def spelling_of(known: Iterable[str]) -> Callable[[str], str]:
    """A function that respells a name as the known one that looks the same, if there is one."""
    exact = dict.fromkeys(known)
    by_looks = {as_seen(name): name for name in exact}
    return lambda name: name if name in exact else by_looks.get(as_seen(name), name)


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first few items, and a count of the rest: ``A, B and 3 more``."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    """A number with its noun: ``1 asset``, ``2,000 assets``."""
    plural = "" if number == 1 else "s"
    return f"{number:,} {noun}{plural}"


def tail_hint(level: float, prefix: str) -> str:
    """Advice for a user who gave a confidence level where the share of the tail was meant."""
    return (
        f"this is the worst {level:.0%} of returns. For {level:.0%} confidence, "
        f"write {prefix}{1 - level:.6g}."
    )
