"""What operators do to a running service. Each test flies a spacecraft of its own on one daemon."""

import asyncio
import json
import math
import re
import time
from pathlib import Path

import pytest
from msgspec.structs import replace

from deltanav.astro.time import format_utc, from_unix, parse_epoch
from deltanav.daemon.http.gauges import MEANINGS
from deltanav.formats.oem import read_oem
from deltanav.formats.opm import read_opm
from deltanav.formats.tdm.writer import write_tdm
from deltanav.formats.tracking import read_tracking
from deltanav.link import StationClient, parse_broker
from deltanav.link.mqtt import connect
from deltanav.link.topics import events_topic
from deltanav.records import Edit, ManeuverPlan, Range, ZenithDelay
from tests.arcs import assert_same, send, simulated
from tests.commands import run
from tests.servers import PATIENCE_S, Service, until

DOCS = Path(__file__).resolve().parents[2] / "docs" / "reference"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service"), "white-sands") as running:
        yield running


class Flight:
    """One spacecraft on the shared service."""

    def __init__(self, service, arc, name, cli):
        self.service, self.arc, self.name, self._cli = service, arc, name, cli

    def enrol(self, change=lambda text: text):
        text = change(self.arc.opm_path.read_text().replace("= TDRS", f"= {self.name}"))
        assert self.service.write("POST", "spacecraft", content=text).is_success
        return self

    def send(self, records):
        assert send(self.service.broker, records, self.name) == []
        return self.solution()

    def solution(self):
        return self.service.solution(self.name)

    def get(self, path, **query):
        return self.service.get(f"spacecraft/{self.name}/{path}", **query)

    def events(self):
        return [event["kind"] for event in reversed(self.service.get("events", spacecraft=self.name))]

    def cli(self, *arguments, status=0):
        return self._cli(*arguments, "--http", self.service.url, status=status)


@pytest.fixture
def fly(service, cli, request):
    return lambda arc, suffix="": Flight(service, simulated(arc), request.node.name[5:50] + suffix, cli)


def test_plan_can_be_made_revised_and_cancelled_after_the_burn(fly):
    flight = fly("burn").enrol(lambda text: text.partition("MAN_EPOCH")[0])
    arc, (plan,) = flight.arc, flight.arc.opm.plans
    detected = flight.send(arc.hours(0, 26))
    assert [burn["announced"] for burn in detected["maneuvers"]] == [False]

    flight.cli("maneuver", "plan", flight.name, plan.name, "--epoch", arc.date(25), "--propellant", "0.001")
    assert "revision 1" in flight.cli("maneuver", "revise", flight.name, plan.name, "--epoch", format_utc(plan.epoch))
    assert_same(flight.solution(), arc.solve(arc.hours(0, 26)))
    assert_same(flight.send(arc.hours(26, 31)), arc.solve(arc.records))
    assert "achieved R" in flight.cli("maneuver", "list", flight.name)
    *_, earlier, last = flight.get(f"maneuvers/{plan.name}/history")
    assert math.hypot(*last["maneuver"]["sigma_rtn_m_s"]) < math.hypot(*earlier["maneuver"]["sigma_rtn_m_s"])

    assert "cancelled" in flight.cli("maneuver", "cancel", flight.name, plan.name)
    assert [burn["announced"] for burn in flight.solution()["maneuvers"]] == [False]
    burns = [kind for kind in flight.events() if kind in ("burn_detected", "burn_withdrawn")]
    assert burns == ["burn_detected", "burn_withdrawn", "burn_detected"]
    assert flight.service.metric("deltanav_events_total", spacecraft=flight.name, kind="burn_detected") == 2


def test_plans_arrive_by_mqtt_and_by_opm_and_are_audited(fly, tmp_path):
    flight = fly("burn").enrol(lambda text: text.partition("MAN_EPOCH")[0])

    async def order():
        async with StationClient(flight.service.broker, "flight", role="operators") as client:
            await client.send(flight.name, [ManeuverPlan(epoch=parse_epoch(flight.arc.date(40)), name="a/b c")])
            await client.flush(PATIENCE_S)

    asyncio.run(order())
    (tmp_path / "plan.opm").write_text(flight.arc.opm_path.read_text().replace("= TDRS", f"= {flight.name}"))
    flight.cli("maneuver", "load", tmp_path / "plan.opm")
    flight.cli("maneuver", "revise", flight.name, "a/b c", "--dv", "0", "-0.5", "0")
    assert [burn["plan"].get("dv_m_s") for burn in flight.get("maneuvers")][1:] == [[0, -0.5, 0]]
    audit = [entry for entry in flight.service.write("GET", "audit").json() if entry["spacecraft"] == flight.name]
    assert [(entry["actor"], entry["action"]) for entry in reversed(audit)] == [
        ("operator", "guess"),
        ("mqtt:flight", "decide"),
        ("operator", "plan"),
        ("operator", "plan"),
    ]


