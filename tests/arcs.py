"""Simulated arcs as the service's tests use them: in pieces, sent live, and solved in one go."""

import asyncio
import json
import math
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from deltanav.astro.time import HOUR, format_utc
from deltanav.formats.opm import read_opm
from deltanav.formats.tracking import read_tracking
from deltanav.link import parse_broker
from deltanav.link.playback import play
from deltanav.missions import load_mission
from deltanav.navigation import Navigator, Setup
from deltanav.records.codec import to_json
from deltanav_sim.rehearsal.scenario import load_scenario
from tests.commands import run
from tests.servers import PATIENCE_S

SCENARIOS = Path(__file__).with_name("scenarios")


class Arc:
    """The files of one scenario. They last as long as this object."""

    def __init__(self, name):
        self._directory = TemporaryDirectory(prefix="deltanav-arc-")
        folder, scenario = Path(self._directory.name), SCENARIOS / f"{name}.toml"
        with redirect_stdout(None):
            assert run("simulate", scenario, "--out", folder) == 0
        self.opm_path, self.tdm_path = folder / "planned.opm", folder / "tracking.tdm"
        self.truth_path = folder / "truth.oem"
        self.mission, self.opm = load_scenario(scenario).mission, read_opm(self.opm_path)
        found = read_tracking(self.tdm_path, load_mission(self.mission)).records
        self.records = sorted((record for own in found.values() for record in own), key=lambda r: r.epoch)
        self.serve = (self.mission, "--initial", self.opm_path)

    def date(self, hours):
        return format_utc(self.opm.guess.epoch + round(hours * HOUR))

    def hours(self, start, stop):
        """The records from one hour of the arc up to another."""
        return [record for record in self.records if start <= (record.epoch - self.opm.guess.epoch) / HOUR < stop]

    def solve(self, records, mission=None):
        """What the pipeline makes of the records in one go, as `solution.json`."""
        navigator = Navigator(Setup(load_mission(mission or self.mission)))
        navigator.add([self.opm.guess, *self.opm.plans, *records])
        *_, last = navigator.update()
        return json.loads(to_json(last.solution))


simulated = cache(Arc)


def first_pass_of_flyby():
    """Enough for a B-plane, rejected points and a concern, and one station's, so that it arrives in one piece."""
    return [record for record in simulated("flyby").hours(-1, 9) if record.station == "DSS-63"]


def send(broker, records, spacecraft="TDRS", rate=None, timeout_s=PATIENCE_S):
    """Returns the service's refusals."""
    playing = play(parse_broker(broker), {spacecraft: records}, lead=9 * HOUR, rate=rate, timeout_s=timeout_s)
    return asyncio.run(playing)


def assert_same(solution, expected):
    """To a millimetre. Returns the distance."""
    assert solution["epoch"] == expected["epoch"]
    apart_m = math.dist(solution["position_m"], expected["position_m"])
    assert apart_m < 1e-3, apart_m
    assert math.dist(solution["velocity_m_s"], expected["velocity_m_s"]) < 1e-6
    sigmas_m = solution["position_sigma_m"], expected["position_sigma_m"]
    assert math.isclose(*sigmas_m, rel_tol=1e-6), sigmas_m
    assert [burn["name"] for burn in solution["maneuvers"]] == [burn["name"] for burn in expected["maneuvers"]]
    return apart_m
