"""Starts worker processes. Neither way imports the program's `__main__` again, as `multiprocessing` would."""

import gc
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from deltanav.daemon.workers.main import work

_MOST_BY_DEFAULT = 4
"""A container often sees all of its host's cores, and each worker costs memory."""
_PROGRAM = (
    "import json, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = json.loads(sys.argv[2]); "
    "from deltanav.daemon.workers.main import work; work(int(sys.argv[1]))"
)


def default_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_BY_DEFAULT)


class Process:
    def __init__(self, pid: int, link: socket.socket, child: "subprocess.Popen[bytes] | None" = None) -> None:
        self.pid, self.link, self._child = pid, link, child

    def end(self) -> int:
        """Kill it, which the database takes as it takes any crash. Returns its exit code, or minus its signal."""
        if self._child:
            self._child.kill()
            return self._child.wait()
        os.kill(self.pid, signal.SIGKILL)
        return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])


_forked: list[Process] = []


@contextmanager
def forked_ahead(count: int) -> Iterator[None]:
    """Have copies of this process ready for `start`, which saves each a second of imports and shares their memory.

    It is for a command that has opened no database and started no event loop yet.
    """
    for _ in range(count if sys.platform == "linux" and threading.active_count() == 1 else 0):
        ours, theirs = socket.socketpair()
        gc.freeze()  # Or each copy's collector would write to every shared page.
        if (pid := os.fork()) == 0:
            for link in (ours, *(earlier.link for earlier in _forked)):
                link.close()
            work(theirs.detach())
        theirs.close()
        _forked.append(Process(pid, ours))
    try:
        yield
    finally:
        while _forked:
            unused = _forked.pop()
            unused.link.close()
            unused.end()


def start() -> Process:
    if _forked:
        return _forked.pop(0)
    ours, theirs = socket.socketpair()
    with theirs:
        command = [sys.executable, "-P", "-c", _PROGRAM, str(theirs.fileno()), json.dumps([*map(str, sys.path)])]
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        try:
            child = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()], env=environment)
        except OSError:
            ours.close()
            raise
    return Process(child.pid, ours, child)
