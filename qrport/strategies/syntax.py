"""The text of a spec, ``kind[:level][,key=value…]``, and the values that its keys take.

A fault is raised as a ValueError, to which ``parse`` adds the spec's name.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

Convert = Callable[[str], Any]  # A converter: it reads one key's value, or raises ValueError.
Keys = Mapping[str, Convert]
NAME = re.compile(r",\s*name\s*=([^,]*)", re.I)


def split_name(text: str) -> tuple[str, str | None]:
    """A spec without its ``name=``, and that name, whose case and spaces are kept."""
    found = NAME.search(text)
    return (NAME.sub("", text, count=1), " ".join(found[1].split())) if found else (text, None)


@dataclass(frozen=True)
class Spec:
    """A spec taken apart, with its values still as they were typed."""

    kind: str
    level: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)

    @staticmethod
    def split(label: str) -> "Spec":
        head, *pairs = label.split(",")
        kind, colon, level = head.partition(":")
        options: dict[str, str] = {}
        for pair in pairs:
            key, _, text = pair.partition("=")
            if key in options:
                raise ValueError(f"{key} is given twice.")
            options[key] = text
        return Spec(kind=kind, level=level if colon else None, options=options)

    @property
    def head(self) -> str:
        """The part before the options, as in ``pqr:0.9``."""
        return self.kind if self.level is None else f"{self.kind}:{self.level}"

    def __str__(self) -> str:
        pairs = [f"{key}={text}" for key, text in self.options.items()]
        return ",".join([self.head, *pairs])

    def without(self, keys: Collection[str]) -> "Spec":
        kept = {key: text for key, text in self.options.items() if key not in keys}
        return replace(self, options=kept)

    def values(self, keys: Keys) -> dict[str, Any]:
        """The converted values of those of ``keys`` that the spec gives."""
        given = [key for key in self.options if key in keys]
        return {key: converted(key, keys[key], self.options[key]) for key in given}


def converted(name: str, convert: Convert, text: str) -> Any:
    """The value of a text. A fault becomes a sentence that starts with ``name``."""
    try:
        return convert(text)
    except ValueError as error:
        raise ValueError(f"{name} {error}.") from None


def number(expected: str, holds: Callable[[float], bool]) -> Callable[[str], float]:
    """A converter to a finite number that ``holds``. A fault says what was ``expected``."""

    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and holds(value)):
            raise ValueError(f"must be {expected}, not {text!r}")
        return value

    return convert


def several(convert: Convert) -> Callable[[str], tuple]:
    """A converter for values separated by slashes."""
    return lambda text: tuple(convert(part) for part in text.split("/"))


def or_none(convert: Convert) -> Convert:
    """A converter that also takes ``none`` or ``0``, to switch an option off."""
    return lambda text: None if text in ("none", "0") else convert(text)


def one_of(*choices: str) -> Callable[[str], str]:
    """A converter to one of some words, in which a hyphen may stand for an underscore."""

    def convert(text: str) -> str:
        choice = text.replace("-", "_")
        if choice not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}, not {text!r}")
        return choice

    return convert


any_number = number("a number", lambda value: True)
positive = number("a number above 0", lambda value: value > 0)
non_negative = number("a number, 0 or more", lambda value: value >= 0)
fraction = number("a number between 0 and 1, exclusive", lambda value: 0 < value < 1)
whole = number("a whole number, 1 or more", lambda value: value >= 1 and value % 1 == 0)


def count(text: str) -> int:
    """A whole number, 1 or more, as an int."""
    return int(whole(text))
