"""A worker process. Its first thread reads the service's messages, and the run queue's threads do the work."""

import gc
import logging
import os
import select
import signal
import socket
import threading
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from logging.handlers import QueueHandler
from typing import Any, NoReturn

from deltanav import interpreter
from deltanav.daemon.fleet import News
from deltanav.daemon.predicts.renewal import Renewal
from deltanav.daemon.solving.messages import Duty, Report
from deltanav.daemon.solving.run_queue import RunQueue, Steps
from deltanav.daemon.solving.shared_commits import SharedCommits
from deltanav.daemon.solving.tracker import Tracker
from deltanav.daemon.workers.channel import Briefing, packed, unpacked
from deltanav.kernels import on_first_compilation
from deltanav.navigation import warm_up
from deltanav.store.database import Database

log = logging.getLogger(__name__)

_READ_BYTES = 65_536


def work(descriptor: int) -> NoReturn:
    """Until the service closes its end of the socket, or dies. A signal to the whole group is for it to act on."""
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        interpreter.prepare_for_threads()
        interpreter.collect_seldom()
        threading.excepthook = lambda failure: _end(failure.exc_value)
        with suppress(ConnectionError):
            _serve(socket.socket(fileno=descriptor))
    except BaseException as error:
        _end(error)
    os._exit(0)


def _end(error: BaseException | None) -> NoReturn:
    """For a fault of the worker's own. The service starts another."""
    traceback.print_exception(error)
    os._exit(1)


def _serve(link: socket.socket) -> None:
    queue, buffer, sending = RunQueue(), bytearray(), threading.Lock()
    worker: _Worker | None = None

    def report(message: Report) -> None:
        content = packed(message)
        with sending, suppress(ConnectionError):
            link.sendall(content)

    poller = select.poll()
    poller.register(link, select.POLLIN)
    while True:
        wait_s = queue.tend()
        if not poller.poll(None if wait_s is None else 1e3 * wait_s):
            continue
        if not (content := link.recv(_READ_BYTES)):
            return
        buffer += content
        for message in unpacked(buffer):
            if worker is None:
                worker = _Worker(message, queue, report)
            else:
                worker.obey(message)


class _Forwarder(QueueHandler):
    def __init__(self, report: Callable[[Report], None]) -> None:
        logging.Handler.__init__(self)
        self._report = report

    def enqueue(self, record: logging.LogRecord) -> None:
        self._report(record)


class _Worker:
    def __init__(self, briefing: Briefing, queue: RunQueue, report: Callable[[Report], None]) -> None:
        logging.basicConfig(level=logging.WARNING, format="%(message)s", handlers=[_Forwarder(report)], force=True)
        logging.getLogger("deltanav").setLevel(briefing.log_level)
        logging.captureWarnings(True)
        database = Database(briefing.database, briefing.session_name)
        database.queue_writers()
        self._commits = SharedCommits(database, queue, report)
        self._trackers: dict[int, Tracker] = {}
        queue.start(self._load_kernels())
        queue.start(Renewal(lambda: [*self._trackers.values()], report).run(), background=True)

    def _load_kernels(self) -> Steps:
        on_first_compilation(lambda: log.info("compiling the filter, once; data are journaled meanwhile"))
        warm_up()
        gc.freeze()  # A full collection that walked the libraries' objects, Numba's above all, would take 0.1 s.
        self._commits.report("ready")
        yield 0.0

    def obey(self, message: list[Any]) -> None:
        if message and isinstance(message[0], News):
            for news in message:
                if tracker := self._trackers.get(news.spacecraft_id):
                    tracker.hear(news)
        else:
            self._take_on(message)

    def _take_on(self, duties: Iterable[Duty]) -> None:
        """These and no others. A set-up that is known is kept, and with it the tables that were made from it."""
        before, trackers = self._trackers.copy(), {}
        setups = {own.spacecraft.setup.fingerprint: own.spacecraft.setup for own in before.values()}
        for given, fence in duties:
            setup = setups.setdefault(given.setup.fingerprint, given.setup)
            spacecraft = replace(given, setup=setup, mission=setup.mission)
            tracker = before.get(spacecraft.id)
            if tracker and (tracker.fence, tracker.spacecraft.mission) == (fence, spacecraft.mission):
                del before[spacecraft.id]
                if tracker.spacecraft.setup is not setup:
                    tracker.change(spacecraft)
            else:
                if tracker:
                    tracker.stop()
                tracker = Tracker(self._commits, spacecraft, fence)
            trackers[spacecraft.id] = tracker
        self._trackers = trackers
        for tracker in before.values():
            tracker.stop()
