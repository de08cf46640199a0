"""Array types, and products taken row by row."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Texts = NDArray[np.object_]


def filled(count: int, value: float) -> Array:
    """`np.full` at half its cost, which counts where arrays are a few dozen long."""
    array = np.empty(count)
    array.fill(value)
    return array


def median(values: Array) -> float:
    """`np.median` of finite values, at a tenth of its cost."""
    ordered, count = np.sort(values), len(values)
    return float(ordered[count // 2] + ordered[(count - 1) // 2]) / 2


def joined_by_name(tables: Sequence[Mapping[str, Array]], sizes: Sequence[int], absent: float) -> dict[str, Array]:
    """Tables of named columns, end to end."""
    parts = [*zip(tables, sizes, strict=True)]
    return {
        name: np.concatenate([table[name] if name in table else filled(size, absent) for table, size in parts])
        for name in {name: None for table in tables for name in table}
    }


def dot(a: Array, b: Array) -> Array:
    """Row-by-row scalar products."""
    return cast("Array", np.vecdot(a, b))


def norm(a: Array) -> Array:
    """Row-by-row lengths."""
    return np.sqrt(dot(a, a))