def test_excluded_pass_can_be_restored_and_the_past_is_remembered(fly):
    flight = fly("quiet").enrol()
    arc, records = flight.arc, flight.arc.hours(0, 9)
    whole, then = flight.send(records), format_utc(from_unix(time.time()))
    selection = (flight.name, arc.date(5), "--until", arc.date(7), "--station", "ws 1", "--type", "range")
    flight.cli("edit", "exclude", *selection)
    edit = Edit(
        epoch=parse_epoch(arc.date(5)),
        end=parse_epoch(arc.date(7)),
        action="exclude",
        station="WS-1",
        observable="range",
    )
    assert_same(flight.solution(), arc.solve([*records, edit]))
    assert len(flight.get("residuals", status="excluded")) == 13
    assert flight.get("solution", at=then) == whole != flight.solution()
    flight.cli("edit", "restore", *selection)
    assert_same(flight.solution(), whole)


def test_a_stations_backlog_and_a_late_calibration_cause_few_rewinds(fly):
    flight = fly("quiet").enrol()
    records = flight.arc.hours(0, 16)
    late = [r for r in flight.arc.hours(6, 14) if r.station == "WS-2" or isinstance(r, ZenithDelay)]
    flight.send([record for record in records if record not in set(late)])
    before = flight.service.metric("deltanav_rewinds_total", spacecraft=flight.name)

    async def trickle():
        for station in ("WS-1", "WS-3", "WS-2"):
            async with StationClient(flight.service.broker, station) as client:
                for record in late:
                    if record.station == station:
                        await client.send(flight.name, [record])
                await client.flush(PATIENCE_S)

    asyncio.run(trickle())
    assert_same(flight.solution(), flight.arc.solve(records))
    rewinds = flight.service.metric("deltanav_rewinds_total", spacecraft=flight.name) - before
    print(f"{len(late)} late messages caused {rewinds:.0f} rewinds")
    assert 1 <= rewinds < len(late) / 20, "how few depends on the speed of the sender against the filter"
    assert "rewind" in flight.events()


def test_conflicting_value_is_flagged_and_settled_alike_in_either_order(fly):
    one, other = fly("quiet", "1").enrol(), fly("quiet", "2").enrol()
    records = one.arc.hours(0, 6)
    original = [record for record in records if isinstance(record, Range)][-1]
    rival = replace(original, range_m=original.range_m + 1)
    one.send(records)
    send(other.service.broker, [rival], other.name)
    assert_same(one.send([rival]), other.send(records))
    assert "conflict" in one.events()
    assert one.get("conflicts") == other.get("conflicts") != []


def test_a_file_sent_with_a_higher_revision_replaces_a_wrong_one(fly, tmp_path):
    flight = fly("quiet").enrol()
    right = [record for record in flight.arc.hours(0, 2) if isinstance(record, Range)]
    wrong = [replace(record, range_m=record.range_m + 500) for record in right]
    solutions = []
    for revision, records in enumerate((right, wrong, right)):
        (tmp_path / "pass.tdm").write_text(write_tdm(records, flight.name))
        options = "--broker", flight.service.broker, "--revision", revision
        assert run("publish", "white-sands", tmp_path / "pass.tdm", *options) == 0
        solutions.append(flight.solution()["position_m"])
    assert solutions[0] == solutions[2] != solutions[1]


def test_slips_in_a_filter_or_a_plans_date_are_named(fly):
    flight = fly("quiet").enrol()
    flight.send(flight.arc.records[:300])
    route = f"spacecraft/{flight.name}"
    assert flight.get("residuals", stations="ws1/ws 2") == flight.get("residuals", stations="WS-1/WS-2") != []
    for query, hint in (({"status": "outliers"}, "outlier"), ({"type": "rnage"}, "range")):
        reply = flight.service.client.get(f"/api/v1/{route}/residuals", params=query)
        assert reply.status_code == 422
        assert f'did you mean \\"{hint}\\"' in reply.text
    reply = flight.service.write("PUT", f"{route}/maneuvers/old", json={"epoch": "2022-02-06T20:00:00"})
    assert reply.status_code == 422
    assert "before the first guess" in reply.text


