"""Passes a dense linear program to HiGHS."""

import highspy
import numpy as np

from qrport.arrays import FloatArray
from qrport.solvers.program import SLOPE_TOLERANCE

Bounds = tuple[FloatArray, FloatArray]  # Lower and upper.

OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": SLOPE_TOLERANCE,
    "dual_feasibility_tolerance": SLOPE_TOLERANCE,
}


def new_highs(**options: object) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in (OPTIONS | options).items():
        highs.setOptionValue(name, value)
    return highs


def minimise(
    highs: highspy.Highs, columns: FloatArray, *, cost: FloatArray, box: Bounds, ranges: Bounds
) -> bool:
    """Minimise ``cost·x`` for x in ``box``, with ``x @ columns`` in ``ranges``.

    Returns whether HiGHS reached an optimum, which ``highs`` then holds.
    """
    width, height = columns.shape
    column_starts = np.arange(width, dtype=np.int32) * height
    row_indices = np.tile(np.arange(height, dtype=np.int32), width)
    objective_offset = 0.0
    integrality = np.zeros(width, np.int32)
    highs.passModel(  # It takes no keywords.
        width,
        height,
        columns.size,
        highspy.MatrixFormat.kColwise,
        highspy.ObjSense.kMinimize,
        objective_offset,
        cost,
        *box,
        *ranges,
        column_starts,
        row_indices,
        columns.ravel(),
        integrality,
    )
    failed = highs.run() == highspy.HighsStatus.kError
    if failed and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # HiGHS keeps the thread count of its first run, and then refuses any other. 0 accepts it.
        highs.setOptionValue("threads", 0)
        highs.run()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)
