"""With real servers, each fault is told to the operator with its cause, ahead of its effects, within ten seconds."""

import json
import resource
import shutil
import sqlite3
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from signal import SIGCONT, SIGSTOP

import pytest
from msgspec.structs import replace

from deltanav.link.playback import UndeliveredError
from tests.arcs import assert_same, send, simulated
from tests.deploy.stack import Prometheus
from tests.servers import Mosquitto, Postgres, Service, until

TOLD_WITHIN_S = 10
ANY_AGE = ("--stale-after", "inf")


@pytest.fixture
def told(cli):
    """Waits for a fault to lead the list, and checks that it leads `deltanav status` and is among the metrics."""

    def wait(service, code, *words):
        def leading():
            return [f for f in service.get("faults")[:1] if f["code"] == code and all(w in f["message"] for w in words)]

        started = time.monotonic()
        try:
            (fault,) = until(leading, TOLD_WITHIN_S)
        except AssertionError:
            pytest.fail(f"no {code} with {words} leads {service.get('faults')}\n{service.log}")
        waits.append(f"{code} ({', '.join(words)}) was told after {time.monotonic() - started:.1f} s")
        report = cli("status", "--http", service.url, status=int(fault["severity"] == "critical"))
        assert report.startswith(f"{fault['severity'].upper()} {code.replace('_', ' ')}"), report
        assert service.metric("deltanav_fault", code=code, severity=fault["severity"]) == 1
        return fault

    waits = []
    yield wait
    print(*waits, sep="\n")


def well_again(service):
    until(lambda: service.get("faults") == [], what="the faults to clear")


def solved(service, records):
    assert send(service.broker, records) == []
    return service.solution("TDRS")


def records(service):
    return service.get("spacecraft/TDRS/status")["records"]


@contextmanager
def signalled(pids):
    """Frozen, as behind a cut cable: nothing is closed, and nothing answers."""
    subprocess.run(["kill", f"-{SIGSTOP:d}", *map(str, pids)], check=False)
    try:
        yield
    finally:
        subprocess.run(["kill", f"-{SIGCONT:d}", *map(str, pids)], check=False)


