"""Tunes the garbage collector, in the processes that are qrport's alone."""

import atexit
import gc


def collect_rarely() -> None:
    """Importing and drawing make many objects and few cycles, so most searches are wasted."""
    gc.set_threshold(100_000, 2, 100)
    atexit.register(gc.freeze)  # Spares the exit one more.
