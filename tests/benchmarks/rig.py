"""`deltanav serve` behind a Mosquitto of its own, watched through its database."""

import socket
import sqlite3
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import mkdtemp

import psutil
import psycopg
from paho.mqtt.client import CallbackAPIVersion, Client

from deltanav.formats.opm import write_opm
from tests.benchmarks import workload
from tests.benchmarks.tracking import START
from tests.servers import Mosquitto, Postgres, Service, until

_BROKER_SETTINGS = """
allow_anonymous true
max_queued_messages 1000000
max_inflight_messages 1000
max_inflight_bytes 16777216
set_tcp_nodelay true
"""
_PATIENCE_S = 600


class Rig:
    """Times are by `time.monotonic`, which all processes share. With `replicas`, so many run on PostgreSQL."""

    def __init__(self, directory, spacecraft=1, replicas=None):
        self.directory, self._replicas = Path(mkdtemp(dir=directory)), replicas
        self.names = [f"TDRS-{number}" for number in range(1, spacecraft + 1)]

    def __enter__(self):
        with ExitStack() as stack:
            start, url = stack.enter_context, None
            self.broker = start(Mosquitto(self.directory, _BROKER_SETTINGS))
            if self._replicas:
                url = start(Postgres(flush=True)).new_database()
            initial = [argument for name in self.names for argument in ("--initial", self._opm(name))]
            self.services = [
                start(Service(self.directory, "white-sands", *initial, broker=self.broker.url, database=url))
                for _ in range(self._replicas or 1)
            ]
            self.service = self.services[0]
            connection = (
                psycopg.connect(url, autocommit=True) if url else sqlite3.connect(self.directory / "deltanav.db")
            )
            self.database = start(closing(connection))
            self.stations = start(client(self.broker))
            self.wait(self._shared_evenly, 0.1)
            self._stack = stack.pop_all()
        return self

    def _shared_evenly(self):
        owners = Counter(status["owner"] for status in self.service.get("spacecraft"))
        return None not in owners and len(owners) == len(self.services)

    def __exit__(self, *_):
        self._stack.close()

    def _opm(self, name):
        path = self.directory / f"{name}.opm"
        path.write_text(write_opm(name, "EARTH", START, workload.GUESS, None))
        return path

    @property
    def processes(self):
        """Of every replica, with its workers."""
        parents = [psutil.Process(service.process.pid) for service in self.services]
        return [*parents, *(worker for parent in parents for worker in parent.children())]

    @property
    def cpu_s(self):
        return sum(sum(process.cpu_times()[:2]) for process in self.processes)

    @property
    def journaled(self):
        return int(self.database.execute("SELECT sum(journal_head) FROM spacecraft").fetchone()[0])

    @property
    def solved(self):
        """How many of the journaled records are in stored states and solutions."""
        return self.database.execute("SELECT sum(solved) FROM progress").fetchone()[0]

    def publish(self, messages):
        """Returns the last one's handle, without waiting for the broker."""
        return [self.stations.publish(topic, payload, qos=1) for topic, payload in messages][-1]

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


def memory_mb(processes):
    """Proportional set sizes: a page that several of them share counts once."""
    return sum(process.memory_full_info().pss for process in processes) / 1e6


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
