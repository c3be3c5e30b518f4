"""Array types used across the package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

TIED_DECIMALS = 10


def smallest_first(values: FloatArray) -> IntArray:
    """The values' order. Ties go by position, even where round-off has parted them."""
    return np.argsort(values.round(TIED_DECIMALS), kind="stable")
