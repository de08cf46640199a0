"""The parts of the daemon that need no server."""

import threading
from contextlib import closing
from dataclasses import replace as amend
from decimal import Decimal

import pytest
from msgspec.structs import replace

from deltanav.astro.time import DAY, HOUR, SECOND, Epoch
from deltanav.daemon import decisions, turns
from deltanav.daemon.solving import events
from deltanav.daemon.solving.phase_partners import Partners
from deltanav.daemon.telemetry import metrics
from deltanav.daemon.telemetry.innovations import RECENT, Innovations
from deltanav.formats.opm import Opm
from deltanav.missions import load_mission
from deltanav.navigation.results import Concern, Maneuver, Residual, Solution
from deltanav.records import Edit, FirstGuess, ManeuverPlan, Phase, Range
from deltanav.store import journal
from deltanav.store.database import Database
from deltanav.store.journal import Entry


def phases(minute, *stations):
    epoch = Epoch(60 * minute * SECOND)
    return [Entry(0, 100.0, Phase(epoch=epoch, station=s, cycles=Decimal(0), carrier_hz=1e10)) for s in stations]


def test_phase_waits_for_a_partner_that_is_due_and_no_longer_than_the_mission_says():
    partners = Partners(load_mission("white-sands", {"tracking": {"partner_wait_s": 2.0}}))
    assert partners.hold_s(phases(0, "WS-1", "WS-2", "WS-3"), now=100.0) == 0
    assert partners.hold_s(phases(1, "WS-1", "WS-2"), now=100.5) == 1.5
    assert partners.hold_s(phases(1, "WS-1", "WS-2"), now=103.0) == 0
    assert partners.hold_s([Entry(0, 100.0, Range(epoch=Epoch(HOUR), station="WS-1", range_m=1.0))], 100.0) == 0
    assert partners.hold_s(phases(1, "WS-1", "WS-2", "WS-3"), now=100.5) == 0
    assert partners.hold_s(phases(30, "WS-1", "WS-2"), now=100.0) == 0, "WS-3 has left"
    long_batch = [entry for minute in range(31, 60) for entry in phases(minute, "WS-1")]
    assert partners.hold_s(long_batch, now=100.5) == 1.5, "WS-2's batch is still to come"


def test_complete_epochs_do_not_wait_behind_a_later_one_that_lacks_a_partner():
    partners, complete = Partners(load_mission("white-sands")), phases(0, "WS-1", "WS-2", "WS-3")
    assert partners.ready(complete) == 3
    assert partners.ready([*phases(1, "WS-1", "WS-2", "WS-3"), *phases(2, "WS-1")]) == 3
    assert partners.ready(phases(2, "WS-1", "WS-2")) == 0


def test_worker_that_hangs_in_its_turn_does_not_stop_the_next(monkeypatch):
    monkeypatch.setattr(turns, "_TURN_S", 0.05)
    queue, done = turns.Turns(), []

    def work():
        with queue.take():
            done.append(True)

    with queue.take():
        others = [threading.Thread(target=work, daemon=True) for _ in range(5)]
        for other in others:
            other.start()
        for other in others:
            other.join(20)
        assert len(done) == 5
    work()


BURN = Maneuver(name="a", epoch=Epoch(0), dv_rtn_m_s=[0, 1, 0], sigma_rtn_m_s=[0.1] * 3, announced=False)


def solution(*burns, epoch=HOUR, status="ok"):
    blanks = dict.fromkeys(("position_m", "velocity_m_s", "covariance", "position_sigma_m", "velocity_sigma_m_s"))
    return Solution(
        epoch=Epoch(epoch),
        center="EARTH",
        mass_kg=1.0,
        status=status,
        concerns=[Concern("rejecting", "all is rejected")],
        maneuvers=list(burns),
        parameters={},
        **blanks,
    )


@pytest.mark.parametrize(
    ("before", "after", "kinds"),
    [
        (None, solution(BURN), ["burn_detected"]),
        (solution(), solution(replace(BURN, announced=True)), []),
        (solution(BURN), solution(replace(BURN, name="b", epoch=Epoch(60 * SECOND))), []),
        (solution(replace(BURN, confirmed=False)), solution(BURN), ["burn_confirmed"]),
        (solution(BURN), solution(), ["burn_withdrawn"]),
        (solution(BURN), solution(epoch=3 * DAY), []),
        (solution(), solution(status="degraded"), ["degraded"]),
        (solution(status="degraded"), solution(status="degraded"), []),
        (solution(status="degraded"), solution(), ["recovered"]),
    ],
)
def test_each_change_of_a_solution_is_news_once(before, after, kinds):
    assert [kind for kind, *_ in events.news(before, after, 2 * DAY)] == kinds


