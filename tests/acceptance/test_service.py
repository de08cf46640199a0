"""A file that goes through Mosquitto and the daemon gives what `replay` gives."""

import json
import sqlite3
import subprocess
from contextlib import closing

import pytest

from tests.arcs import assert_same
from tests.servers import Mosquitto, Service, command, deltanav, environment, program


@pytest.mark.parametrize(
    ("mission", "arc", "name"), [("w3b", "w3b", "W3B"), ("white-sands", "white-sands/burn", "TDRS")]
)
def test_published_file_gives_the_solution_of_replay(data, tmp_path, mission, arc, name):
    tracking, initial = data / arc / "tracking.tdm", data / arc / "initial.opm"
    assert deltanav("replay", mission, tracking, "--initial", initial, "--out", tmp_path).returncode == 0
    expected = json.loads((tmp_path / "solution.json").read_text())
    with Mosquitto(tmp_path) as broker:
        publish = ("publish", mission, tracking, "--broker", broker.url)
        with (
            subprocess.Popen(command(*publish), env=environment()) as early,
            Service(tmp_path, mission, "--initial", initial, broker=broker.url) as service,
        ):
            assert early.wait(120) == 0, "it started before the service had subscribed"
            assert_same(service.solution(name), expected)

            before = service.get(f"spacecraft/{name}/status")
            assert deltanav(*publish).returncode == 0
            after = service.get(f"spacecraft/{name}/status")
            assert (after["records"], after["published"]) == (before["records"], before["published"])

            topic = f"deltanav/v1/spacecraft/{name}/solution"
            listen = [
                program("mosquitto_sub"),
                "-h",
                "127.0.0.1",
                "-p",
                str(broker.port),
                "-t",
                topic,
                "-C",
                "1",
                "-W",
                "20",
            ]
            assert json.loads(subprocess.check_output(listen)) == service.solution(name)

            metrics = service.client.get("/metrics").content
            subprocess.run([program("promtool"), "check", "metrics"], input=metrics, check=True)
            assert service.metric("deltanav_position_sigma_meters") == pytest.approx(expected["position_sigma_m"])
            assert service.stop() == 0

    with closing(sqlite3.connect(tmp_path / "deltanav.db")) as database:
        (states,) = database.execute("SELECT count(*) FROM states").fetchone()
        (residuals,) = database.execute("SELECT count(*) FROM residuals").fetchone()
    assert states > 100
    assert residuals == len((tmp_path / "residuals.csv").read_text().splitlines()) - 1


def test_dsn_file_finds_its_spacecraft_by_number_and_gives_b_plane_metrics(data, tmp_path):
    tracking, initial = data / "messenger/odf07155.odf", data / "messenger/initial.opm"
    assert deltanav("replay", "messenger", tracking, "--initial", initial, "--out", tmp_path).returncode == 0
    expected = json.loads((tmp_path / "solution.json").read_text())
    with Service(tmp_path, "messenger", "--initial", initial) as service:
        assert deltanav("publish", "messenger", tracking, "--broker", service.broker).returncode == 0
        assert_same(service.solution("MESSENGER"), expected)
        b_dot_t_m = service.metric("deltanav_encounter_b_plane_meters", target="VENUS", axis="T")
        assert b_dot_t_m == pytest.approx(expected["encounter"]["b_dot_t_m"], abs=0.1)
        subprocess.run(
            [program("promtool"), "check", "metrics"], input=service.client.get("/metrics").content, check=True
        )
