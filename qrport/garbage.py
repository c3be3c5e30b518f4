"""The garbage collector's settings, for the processes that are qrport's alone."""

import atexit
import gc

# Importing and drawing make many objects and few cycles, so most searches for cycles are wasted.
OBJECTS_PER_YOUNG_COLLECTION = 100_000
YOUNG_PER_MIDDLE_COLLECTION = 2  # Few, since each young collection is now large.
MIDDLE_PER_FULL_COLLECTION = 100  # A full one walks every imported module.


def collect_rarely() -> None:
    """Make this process search for cycles less often."""
    gc.set_threshold(
        OBJECTS_PER_YOUNG_COLLECTION, YOUNG_PER_MIDDLE_COLLECTION, MIDDLE_PER_FULL_COLLECTION
    )
    atexit.register(gc.freeze)  # Spares the exit one more.
