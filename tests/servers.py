"""Private servers on free loopback ports: Mosquitto, PostgreSQL and `deltanav serve`.

Each is a context manager, and can be killed and started again on the same port and files.
"""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path

import httpx
import psycopg
from prometheus_client.parser import text_string_to_metric_families

from tests.conftest import unavailable

TOKEN = "token-for-tests"
PATIENCE_S = 240
"""For whatever must happen in the end. No test asks for speed, and the machine may be busy."""
_handed_out = set()


def free_port():
    """Below the kernel's range and in this worker's own share, so nothing takes it while its server is down."""
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % workers
    while True:
        port = secrets.choice(range(10_000 + worker, 30_000, workers))
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            if port not in _handed_out:
                _handed_out.add(port)
                return port


def until(condition, timeout_s=PATIENCE_S, what="the condition"):
    """Poll until the condition is true, and return its value."""
    started = time.monotonic()
    while not (value := condition()):
        waited_s = time.monotonic() - started
        assert waited_s < timeout_s, f"waited {timeout_s} s for {what}"
        time.sleep(min(0.02 + waited_s / 10, 0.2))
    return value


def program(name):
    places = [os.environ["PATH"], "/usr/sbin", *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin")))]
    return shutil.which(name, path=os.pathsep.join(places)) or unavailable(name)


def environment(**changes):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("DELTANAV_")}
    return {name: value for name, value in (kept | {"DELTANAV_TOKEN": TOKEN} | changes).items() if value}


def command(*arguments):
    return [sys.executable, "-m", "deltanav", *map(str, arguments)]


def deltanav(*arguments, **env):
    """Run a command to its end."""
    return subprocess.run(command(*arguments), capture_output=True, text=True, env=environment(**env), timeout=300)


class Server:
    stop_signal = signal.SIGTERM

    def __init__(self, arguments, log_path, port, **options):
        self.port, self.process = port, None
        self.arguments, self._log_path, self._options = arguments, log_path, options

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.stop()
            raise

    def __exit__(self, *_):
        self.stop()

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    def start(self, wait=True):
        with self._log_path.open("ab") as log:
            self.process = subprocess.Popen(self.arguments, stdout=log, stderr=log, **self._options)
        if wait:
            until(lambda: self.process.poll() is not None or self.answers(), what=self.arguments)
            assert self.process.poll() is None, self.log
        return self

    def answers(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
            return True
        return False

    def stop(self):
        """Returns the exit status."""
        if self.process is None:
            return None
        self.process.send_signal(signal.SIGCONT)
        self.process.send_signal(self.stop_signal)
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


class Mosquitto(Server):
    """With Mosquitto's defaults unless `settings` adds lines: no persistence, and a queue of 1,000."""

    def __init__(self, directory, settings="allow_anonymous true"):
        port = free_port()
        configuration = directory / f"mosquitto-{port}.conf"
        stay_root = "user root\n" if os.geteuid() == 0 else ""
        configuration.write_text(f"{stay_root}listener {port} 127.0.0.1\n{settings}\n")
        super().__init__([program("mosquitto"), "-c", configuration], configuration.with_suffix(".log"), port)
        self.url = f"mqtt://127.0.0.1:{port}"


class Postgres(Server):
    """PostgreSQL refuses to run as root, and its own user cannot enter pytest's directories."""

    stop_signal = signal.SIGINT

    def __init__(self, flush=False):
        initdb, postgres, port = program("initdb"), program("postgres"), free_port()
        self._directory = Path(tempfile.mkdtemp(prefix="deltanav-postgres-"))
        options = {"cwd": self._directory}
        if os.geteuid() == 0:
            shutil.chown(self._directory, "postgres")
            options["user"] = "postgres"
        files = self._directory / "data"
        setup = [initdb, "-D", files, "-U", "deltanav", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"]
        subprocess.run(setup, check=True, capture_output=True, **options)
        arguments = [postgres, "-D", files, "-h", "127.0.0.1", "-p", str(port), "-k", "", "-c", f"fsync={flush}"]
        super().__init__(arguments, self._directory / "log", port, **options)

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._directory)

    def _url(self, name):
        return f"postgresql://deltanav@127.0.0.1:{self.port}/{name}"

    def answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self._url("postgres")):
            return True
        return False

    def new_database(self, options=""):
        """Returns its URL."""
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self._url(name)


class Service(Server):
    """`deltanav serve` with the given arguments. Without `broker` it runs its embedded one."""

    def __init__(self, directory, *arguments, broker=None, database=None, **env):
        port, embedded = free_port(), free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.broker = broker or f"mqtt://127.0.0.1:{embedded}"
        self.database = database or f"sqlite:///{directory / 'deltanav.db'}"
        self.client = httpx.Client(base_url=self.url, trust_env=False, timeout=620, verify=False)
        link = ("--broker", broker) if broker else ("--embedded-port", embedded)
        line = command("serve", *arguments, *link, "--database", self.database, "--http", f"127.0.0.1:{port}")
        super().__init__(line, directory / f"serve-{port}.log", port, env=environment(**env), cwd=directory)

    def answers(self):
        with suppress(httpx.TransportError):
            return self.client.get("/readyz").is_success
        return False

    def get(self, path, **query):
        """JSON from under `/api/v1/`."""
        response = self.client.get(f"/api/v1/{path}", params=query)
        assert response.is_success, response.text + self.log
        return response.json()

    def write(self, method, path, **options):
        return self.client.request(method, f"/api/v1/{path}", headers={"Authorization": f"Bearer {TOKEN}"}, **options)

    def solution(self, spacecraft):
        """The solution, once it has caught up with the journal."""
        return self.get(f"spacecraft/{spacecraft}/solution", wait=600)

    def metric(self, name, **labels):
        """The sum of the samples that have these labels, or None if there is none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.client.get("/metrics").text)
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None