def test_events_are_published_over_mqtt(fly):
    flight = fly("quiet").enrol()
    original = next(record for record in flight.arc.records if isinstance(record, Range))

    async def listen():
        async with asyncio.timeout(PATIENCE_S), connect(parse_broker(flight.service.broker), flight.name) as link:
            await link.subscribe([events_topic(flight.name)])
            await asyncio.to_thread(
                send, flight.service.broker, [original, replace(original, range_m=4e7)], flight.name
            )
            return json.loads((await link.receive())[0].payload)

    event = asyncio.run(listen())
    assert (event["spacecraft"], event["kind"], event["epoch"]) == (flight.name, "conflict", format_utc(original.epoch))


def test_time_tag_far_in_the_future_does_not_move_the_solution(fly):
    flight = fly("quiet").enrol()
    stray = Range(epoch=parse_epoch("2093-02-05T06:00:00"), station="WS-1", range_m=4e7)
    flight.send([*flight.arc.hours(0, 5), stray])
    assert_same(flight.send(flight.arc.hours(5, 7)), flight.arc.solve(flight.arc.hours(0, 7)))


def test_ephemerides_agree_with_the_truth_within_their_covariance(fly, tmp_path):
    flight = fly("quiet").enrol()
    solution, arc = flight.send(flight.arc.hours(0, 24.01)), flight.arc
    (truth,) = read_oem(arc.truth_path)
    true_positions = dict(zip(truth.epochs.tolist(), truth.states[:, :3], strict=True))
    for kind, span, hours in (
        ("definitive", ("--start", arc.date(6)), (6, 24)),
        ("predicted", ("--stop", arc.date(29)), (24, 29)),
    ):
        flight.cli("ephemeris", kind, flight.name, *span, "--step", 3600, "--out", tmp_path / "x.oem")
        (table,) = read_oem(tmp_path / "x.oem")
        assert [format_utc(epoch) for epoch in table.epochs[[0, -1]]] == [arc.date(hour) for hour in hours]
        for epoch, state, covariance in zip(table.epochs.tolist(), table.states, table.covariances, strict=True):
            assert math.dist(state[:3], true_positions[epoch]) < 3 * covariance[:3, :3].trace() ** 0.5 < 300
    for hour in (12, 24, 27):
        flight.cli("ephemeris", "state", flight.name, "--epoch", arc.date(hour), "--out", tmp_path / "x.opm")
        guess = read_opm(tmp_path / "x.opm").guess
        assert format_utc(guess.epoch) == arc.date(hour)
        assert math.dist(guess.position_m, true_positions[guess.epoch]) < 3 * solution["position_sigma_m"]
    assert "limit" in flight.cli("ephemeris", "predicted", flight.name, "--step", 0.1, status=2)


def test_new_first_guess_replaces_every_stored_window(fly, tmp_path):
    flight = fly("quiet").enrol()
    flight.send(flight.arc.hours(0, 6))
    flight.cli("ephemeris", "state", flight.name, "--epoch", flight.arc.date(12), "--out", tmp_path / "later.opm")
    flight.cli("guess", tmp_path / "later.opm")
    until(lambda: flight.get("status")["caught_up"])
    assert flight.get("status")["status"] == "degraded", "no data follow the new guess yet"
    later, records = read_opm(tmp_path / "later.opm").guess, flight.arc.hours(0, 17)
    assert_same(flight.send(records), flight.arc.solve([replace(later, revision=1), *records]))
    assert flight.get("states")[0]["epoch"] > flight.arc.date(6)


def test_one_spacecrafts_failure_leaves_the_others_running_and_can_be_mended(fly):
    broken, sound = fly("quiet", "1").enrol(), fly("quiet", "2").enrol()
    arc, last_good = sound.arc, broken.send(sound.arc.hours(0, 6))
    broken.cli("maneuver", "plan", broken.name, "absurd", "--epoch", arc.date(5), "--propellant", 5000)
    assert "propellant" in until(lambda: broken.get("status")["failure"])
    until(lambda: any(fault["code"] == "filter_failed" for fault in broken.service.get("faults")), 10)
    first_line = broken.cli("status", broken.name, status=1).splitlines()[0]
    assert (first_line.startswith("CRITICAL filter failed"), "propellant" in first_line) == (True, True)
    stale = broken.send(arc.hours(6, 8))
    assert (stale["position_m"], stale["status"]) == (last_good["position_m"], "degraded")
    assert broken.service.metric("deltanav_solution_status", spacecraft=broken.name, status="failed") == 1
    assert "propellant" in broken.cli("reprocess", broken.name, status=1)
    assert_same(sound.send(arc.hours(0, 8)), arc.solve(arc.hours(0, 8)))
    broken.cli("maneuver", "cancel", broken.name, "absurd")
    until(lambda: broken.get("status")["caught_up"])
    assert_same(broken.solution(), sound.solution())
    assert broken.solution()["status"] == sound.solution()["status"]
    assert broken.events().count("failed") == 1


