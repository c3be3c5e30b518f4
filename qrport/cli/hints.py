"""Says once, during a long run on HiGHS, what the pivot solver would save."""

import logging
import time
from collections.abc import Callable
from importlib.util import find_spec

LONG_SECONDS = 60
FEWEST_SECONDS = 5  # To judge the pace by.
FEWEST_REPORTS = 2  # Two workers' first blocks end together.
PIVOT_GAIN = 2  # The least that docs/performance.md shows for a whole command.


class PivotHint:
    """Watches a run's progress. Work that an earlier run had finished does not count as pace."""

    def __init__(self, applies: bool, clock: Callable[[], float] = time.monotonic) -> None:
        self.applies = applies
        self.clock = clock
        self.reports: list[tuple[float, int]] = []

    def __call__(self, done: int, total: int) -> None:
        if not self.applies:
            return
        if self.reports and done < self.reports[-1][1]:  # A new pass has begun.
            self.reports.clear()
        self.reports.append((self.clock(), done))
        began, done_before = self.reports[0]
        elapsed = self.reports[-1][0] - began
        if len(self.reports) <= FEWEST_REPORTS or elapsed < FEWEST_SECONDS or done == done_before:
            return
        seconds = elapsed * (total - done_before) / (done - done_before)
        if seconds > LONG_SECONDS:
            self.applies = False
            how = "" if find_spec("numba") else " It needs numba: pip install numba."
            logging.getLogger("qrport").info(
                f"This will take about {seconds:,.0f} seconds on HiGHS. --solver pivot usually "
                f"gives the same weights in {seconds / PIVOT_GAIN:,.0f} or less.{how}"
            )
