"""Passes a dense linear or quadratic program to HiGHS."""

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
QP_STEPS_A_COLUMN = 100  # Far more than it needs. Its active-set method can cycle.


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
    pass_model(highs, columns, cost, box, ranges)
    return run(highs)


def nearest_to_origin(columns: FloatArray, *, box: Bounds, ranges: Bounds) -> FloatArray | None:
    """The shortest x in ``box`` with ``x @ columns`` in ``ranges``; None if HiGHS finds none."""
    width = len(columns)
    highs = new_highs(solver="choose", qp_iteration_limit=QP_STEPS_A_COLUMN * (width + 1))
    pass_model(highs, columns, np.zeros(width), box, ranges)
    diagonal = np.arange(width, dtype=np.int32)
    highs.passHessian(
        width, width, highspy.HessianFormat.kTriangular, diagonal, diagonal, np.ones(width)
    )
    return np.array(highs.getSolution().col_value) if run(highs) else None


def pass_model(
    highs: highspy.Highs, columns: FloatArray, cost: FloatArray, box: Bounds, ranges: Bounds
) -> None:
    width, height = columns.shape
    column_starts = np.arange(width, dtype=np.int32) * height
    row_indices = np.empty(columns.shape, np.int32)
    row_indices[:] = np.arange(height, dtype=np.int32)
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
        row_indices.ravel(),
        columns.ravel(),
        integrality,
    )


def run(highs: highspy.Highs) -> bool:
    """Whether HiGHS reaches an optimum of the model that it holds."""
    failed = highs.run() == highspy.HighsStatus.kError
    if failed and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # HiGHS keeps the thread count of its first run, and then refuses any other. 0 accepts it.
        highs.setOptionValue("threads", 0)
        highs.run()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)