def test_exported_journal_reads_back_as_it_was_sent(fly, cli, tmp_path):
    flight = fly("quiet").enrol()
    flight.send(records := flight.arc.hours(0, 2))
    export = ("database", "export", "white-sands", flight.name, "--out", tmp_path / "journal.tdm")
    assert "1 first_guess" in cli(*export, "--database", flight.service.database)
    assert {r for own in read_tracking(tmp_path / "journal.tdm").records.values() for r in own} == set(records)


def test_every_metric_and_route_is_documented(fly, service):
    fly("quiet").enrol().send(fly("quiet").arc.hours(0, 1))
    served = set(re.findall(r"# TYPE deltanav_(\w+)", service.client.get("/metrics").text))
    assert [name for name in served | set(MEANINGS) if f"`{name}`" not in (DOCS / "metrics.md").read_text()] == []
    description, page = service.client.get("/openapi.json").json(), (DOCS / "http-api.md").read_text()
    routes = [path.replace("/api/v1/spacecraft/{name}", "…") for path in description["paths"]]
    assert [route for route in routes if f"{route}`" not in page] == []
    referred = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(description)))
    assert "Solution" in referred <= set(description["components"]["schemas"])


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("maneuver plan NAME east", "needs --epoch"),
        ("maneuver plan NAME east --epoch tomorrow", "not a date"),
        ("maneuver plan NAME east --epoch 2023-02-06 --duration -1", "duration_s"),
        ("maneuver cancel NAME east", 'no plan "east"'),
        ("maneuver list nobody", "is unknown"),
        ("edit exclude NAME 2023-02-06 --type rnage", 'did you mean "range"'),
        ("edit exclude NAME 2023-02-06 --station Guam", "not in the mission"),
        ("edit exclude NAME 2023-02-06 --until 2023-02-05", "must not end before"),
    ],
)
def test_bad_order_is_refused_in_one_line_and_changes_nothing(fly, arguments, complaint):
    flight = fly("quiet").enrol()
    output = flight.cli(*arguments.replace("NAME", flight.name).split(), status=2)
    assert (complaint in output, output.count("\n")) == (True, 1), output
    assert flight.get("status")["records"] == 1


def test_accepted_burn_becomes_a_plan_and_keeps_its_estimate(fly):
    flight = fly("burn").enrol(lambda text: text.partition("MAN_EPOCH")[0])
    (found,) = flight.send(flight.arc.hours(0, 26))["maneuvers"]
    assert "no detected burn" in flight.cli("maneuver", "accept", flight.name, "east", status=2)
    flight.cli("maneuver", "accept", flight.name, found["name"])
    solution = flight.solution()
    (accepted,) = solution["maneuvers"]
    assert (accepted["name"], accepted["announced"], solution["status"]) == (found["name"], True, "ok")
    assert math.dist(accepted["dv_rtn_m_s"], found["dv_rtn_m_s"]) < math.hypot(*found["sigma_rtn_m_s"])
    assert accepted["sigma_rtn_m_s"][2] == pytest.approx(found["sigma_rtn_m_s"][2], rel=0.1)
    assert "no detected burn" in flight.cli("maneuver", "dismiss", flight.name, found["name"], status=2)


def test_acknowledged_event_is_no_longer_pending(fly):
    flight = fly("quiet").enrol()
    original = next(record for record in flight.arc.records if isinstance(record, Range))
    send(flight.service.broker, [original, replace(original, range_m=4e7)], flight.name)
    (event,) = until(lambda: flight.service.get("events", spacecraft=flight.name, kind="conflict", pending=True))
    first, again = (flight.service.write("POST", f"events/{event['id']}/acknowledge").json() for _ in range(2))
    assert first == again == event | {"acknowledged": first["acknowledged"], "acknowledged_by": "operator"}
    assert flight.service.get("events", spacecraft=flight.name, kind="conflict", pending=True) == []
    assert flight.service.write("POST", "events/999999/acknowledge").status_code == 404
