"""`deltanav serve` on SQLite behind a Mosquitto of its own, watched through its database."""

import socket
import sqlite3
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import mkdtemp

import psutil
from paho.mqtt.client import CallbackAPIVersion, Client

from deltanav.formats.opm import write_opm
from tests.benchmarks import workload
from tests.benchmarks.tracking import START
from tests.servers import Mosquitto, Service, until

_BROKER_SETTINGS = """
allow_anonymous true
max_queued_messages 1000000
max_inflight_messages 1000
max_inflight_bytes 16777216
set_tcp_nodelay true
"""
_PATIENCE_S = 600


class Rig:
    """Times are by `time.monotonic`, which all processes share."""

    def __init__(self, directory, spacecraft=1):
        self.directory = Path(mkdtemp(dir=directory))
        self.names = [f"TDRS-{number}" for number in range(1, spacecraft + 1)]

    def __enter__(self):
        with ExitStack() as stack:
            self.broker = stack.enter_context(Mosquitto(self.directory, _BROKER_SETTINGS))
            initial = [argument for name in self.names for argument in ("--initial", self._opm(name))]
            self.service = stack.enter_context(Service(self.directory, "white-sands", *initial, broker=self.broker.url))
            self.database = stack.enter_context(closing(sqlite3.connect(self.directory / "deltanav.db")))
            self._stations = stack.enter_context(client(self.broker))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _opm(self, name):
        path = self.directory / f"{name}.opm"
        path.write_text(write_opm(name, "EARTH", START, workload.GUESS, None))
        return path

    @property
    def process(self):
        return psutil.Process(self.service.process.pid)

    @property
    def cpu_s(self):
        return sum(self.process.cpu_times()[:2])

    @property
    def journaled(self):
        return self.database.execute("SELECT sum(journal_head) FROM spacecraft").fetchone()[0]

    @property
    def solved(self):
        """How many of the journaled records are in stored states and solutions."""
        return self.database.execute("SELECT sum(solved) FROM progress").fetchone()[0]

    def publish(self, messages):
        """Returns the last one's handle, without waiting for the broker."""
        return [self._stations.publish(topic, payload, qos=1) for topic, payload in messages][-1]

    def queue(self, messages):
        """Returns once the broker has them all."""
        for first in range(0, len(messages), 10_000):  # A packet's number has 16 bits.
            self.publish(messages[first : first + 10_000]).wait_for_publish(_PATIENCE_S)

    def wait(self, condition, pause_s=0.005):
        deadline = time.monotonic() + _PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, self.service.log
            assert self.service.process.poll() is None, self.service.log
            time.sleep(pause_s)

    def solve(self, messages, records):
        """The seconds from publishing messages that hold so many new records until all are in stored states."""
        goal, started = self.journaled + records, time.monotonic()
        self.publish(messages)
        self.wait(lambda: self.solved >= goal)
        return time.monotonic() - started

    def assert_sound(self):
        """Speed counts only while the orbits are good."""
        for name in self.names:
            solution = self.service.solution(name)
            assert solution["status"] == "ok", solution["concerns"]


@contextmanager
def client(broker):
    paho = Client(CallbackAPIVersion.VERSION2)
    paho.max_inflight_messages_set(0)
    paho.connect("127.0.0.1", broker.port)
    paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    paho.loop_start()
    try:
        until(paho.is_connected)
        yield paho
    finally:
        paho.disconnect()
        paho.loop_stop()
