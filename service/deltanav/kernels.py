"""The decorators of compiled kernels, and the key under which Numba caches them."""

import hashlib
import inspect
import re
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import event, types

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*|.*)", re.MULTILINE)


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile with Numba on first use. The result is cached on disk and releases the GIL."""
    return cast("Callable[_Arguments, _Result]", _Kernel(function))


def compiled_inner(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Like `compiled`, for a function that makes no array. Numba then counts no references, which halves its time."""
    return cast("Callable[_Arguments, _Result]", _Kernel(function, _nrt=False))


def compiled_inline(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Like `compiled_inner`, and copied into each caller. A call would spend its time passing tuples of arrays."""
    return cast("Callable[_Arguments, _Result]", _Kernel(function, _nrt=False, forceinline=True))


def compiled_sums(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Like `compiled_inline`, for sums whose terms may be added in any order, and so by vector instructions."""
    kernel = _Kernel(function, _nrt=False, forceinline=True, fastmath={"reassoc", "contract"})
    return cast("Callable[_Arguments, _Result]", kernel)


class _Kernel:
    """A function that Numba compiles in one form for Python's calls, and in another for those of other kernels.

    The second needs no wrapper that unpacks Python's objects, which would take longer to compile than most kernels do.
    """

    count = 0

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options
        _Kernel.count += 1

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.for_python(*arguments, **named)

    @cached_property
    def for_python(self) -> Any:
        return _dispatcher(self._function, **self._options)

    @cached_property
    def _for_kernels(self) -> Any:
        function = self._function
        twin = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
        twin.__qualname__ = f"{function.__qualname__}_nested"  # Which names its files in the cache.
        dispatcher = _dispatcher(twin, no_cpython_wrapper=True, **self._options)
        specialise = dispatcher.get_call_template

        def for_any_value(arguments: Any, named: Any) -> Any:
            """Numba would compile the kernel anew for each constant that it is called with."""
            plain = [types.unliteral(each) for each in arguments]  # type: ignore[no-untyped-call]
            return specialise(plain, named)

        dispatcher.get_call_template = for_any_value
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        """What Numba takes this for, where another kernel names it."""
        return self._for_kernels._numba_type_


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """A kernel holds copies of the kernels and constants that it imports, and Numba watches only its own file."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options["no_cfunc_wrapper"] = True
    dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    source = Path(inspect.getfile(function))
    depth = function.__module__.count(".") + (source.name == "__init__.py")
    dispatcher._cache._cache_file._source_stamp = _digest(source, source.parents[depth])
    return dispatcher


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
    on_compilation(lambda done, _, busy: announce() if busy and not done else None)


def on_compilation(report: Callable[[int, int, bool], None]) -> None:
    """Report how many kernels have been compiled, of at most how many, and whether the compiler is still at work.

    The first call comes before any wait, and the others after each kernel.
    """

    class Reporter(event.Listener):
        def __init__(self) -> None:
            self.done, self.depth = set[object](), 0

        def on_start(self, _: event.Event) -> None:
            if not self.depth and not self.done:
                report(0, _Kernel.count, True)
            self.depth += 1

        def on_end(self, ended: event.Event) -> None:
            self.depth, function = self.depth - 1, ended.data["dispatcher"].py_func
            if not function.__module__.startswith("numba."):
                self.done.add(function.__code__)
                report(len(self.done), _Kernel.count, self.depth > 0)

    event.register("numba:compile", Reporter())  # type: ignore[no-untyped-call]
