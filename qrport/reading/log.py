"""What a reading assumed and what looked wrong, so that nothing is decided silently."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from qrport import notices
from qrport.notices import Names, Notice


@dataclass
class Assumption:
    """One thing that was assumed, of one file or of many."""

    topic: str
    what: str
    files: int = 0
    assets: list[object] = field(default_factory=list)
    dates: list[object] = field(default_factory=list)

    def to_notice(self) -> Notice:
        what = f"{self.what} ({self.files} files)" if self.files > 1 else self.what
        return notices.assumed(self.topic, what, assets=self.assets, dates=self.dates)


class ReadLog:
    """The notices of one reading, held back until it has succeeded.

    An assumption that is made of many files is told once, with their number.
    """

    def __init__(self) -> None:
        self._assumptions: dict[str, Assumption] = {}
        self._others: list[Notice] = []
        # Signs that a text file was cut short inside its last number.
        self.ends_with_line_break = True
        self.short_last_cell = False

    def assume(self, topic: str, what: str, *, assets: Names = (), dates: Names = ()) -> None:
        """Records what a file was taken to mean, under the code ``assumed-<topic>``."""
        assumption = self._assumptions.setdefault(what, Assumption(topic, what))
        assumption.files += 1
        assumption.assets.extend(assets)
        assumption.dates.extend(dates)

    def warn(self, code: str, message: str, *, assets: Names = (), dates: Names = ()) -> None:
        self._others.append(notices.warning(code, message, assets=assets, dates=dates))

    def add(self, found: Iterable[Notice]) -> None:
        """Records notices that were made elsewhere, such as by the checks of values."""
        self._others.extend(found)

    def warnings(self) -> list[Notice]:
        return notices.warnings_among(self._others)

    def notices(self) -> tuple[Notice, ...]:
        """The assumptions, then all the rest, each in the order in which they arose."""
        assumed = [assumption.to_notice() for assumption in self._assumptions.values()]
        return (*assumed, *self._others)
