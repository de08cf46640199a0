"""Starting, stopping, and what may have changed in between."""

import asyncio
import socket
from pathlib import Path

import httpx
import pytest
from astropy_iers_data import IERS_A_FILE
from fastapi import APIRouter

from deltanav.daemon import Assignment, Settings, running
from deltanav.errors import InputError
from deltanav.missions import load_mission
from tests.arcs import assert_same, send, simulated
from tests.servers import Service, deltanav, free_port, until


def kinds(service):
    return [event["kind"] for event in service.get("events")]


def test_input_past_the_horizon_joins_the_solution_by_itself_even_after_thinning(tmp_path, cli):
    arc, mission = simulated("quiet"), tmp_path / "brief.toml"
    mission.write_text('extends = "white-sands"\n[filter]\nrewind_s = 14400.0\n')
    old = [record for record in arc.hours(1, 2) if record.kind == "doppler"]
    with Service(tmp_path, mission, "--initial", arc.opm_path) as service:
        send(service.broker, [record for record in arc.hours(0, 28) if record not in old], rate=50_000)
        service.solution("TDRS")
        cli("reprocess", "TDRS", "--http", service.url)
        assert service.stop() == 0
        cli("database", "thin", "--keep-days", 0, "--database", service.database)
        service.start()
        send(service.broker, old)
        send(service.broker, arc.hours(28, 31))
        until(lambda: service.solution("TDRS")["concerns"] == [])
        assert_same(service.solution("TDRS"), arc.solve(arc.records, mission))
        assert service.metric("deltanav_deferred_records") == 0
        assert {"deferred", "reprocessed"} <= set(kinds(service))


def test_changed_mission_is_noticed_and_admits_a_new_stations_data(tmp_path):
    arc, mission = simulated("quiet"), tmp_path / "mine.toml"
    bundled = Path(load_mission.__code__.co_filename).with_name("bundled") / "white-sands.toml"
    lines = bundled.read_text().splitlines()
    mission.write_text("\n".join(line for line in lines if not line.startswith("WS-3")))
    with Service(tmp_path, mission, "--initial", arc.opm_path) as service:
        assert {refusal.reason for refusal in send(service.broker, arc.hours(0, 8))} == {"unknown_station"}
        service.solution("TDRS")
        service.stop()
        mission.write_text("\n".join(lines).replace("range_m = 1.0", "range_m = 3.0"))
        service.start()
        until(lambda: service.get("refused") == [])
        assert_same(service.solution("TDRS"), arc.solve(arc.hours(0, 8), mission))
        assert "setup_changed" in kinds(service)


def test_orientation_table_is_loaded_while_running_and_outlives_a_restart(tmp_path, cli):
    arc, table = simulated("quiet"), tmp_path / "finals.all"
    rows = [row for row in Path(IERS_A_FILE).read_text().splitlines() if 59_900 < float(row[7:15]) < 60_100]
    table.write_text("\n".join(f"{row[:58]}{float(row[58:68]) + 0.01:10.7f}{row[68:134]}" for row in rows))
    with Service(tmp_path, *arc.serve) as service:
        send(service.broker, arc.hours(0, 8))
        before, age_s = service.solution("TDRS"), service.metric("deltanav_earth_orientation_age_seconds")
        assert "not an IERS" in cli("orientation", arc.opm_path, "--http", service.url, status=2)
        assert "until 2023-06-04" in cli("orientation", table, "--http", service.url)
        after = service.solution("TDRS")
        turned_m = sum((a - b) ** 2 for a, b in zip(after["position_m"], before["position_m"], strict=True)) ** 0.5
        assert turned_m == pytest.approx(0.01 * 7.292e-5 * 42_164e3, rel=0.05), "10 ms of the Earth's turn"
        assert service.metric("deltanav_earth_orientation_age_seconds") > age_s + 86_400
        service.stop()
        service.start()
        assert service.solution("TDRS") == after
        assert kinds(service).count("setup_changed") == 1


