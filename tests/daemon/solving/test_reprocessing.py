"""A worker's solving, run in this process. Whatever happens on the way, what is stored in the end is a replay's."""

import dataclasses
import json
import threading
import time
from contextlib import closing
from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace
from sqlalchemy import select

from deltanav.astro.orientation import parse_orientation
from deltanav.astro.time import DAY, HOUR, Epoch, format_utc
from deltanav.daemon.fleet import News, ServedSpacecraft, of_mission
from deltanav.daemon.solving.reprocessing import Reprocess
from deltanav.daemon.solving.resumption import solved_navigator
from deltanav.daemon.solving.run_queue import RunQueue
from deltanav.daemon.solving.shared_commits import SharedCommits
from deltanav.daemon.solving.tracker import Tracker
from deltanav.missions import load_mission
from deltanav.navigation import Checkpoint, Setup, replay
from deltanav.records import ManeuverPlan
from deltanav.records.codec import to_json
from deltanav.store import history, journal, progress, roster, tables
from deltanav.store.database import Database
from tests.arcs import assert_same
from tests.benchmarks import workload
from tests.benchmarks.tracking import START, fly, moved_ut1, sparse
from tests.servers import until

GUESS = workload.first_guess(workload.GUESS)
MISSION = load_mission("white-sands", {"filter": {"rewind_s": 14_400.0}})
END = 120


@cache
def tracking():
    return sparse(fly(END + 4), 0, END + 4)


def hours(start, stop):
    return [record for record in tracking() if start <= (record.epoch - START) / HOUR < stop]


@cache
def with_moved_ut1(day):
    return Setup(MISSION, parse_orientation(moved_ut1(day, 1e-4), "moved"))


class Worker:
    """`gate` holds every reprocess after so many more of its steps."""

    def __init__(self, database):
        self.database, self.queue, self.tracker, self.fence = database, RunQueue(), None, 0
        self.commits = SharedCommits(database, self.queue, lambda _: None)
        self.gate, self.held, self.started = None, False, []

    def start(self, setup):
        """As after a crash, if it was running."""
        if self.tracker:
            self.tracker.stop()
        self.fence += 1
        self.tracker = Tracker(self.commits, self._served(setup), self.fence)

    def load(self, setup):
        self.tracker.change(self._served(setup))

    def _served(self, setup):
        self.setup = setup
        return ServedSpacecraft(id=1, name="TDRS", object_id="", mission=setup.mission, setup=setup)

    def send(self, records):
        with self.database.write() as connection:
            appended = journal.append(connection, 1, records, time.time())
        self.head = appended.head
        self.tracker.hear(News(1, appended.head, entries=appended.entries))

    def read(self, query, *arguments):
        with self.database.read() as connection:
            return query(connection, *arguments)

    @property
    def progress(self):
        return self.read(progress.read, 1)

    @property
    def solution(self):
        return json.loads(self.read(history.solution, 1).body)

    def events(self, kind):
        return [event.message for event in self.read(history.events, 1, kind, 99)]

    def wait_for_live_data(self):
        until(lambda: self.progress.solved == self.head, 60)

    def settle(self):
        def settled():
            reached = self.progress
            whole = reached.fingerprint == self.setup.fingerprint and not reached.deferred
            return (
                whole
                and reached.solved == self.head
                and reached.reprocess_done == self.read(roster.entry, 1).reprocess_asked
            )

        self.gate, self.held = None, False
        until(settled, 60)

    def assert_stored_is_replayed(self):
        self.settle()
        records = [entry.record for entry in self.read(journal.after, 1, 0, 10**6)]
        expected = replay(self.setup, of_mission(records, self.setup.mission))
        assert_same(self.solution, json.loads(to_json(expected.solution)))
        with self.database.read() as connection:
            states, residuals, checkpoints = (
                connection.execute(select(table).order_by(*table.primary_key)).all()
                for table in (tables.states, tables.residuals, tables.checkpoints)
            )
        assert [row.epoch for row in states] == expected.states.epochs.tolist()
        assert np.abs([(r.x_m, r.y_m, r.z_m) for r in states] - expected.states.states[:, :3]).max() < 1e-3
        assert [(r.epoch, r.type, r.status) for r in residuals] == [
            (r.epoch, r.type, r.status) for r in expected.residuals
        ]
        closed = [window.checkpoint for window in expected.windows if window.checkpoint]
        assert [row.epoch for row in checkpoints] == [checkpoint.epoch for checkpoint in closed]
        for row, checkpoint in zip(checkpoints, closed, strict=True):
            assert np.abs(Checkpoint.decode(row.body).estimate.mean - checkpoint.estimate.mean).max() < 1e-3


