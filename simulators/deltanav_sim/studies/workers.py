"""Independent runs on all cores, with their progress shown."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from deltanav.cli.replay import announce_compilation
from deltanav.errors import InputError
from deltanav.navigation import warm_up

_MAX_JOBS = 1024

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Workers:
    """Any `concurrent.futures` executor serves, such as a cluster's. With none, the work is done in this process."""

    executor: Executor | None = None

    def map(self, label: str, function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
        """Results in the items' order. The function, the items and the results must be picklable."""
        items = list(items)
        results = map(function, items) if self.executor is None else self.executor.map(function, items)
        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, console=Console(stderr=True)) as progress:
            return list(progress.track(results, total=len(items), description=label.replace("[", r"\[")))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def processes(count: int) -> Iterator[Workers]:
    if count == 1:
        yield Workers()
        return
    # Ctrl-C reaches every process of the terminal, and only the parent should act on it.
    pool = ProcessPoolExecutor(
        count, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield Workers(pool)
    finally:
        pool.shutdown(cancel_futures=True)


def warm_processes(jobs: int | None) -> AbstractContextManager[Workers]:
    """For a command's `--jobs`. The kernels are compiled once, here, and not in every process."""
    if jobs is not None and not 1 <= jobs <= _MAX_JOBS:
        raise InputError(f"--jobs must be from 1 to {_MAX_JOBS}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small, and every core has a process.
    announce_compilation()
    warm_up()
    return processes(jobs or cores())
