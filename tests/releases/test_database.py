"""What release 5b91b36 stored, in today's service. `make_archive.py` says what the archive holds."""

import json
import math
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from deltanav.astro.time import HOUR, format_utc, parse_epoch
from deltanav.missions import load_mission
from deltanav.navigation import Checkpoint, Setup, replay
from deltanav.records.codec import to_json
from deltanav.store import journal
from tests.arcs import assert_same
from tests.servers import Service

KEPT_TABLES = (
    "identity",
    "spacecraft",
    "journal",
    "contacts",
    "streams",
    "solutions",
    "maneuver_estimates",
    "events",
    "audit",
)


def unpack(folder):
    with tarfile.open(Path(__file__).with_name("5b91b36.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


def rows(folder, table, columns="*"):
    with closing(sqlite3.connect(folder / "deltanav.db")) as database:
        database.row_factory = sqlite3.Row
        return [dict(row) for row in database.execute(f"SELECT {columns} FROM {table}")]


def holds(now, then):
    """Whether everything that was there still is. Fields and entries may have been added."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        remaining = iter(now)
        return all(any(holds(candidate, entry) for candidate in remaining) for entry in then)
    return now == then


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A copy that today's service never touches."""
    return unpack(tmp_path_factory.mktemp("stored"))


@pytest.fixture(scope="module")
def answers(stored):
    return json.loads((stored / "answers.json").read_text())


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("opened"))


@pytest.fixture(scope="module")
def service(opened):
    with Service(opened, opened / "mission.toml") as running:
        running.solution("TDRS")
        yield running


def test_the_solution_is_todays_replay_of_the_stored_journal(service, stored, answers):
    records = journal.decode([row["body"] for row in rows(stored, "journal")])
    expected = replay(Setup(load_mission(stored / "mission.toml")), records).solution
    solution, then = service.solution("TDRS"), answers["spacecraft/TDRS/solution"]
    assert_same(solution, json.loads(to_json(expected)))
    assert service.get("events", kind="setup_changed"), "the checkpoints were recomputed"
    assert math.dist(solution["position_m"], then["position_m"]) < 3 * then["position_sigma_m"]
    assert [burn["announced"] for burn in solution["maneuvers"]] == [True, False]


@pytest.mark.parametrize("table", KEPT_TABLES)
def test_no_row_of_the_input_or_the_history_is_lost_or_changed(service, stored, opened, table):
    then = rows(stored, table)
    assert then
    assert holds(rows(opened, table), then)


def test_events_edits_plans_and_maneuver_histories_are_still_served(service, answers):
    assert {"burn_detected", "conflict"} <= {event["kind"] for event in answers["events"]}
    assert sum(len(answer) > 1 for route, answer in answers.items() if route.endswith("/history")) == 2
    for route, then in answers.items():
        now = service.write("GET", route).json()
        if route.endswith("/maneuvers"):
            now, then = ([burn["plan"] for burn in burns if burn.get("plan")] for burns in (now, then))
        if route == "refused":
            now, then = ([message["topic"] for message in messages] for messages in (now, then))
        if not route.endswith("/solution"):
            assert holds(now, then), route
    assert len(service.get("spacecraft/TDRS/residuals", status="excluded")) == 9


def test_the_releases_last_solution_can_still_be_asked_for_by_date(service, answers):
    (upgrade,) = service.get("events", kind="setup_changed")
    assert service.get("spacecraft/TDRS/solution", at=upgrade["time"]) == answers["spacecraft/TDRS/solution"]


def test_thinned_states_and_all_residuals_come_back(service, stored, opened):
    then = rows(stored, "states")
    assert min(row["window_start"] for row in rows(stored, "checkpoints")) > then[0]["epoch"] + 4 * HOUR, "thinned"
    now = {parse_epoch(state["epoch"]): state for state in service.get("spacecraft/TDRS/states", limit=10_000)}
    assert len(now) > len(then)
    for old in then:
        apart_m = math.dist(now[old["epoch"]]["position_m"], [old["x_m"], old["y_m"], old["z_m"]])
        assert apart_m < 5 * max(old["position_sigma_m"], now[old["epoch"]]["position_sigma_m"])
    before, after = (set(map(str, rows(folder, "residuals", "epoch, type, stations"))) for folder in (stored, opened))
    assert before <= after
    span = {"start": format_utc(then[0]["epoch"]), "stop": format_utc(then[0]["epoch"] + HOUR)}
    assert service.client.get("/api/v1/spacecraft/TDRS/oem", params=span).is_success


def test_every_stored_checkpoint_decodes(stored):
    stored_rows = rows(stored, "checkpoints")
    chain = [Checkpoint.decode(row["body"]) for row in stored_rows]
    assert [(own.start, own.epoch) for own in chain] == [(row["window_start"], row["epoch"]) for row in stored_rows]
    assert len(chain[-1].findings) == 1
    assert all(Checkpoint.decode(own.encode()).encode() == own.encode() for own in chain)


def test_each_field_of_a_version_1_checkpoint_lands_in_its_group(stored):
    checkpoint = Checkpoint.decode((stored / "checkpoint.msgpack").read_bytes())
    assert (checkpoint.fingerprint, checkpoint.start, checkpoint.epoch) == ("fingerprint", 1, 2)
    estimate, progress, burns, editing = checkpoint.estimate, checkpoint.progress, checkpoint.burns, checkpoint.editing
    assert (estimate.names, estimate.considered) == (("a",), ("b",))
    assert (estimate.mean.item(), estimate.root.item(), estimate.shifts.item()) == (3, 0.5, 0.25)
    assert (progress.depends_until, progress.data_end, progress.opening_end, progress.settled_until) == (4, 5, 6, 7)
    assert (checkpoint.latest.epoch, checkpoint.latest.estimate.mean.item()) == (9, 10)
    burn, restart = checkpoint.findings
    assert (restart.epoch, restart.widening) == (1, 8)
    assert (burn.epoch, burn.epoch_sigma_s, burn.dv_rtn_m_s) == (11, 12, (0, 13, 0))
    assert (burns.to_rtn, [burn.epoch for burn in burns.finished]) == ({"burn": [[14]]}, [15])
    channel, first = editing.channels["range WS-1"], editing.first_points["range"]
    assert (channel.last_epoch, channel.rising, first.since, first.used, first.rejected) == (16, 17, 18, 19, 20)
    assert editing.distrusted == {"doppler": 21}
    assert [(own.lapses, own.concern.code) for own in checkpoint.concerns] == [(22, "station_fault")]
    assert (editing.ambiguous.since, editing.ambiguous.modulus_m) == (23, 24)