@pytest.fixture
def worker(tmp_path, monkeypatch):
    def gated(reprocess, then, run=Reprocess.run):
        worker.started.append(reprocess)
        for rest_s in run(reprocess, then):
            yield rest_s
            while worker.gate == 0:
                worker.held = True
                yield 0.01
            if worker.gate:
                worker.gate -= 1

    def tend():
        while not ended.wait(0.002):
            worker.queue.tend()

    monkeypatch.setattr(Reprocess, "run", gated)
    monkeypatch.setattr("deltanav.daemon.solving.reprocessing._SLICE", 300)
    monkeypatch.setattr("deltanav.daemon.solving.session._ROWS_PER_COMMIT", 300)
    for module in ("reprocessing", "session"):
        monkeypatch.setattr(f"deltanav.daemon.solving.{module}.STEP_ROWS", 150)
    with closing(Database(str(tmp_path / "test.db"))) as database:
        database.migrate()
        with database.write() as connection:
            roster.enrol(connection, "TDRS", "", MISSION.name)
        worker, ended = Worker(database), threading.Event()
        threading.Thread(target=tend, daemon=True).start()
        worker.start(Setup(MISSION))
        yield worker
        worker.tracker.stop()
        ended.set()


def hold_after(worker, steps, cause):
    worker.gate = steps
    cause()
    until(lambda: worker.held, 60)


def assert_live_data_are_solved(worker, start, stop):
    worker.send(records := hours(start, stop))
    worker.wait_for_live_data()
    assert worker.solution["epoch"] == format_utc(records[-1].epoch)


def test_live_data_go_on_while_input_past_the_horizon_is_folded_in_even_through_a_crash(worker):
    old = [record for record in hours(30, 31) if record.kind == "doppler"]
    late = [record for record in hours(END - 2, END - 1) if record.kind == "doppler"]
    worker.send([GUESS, *(record for record in hours(0, END) if record not in [*old, *late])])
    worker.settle()
    hold_after(worker, 30, lambda: worker.send(old))
    assert_live_data_are_solved(worker, END, END + 1)
    assert [concern["code"] for concern in worker.solution["concerns"]] == ["waiting"]
    worker.start(worker.setup)
    assert_live_data_are_solved(worker, END + 1, END + 3)
    worker.send(late)
    worker.wait_for_live_data()
    worker.assert_stored_is_replayed()
    assert START + 12 * HOUR < worker.started[-1].from_epoch < old[0].epoch
    assert worker.solution["concerns"] == []


def test_a_new_table_redoes_only_the_days_that_it_changes_live_or_at_a_restart(worker):
    worker.send([GUESS, *hours(0, END)])
    worker.settle()
    before = worker.solution
    worker.load(with_moved_ut1(30))
    worker.settle()
    assert worker.started[-1].from_epoch >= START + (END - 2) * HOUR, "it differs only in the future"
    assert_same(worker.solution, before)

    hold_after(worker, 10, lambda: worker.load(with_moved_ut1(5)))
    assert_live_data_are_solved(worker, END, END + 2)
    predicting = solved_navigator(
        worker.database, dataclasses.replace(worker.tracker.spacecraft, earlier=(with_moved_ut1(30),))
    )
    assert_same(json.loads(to_json(predicting.solution())), worker.solution)
    worker.assert_stored_is_replayed()
    assert START + 2.5 * DAY < worker.started[-1].from_epoch < START + 3 * DAY

    worker.start(with_moved_ut1(4))
    worker.assert_stored_is_replayed()
    assert START + 1.5 * DAY < worker.started[-1].from_epoch < START + 2 * DAY


