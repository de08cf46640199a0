"""A file that goes through Mosquitto and the daemon gives what `replay` gives."""

import json
import sqlite3
import subprocess
from contextlib import closing

import pytest

from deltanav.formats.tdm.writer import write_tdm
from tests.arcs import assert_same, simulated
from tests.commands import replay, run
from tests.servers import PATIENCE_S, Mosquitto, Service, command, environment, program, until


@pytest.mark.parametrize("scenario", ["transfer", "burn"])
def test_published_file_gives_the_solution_of_replay(tmp_path, scenario):
    arc = simulated(scenario)
    mission, name, tracking, initial = arc.mission, arc.opm.name, arc.tdm_path, arc.opm_path
    expected, expected_residuals = replay(mission, [tracking], initial, tmp_path)
    with Mosquitto(tmp_path) as broker:
        publish = ("publish", mission, tracking, "--broker", broker.url, "--timeout", PATIENCE_S)
        with (
            subprocess.Popen(command(*publish), env=environment()) as early,
            Service(tmp_path, mission, "--initial", initial, broker=broker.url) as service,
        ):
            assert early.wait(PATIENCE_S) == 0, "it started before the service had subscribed"
            assert_same(service.solution(name), expected)

            before = service.get(f"spacecraft/{name}/status")
            assert run(*publish) == 0
            after = service.get(f"spacecraft/{name}/status")
            assert (after["records"], after["published"]) == (before["records"], before["published"])

            topic = f"deltanav/v1/spacecraft/{name}/solution"
            listen = [program("mosquitto_sub"), "-L", f"{broker.url}/{topic}", "-C", "1", "-W", str(PATIENCE_S)]
            until(
                lambda: json.loads(subprocess.check_output(listen)) == service.solution(name), what="the retained one"
            )

            metrics = service.client.get("/metrics").content
            subprocess.run([program("promtool"), "check", "metrics"], input=metrics, check=True)
            assert service.metric("deltanav_position_sigma_meters") == pytest.approx(expected["position_sigma_m"])
            assert service.stop() == 0

    with closing(sqlite3.connect(tmp_path / "deltanav.db")) as database:
        (states,) = database.execute("SELECT count(*) FROM states").fetchone()
        (residuals,) = database.execute("SELECT count(*) FROM residuals").fetchone()
    assert states > 100
    assert residuals == len(expected_residuals)


def test_dsn_file_finds_its_spacecraft_by_number_and_gives_b_plane_metrics(tmp_path):
    tracking, initial = tmp_path / "236.tdm", simulated("flyby").opm_path
    tracking.write_text(write_tdm(simulated("flyby").records, "236"))
    expected, _ = replay("messenger", [tracking], initial, tmp_path)
    with Service(tmp_path, "messenger", "--initial", initial) as service:
        assert run("publish", "messenger", tracking, "--broker", service.broker) == 0
        assert_same(service.solution("MESSENGER"), expected)
        b_dot_t_m = service.metric("deltanav_encounter_bplane_meters", target="VENUS", axis="T")
        assert b_dot_t_m == pytest.approx(expected["encounter"]["b_dot_t_m"], abs=0.1)
        subprocess.run(
            [program("promtool"), "check", "metrics"], input=service.client.get("/metrics").content, check=True
        )
