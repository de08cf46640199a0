"""Noiseless DSN tracking of Magellan for a day, and its residuals against the true trajectory."""

from functools import cache

import msgspec
import numpy as np

from deltanav.astro.time import DAY
from deltanav.missions import load_mission
from deltanav.navigation import Setup
from deltanav.navigation.passthrough import pass_through
from deltanav.records import FirstGuess
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.stations.dsn import DsnSchedule
from deltanav_sim.world.truth import Truth

BASELINE = ("DSS-15", "DSS-65")
_SCENARIO = load_scenario("magellan")
START = _SCENARIO.start
INITIAL = FirstGuess(
    epoch=START, center="SUN", position_m=_SCENARIO.orbit.position_m, velocity_m_s=_SCENARIO.orbit.velocity_m_s
)


def world(changes=None, unreported=(), initial=INITIAL):
    """With `changes` to the mission, and with calibrations that are true but that no station sends."""
    truth = Truth(load_mission("magellan", changes or {}), initial, START + DAY)
    truth.make_true(unreported)
    return truth


def tracked(truth=None, scans="SQ", types=("delta_dor", "delta_dod"), **dsn):
    """One session of each type, from Goldstone and Madrid. `dsn` holds further keys of a scenario's `[dsn]`."""
    sessions = [{"stations": BASELINE, "type": kind, "scans": scans, "slew_s": 120.0, "count": 1} for kind in types]
    return msgspec.convert({"sessions": sessions, **dsn}, DsnSchedule).records(truth or world())


@cache
def stormy(reports="none"):
    """At two bands, with a pass of doppler and range, through a dense and smooth ionosphere."""
    media = {"night_tecu": 30.0, "day_tecu": 150.0, "ionosphere_reports": reports}
    return tracked(bands=["X", "S"], passes=[{"count": 1, "doppler_points": 4, "range_points": 2}], media=media)


@cache
def reference():
    return world().ephemeris(1800.0)


def residuals(records, changes=None, **calibrations):
    setup = Setup(load_mission("magellan", {"calibrations": calibrations, **(changes or {})}))
    return pass_through(setup, records, reference())


def prefits(rows, observable):
    values = [row.prefit for row in rows if row.type == observable and row.status == "used"]
    assert values, f"there is no usable {observable}"
    return np.array(values)


def worst(rows, observable):
    return np.abs(prefits(rows, observable)).max()
