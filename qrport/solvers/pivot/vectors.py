"""Products of a matrix and vectors. Four rows at a time keep the processor's units busy.

In the formulas, ``i``, ``j``, ``k`` and ``m`` are the four rows, and ``s`` runs along them. Where
fewer than four rows are left, the last one is repeated.
"""

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.pivot.jit import allocating, compiled

FLOAT_BYTES = 8
LINE = 8  # Numbers in a cache line.


@allocating
def aligned(height: int, width: int) -> FloatArray:
    """An empty matrix that starts on a cache line, so that no vector load straddles two."""
    spare = np.empty(height * width + LINE)
    past_line = np.int64(spare.ctypes.data) // FLOAT_BYTES % LINE
    first = (LINE - past_line) % LINE
    return spare[first : first + height * width].reshape(height, width)


@compiled
def fill(vector: FloatArray, value: float) -> None:
    for s in range(len(vector)):
        vector[s] = value


@compiled
def copy(target: FloatArray, source: FloatArray) -> None:
    for s in range(len(source)):
        target[s] = source[s]


@compiled
def dot(left: FloatArray, right: FloatArray) -> float:
    total = 0.0
    for s in range(len(right)):
        total += left[s] * right[s]
    return total


@compiled
def add(target: FloatArray, factor: float, source: FloatArray) -> None:
    """Add a multiple of ``source`` to the start of ``target``."""
    for s in range(len(source)):
        target[s] += factor * source[s]


@compiled
def four_from(first: int, count: int) -> tuple[int, int, int, int]:
    """Four consecutive rows out of ``count``."""
    last = count - 1
    return first, min(first + 1, last), min(first + 2, last), min(first + 3, last)


@compiled
def dots(matrix: FloatArray, count: int, vector: FloatArray, out: FloatArray) -> None:
    """Multiply the first ``count`` rows by a vector."""
    for first in range(0, count, 4):
        i, j, k, m = four_from(first, count)
        sum_i = sum_j = sum_k = sum_m = 0.0
        for s in range(len(vector)):
            sum_i += matrix[i, s] * vector[s]
            sum_j += matrix[j, s] * vector[s]
            sum_k += matrix[k, s] * vector[s]
            sum_m += matrix[m, s] * vector[s]
        out[i] = sum_i
        out[j] = sum_j
        out[k] = sum_k
        out[m] = sum_m


@compiled
def store_four(
    out: FloatArray, rows: tuple[int, int, int, int], sums: tuple[float, float, float, float]
) -> None:
    for index in range(4):
        out[rows[index]] = sums[index]


@compiled
def triple_dots(
    matrix: FloatArray, count: int, vectors: FloatArray, out: FloatArray, backwards: bool
) -> None:
    """Multiply the first ``count`` rows by three vectors x, y and z, in one pass over the rows."""
    for done in range(0, count, 4):
        first = (count - 1) // 4 * 4 - done if backwards else done
        i, j, k, m = four_from(first, count)
        ix = iy = iz = jx = jy = jz = kx = ky = kz = mx = my = mz = 0.0
        for s in range(vectors.shape[1]):
            x = vectors[0, s]
            y = vectors[1, s]
            z = vectors[2, s]
            in_i = matrix[i, s]
            in_j = matrix[j, s]
            in_k = matrix[k, s]
            in_m = matrix[m, s]
            ix += in_i * x
            iy += in_i * y
            iz += in_i * z
            jx += in_j * x
            jy += in_j * y
            jz += in_j * z
            kx += in_k * x
            ky += in_k * y
            kz += in_k * z
            mx += in_m * x
            my += in_m * y
            mz += in_m * z
        store_four(out[0], (i, j, k, m), (ix, jx, kx, mx))
        store_four(out[1], (i, j, k, m), (iy, jy, ky, my))
        store_four(out[2], (i, j, k, m), (iz, jz, kz, mz))


@compiled
def subtract_rows(
    target: FloatArray, factors: FloatArray, matrix: FloatArray, which: IntArray, offset: int
) -> None:
    """Subtract each factor times its row of ``which``, read from the column ``offset`` on."""
    count = len(which)
    for first in range(0, count, 4):
        i, j, k, m = four_from(first, count)
        a = factors[i]
        b = factors[j] * (j > i)  # A repeated row must count only once.
        c = factors[k] * (k > j)
        d = factors[m] * (m > k)
        row_i = matrix[which[i], offset:]
        row_j = matrix[which[j], offset:]
        row_k = matrix[which[k], offset:]
        row_m = matrix[which[m], offset:]
        for s in range(len(target)):
            target[s] -= a * row_i[s] + b * row_j[s] + c * row_k[s] + d * row_m[s]