def test_one_daemon_serves_spacecraft_of_two_missions(tmp_path, cli):
    arc, transfer = simulated("quiet"), simulated("transfer")
    with Service(tmp_path, *arc.serve, "--spacecraft", f"w3b={transfer.opm_path}") as service:
        assert service.client.get("/api/v1/spacecraft/W3B/solution").status_code == 404
        cli("publish", "w3b", transfer.tdm_path, "--broker", service.broker)
        send(service.broker, arc.hours(0, 5))
        assert service.solution("W3B")["epoch"].startswith("2010-11-02")
        assert_same(service.solution("TDRS"), arc.solve(arc.hours(0, 5)))
        second = deltanav("serve", *arc.serve, "--database", service.database, "--http", "127.0.0.1:0")
        assert (second.returncode, "another service" in second.stderr) == (2, True)


def test_data_of_an_unknown_spacecraft_fail_publish_and_are_admitted_with_it(tmp_path, cli):
    """The file's station-wide calibrations go at first to the other spacecraft alone."""
    arc, other = simulated("quiet"), tmp_path / "other.opm"
    other.write_text(arc.opm_path.read_text().replace("= TDRS", "= Other"))
    with Service(tmp_path, "white-sands", "--initial", other) as service:
        assert '"TDRS" is unknown' in cli("publish", "white-sands", arc.tdm_path, "--broker", service.broker, status=2)
        assert service.metric("deltanav_refused_messages_total", reason="unknown_spacecraft") > 0
        cli("guess", arc.opm_path, "--http", service.url)
        until(lambda: service.get("spacecraft/TDRS/status")["records"] == len(arc.records) + 1)
        assert_same(service.solution("TDRS"), arc.solve(arc.records))


def test_service_runs_inside_another_program(tmp_path):
    arc, router = simulated("quiet"), APIRouter()
    router.get("/extra")(lambda: "mine")
    settings = Settings(
        [Assignment(load_mission("white-sands"), [arc.opm])],
        database=str(tmp_path / "a.db"),
        embedded_port=0,
        http="127.0.0.1:0",
        tokens="secret",
        routers=[router],
    )

    async def scenario():
        async with (
            running(settings) as service,
            httpx.AsyncClient(base_url=service.http_url, trust_env=False) as client,
        ):
            await service.ready()
            await asyncio.to_thread(send, str(service.broker), arc.hours(0, 1))
            assert (await client.get("/api/v1/spacecraft/TDRS/solution?wait=60", timeout=70)).is_success
            assert (await client.get("/extra")).json() == "mine"
        return service

    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", asyncio.run(scenario()).broker.port))


def test_publish_with_nobody_listening_fails_and_says_why(cli):
    publish = ("publish", "w3b", simulated("transfer").tdm_path, "--timeout", 0.5)
    until(lambda: "cannot use the broker" in cli(*publish, "--broker", f"127.0.0.1:{free_port()}", status=1))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"http": "127.0.0.1"}, "not an address"),
        ({"http": "127.0.0.1:{taken}"}, "cannot listen"),
        ({"embedded_port": "{taken}"}, "embedded broker cannot listen"),
        ({"database": "{text}"}, "not a database"),
    ],
)
def test_bad_setting_is_refused_at_the_start(tmp_path, changes, complaint):
    async def start(settings):
        async with running(settings):
            pass

    (tmp_path / "text").write_text("This is no database. " * 100)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        values = {"database": str(tmp_path / "a.db"), "embedded_port": 0, "http": "127.0.0.1:0"}
        for name, value in changes.items():
            values[name] = type(values[name])(value.format(taken=taken.getsockname()[1], text=tmp_path / "text"))
        with pytest.raises(InputError, match=complaint):
            asyncio.run(start(Settings([Assignment(load_mission("white-sands"))], tokens="secret", **values)))
