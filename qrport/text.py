"""Users' text, kept as text wherever it goes, and small helpers for messages."""

import re
import unicodedata
from collections.abc import Callable, Iterable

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


def as_seen(name: str) -> str:
    """Without what no reader can see: how an accent is stored, and which kind of space."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def spelling_of(known: Iterable[str]) -> Callable[[str], str]:
    """Gives a name the spelling of the known one that looks the same, if there is one."""
    exact = dict.fromkeys(known)
    by_looks = {as_seen(name): name for name in exact}
    return lambda name: name if name in exact else by_looks.get(as_seen(name), name)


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
