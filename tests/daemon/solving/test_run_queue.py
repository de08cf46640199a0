import threading

import pytest

from deltanav.daemon.solving.run_queue import UNTIL_IDLE, UNTIL_WOKEN, RunQueue, pause
from tests.servers import until


def drive(queue, condition):
    until(lambda: (queue.tend(), condition())[1])


def turns(name, count, log):
    for _ in range(count):
        log.append(name)
        yield 0.0


def test_tasks_take_turns_and_the_background_takes_what_is_left(monkeypatch):
    monkeypatch.setattr("deltanav.daemon.solving.run_queue._BACKGROUND_PATIENCE_S", 1e12)
    monkeypatch.setattr("deltanav.daemon.solving.run_queue._SLICES_S", (1e3,))
    queue, log = RunQueue(), []
    for name in "wxyz":
        queue.start(turns(name, 2, log), background=True)
    for name in "ab":
        queue.start(turns(name, 2, log))
    drive(queue, lambda: len(log) == 12)
    assert "".join(log) == "abab" + "wxywxy" + "zz", "the fourth in the background waits for a place"


@pytest.mark.parametrize(("patience_s", "order"), [(1e3, "aaas"), (0.0, "asaa")])
def test_a_task_that_stands_by_runs_when_the_queue_is_empty_or_its_patience_ends(monkeypatch, patience_s, order):
    monkeypatch.setattr("deltanav.daemon.solving.run_queue._STANDBY_S", patience_s)
    monkeypatch.setattr("deltanav.daemon.solving.run_queue._SLICES_S", (1e3,))
    queue, log = RunQueue(), []

    def modest():
        yield UNTIL_IDLE
        log.append("s")

    queue.start(modest())
    queue.start(turns("a", 3, log))
    drive(queue, lambda: len(log) == 4)
    assert "".join(log) == order


def test_a_step_that_never_ends_does_not_hold_up_the_others(monkeypatch):
    monkeypatch.setattr("deltanav.daemon.solving.run_queue._SLICES_S", (0.01, 0.02))
    queue, log, released = RunQueue(), [], threading.Event()

    def stuck():
        released.wait()
        yield 0.0

    queue.start(stuck())
    queue.start(turns("a", 3, log))
    queue.start(turns("z", 1, log), background=True)
    drive(queue, lambda: len(log) == 4)
    released.set()


def test_a_resting_task_runs_when_woken_even_beforehand_and_never_once_cancelled():
    queue, log = RunQueue(), []

    def sleeper():
        while True:
            log.append("ran")
            yield UNTIL_WOKEN

    def later():
        yield from pause(0.05)
        log.append("later")

    task = queue.start(sleeper())
    task.wake()
    drive(queue, lambda: len(log) == 2)
    task.wake()
    drive(queue, lambda: len(log) == 3)
    task.cancelled = True
    task.wake()
    queue.start(later()).wake()
    drive(queue, lambda: "later" in log)
    assert log == ["ran"] * 3 + ["later"]
