"""What the pivot solver keeps from one window to the next.

The working set has ``size`` coefficients, one in each slot, and as many basic terms. Row b of
``inverse`` is the direction in which only basic term b changes, over the slots; beyond the set it
is zero. Every coefficient outside the set is pinned by one of its unit rows.
"""

import mmap
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.solvers.pivot.jit import compiled
from qrport.solvers.pivot.vectors import LINE, fill
from qrport.solvers.program import Program

OUTSIDE = -1
SIZE, START, STOP = range(3)


class State(NamedTuple):
    rows: FloatArray  # These three are the program's own.
    columns: FloatArray
    y: FloatArray
    marks: IntArray  # The working set's size, and the live observations' start and stop.
    lo: FloatArray  # Boxed.
    up: FloatArray
    beta: FloatArray
    a: FloatArray
    e: FloatArray
    counted: FloatArray  # The multipliers as they stand in the next.
    imbalance: FloatArray  # Zᵀ·counted.
    inverse: FloatArray
    basic: IntArray
    is_basic: BoolArray
    coefficients: IntArray  # By slot.
    slots: IntArray  # By coefficient, or OUTSIDE.
    pins: IntArray  # By coefficient, for those outside.
    places: IntArray  # Room for a list of rows,
    factors: FloatArray  # a number for each,
    sums: FloatArray  # and what they add up to.


def aligned_zeros(height: int, width: int) -> FloatArray:
    """In pages of its own, which take memory only once written and are given back when freed."""
    pages = mmap.mmap(-1, 8 * height * width, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages).reshape(height, width)


def cold_state(program: Program, live: int, beta: FloatArray) -> State:
    """Every coefficient pinned at ``beta``, for windows of ``live`` observations."""
    width, terms = program.width, len(program.y)
    pins = program.first_unit + np.arange(width)
    is_basic = np.zeros(terms, bool)
    is_basic[pins] = True
    # A portfolio has no more free assets than rows; as many again can wait near their bounds.
    capacity = min(width, 2 * live // program.levels + 200)
    return State(
        rows=program.rows,
        columns=program.columns,
        y=program.y,
        marks=np.zeros(3, np.int64),
        lo=np.zeros(terms),
        up=np.zeros(terms),
        beta=beta,
        a=np.zeros(terms),
        e=np.zeros(terms),
        counted=np.zeros(terms),
        imbalance=np.zeros(width),
        inverse=aligned_zeros(capacity, -(-capacity // LINE) * LINE),
        basic=np.zeros(width, np.int64),
        is_basic=is_basic,
        coefficients=np.zeros(width, np.int64),
        slots=np.full(width, OUTSIDE),
        pins=pins,
        places=np.zeros(terms, np.int64),
        factors=np.zeros(terms),
        sums=np.zeros(terms),
    )


def copied(state: State) -> State:
    shared = ("rows", "columns", "y", "inverse")
    own = {name: part.copy() for name, part in state._asdict().items() if name not in shared}
    inverse, size = aligned_zeros(*state.inverse.shape), state.marks[SIZE]
    inverse[:size] = state.inverse[:size]
    return state._replace(inverse=inverse, **own)


@compiled
def slot_of(state: State, unit_term: int) -> int:
    first_unit, width = state.rows.shape
    return state.slots[(unit_term - first_unit) % width]


@compiled
def gather(state: State, term: int, out: FloatArray) -> None:
    """The term's row of Z over the slots, and zeros after them."""
    size = state.marks[SIZE]
    if term < len(state.rows):
        row = state.rows[term]
        for s in range(size):
            out[s] = row[np.uint64(state.coefficients[s])]  # Unsigned, to skip a test of the sign.
        fill(out[size:], 0.0)
    else:
        fill(out, 0.0)
        out[slot_of(state, term)] = 1


@compiled
def excess(value: float, lo: float, up: float) -> float:
    return max(value - up, lo - value)
