"""Array types, and the decorator of compiled kernels."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile with Numba on first use. The result is cached on disk and releases the GIL."""
    kernel = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    return cast("Callable[_Arguments, _Result]", kernel)


def compiled_inner(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Like `compiled`, for a function that makes no array. Numba then counts no references, which halves its time."""
    kernel = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)  # type: ignore[call-overload]
    return cast("Callable[_Arguments, _Result]", kernel)


def dot(a: Array, b: Array) -> Array:
    """Row-by-row scalar products."""
    return cast("Array", np.vecdot(a, b))


def norm(a: Array) -> Array:
    """Row-by-row lengths."""
    return np.sqrt(dot(a, a))


def on_first_compilation(announce: Callable[[], None]) -> None:
    """Call `announce` if a kernel turns out not to be in the cache, before the wait."""

    class Announcer(event.Listener):
        silent = False

        def on_start(self, _: event.Event) -> None:
            if not self.silent:
                self.silent = True
                announce()

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", Announcer())  # type: ignore[no-untyped-call]
