"""A low orbiter and two relays, simulated cheaply: gravity to degree 8, and no drag."""

from functools import cache

from msgspec.structs import replace

from deltanav.astro.time import HOUR, Epoch
from deltanav.navigation import Navigator, Setup
from deltanav.navigation.products.relay_orbit import segments_of
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.rehearsal.script import write_script
from tests.arcs import SCENARIOS

BURN_H = 9.3
"""When the relay EAST burns, unannounced."""


@cache
def fleet():
    """The scripts of EAST, WEST and USER."""
    return write_script(load_scenario(SCENARIOS / "relayed" / "user.toml")).fleet


def at(hours):
    return Epoch(fleet()[-1].truth.start + round(hours * HOUR))


def true_orbit(relay):
    return segments_of(relay.scenario.spacecraft, relay.truth.ephemeris(), relay.truth.setup.orientation)


def navigator(script, more=(), until_h=99.0, **changes):
    records = [record for record in script.records if record.epoch <= at(until_h)]
    setup = Setup(replace(script.mission, **changes))
    return Navigator(setup, [script.guess, *records, *more], name=script.scenario.spacecraft)


@cache
def solved_orbits(until_h=99.0):
    return [segment for relay in fleet()[:-1] for segment in navigator(relay, until_h=until_h).relay_orbit()]
