"""Array types, and products taken row by row."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


def dot(a: Array, b: Array) -> Array:
    """Row-by-row scalar products."""
    return cast("Array", np.vecdot(a, b))


def norm(a: Array) -> Array:
    """Row-by-row lengths."""
    return np.sqrt(dot(a, a))
