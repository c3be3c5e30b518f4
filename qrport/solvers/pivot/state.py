"""What the pivot solver keeps from one window to the next."""

import mmap
from typing import NamedTuple

import numpy as np

from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.solvers.pivot.jit import compiled
from qrport.solvers.pivot.vectors import FLOAT_BYTES, LINE, fill
from qrport.solvers.program import SlidingProgram

OUTSIDE = -1  # The slot of a coefficient that is not in the working set.
SIZE, START, STOP = range(3)  # The entries of ``State.extent``.
SPARE_SLOTS = 200


class State(NamedTuple):
    """The program's arrays and a basis for them, in a form that compiled code can change in place.

    The working set has one coefficient in each *slot*, and as many basic terms, one in each
    *place*. Every coefficient outside the set is fixed by a basic unit row, its *pin*.

    Row p of ``inverse`` is the direction, over the slots, in which only the basic term at place p
    changes. Beyond the working set, ``inverse`` is zero.
    """

    # The program's own.
    rows: FloatArray
    columns: FloatArray
    y: FloatArray

    extent: IntArray  # The working set's size, and the live observations' start and stop.
    lo: FloatArray  # The slopes are boxed.
    up: FloatArray
    beta: FloatArray
    a: FloatArray
    e: FloatArray
    counted: FloatArray  # The multipliers when ``imbalance`` was last updated.
    imbalance: FloatArray  # Zᵀ·counted.

    inverse: FloatArray
    basic: IntArray  # By place.
    is_basic: BoolArray  # By term.
    coefficients: IntArray  # By slot.
    slots: IntArray  # By coefficient.
    pins: IntArray  # By coefficient, for those outside.

    # Scratch space, mostly for a weighted sum of rows.
    indices: IntArray
    factors: FloatArray
    sums: FloatArray


def paged_zeros(height: int, width: int) -> FloatArray:
    """A matrix in pages of its own, which take memory only from being written until being freed."""
    pages = mmap.mmap(-1, FLOAT_BYTES * height * width, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages).reshape(height, width)


def cold_state(program: SlidingProgram, live: int, beta: FloatArray) -> State:
    """A state with every coefficient pinned at ``beta``, for windows of ``live`` observations."""
    width = program.width
    terms = len(program.y)
    pins = program.first_unit + np.arange(width)
    is_basic = np.zeros(terms, bool)
    is_basic[pins] = True
    # A portfolio has no more free assets than rows; as many again can wait near their bounds.
    capacity = min(width, 2 * live // program.levels + SPARE_SLOTS)
    padded = (capacity + LINE - 1) // LINE * LINE
    return State(
        rows=program.rows,
        columns=program.columns,
        y=program.y,
        extent=np.zeros(3, np.int64),
        lo=np.zeros(terms),
        up=np.zeros(terms),
        beta=beta,
        a=np.zeros(terms),
        e=np.zeros(terms),
        counted=np.zeros(terms),
        imbalance=np.zeros(width),
        inverse=paged_zeros(capacity, padded),
        basic=np.zeros(width, np.int64),
        is_basic=is_basic,
        coefficients=np.zeros(width, np.int64),
        slots=np.full(width, OUTSIDE),
        pins=pins,
        indices=np.zeros(terms, np.int64),
        factors=np.zeros(terms),
        sums=np.zeros(terms),
    )


def copied(state: State) -> State:
    """A copy that shares only the program's own arrays."""
    skipped = ("rows", "columns", "y", "inverse")
    own = {name: part.copy() for name, part in state._asdict().items() if name not in skipped}
    size = state.extent[SIZE]
    inverse = paged_zeros(*state.inverse.shape)
    inverse[:size] = state.inverse[:size]  # The other rows stay unwritten, and so take no memory.
    return state._replace(inverse=inverse, **own)


@compiled
def level_count(state: State) -> int:
    return len(state.beta) - len(state.columns)


@compiled
def observation_count(state: State) -> int:
    return level_count(state) * state.columns.shape[1]


@compiled
def slot_of(state: State, unit_term: int) -> int:
    """The slot of the coefficient that a unit row applies to."""
    first_unit, width = state.rows.shape
    return state.slots[(unit_term - first_unit) % width]


@compiled
def gather(state: State, term: int, out: FloatArray) -> None:
    """Write the term's row of Z over the slots, and zeros after them."""
    size = state.extent[SIZE]
    if term < len(state.rows):
        row = state.rows[term]
        for slot in range(size):
            # An unsigned index skips a test of its sign.
            out[slot] = row[np.uint64(state.coefficients[slot])]
        fill(out[size:], 0.0)
    else:
        fill(out, 0.0)
        out[slot_of(state, term)] = 1


@compiled
def excess(value: float, lo: float, up: float) -> float:
    """How far a value is outside its bounds. It is negative inside them."""
    return max(value - up, lo - value)
