"""Predicts from a running service: by command, by route and over MQTT."""

import asyncio
import csv
import io
import json
import time

import pytest

from deltanav.astro.time import DAY, SECOND, from_unix, parse_epoch
from deltanav.daemon.predicts.orbits import present
from deltanav.formats.tdm.writer import write_tdm
from deltanav.link import parse_broker
from deltanav.link.mqtt import connect
from deltanav.link.topics import predicts_topic
from tests.arcs import send, simulated
from tests.servers import PATIENCE_S, Service, until


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    arc = simulated("quiet")
    with Service(tmp_path_factory.mktemp("service"), *arc.serve) as running:
        assert running.client.get("/api/v1/spacecraft/TDRS/passes").status_code == 409
        assert send(running.broker, arc.hours(0, 10)) == []
        running.solution("TDRS")
        yield running


def test_service_and_a_replays_folder_give_the_same_predicts(service, cli, tmp_path, monkeypatch):
    arc = simulated("quiet")
    (tmp_path / "part.tdm").write_text(write_tdm(arc.hours(0, 10), "TDRS"))
    replay = ("replay", arc.mission, tmp_path / "part.tdm", "--initial", arc.opm_path, "--out", tmp_path)
    request = ("--station", "ws 2", "--start", arc.date(8), "--stop", arc.date(12), "--step", 600)
    cli(*replay)
    assert "need a replay with --definitive" in cli("predicts", tmp_path, *request, status=2)
    cli(*replay, "--definitive")
    live, replayed = (
        [*csv.DictReader(io.StringIO(cli("predicts", source, *request, "--http", service.url)))]
        for source in ("TDRS", tmp_path)
    )
    assert [row.pop("epoch") for row in live] == [row.pop("epoch") for row in replayed]
    assert len(live) == 25
    for ours, theirs in zip(live, replayed, strict=True):
        for name, value in ours.items():
            close = {"rel": 0.02} if name.startswith("sigma_") else {"abs": 5e-3 if name == "range_m" else 1e-4}
            assert float(value) == pytest.approx(float(theirs[name]), **close), name

    cli("predicts", "TDRS", *request, "--out", tmp_path / "out.TDM", "--http", service.url)
    assert "COMMENT Predicts, not measurements" in (tmp_path / "out.TDM").read_text()
    for source in ("TDRS", tmp_path):
        passes = csv.DictReader(io.StringIO(cli("predicts", source, "--passes", "--http", service.url)))
        assert [(own["station"], own["rise"], own["set"]) for own in passes] == [(f"WS-{n}", "", "") for n in "123"]
        assert "did you mean" in cli("predicts", source, "--station", "WS-11", "--http", service.url, status=2)
    monkeypatch.chdir(tmp_path.parent)
    assert "not from a running service" in cli("predicts", tmp_path.name, "--passes")
    assert "is unknown" in cli("predicts", tmp_path.name, "--passes", "--http", service.url, status=2)
    (tmp_path / "forecast.json").write_text("{}")
    assert "forecast.json: Object missing" in cli("predicts", tmp_path, "--passes", status=2)


def test_stations_get_retained_predicts_that_follow_a_new_plan(service):
    plan = {"epoch": simulated("quiet").date(20), "dv_m_s": [0, 1.0, 0]}

    async def listen():
        async with asyncio.timeout(PATIENCE_S), connect(parse_broker(service.broker), "WS-1") as link:

            async def message(wanted):
                while True:
                    link.acknowledge(deliveries := await link.receive())
                    assert deliveries[-1].size < 32_000
                    if wanted(found := json.loads(deliveries[-1].payload)):
                        return found

            await link.subscribe([predicts_topic("WS-1", "TDRS")])
            epoch = service.solution("TDRS")["epoch"]
            before = await message(lambda found: found["solution_epoch"] == epoch)
            assert service.write("PUT", "spacecraft/TDRS/maneuvers/east", json=plan).is_success
            return before, await message(lambda found: found["columns"] != before["columns"])

    before, after = asyncio.run(listen())
    assert after == service.get("spacecraft/TDRS/predicts", station="WS-1", step_s=600)
    assert parse_epoch(after["stop"]) - parse_epoch(after["start"]) == DAY
    ranges_m, sigmas_m = ([own["columns"][name] for own in (before, after)] for name in ("range_m", "sigma_range_m"))
    assert ranges_m[0][30] == pytest.approx(ranges_m[1][30], abs=0.01)
    assert abs(ranges_m[0][-1] - ranges_m[1][-1]) > 10_000
    assert sigmas_m[1][-1] > 10 * sigmas_m[0][-1]
    assert service.write("DELETE", "spacecraft/TDRS/maneuvers/east").is_success


async def retained_predicts(service):
    async with connect(parse_broker(service.broker), "reader") as link:
        await link.subscribe([predicts_topic("WS-2", "TDRS"), "end"])
        link.publish("end", b"")
        return (await link.receive())[0].payload


def test_predicts_outlast_a_stopped_filter_and_are_withdrawn_with_their_spacecraft(service, cli):
    address = ("--http", service.url)
    cli("maneuver", "plan", "TDRS", "absurd", "--epoch", simulated("quiet").date(5), "--propellant", 5000, *address)
    until(lambda: service.get("spacecraft/TDRS/status")["failure"])
    service.stop()
    service.start()  # The embedded broker has forgotten what it retained.
    assert json.loads(until(lambda: asyncio.run(retained_predicts(service))))["passes"]
    cli("retire", "TDRS", *address)
    until(lambda: not asyncio.run(retained_predicts(service)))


def test_predicts_start_now_unless_the_data_are_of_another_time():
    now = from_unix(time.time())
    assert abs(present(now - DAY) - now) < 120 * SECOND
    for epoch in (now - 100 * DAY, now + DAY):
        assert 0 <= present(epoch) - epoch < 60 * SECOND
