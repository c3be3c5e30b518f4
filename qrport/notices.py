"""Notices: all that qrport tells its user beside a result.

docs/notices.md lists the codes. Programs read them, so a code never changes its meaning.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal

Severity = Literal["info", "note", "warning", "refusal"]
Names = Iterable[object]

ASSUMED = "Assumed: "
NEVER_QUIET = ("absent-holding-sold",)  # These are logged as errors, which --quiet lets through.

_log = logging.getLogger("qrport")
_collectors: ContextVar[tuple[list["Notice"], ...]] = ContextVar("collectors", default=())


@dataclass(frozen=True)
class Notice:
    """One thing that the user should know. ``assets`` and ``dates`` are all that it is about."""

    code: str
    severity: Severity
    message: str
    assets: tuple[str, ...] = ()
    dates: tuple[str, ...] = ()


def _distinct(names: Names) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(str, names)))


def info(code: str, message: str, *, assets: Names = (), dates: Names = ()) -> Notice:
    """What qrport assumed or did, where nothing is wrong."""
    return Notice(code, "info", message, _distinct(assets), _distinct(dates))


def assumed(topic: str, what: str, *, assets: Names = (), dates: Names = ()) -> Notice:
    """What a reader took a file to mean."""
    return info(f"assumed-{topic}", f"{ASSUMED}{what}.", assets=assets, dates=dates)


def note(code: str, message: str, *, assets: Names = (), dates: Names = ()) -> Notice:
    """An event or a caveat that the user should read, though it is no fault."""
    return Notice(code, "note", message, _distinct(assets), _distinct(dates))


def warning(code: str, message: str, *, assets: Names = (), dates: Names = ()) -> Notice:
    """A sign that an input or a result may be wrong."""
    return Notice(code, "warning", message, _distinct(assets), _distinct(dates))


def refusal(code: str, message: str, *, assets: Names = (), dates: Names = ()) -> Notice:
    """Evidence that stops a rebalance, unless the user accepts its code for that date."""
    return Notice(code, "refusal", message, _distinct(assets), _distinct(dates))


def messages(notices: Iterable[Notice]) -> list[str]:
    return [notice.message for notice in notices]


def assumptions(notices: Iterable[Notice]) -> list[str]:
    """What each ``assumed`` notice says was assumed, as a bare clause."""
    sentences = (message for message in messages(notices) if message.startswith(ASSUMED))
    return [sentence.removeprefix(ASSUMED).removesuffix(".") for sentence in sentences]


def warnings_among(notices: Iterable[Notice]) -> list[Notice]:
    return [notice for notice in notices if notice.severity == "warning"]


def record(*notices: Notice) -> None:
    """Adds notices to the result that is being made, without logging them."""
    for collected in _collectors.get():
        for notice in notices:
            if notice not in collected:
                collected.append(notice)


def announce(*notices: Notice) -> None:
    """Logs notices, and adds them to the result that is being made."""
    record(*notices)
    for notice in notices:
        level = logging.INFO if notice.severity == "info" else logging.WARNING
        _log.log(logging.ERROR if notice.code in NEVER_QUIET else level, "%s", notice.message)


@contextmanager
def collecting() -> Iterator[list[Notice]]:
    """A list that gains every notice announced or recorded inside the block."""
    collected: list[Notice] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)
