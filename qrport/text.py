"""Users' text, kept as text wherever it goes, and small helpers for messages."""

import re
from collections.abc import Iterable

# A spreadsheet runs a cell that starts with one of these. A leading apostrophe prevents that.
FORMULA_START = r"'*[=+\-@\t\r]"
CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def guard_cell(text: str) -> str:
    return "'" + text if re.match(FORMULA_START, text) else text


def unguard_cell(text: str) -> str:
    return text[1:] if re.match("'" + FORMULA_START, text) else text


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey."""
    return CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def listed(items: Iterable[object], most: int = 5) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def tail_hint(level: float, prefix: str) -> str:
    return (
        f"this is the worst {level:.0%} of returns. For {level:.0%} confidence, "
        f"write {prefix}{1 - level:.6g}."
    )