@contextmanager
def no_room(pids):
    """The kernel refuses these processes' writes to files, as it does when the disk is full."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for pid in pids:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (1, limits[1]))
    yield
    for pid in pids:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)


def children(server):
    tasks = Path(f"/proc/{server.process.pid}/task")
    return [int(pid) for listing in tasks.glob("*/children") for pid in listing.read_text().split()]


def test_broker_and_database_that_are_down_and_a_filter_that_is_stalled(tmp_path, told):
    arc = simulated("quiet")
    with Mosquitto(tmp_path) as broker, Postgres() as postgres:
        database = postgres.new_database("ENCODING 'SQL_ASCII' TEMPLATE template0")
        with (
            Service(tmp_path, *arc.serve, *ANY_AGE, broker=broker.url, database=database) as service,
            Prometheus(tmp_path, [service]) as prometheus,
        ):
            solved(service, arc.hours(0, 5))
            well_again(service)

            with signalled([broker.process.pid]):
                told(service, "broker_down", broker.url, "stopped answering")
            well_again(service)
            broker.kill()
            told(service, "broker_down", broker.url, "refused")
            alerts = until(lambda: [own for own in prometheus.get("alerts")["alerts"] if own["state"] == "firing"])
            assert [alert["annotations"]["summary"] for alert in alerts] == ["The broker is down."]
            broker.start()
            well_again(service)

            with signalled([postgres.process.pid, *children(postgres)]):
                told(service, "database_down", str(postgres.port), "no answer")
            well_again(service)
            postgres.stop()
            told(service, "database_down", str(postgres.port), "refused")
            postgres.start()
            well_again(service)

            with signalled(children(service)):
                send(broker.url, arc.hours(5, 6))
                assert told(service, "filter_stalled", "record(s) waiting")["spacecraft"] == "TDRS"
            assert_same(service.solution("TDRS"), arc.solve(arc.hours(0, 6)))
            well_again(service)


def test_full_disk_lock_old_solution_and_refused_messages(tmp_path, told, cli):
    arc = simulated("quiet")
    with Service(tmp_path, *arc.serve) as service, ThreadPoolExecutor(1) as pool:
        solved(service, arc.hours(0, 1))
        told(service, "solution_old", "2023-02-05T06:59:00", "days behind the clock")

        for hour, writers in ((1, [service.process.pid]), (2, children(service))):
            with no_room(writers):
                sending = pool.submit(send, service.broker, arc.hours(hour, hour + 1))
                told(service, "disk_full", "deltanav.db", "File too large")
            assert sending.result() == []
            until(lambda: service.get("faults")[0]["code"] == "solution_old")

        with closing(sqlite3.connect(tmp_path / "deltanav.db", timeout=30)) as holder:
            holder.execute("BEGIN IMMEDIATE")
            told(service, "database_locked", "another program")
        until(service.answers)

        send(service.broker, [replace(arc.hours(3, 4)[0], station="Guam")])
        told(service, "messages_refused", "Guam", "unknown_station")
        (facts,) = json.loads(cli("status", "--json", "--http", service.url).partition("\n]\n")[0] + "]")
        assert [fault["code"] for fault in facts["faults"]] == ["messages_refused", "solution_old"]


def zero_the_journal(path, size=160 * 1024):
    """From the page of a record in the middle, so that the damage is sure to cost some."""
    with closing(sqlite3.connect(path)) as database:
        (body,) = database.execute("SELECT body FROM journal WHERE position = 3000").fetchone()
    with path.open("r+b") as file:
        file.seek(file.read().rindex(body.encode()) // 4096 * 4096)
        file.write(bytes(size))


def test_zeros_in_the_file_are_told_from_an_outage_and_the_rest_is_salvaged(tmp_path, told, cli):
    arc, path, saved = simulated("quiet"), tmp_path / "deltanav.db", tmp_path / "saved.db"
    sent = arc.hours(0, 24)
    with Service(tmp_path, *arc.serve, *ANY_AGE) as service:
        solved(service, sent)
        service.stop()
        service.start()
        zero_the_journal(path)
        told(service, "database_damaged", str(path), "deltanav database salvage")
        service.stop()
        service.start(wait=False)
        until(lambda: service.log.count('"serving"') == 3)
        told(service, "database_damaged", str(path), "deltanav database salvage")
        assert (service.answers(), "damaged" in service.log) == (False, True)
        with pytest.raises(UndeliveredError):
            send(service.broker, arc.hours(24, 25), timeout_s=0.5)
        blame = cli("database", "backup", tmp_path / "backup.db", "--database", path, status=2)
        assert (f"{path}: the database is damaged" in blame, "backup.db" in blame) == (True, False)
        assert "another service" in cli("database", "salvage", saved, "--database", path, status=2)
    account = cli("database", "salvage", saved, "--database", path)
    with Service(tmp_path, *arc.serve, database=str(saved)) as service:
        lost = len(sent) + 1 - records(service)
        assert 0 < lost < 160 * 1024 / 150, "no record takes less room than that"
        assert f"and lost {lost:,}." in account
        assert_same(solved(service, sent), arc.solve(sent))
        assert records(service) == len(sent) + 1


def test_service_on_a_copy_of_the_file_takes_nothing_from_the_first(tmp_path, told, caplog):
    arc, copy = simulated("quiet"), tmp_path / "copy.db"
    with Mosquitto(tmp_path) as broker, Service(tmp_path, *arc.serve, *ANY_AGE, broker=broker.url) as first:
        solved(first, arc.hours(0, 1))
        first.stop()
        shutil.copy(tmp_path / "deltanav.db", copy)
        first.start()
        with Service(tmp_path, *arc.serve, *ANY_AGE, broker=broker.url, database=str(copy)) as second:
            assert "is a copy" in second.log
            told(first, "rival_service", f":{second.port}", "TDRS")
            assert send(broker.url, arc.hours(0, 12)) == []
            assert "two services on this broker" in caplog.text
            until(lambda: records(first) == records(second) == len(arc.hours(0, 12)) + 1)
        well_again(first)

        with closing(sqlite3.connect(copy)) as clone, clone:  # As a snapshot of the whole machine would have it.
            clone.execute("ATTACH ? AS original", [str(tmp_path / "deltanav.db")])
            clone.execute("UPDATE main.identity SET name = (SELECT name FROM original.identity)")
        try:
            second.start(wait=False)
            until(lambda: "this service has stopped" in second.log)
            told(second, "rival_service", f":{first.port}", "clone")
            assert send(broker.url, arc.hours(12, 14)) == []
            assert records(first) == len(arc.hours(0, 14)) + 1
        finally:
            second.stop()


def test_broker_with_a_small_packet_limit_is_named_and_gets_everything_in_pieces(tmp_path, told, caplog):
    arc = simulated("quiet")
    with (
        Mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 32768") as broker,
        Service(tmp_path, *arc.serve, *ANY_AGE, broker=broker.url) as service,
    ):
        started = time.time()
        assert_same(solved(service, arc.hours(0, 12)), arc.solve(arc.hours(0, 12)))
        warning = next(record for record in caplog.records if "max_packet_size of 32,768" in record.getMessage())
        assert warning.created - started < TOLD_WITHIN_S
        assert broker.log.count(" as station-") <= 6, "each of three stations is hung up on once"

        broker.stop()
        settings = Path(broker.arguments[-1])
        settings.write_text(settings.read_text().replace("32768", "1000"))
        connections = broker.log.count("New client connected")
        broker.start()
        until(lambda: "max_packet_size" in service.log)
        told(service, "message_too_large", "TDRS/solution", "max_packet_size of 1,000")
        assert broker.log.count("New client connected") - connections < 10


def test_database_whose_encoding_cannot_hold_every_name_is_refused_at_the_start(tmp_path):
    with Postgres() as postgres:
        service = Service(tmp_path, "w3b", database=postgres.new_database("ENCODING 'LATIN1' TEMPLATE template0"))
        try:
            assert service.start(wait=False).process.wait(60) == 2
        finally:
            service.stop()
    assert "its encoding, LATIN1, cannot hold every name" in service.log.splitlines()[-1]
    assert "Traceback" not in service.log
