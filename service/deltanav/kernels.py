"""The decorators of compiled kernels, and the key under which Numba caches them."""

import hashlib
import inspect
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import event

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*|.*)", re.MULTILINE)


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile with Numba on first use. The result is cached on disk and releases the GIL."""
    return cast("Callable[_Arguments, _Result]", _kernel(function))


def compiled_inner(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Like `compiled`, for a function that makes no array. Numba then counts no references, which halves its time."""
    return cast("Callable[_Arguments, _Result]", _kernel(function, _nrt=False))


def compiled_inline(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Like `compiled_inner`, and copied into each caller. A call would spend its time passing tuples of arrays."""
    return cast("Callable[_Arguments, _Result]", _kernel(function, _nrt=False, forceinline=True))


def compiled_sums(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Like `compiled_inline`, for sums whose terms may be added in any order, and so by vector instructions."""
    kernel = _kernel(function, _nrt=False, forceinline=True, fastmath={"reassoc", "contract"})
    return cast("Callable[_Arguments, _Result]", kernel)


def _kernel(function: Callable[..., Any], **options: Any) -> Any:
    """A kernel holds copies of the kernels and constants that it imports, and Numba watches only its own file."""
    kernel = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        source = Path(inspect.getfile(function))
        depth = function.__module__.count(".") + (source.name == "__init__.py")
        kernel._cache._cache_file._source_stamp = _digest(source, source.parents[depth])
    return kernel


@cache
def _digest(source: Path, root: Path) -> str:
    """Of a module's source, and that of every module under `root` that it imports, directly or not."""
    sources, pending = {source}, [source]
    while pending:
        new = _imported(pending.pop(), root) - sources
        sources |= new
        pending += new
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()


@cache
def _imported(source: Path, root: Path) -> set[Path]:
    stems = [
        root.joinpath(*module.split("."), name)
        for module, names in _IMPORT.findall(source.read_text(encoding="utf-8"))
        for name in ("", *re.findall(r"\w+", names))
    ]
    return {path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()}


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
