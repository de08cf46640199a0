"""Space weather that is loaded into a running service, and the mission's files at its start."""

import json

import pytest
from msgspec.structs import replace

from deltanav.formats.opm import write_opm
from deltanav.formats.record_lines import write_record_lines
from deltanav_sim.rehearsal.results import initial_opm
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.rehearsal.script import write_script
from tests.arcs import SCENARIOS, assert_same, send, simulated
from tests.servers import Service


def weather(path, flux):
    heading = "DATE,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81\n"
    path.write_text(heading + "".join(f"2023-02-{day:02},{'12,' * 9}{flux},{flux}\n" for day in range(1, 11)))
    return path


def reprocessed(service):
    return sorted(event["spacecraft"] for event in service.get("events", kind="setup_changed"))


def test_a_loaded_table_replaces_the_missions_for_low_orbiters_alone_and_outlives_a_restart(tmp_path, cli):
    high, low = simulated("quiet"), write_script(load_scenario(SCENARIOS / "fixes.toml"))
    mission, opm, fixes = tmp_path / "low.toml", tmp_path / "low.opm", tmp_path / "fixes.jsonl"
    mission.write_text(f'extends = "{low.scenario.mission}"\nforces.space_weather = "calm.csv"')
    opm.write_text(initial_opm(low))
    fixes.write_text(write_record_lines(low.records, "LOW"))
    calm, active = weather(tmp_path / "calm.csv", 70), weather(tmp_path / "active.csv", 160)
    cli("replay", mission, fixes, "--initial", opm, "--space-weather", active, "--out", tmp_path / "replayed")
    expected = json.loads((tmp_path / "replayed" / "solution.json").read_text())

    with Service(tmp_path, *high.serve, "--spacecraft", f"{mission}={opm}") as service:
        send(service.broker, high.hours(0, 2))
        send(service.broker, low.records, "LOW")
        before = {name: service.solution(name) for name in ("TDRS", "LOW")}
        assert "not CelesTrak's" in cli("space-weather", opm, "--http", service.url, status=2)
        assert service.write("PUT", "space-weather", content="DATE").status_code == 422
        assert service.client.put("/api/v1/space-weather", content=active.read_text()).status_code == 401

        calm.unlink()
        assert "until 2023-02-11. It applies to LOW." in cli("space-weather", active, "--http", service.url)
        assert_same(after := service.solution("LOW"), expected)
        assert after["position_m"] != pytest.approx(before["LOW"]["position_m"], abs=0.01)
        assert service.client.get("/api/v1/spacecraft/LOW/oem").is_success

        service.stop()
        weather(calm, 75)
        service.start()
        assert (service.solution("LOW"), service.solution("TDRS")) == (after, before["TDRS"])
        assert reprocessed(service) == ["LOW"]
        for name, own in (("LOW", mission), ("TDRS", high.mission)):
            cli("report", "--database", service.database, "--spacecraft", name, "--mission", own, "--out", tmp_path)

        guess = replace(low.guess, epoch=high.opm.guess.epoch)
        opm.write_text(write_opm("TDRS", "EARTH", guess.epoch, [*guess.position_m, *guess.velocity_m_s], None))
        assert service.write("POST", "spacecraft", content=opm.read_text()).is_success
        assert service.write("PUT", "space-weather", content=active.read_text()).json()["spacecraft"] == ["TDRS", "LOW"]


@pytest.mark.parametrize("key", ["gravity_field", "space_weather"])
@pytest.mark.parametrize("content", [None, "1,2,3\n"])
@pytest.mark.parametrize("command", ["serve", "replay"])
def test_a_bad_or_missing_file_of_the_mission_is_one_line(tmp_path, cli, monkeypatch, command, key, content):
    monkeypatch.setattr("deltanav.daemon.logs.configure_logs", lambda *_, **__: None)
    monkeypatch.setattr("sys.setswitchinterval", lambda _: None)
    arc, mission = simulated("quiet"), tmp_path / "mine.toml"
    mission.write_text(f'extends = "white-sands"\nforces.{key} = "table.txt"')
    if content:
        (tmp_path / "table.txt").write_text(content)
    options = {
        "serve": ("--database", tmp_path / "a.db", "--http", "127.0.0.1:0", "--embedded-port", 0),
        "replay": (arc.tdm_path, "--out", tmp_path),
    }
    (line,) = cli(command, mission, "--initial", arc.opm_path, *options[command], status=2).splitlines()
    assert line.startswith(f"deltanav: forces.{key}: {tmp_path / 'table.txt'}")
