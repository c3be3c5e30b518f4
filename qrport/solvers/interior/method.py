"""What the interior method does for the simplex methods: find a good start, or the optimum.

Both raise ``LinAlgError`` if they break down, as they do where the optimum is not unique.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from qrport.arrays import IntArray
from qrport.solvers.certificate import certify_current
from qrport.solvers.interior.approach import COLD_GAP, WARM_GAP, Approach, Stage
from qrport.solvers.interior.crossover import likeliest_basis, projected
from qrport.solvers.program import SlidingProgram, Solution
from qrport.threads import limit_loaded_libraries

# To a start, from which the simplex takes a few pivots instead of hundreds.
START_SEARCH = Stage(per_free=1.4, gap=5e-4)
START_FINISH = Stage(per_free=1.2, gap=5e-6)
# To the optimum.
SEARCH = Stage(per_free=1.6, gap=3e-4)
COLD_SEARCH = Stage(per_free=1.6, gap=3e-5)  # Closer, since it has to count the free ones.
CLOSE_SEARCH = Stage(per_free=1.75, gap=3e-6)
FINISH = Stage(per_free=1.2, gap=1e-10)

MOST_SEARCHES = 8
MOST_FINISHES = 6
MOST_ATTEMPTS = 3  # Near the optimum, round-off can spoil one path and not the next.
FEW_MISSED = 0.1  # Of the free coefficients. A later stage takes in so many without trouble.
MISSED_PER_FREE = 3  # Of those that were missed, about one in so many comes free.
WIDER = 1.4  # A search that is repeated moves more, or it might drop as many as it takes in.
GAP_AFTER_MISS = 1e-6
CLOSER = 0.1  # The gap shrinks by this after a projection that failed.

limit_loaded_libraries()  # SciPy has brought a BLAS of its own.


@contextmanager
def watching_round_off() -> Iterator[None]:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except FloatingPointError as error:
        raise np.linalg.LinAlgError(str(error)) from None


def search(approach: Approach, stage: Stage) -> None:
    """Go through the stage, and again while it leaves out many coefficients that should move."""
    fewest = 0
    for _ in range(MOST_SEARCHES):
        approach.advance(stage)
        approach.free = max(approach.free, fewest)  # With more to choose from, no fewer are free.
        if approach.missed <= FEW_MISSED * approach.free:
            break
        fewest = approach.free
        approach.free += min(approach.missed, approach.free) // MISSED_PER_FREE
        moved = int(approach.is_moved.sum())
        stage = stage._replace(fewest=int(WIDER * moved))
        # From too small a gap, the steps stay too short to mend a large imbalance.
        approach.gap = COLD_GAP if approach.missed > moved else WARM_GAP


@watching_round_off()
def near_basis(program: SlidingProgram, start: Solution, free: int) -> tuple[IntArray, Solution]:
    """The terms of a basis near the optimal one, and the point that suggests them."""
    approach = Approach(program, start, free)
    search(approach, START_SEARCH)
    approach.advance(START_FINISH)
    return likeliest_basis(approach), Solution(approach.beta, approach.a)


@watching_round_off()
def finish(approach: Approach) -> Solution:
    """The certified vertex, from a point that a search has reached."""
    search(approach, CLOSE_SEARCH)
    approach.advance(FINISH)
    for _ in range(MOST_FINISHES):
        if approach.missed:
            approach.gap = GAP_AFTER_MISS
            approach.advance(FINISH)
            continue
        with suppress(np.linalg.LinAlgError):  # Too few terms were taken for tight.
            found = projected(approach)
            if certify_current(approach.program, found).holds[0]:
                return found
        approach.go_on(CLOSER * approach.gap)
    raise np.linalg.LinAlgError("no vertex passed the certificate")


@watching_round_off()
def optimum(program: SlidingProgram, start: Solution, free: int, fewest: float) -> Solution | None:
    """The optimal vertex. None if it is not found, or seems to have under ``fewest`` free."""
    approach = Approach(program, start, free)
    search(approach, SEARCH if start.multipliers.any() else COLD_SEARCH)
    if approach.free < fewest:
        return None
    for _ in range(MOST_ATTEMPTS):
        approach.free = max(approach.free, free)  # So early, it counts too few.
        with suppress(np.linalg.LinAlgError):
            return finish(approach)
        approach.gap = COLD_GAP
    return None