def test_a_table_that_is_taken_back_after_a_crash_in_its_reprocess_leaves_no_trace(worker):
    worker.send([GUESS, *hours(0, END)])
    worker.settle()
    hold_after(worker, 40, lambda: worker.load(with_moved_ut1(3)))
    worker.start(Setup(MISSION))
    worker.assert_stored_is_replayed()


def test_a_new_station_redoes_nothing_unless_the_journal_has_records_of_it(worker):
    def with_stations(*names):
        extra = {"WS-4": replace(MISSION.stations["WS-2"], latitude_deg=31.0)}
        stations = {name: (MISSION.stations | extra)[name] for name in names}
        own = {"location.WS-4": MISSION.parameters["location.WS-1"]} if "WS-4" in names else {}
        return Setup(replace(MISSION, stations=stations, parameters=MISSION.parameters | own))

    worker.send([GUESS, *hours(0, 24)])
    worker.settle()
    worker.start(with_stations("WS-4", "WS-1", "WS-2", "WS-3"))
    worker.assert_stored_is_replayed()
    assert worker.started[-1].from_epoch == START + 23 * HOUR
    for names in (("WS-1", "WS-2"), ("WS-1", "WS-2", "WS-3")):
        worker.start(with_stations(*names))
        worker.assert_stored_is_replayed()
        assert worker.started[-1].from_epoch is None


def test_a_later_first_guess_past_the_horizon_drops_the_windows_before_it(worker):
    worker.send([GUESS, *hours(0, 90)])
    worker.settle()
    x, y, z, *velocity = fly(END).states(np.array([START + 60 * HOUR]))[0].tolist()
    later = replace(
        GUESS, epoch=Epoch(START + 60 * HOUR), position_m=(x, y, z), velocity_m_s=tuple(velocity), revision=1
    )
    worker.send([later])
    worker.assert_stored_is_replayed()


def test_old_input_that_stops_the_filter_leaves_the_live_solution_going_until_it_is_mended(worker):
    absurd = ManeuverPlan(epoch=Epoch(START + 10 * HOUR), name="absurd", propellant_kg=5000.0)
    worker.send([GUESS, *hours(0, 30)])
    worker.settle()
    worker.send([absurd])
    assert "propellant" in until(lambda: worker.events("warning"), 60)[0]
    assert_live_data_are_solved(worker, 30, 31)
    worker.send([replace(absurd, cancelled=True, revision=1)])
    worker.assert_stored_is_replayed()
    assert len(worker.events("warning")) == 1


def test_a_busy_worker_joins_more_data_of_the_published_epoch_to_the_next_epochs_update(worker, monkeypatch):
    def busy():
        while not relieved.wait(0.001):
            yield 0.0

    monkeypatch.setattr("deltanav.daemon.solving.run_queue._STANDBY_S", 1e3)
    records, relieved = hours(10, 11), threading.Event()
    first, second, third = (
        [r for r in records if r.epoch == epoch] for epoch in sorted({r.epoch for r in records})[:3]
    )
    worker.send([GUESS, *hours(0, 10), *first, second[0]])
    worker.settle()
    for _ in range(8):
        worker.queue.start(busy())
    before = worker.progress
    worker.send(second[1:])
    time.sleep(0.3)
    assert worker.progress == before
    worker.send(third[:1])
    worker.wait_for_live_data()
    assert worker.progress.solution_number == before.solution_number + 1
    worker.send(third[1:])
    relieved.set()
    worker.assert_stored_is_replayed()
