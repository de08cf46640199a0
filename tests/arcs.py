"""The reference arcs as the service's tests use them: in pieces, sent live, and solved in one go."""

import asyncio
import json
import math
from functools import cache

from deltanav.astro.time import HOUR, format_utc, parse_epoch
from deltanav.formats.opm import read_opm
from deltanav.formats.tracking import read_tracking
from deltanav.link import parse_broker
from deltanav.link.playback import play
from deltanav.missions import load_mission
from deltanav.navigation import Navigator, Setup
from deltanav.records.codec import to_json
from tests.servers import PATIENCE_S


class Arc:
    def __init__(self, directory):
        self.opm_path, self.tdm_path = directory / "initial.opm", directory / "tracking.tdm"
        self.opm = read_opm(self.opm_path)
        found = read_tracking(self.tdm_path, load_mission("white-sands")).records
        self.records = sorted((record for own in found.values() for record in own), key=lambda r: r.epoch)
        self.serve = ("white-sands", "--initial", self.opm_path)

    def date(self, hours):
        return format_utc(self.opm.guess.epoch + round(hours * HOUR))

    def hours(self, start, stop):
        """The records from one hour of the arc up to another."""
        return [record for record in self.records if start <= (record.epoch - self.opm.guess.epoch) / HOUR < stop]

    def solve(self, records, mission="white-sands"):
        """What the pipeline makes of the records in one go, as `solution.json`."""
        navigator = Navigator(Setup(load_mission(mission)))
        navigator.add([self.opm.guess, *self.opm.plans, *records])
        *_, last = navigator.update()
        return json.loads(to_json(last.solution))


@cache
def white_sands(data, name):
    return Arc(data / "white-sands" / name)


def first_pass_of_messenger(data):
    """Enough for a B-plane and some rejected points, and one station's, so that it arrives in one piece."""
    found = read_tracking(data / "messenger" / "odf07155.odf", load_mission("messenger")).records
    stop = parse_epoch("2007-06-04T18:00:00")
    return [record for own in found.values() for record in own if record.station == "DSS-63" and record.epoch < stop]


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
