"""Lets one worker run at a time. Python runs one thread anyway, and twenty that compete spend it on switching."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

_TIME_SLICE_S = 0.5


class RunQueue:
    """First come, first served. A worker that outruns its time slice goes on, but no longer holds up the next."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._queue: deque[threading.Event] = deque()
        self._started_at = 0.0

    @contextmanager
    def take(self) -> Iterator[None]:
        called = threading.Event()
        with self._lock:
            self._queue.append(called)
            self._call_next()
        while not called.wait(_TIME_SLICE_S):
            with self._lock:
                if time.monotonic() - self._started_at > _TIME_SLICE_S and not called.is_set():
                    self._queue.popleft()
                    self._call_next()
        try:
            yield
        finally:
            with self._lock:
                if self._queue and self._queue[0] is called:
                    self._queue.popleft()
                    self._call_next()

    def _call_next(self) -> None:
        if self._queue and not self._queue[0].is_set():
            self._started_at = time.monotonic()
            self._queue[0].set()
