"""Tasks that take turns in one interpreter. Python runs one thread anyway, and fifty would spend it on switching.

A task is a generator. It yields how many seconds it can rest unless it is woken, and zero to give way.
"""

import heapq
import math
import threading
import time
from collections import deque
from collections.abc import Generator
from itertools import count
from typing import TypeAlias

Steps: TypeAlias = Generator[float, None, None]

UNTIL_WOKEN = math.inf
UNTIL_IDLE = -math.inf
"""A rest that also ends once no other task is due, or after `_STANDBY_S`. An earlier waking does not spare it."""
_STANDBY_S = 0.25
_SLICES_S = (0.02, 0.08, 0.3, 1.0)
"""How long a step holds up the next, when it is the first, second, ... of those that are running."""
_BY_THE_CLOCK = 0.2
"""Slices are of processor time, since more threads do not help a busy machine. Waiting counts by this share."""
_BACKGROUND_SLICE_S = 0.005
_BACKGROUND_PATIENCE_S = 0.1
_BACKGROUND_TASKS = 3
"""So many take turns while the rest wait, since each holds a navigator."""


class Task:
    def __init__(self, queue: "RunQueue", steps: Steps, *, background: bool, most_ahead: int | None) -> None:
        self.steps, self.background, self.most_ahead = steps, background, most_ahead
        self.cancelled = False
        """Once this is set, the task starts no further step."""
        self.resting_until: float | None = None
        self.woken = False
        self._queue = queue

    def wake(self, *, first: bool = False) -> None:
        """End the task's rest, or else spare it the next. One that has queued already can go `first`."""
        self._queue.wake(self, first=first)


class RunQueue:
    """First come, first served, and background tasks when no other is due.

    A step that outruns its time slice goes on, and another thread takes over the queue.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition(threading.Lock())
        self._due: deque[Task] = deque()
        self._background: deque[Task] = deque()
        self._standby: deque[tuple[Task, float]] = deque()
        self._alarms: list[tuple[float, int, Task]] = []
        self._numbers = count()
        self._running: dict[int, tuple[float, float, Task]] = {}
        """By thread, in the order in which the steps began: when, by the clock and the processor, and whose."""
        self._idle_threads = 0
        self._background_at = 0.0

    @property
    def current(self) -> Task:
        return self._running[threading.get_ident()][-1]

    @property
    def backlog(self) -> int:
        """How many tasks are due, apart from the background."""
        return len(self._due)

    def start(self, steps: Steps, *, background: bool = False, most_ahead: int | None = None) -> Task:
        """A task with `most_ahead` never has more than so many before it in the queue."""
        task = Task(self, steps, background=background, most_ahead=most_ahead)
        with self._changed:
            (self._background if background else self._due).append(task)
        return task

    def wake(self, task: Task, *, first: bool = False) -> None:
        with self._changed:
            if task.resting_until is None:
                task.woken = True
            else:
                self._enqueue(task, 0 if first else task.most_ahead)

    def tend(self) -> float | None:
        """Set a thread to work if need be. Call it after `start` or `wake`, and again within the seconds returned."""
        with self._changed:
            now = time.monotonic()
            while self._alarms and self._is_over(*self._alarms[0], now):
                until, _, task = heapq.heappop(self._alarms)
                self._end_rest(task, until)
            if self._line(now) is not None:
                if not self._idle_threads:
                    self._idle_threads += 1
                    threading.Thread(target=self._work, daemon=True).start()
                self._changed.notify()
            if self._running and self._due:
                return min(self._slice_s, _SLICES_S[0])
            if self._running or self._due or self._background:
                return _SLICES_S[0]
            return self._alarms[0][0] - now if self._alarms else None

    @staticmethod
    def _is_over(until: float, _number: int, task: Task, now: float) -> bool:
        return until <= now or task.resting_until != until

    def _end_rest(self, task: Task, until: float) -> None:
        """Unless it has ended already."""
        if task.resting_until == until:
            self._enqueue(task, task.most_ahead)

    def _enqueue(self, task: Task, most_ahead: int | None) -> None:
        task.resting_until = None
        if task.background:
            self._background.insert(_BACKGROUND_TASKS - 1, task)
        else:
            self._due.insert(len(self._due) if most_ahead is None else most_ahead, task)

    @property
    def _slice_s(self) -> float:
        """Of the step that began last."""
        *_, newest = next(reversed(self._running.values()))
        return _BACKGROUND_SLICE_S if newest.background else _SLICES_S[min(len(self._running), len(_SLICES_S)) - 1]

    def _line(self, now: float) -> deque[Task] | None:
        """The queue whose first task may begin a step now."""
        while self._standby and (not self._due or self._standby[0][1] <= now):
            self._end_rest(*self._standby.popleft())
        newest_s = math.inf
        if self._running:
            began_at, used_s, _ = next(reversed(self._running.values()))
            newest_s = max(_BY_THE_CLOCK * (now - began_at), time.process_time() - used_s)
            if newest_s < self._slice_s:
                return None
        starved = not self._due or now > self._background_at + _BACKGROUND_PATIENCE_S
        if self._background and starved and newest_s > _SLICES_S[-1]:
            return self._background
        return self._due or None

    def _work(self) -> None:
        thread = threading.get_ident()
        while True:
            with self._changed:
                while (line := self._line(now := time.monotonic())) is None:
                    self._changed.wait()
                task = line.popleft()
                self._running[thread] = now, time.process_time(), task
                self._idle_threads -= 1
            rest_s = None if task.cancelled else next(task.steps, None)
            with self._changed:
                del self._running[thread]
                self._idle_threads += 1
                if task.background:
                    self._background_at = time.monotonic()
                if rest_s is not None:
                    self._rest(task, rest_s)

    def _rest(self, task: Task, seconds: float) -> None:
        if seconds == UNTIL_IDLE:
            task.resting_until = time.monotonic() + _STANDBY_S
            self._standby.append((task, task.resting_until))
        elif seconds <= 0 or task.woken:
            task.woken = False
            self._enqueue(task, task.most_ahead)
        else:
            task.resting_until = time.monotonic() + seconds
            if seconds < UNTIL_WOKEN:
                heapq.heappush(self._alarms, (task.resting_until, next(self._numbers), task))


def pause(seconds: float) -> Steps:
    """A rest that waking does not cut short."""
    until = time.monotonic() + seconds
    while (left_s := until - time.monotonic()) > 0:
        yield left_s
