"""Real processes are killed, starved and stalled, and no measurement is lost or doubled."""

import asyncio
import random
import resource
import sqlite3
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from deltanav.link import StationClient
from deltanav.link.playback import UndeliveredError
from deltanav.records import Decision, Observation
from deltanav.store import journal
from deltanav.store.database import Database
from deltanav.store.leases import TERM_S
from tests.arcs import assert_same, send, simulated
from tests.servers import PATIENCE_S, Mosquitto, Service, until

KILLS = 20


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


def journaled(service):
    with closing(Database(service.database)) as database, database.read() as connection:
        records = [entry.record for entry in journal.after(connection, 1, 0, 10**6)]
    return [record for record in records if not isinstance(record, Decision)]


def count_since(path, epoch):
    with closing(sqlite3.connect(path, timeout=PATIENCE_S)) as database:
        return database.execute("SELECT count(*) FROM journal WHERE epoch >= ?", [int(epoch)]).fetchone()[0]


def assert_each_once(service, records):
    stored = journaled(service)
    assert len(stored) == len(records)
    assert set(stored) == set(records)


def test_twenty_kills_and_a_lost_broker_queue_lose_nothing(tmp_path, broker):
    """Each kill comes as soon as part of a new piece is in the journal, with the rest still being sent."""
    arc, dice = simulated("surprise"), random.Random(3)
    expected, size = arc.solve(arc.records), len(arc.records) // KILLS + 1
    with Service(tmp_path, *arc.serve, broker=broker.url) as service, ThreadPoolExecutor(4) as pool:
        sending, cut_short = [], 0
        for kill in range(KILLS):
            piece = arc.records[kill * size : (kill + 1) * size]
            sending.append(pool.submit(send, broker.url, piece, rate=150))
            start, wanted = piece[0].epoch, dice.randrange(10, size // 4)
            until(lambda start=start, wanted=wanted: count_since(tmp_path / "deltanav.db", start) > wanted)
            service.kill()
            cut_short += not sending[-1].done()
            if kill % 7 == 3:
                time.sleep(0.5)
                broker.kill()
                broker.start()
            service.start()
        assert [future.result() for future in sending] == [[]] * KILLS
        assert cut_short >= KILLS - 5
        assert_each_once(service, arc.records)
        apart_m = assert_same(service.solution("TDRS"), expected)
        print(f"{len(arc.records)} records each once, {cut_short} kills in mid-piece, {apart_m:.1e} m from replay")
        assert service.metric("deltanav_missing_messages") == 0


@contextmanager
def full_disk(service, _path):
    """The kernel refuses the service's writes to files, as it does when the disk is full."""
    limits = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
    yield


@contextmanager
def locked_database(_service, path):
    with closing(sqlite3.connect(path, timeout=30)) as holder:
        holder.execute("BEGIN IMMEDIATE")
        yield


@pytest.mark.parametrize("fault", [full_disk, locked_database])
def test_what_could_not_be_stored_is_not_acknowledged(tmp_path, broker, fault):
    """The sender gives up and the service is killed, so only an unacknowledged message can still arrive."""
    arc = simulated("quiet")
    first = arc.hours(0, 1)
    second = [record for record in arc.hours(1, 2) if isinstance(record, Observation)]  # These all go out at once.
    with Service(tmp_path, *arc.serve, broker=broker.url) as service:
        send(broker.url, first)
        with fault(service, tmp_path / "deltanav.db"):
            with pytest.raises(UndeliveredError, match="no receipt"):
                send(broker.url, second, timeout_s=4)
            until(lambda: not service.answers(), what="/readyz to fail")
            assert service.client.get("/healthz").is_success
            service.kill()
        assert_each_once(service, first)
        service.start()
        until(lambda: len(journaled(service)) >= len(first + second))
        assert_each_once(service, first + second)


def test_service_carries_on_when_the_disk_has_room_again(tmp_path):
    arc = simulated("quiet")
    with Service(tmp_path, *arc.serve) as service, ThreadPoolExecutor(1) as pool:
        limits = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
        with full_disk(service, None):
            sending = pool.submit(send, service.broker, arc.hours(0, 6))
            until(lambda: service.metric("deltanav_database_errors_total") > 3)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, limits)
        assert sending.result() == []
        assert_same(service.solution("TDRS"), arc.solve(arc.hours(0, 6)))


def test_embedded_broker_delivers_again_after_a_lock_that_outlasts_the_lease(tmp_path):
    """With 100 messages unacknowledged, that broker answers no subscription until some are."""
    arc = simulated("quiet")
    records = [record for record in arc.hours(0, 2) if record.station == "WS-1"]

    async def trickle():
        async with StationClient(service.broker, "WS-1", window=len(records)) as client:
            for record in records:
                await client.send("TDRS", [record])
            await client.flush(PATIENCE_S)

    with Service(tmp_path, *arc.serve) as service, ThreadPoolExecutor(1) as pool:
        with locked_database(service, tmp_path / "deltanav.db"):
            sending = pool.submit(asyncio.run, trickle())
            time.sleep(2 * TERM_S)
        sending.result()
        assert_each_once(service, records)


def test_stream_that_ends_in_mid_batch_is_solved_to_its_last_measurement(tmp_path):
    """The last epoch lacks a differencing partner, in a window that never closes."""
    arc = simulated("quiet")
    last = [record for record in arc.hours(5.39, 5.41) if record.station != "WS-3"]
    with Service(tmp_path, *arc.serve) as service:
        send(service.broker, arc.hours(0, 5.39))
        send(service.broker, last)
        solution = service.solution("TDRS")
    assert solution["epoch"] == arc.date(5.4)
    assert_same(solution, arc.solve(arc.hours(0, 5.39) + last))


SLOW_FILTER = """
import pathlib, sys, time
from deltanav.cli import main
from deltanav.navigation import Navigator

def update(self, quick=Navigator.update):
    while pathlib.Path("busy").exists():
        sum(range(10_000))
    return quick(self)

Navigator.update = update
sys.exit(main())
"""


def test_reprocessing_that_outlasts_the_keepalive_drops_no_connection(tmp_path, broker):
    arc, keepalive_s = simulated("quiet"), 4
    service = Service(tmp_path, *arc.serve, broker=f"{broker.url}?keepalive={keepalive_s}")
    service.arguments[:3] = [sys.executable, "-c", SLOW_FILTER]
    with service:
        send(broker.url, arc.hours(0, 5))
        service.solution("TDRS")
        (tmp_path / "busy").touch()
        assert service.write("POST", "spacecraft/TDRS/reprocess").is_success
        time.sleep(3 * keepalive_s)
        send(broker.url, arc.hours(5, 6))
        status = service.get("spacecraft/TDRS/status")
        assert (status["reprocessing"], status["solution"]["epoch"] < arc.date(5)) == (True, True)
        (tmp_path / "busy").unlink()
        assert_same(service.solution("TDRS"), arc.solve(arc.hours(0, 6)))
        assert broker.log.count(" as deltanav-") == 3, f"intake, announcer and predicts: {broker.log}"
