"""The demo and rehearsals, as real processes with real brokers."""

import json
import re
import signal
import socket
import subprocess
from contextlib import ExitStack, suppress

import httpx
import numpy as np
import pytest

from deltanav_sim.rehearsal.scenario import load_scenario
from tests import commands
from tests.arcs import SCENARIOS
from tests.servers import Mosquitto, Service, command, deltanav, environment


def run(folder, *arguments, **env):
    result = subprocess.run(
        command(*arguments), cwd=folder, capture_output=True, text=True, env=environment(**env), timeout=300
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def read(folder, name):
    return json.loads((folder / name).read_text())


def apart_m(first, second):
    assert first["epoch"] == second["epoch"]
    return np.linalg.norm(np.subtract(first["position_m"], second["position_m"]))


def test_the_demo_finds_the_burn_and_keeps_its_console_up_while_the_usual_ports_are_taken(tmp_path):
    (tmp_path / "deltanav-results" / "white-sands-1").mkdir(parents=True)
    with ExitStack() as stack:
        for port in (8000, 1883):
            with suppress(OSError):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
        line = command("demo", "--seconds", 4, "--stay")
        demo = stack.enter_context(
            subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, text=True, env=environment())
        )
        stack.callback(demo.kill)
        output = ""
        while "Ctrl-C" not in output and (text := demo.stdout.readline()):
            output += text
        address = re.search(r"Console: (\S+)", output)[1]
        assert httpx.get(address, trust_env=False).is_success
        demo.send_signal(signal.SIGINT)
        assert demo.wait(30) == 0
    assert "Unannounced burn at 2023-02-05 23:1" in output
    assert "\x1b" not in output
    assert read(tmp_path / "deltanav-results" / "white-sands-2", "scorecard.json")["passed"], output


@pytest.mark.parametrize(
    ("scenario", "hours", "link", "parameter"),
    [
        ("bad-day", 30, "2-way", "range_bias.WS-1"),
        ("clocks", 8, "1-way", "clock_rate.WS-2"),
        ("brts", 13, "4-way", "range_bias.ACNJ"),
    ],
)
def test_a_rehearsal_over_mqtt_ends_where_a_replay_of_its_files_does(tmp_path, scenario, hours, link, parameter):
    (tmp_path / "live").mkdir()
    (tmp_path / "live" / "rehearsal.db").write_text("left by an earlier run")
    line = "rehearse", scenario, "--hours", hours
    run(tmp_path, *line, "--out", "live", "--http", "127.0.0.1:0", "--speed", 30_000)
    assert commands.run(*line, "--out", tmp_path / "offline", "--offline") == 0
    live, offline = read(tmp_path / "live", "scorecard.json"), read(tmp_path / "offline", "scorecard.json")
    assert apart_m(read(tmp_path / "live", "solution.json"), read(tmp_path / "offline", "solution.json")) < 1e-3
    assert live["statuses"] == offline["statuses"]
    assert live["position_error_m"] < 3 * live["position_sigma_m"]
    assert re.search(f",{link},.*,used,", (tmp_path / "live" / "residuals.csv").read_text())
    assert parameter in read(tmp_path / "live", "solution.json")["parameters"]
    files = [tmp_path / "live" / "tracking.tdm"], tmp_path / "live" / "planned.opm"
    replayed, _ = commands.replay(load_scenario(scenario).mission, *files, tmp_path / "files")
    assert apart_m(read(tmp_path / "live", "solution.json"), replayed) < 1e-3


def test_a_terminal_gets_the_live_view(tmp_path):
    arguments = "rehearse", "white-sands", "--hours", 3, "--http", "127.0.0.1:0"
    output = run(tmp_path, *arguments, TTY_COMPATIBLE="1", TTY_INTERACTIVE="1", FORCE_COLOR="1", TERM="xterm")
    assert all(words in output for words in ("true error", "WS-1/WS-3", "mm/s", "100%", "\x1b["))


def test_stations_in_separate_processes_add_up_to_the_whole_scenario(tmp_path):
    short = "white-sands", "--hours", 6
    assert commands.run("rehearse", *short, "--offline", "--out", tmp_path / "offline") == 0
    with (
        Mosquitto(tmp_path) as broker,
        Service(tmp_path, "white-sands", "--initial", "offline/initial.opm", broker=broker.url) as service,
    ):
        stations = [
            subprocess.Popen(command("simulate", *short, "--broker", broker.url, "--station", name, "--speed", 20_000))
            for name in ("WS-1", "WS-2", "WS-3")
        ]
        assert [station.wait(200) for station in stations] == [0, 0, 0]
        assert apart_m(service.solution("TDRS-SIM"), read(tmp_path / "offline", "solution.json")) < 1e-3


def test_a_rehearsal_joins_a_running_service_and_never_mixes_with_data_that_are_there(tmp_path):
    with Service(tmp_path, "white-sands") as service:
        line = "rehearse", "white-sands", "--hours", 2, "--broker", service.broker, "--http", service.url
        assert "pass  Final position" in run(tmp_path, *line)
        solution = service.solution("TDRS-SIM")
        again = deltanav(*line, "--seed", 2, "--out", tmp_path / "again")
        assert (again.returncode, "already has observations" in again.stderr) == (2, True)
        run(tmp_path, *line, "--resume")
        assert service.solution("TDRS-SIM") == solution


def test_stations_say_so_when_no_service_answers(tmp_path):
    with Mosquitto(tmp_path) as broker:
        result = deltanav(
            "simulate", "white-sands", "--hours", 1, "--broker", broker.url, "--speed", "inf", "--timeout", 1
        )
    assert (result.returncode, "is `deltanav serve` running" in result.stderr) == (1, True)


def test_a_rehearsal_with_relays_scores_every_spacecraft_and_ends_where_it_does_offline(tmp_path):
    line = "rehearse", SCENARIOS / "relayed" / "user.toml", "--hours", 6
    output = run(tmp_path, *line, "--out", "live")
    assert commands.run(*line, "--offline", "--out", tmp_path / "offline") == 0
    for name, folder in (("EAST", "EAST"), ("WEST", "WEST"), ("USER", ".")):
        assert f"Scorecard of {name} in user" in output
        assert apart_m(*(read(tmp_path / way / folder, "solution.json") for way in ("live", "offline"))) < 1e-3
    assert read(tmp_path / "live", "scorecard.json")["passed"], output