def test_burn_history_grows_with_notable_changes_only():
    def rows(stored, *burns):
        return list(events.revised_estimates(stored, solution(*burns), 2 * DAY, Epoch(0)))

    (first,) = rows({}, BURN)
    assert rows({"a": first}, replace(BURN, dv_rtn_m_s=[0, 1.001, 0])) == []
    assert rows({"a": first}, replace(BURN, dv_rtn_m_s=[0, 1.1, 0]))
    assert [row.withdrawn for row in rows({"a": first})] == [True]


def residual(second, value=1.0, status="used", stations="WS-1"):
    return Residual(Epoch(second * SECOND), "range", stations, "2-way", "", value, 0.0, 1.0, status, value, {})


def test_recomputed_residuals_count_once_and_show_their_last_value():
    registry = (counters := metrics.Metrics()).registry
    innovations = Innovations("TDRS", counters, [residual(0)])
    for count in range(1, 101):
        innovations.add([residual(second) for second in range(count)])
    innovations.add([residual(second, 2.0, "used" if second % 2 else "outlier") for second in range(100)])
    labels = {"spacecraft": "TDRS", "type": "range", "stations": "WS-1", "status": "used"}
    assert registry.get_sample_value("deltanav_residuals_total", labels) == 99
    assert innovations.summaries() == {("range", "WS-1"): (RECENT / 2, 0.5, 2.0, 2.0, 2.0, 4.0)}
    innovations.add([residual(86_400, stations="WS-2")])
    assert list(innovations.summaries()) == [("range", "WS-2")]


def test_label_sets_past_the_limit_are_counted_together(monkeypatch):
    monkeypatch.setattr(metrics, "MAX_LABEL_SETS", 2)
    counters = metrics.Metrics()
    for station in "ABCDA":
        counters.bounded(counters.records, "TDRS", station, "range").inc()
    (family,) = counters.records.collect()
    assert {sample.labels["station"]: sample.value for sample in family.samples} == {
        "A": 2,
        "B": 1,
        "other": 2,
    }


GUESS = FirstGuess(epoch=Epoch(0), center="EARTH", position_m=(4e7, 0.0, 0.0), velocity_m_s=(0.0, 3e3, 0.0))
PLAN = ManeuverPlan(epoch=Epoch(HOUR), name="east")
OPM = Opm("TDRS", "TDRS", GUESS, [PLAN])
MISSION = load_mission("white-sands")


@pytest.fixture
def connection(tmp_path):
    with closing(Database(str(tmp_path / "test.db"))) as database:
        database.migrate()
        with database.write() as opened:
            decisions.start_from(opened, OPM, MISSION)
            yield opened


def test_restart_with_the_same_opm_does_not_undo_an_operators_revision(connection):
    (moved,) = decisions.supersede(connection, 1, [replace(PLAN, epoch=Epoch(2 * HOUR))])
    decisions.start_from(connection, amend(OPM, name="tdrs"), MISSION)
    assert journal.decisions(connection, 1) == [GUESS, PLAN, moved]
    assert decisions.in_force(connection, 1, ManeuverPlan) == [moved]


def test_changed_opm_supersedes_and_can_be_changed_back(connection):
    better = replace(GUESS, mass_kg=5.0)
    decisions.start_from(connection, amend(OPM, guess=better, plans=[]), MISSION)
    assert set(decisions.standing(connection, 1).values()) == {
        replace(better, revision=1),
        replace(PLAN, revision=1, cancelled=True),
    }
    decisions.start_from(connection, OPM, MISSION)
    assert set(decisions.standing(connection, 1).values()) == {
        replace(GUESS, revision=2),
        replace(PLAN, revision=2),
    }


def test_last_edit_outranks_all_others_and_a_repeat_adds_nothing(connection):
    whole = Edit(epoch=Epoch(0), end=Epoch(HOUR), action="exclude")
    point = Edit(epoch=Epoch(SECOND), action="restore")
    revisions = [decisions.supersede(connection, 1, [edit])[0].revision for edit in (whole, point, point, whole)]
    assert revisions == [0, 1, 1, 2]
