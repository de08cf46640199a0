"""Awkward but ordinary situations that Orekit simulated, with the default settings."""

import json
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator

from deltanav.astro.time import HOUR, SECOND, parse_epoch
from deltanav.formats.oem import read_oem
from deltanav.formats.opm import read_opm
from deltanav.formats.relay import read_relay
from deltanav.formats.tracking import read_tracking
from deltanav.missions import load_mission
from deltanav.navigation import Navigator, Setup
from deltanav.records.codec import to_json
from tests.arcs import assert_same, send
from tests.commands import residuals
from tests.servers import Mosquitto, Service

LIMITS_M = {
    "box-wing": 50,
    "momentum-dumps": 50,
    "electric": 100,
    "bias-step": 50,
    "small-bias-step": 50,
    "time-tag": 50,
    "guess-longitude": 50,
    "guess-500km": 50,
    "neighbour": 50,
    "gap-burn": 50,
    "gap-two-burns": 50,
    "one-station": 800,
    "one-station-burn": 1000,
    "one-station-dumps": 1500,
    "translunar": 50,
    "leo-no-drag": 3,
    "leo-700": 3,
    "leo-400": 10,
    "gto": 150,
    "relay": 20,
}


def load(folder, tracking="tracking.tdm.gz", initial=None):
    mission = load_mission(folder / "mission.toml" if (folder / "mission.toml").exists() else "white-sands")
    records = [record for own in read_tracking(folder / tracking, mission).records.values() for record in own]
    records += read_relay(folder / "relay.oem.gz", mission) if (folder / "relay.oem.gz").exists() else []
    return mission, read_opm(initial or folder / "initial.opm"), records


def solve(mission, opm, records):
    return Navigator(Setup(mission), [opm.guess, *opm.plans, *records]).solution()


def true_position_m(folder, epoch):
    table = next(table for table in read_oem(folder / "truth.oem.gz") if table.epochs[-1] >= epoch)
    near = np.argsort(np.abs(table.epochs - epoch))[:8]
    return BarycentricInterpolator((table.epochs[near] - epoch) / SECOND, table.states[near, :3])(0.0)


def agrees(burn, dv_rtn_m_s):
    return np.all(np.abs(np.subtract(burn.dv_rtn_m_s, dv_rtn_m_s)) < 4 * np.array(burn.sigma_rtn_m_s) + 1.5e-3)


@pytest.mark.parametrize("name", LIMITS_M)
def test_a_trial_ends_on_an_honest_orbit_with_no_invented_burn(data, name):
    folder = data / "trials" / name
    solution, flown = solve(*load(folder)), json.loads((folder / "truth.json").read_text())["burns"]
    error = solution.position_m - true_position_m(folder, solution.epoch)
    assert solution.status == "ok"
    assert max(np.linalg.norm(error), solution.position_sigma_m) < LIMITS_M[name]
    assert error @ np.linalg.solve(np.array(solution.covariance)[:3, :3], error) < 21
    for burn in solution.maneuvers:
        near = [true for true in flown if abs(parse_epoch(true["epoch"]) - burn.epoch) < 3 * HOUR]
        assert not burn.confirmed or any(agrees(burn, true["dv_rtn_m_s"]) for true in near)
    assert flown or not solution.maneuvers
    assert solution.maneuvers or all(np.linalg.norm(true["dv_rtn_m_s"]) <= 0.02 for true in flown)


def test_four_way_data_through_a_relay_agree_with_orekit(data, tmp_path):
    folder = data / "trials" / "relay-clean"
    files = [folder / "tracking.tdm.gz", "--relay", folder / "relay.oem.gz"]
    rows = residuals(folder / "mission.toml", files, folder / "truth.oem.gz", tmp_path)
    assert {(row["status"], row["link"], row["stations"]) for row in rows} == {("used", "4-way", "WS-1/TDRS")}
    for kind, limit in (("range", 2e-3), ("doppler", 1e-5)):
        assert max(abs(float(row["prefit"])) for row in rows if row["type"] == kind) < limit


@pytest.mark.parametrize(
    ("arc", "plan", "flown_m_s"), [("quiet", "scrubbed", (0, 0, 0)), ("burn", "half", (0.004, 0.060, -0.010))]
)
def test_a_plan_that_was_flown_otherwise_is_one_burn_as_flown(data, arc, plan, flown_m_s):
    solution = solve(*load(data / "white-sands" / arc, "tracking.tdm", data / f"field/plan-not-flown/{plan}.opm"))
    (burn,) = solution.maneuvers
    assert (burn.announced, burn.confirmed, solution.status) == (True, any(flown_m_s), "ok")
    assert agrees(burn, flown_m_s)
    assert np.linalg.norm(burn.sigma_rtn_m_s) < 0.005


@pytest.mark.parametrize("name", ["neighbour", "bias-step", "gap-burn"])
def test_a_trial_sent_shuffled_to_a_service_that_is_killed_ends_where_its_replay_does(data, name, tmp_path):
    """The records of each quarter are shuffled, which keeps every one of them within the rewind horizon."""
    folder, dice = data / "trials" / name, random.Random(1)
    mission, opm, records = load(folder)
    records.sort(key=lambda record: record.epoch)
    size = len(records) // 4 + 1
    with (
        Mosquitto(tmp_path) as broker,
        Service(tmp_path, "white-sands", "--initial", folder / "initial.opm", broker=broker.url) as service,
        ThreadPoolExecutor(1) as pool,
    ):
        for quarter in range(4):
            own = records[quarter * size : (quarter + 1) * size]
            own = dice.sample(own, len(own))
            assert send(broker.url, own[::2], opm.name) == []
            sending = pool.submit(send, broker.url, own[1::2], opm.name)
            if quarter in (1, 2):
                service.kill()
                service.start()
            assert sending.result() == []
        assert_same(service.solution(opm.name), json.loads(to_json(solve(mission, opm, records))))
