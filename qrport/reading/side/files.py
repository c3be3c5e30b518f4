"""A side file's name and declarations: ``FILE[:COLUMN][,key=value…]``."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from qrport import notices
from qrport.errors import InputError, suggest
from qrport.notices import Notice
from qrport.reading.bytes.sources import Location
from qrport.reading.heading_units import SCALES
from qrport.settings import ReadOptions, SideFile
from qrport.side_names import KEYS, LISTS, SWITCHES, WHOLE_NUMBERS, split_name

SideTable: TypeAlias = Location | SideFile | Mapping[Any, Any] | pd.DataFrame | pd.Series

SHARED = ("date_order", "decimal", "encoding")  # The data's options that hold for side files too.
PERIODS = ("year", "row")
WHOLE_UNITS = ("prices", "discount")
FLAG_VALUES = (
    r"(?<=missing )(?:'[^']*'|\S+?(?=\.?(?:\s|$)))|(?:decimal|percent|bps)/\w+"
    r"|(?:point|comma|[dmy]{3}|all|first|last|start|end|prices|gross|(?:percent-)?log-returns|\d+"
    r"|decimal|percent|bps|discount)\b"
)
FLAG = re.compile(rf"(?<![\w-])--({'|'.join(KEYS)}|assets)(?![\w-])(?: ({FLAG_VALUES}))?")


class Unit(NamedTuple):
    """What a file's numbers are. None is a part that is left open."""

    scale: str | None = None  # One of ``SCALES`` or ``WHOLE_UNITS``.
    period: str | None = None

    def __str__(self) -> str:
        return "/".join(filter(None, self))

    @staticmethod
    def parse(text: str | None) -> "Unit":
        words = text.lower().split("/") if text else []
        scales = [word for word in words if word in (*SCALES, *WHOLE_UNITS)]
        periods = [word for word in words if word in PERIODS]
        is_whole = len(words) > 1 and set(words) & set(WHOLE_UNITS)
        if max(len(scales), len(periods)) > 1 or len(scales + periods) < len(words) or is_whole:
            raise InputError(
                f"unit={text} is unknown. Give decimal, percent or bps, with /year or /row for a "
                "rate; or prices; or discount."
            )
        return Unit(next(iter(scales), None), next(iter(periods), None))


@dataclass(frozen=True)
class Side:
    """A side file or table that is being read."""

    data: Any  # A path, or a table in memory.
    column: str | None
    unit: Unit
    options: ReadOptions
    typed: str | None  # Its name with its declarations, if it is a file.
    shared: tuple[str, ...]  # Those of the command's flags that reach it.

    @property
    def is_file(self) -> bool:
        return isinstance(self.data, str | os.PathLike)

    @property
    def source(self) -> str | None:
        """The text that reads it again from any folder."""
        if self.typed is None:
            return None
        return str(Path(self.data).absolute()) + split_name(self.typed)[1]

    def scale_only(self) -> str | None:
        """The declared scale, of numbers that are neither rates nor prices."""
        if self.unit.period or self.unit.scale in WHOLE_UNITS:
            raise InputError(f"unit={self.unit} does not suit it. Give decimal, percent or bps.")
        return self.unit.scale

    def check_no_unit(self) -> None:
        if any(self.unit):
            raise InputError(
                f"unit={self.unit} does not suit {name_of(self.data)}, which has none."
            )

    def advised(self, message: str) -> str:
        """A message, with each flag that it names as this file's own key."""
        pairs = []

        def as_key(found: re.Match[str]) -> str:
            key = "column" if found[1] == "assets" else found[1]
            value = "yes" if key in SWITCHES else (found[2] or "").strip("'")
            pairs.append((key, value))
            return found[0] if key.replace("-", "_") in self.shared else f"{key}={value}"

        message = FLAG.sub(as_key, message).replace("column= or column=", "column=")
        if not pairs:
            return message
        if not self.is_file:
            return f"{message} For a table, qrport.SideFile declares that."
        key, value = pairs[0]
        example = f"{self.typed or self.data},{key}={value or '…'}"
        return f"{message} A side file's key follows its name: {shlex.quote(example)}"

    def announce(self, found: tuple[Notice, ...] | list[Notice], name: str) -> None:
        """Announces what reading it assumed and found, under the same codes as for the data."""
        for notice in found:
            if notice.code == "assumed-traded-columns":
                continue
            if notice.severity == "warning":
                message = self.advised(f"In the {name}: {notice.message}")
            else:
                message = f"Assumed of the {name}: {notice.message.removeprefix(notices.ASSUMED)}"
            notices.announce(replace(notice, message=message))


def name_of(source: SideTable) -> str:
    """What messages call the source: its path, or else its type."""
    if isinstance(source, SideFile):
        return name_of(source.source)
    if isinstance(source, str | os.PathLike):
        return split_name(str(source))[0]
    return type(source).__name__


def declared_keys(text: str) -> dict[str, Any]:
    """The values of ``,key=value…``, by the names of their options."""
    found: dict[str, Any] = {}
    for pair in re.split(r",(?=[a-z_-]+=)", text)[1:]:
        key, _, value = pair.partition("=")
        key = key.replace("_", "-")
        name = key.replace("-", "_")
        if key not in KEYS:
            raise InputError(f"{key}= is no key of a side file.{suggest(key, KEYS)}")
        if key in LISTS:
            found[name] = (*found.get(name, ()), value)
        elif key in SWITCHES and value in ("yes", "no"):
            found[name] = value == "yes"
        elif key in WHOLE_NUMBERS and value.isdecimal():
            found[name] = int(value)
        elif key in (*SWITCHES, *WHOLE_NUMBERS):
            raise InputError(f"{key}= takes {'yes or no' if key in SWITCHES else 'a number'}.")
        else:
            found[name] = value
    return found


def parsed(source: SideTable, of_data: ReadOptions | None) -> Side:
    given = source if isinstance(source, SideFile) else SideFile(source)
    shared = {name: getattr(of_data, name) for name in SHARED} if of_data else {}
    options = given.read or ReadOptions(**shared)
    if not isinstance(given.source, str | os.PathLike):
        return Side(given.source, given.column, Unit.parse(given.unit), options, None, ())
    path, rest = split_name(str(given.source))
    column, keys = re.fullmatch(r"(?s)(?::(.*?))?((?:,[a-z_-]+=.*)?)", rest).groups()  # type: ignore[union-attr]
    declared = declared_keys(keys)
    unit = Unit.parse(declared.pop("unit", given.unit))
    typed = None if isinstance(source, SideFile) else str(source)
    try:
        options = replace(options, **declared)
    except InputError as error:
        raise InputError(re.sub(r"--([a-z-]+)", r"\1=", str(error))) from None
    return Side(Path(path), column or given.column, unit, options, typed, tuple(shared))


@contextmanager
def side_file(source: SideTable, of_data: ReadOptions | None = None) -> Iterator[Side]:
    """The source with its declarations. Any refusal of it then gives advice in their terms."""
    side = parsed(source, of_data)
    try:
        yield side
    except InputError as error:
        raise type(error)(side.advised(str(error))) from None
