"""Products of a matrix and vectors. Four rows at a time keep the processor's units busy.

Where fewer than four rows are left, the last one is repeated.
"""

import numpy as np

from qrport.arrays import FloatArray, IntArray
from qrport.solvers.pivot.jit import allocating, compiled

LINE = 8  # Numbers in a cache line.


@allocating
def aligned(height: int, width: int) -> FloatArray:
    """An empty matrix that starts on a cache line, so that no vector load straddles two."""
    spare = np.empty(height * width + LINE)
    first = (LINE - np.int64(spare.ctypes.data) // 8 % LINE) % LINE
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
    for s in range(len(source)):
        target[s] += factor * source[s]


@compiled
def four_from(first: int, count: int) -> tuple[int, int, int, int]:
    last = count - 1
    return first, min(first + 1, last), min(first + 2, last), min(first + 3, last)


@compiled
def dots(matrix: FloatArray, count: int, vector: FloatArray, out: FloatArray) -> None:
    """The first ``count`` rows times a vector."""
    for first in range(0, count, 4):
        i, j, k, m = four_from(first, count)
        a = b = c = d = 0.0
        for s in range(len(vector)):
            a += matrix[i, s] * vector[s]
            b += matrix[j, s] * vector[s]
            c += matrix[k, s] * vector[s]
            d += matrix[m, s] * vector[s]
        out[i], out[j], out[k], out[m] = a, b, c, d


@compiled
def triple_dots(
    matrix: FloatArray, count: int, vectors: FloatArray, out: FloatArray, backwards: bool
) -> None:
    """The first ``count`` rows times three vectors, in one pass over the rows."""
    for done in range(0, count, 4):
        i, j, k, m = four_from((count - 1) // 4 * 4 - done if backwards else done, count)
        a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = 0.0
        for s in range(vectors.shape[1]):
            x, y, z = vectors[0, s], vectors[1, s], vectors[2, s]
            a, b, c, d = matrix[i, s], matrix[j, s], matrix[k, s], matrix[m, s]
            a0, a1, a2 = a0 + a * x, a1 + a * y, a2 + a * z
            b0, b1, b2 = b0 + b * x, b1 + b * y, b2 + b * z
            c0, c1, c2 = c0 + c * x, c1 + c * y, c2 + c * z
            d0, d1, d2 = d0 + d * x, d1 + d * y, d2 + d * z
        out[0, i], out[0, j], out[0, k], out[0, m] = a0, b0, c0, d0
        out[1, i], out[1, j], out[1, k], out[1, m] = a1, b1, c1, d1
        out[2, i], out[2, j], out[2, k], out[2, m] = a2, b2, c2, d2


@compiled
def subtract_rows(
    target: FloatArray, factors: FloatArray, matrix: FloatArray, which: IntArray, offset: int
) -> None:
    """Takes off each factor times its row of ``which``, read from the column ``offset`` on."""
    count = len(which)
    for first in range(0, count, 4):
        i, j, k, m = four_from(first, count)
        a, b, c, d = factors[i], factors[j] * (j > i), factors[k] * (k > j), factors[m] * (m > k)
        one, two = matrix[which[i], offset:], matrix[which[j], offset:]
        three, four = matrix[which[k], offset:], matrix[which[m], offset:]
        for s in range(len(target)):
            target[s] -= a * one[s] + b * two[s] + c * three[s] + d * four[s]
