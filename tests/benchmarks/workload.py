"""The arc that every filter is given: a TDRS, with a range and a doppler each minute.

One station alone cannot fix a geostationary orbit, and then nothing would show that a filter had done its work.
So White Sands and Ascension take turns, ten minutes each.
"""

from pathlib import Path

import numpy as np
from msgspec.structs import replace

from deltanav.astro.time import HOUR, SECOND, parse_epoch
from deltanav.missions import load_mission
from deltanav.missions.schema import Station
from deltanav.records import FirstGuess
from deltanav_sim.stations import observations
from deltanav_sim.world.truth import Truth

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"

START = "2023-01-20T00:00:00"
HOURS = 30
EPOCHS = 60 * HOURS
TRUE_STATE = np.array([8893770.153, 41216249.353, -20827.211, -3005.489532, 648.905097, 10.658980])
GUESS = TRUE_STATE + np.array([1500.0, -2000.0, 1000.0, 0.15, -0.1, 0.05])
PRIOR_SIGMAS = np.repeat([5000.0, 0.5], 3)
MASS_KG, AREA_M2, REFLECTIVITY = 2000.0, 40.0, 1.42
RANGE_NOISE_M, DOPPLER_NOISE_M_S = 1.0, 1e-3
STATIONS = {
    "WS-1": Station(latitude_deg=32.5007, longitude_deg=-106.6086, height_m=1450.0),
    "ASC": Station(latitude_deg=-7.92, longitude_deg=-14.39, height_m=100.0),
}
PASS_MINUTES = 10
CONVERGED_M = 500.0
"""How near the truth a filter must end. The guess is 2.7 km off, and Nyx ends 10 to 200 m off, by the run."""


def minutes_of(station, hours=HOURS):
    """When a station measures, counted from the start."""
    minutes = np.arange(1, hours * 60 + 1)
    return minutes[(minutes - 1) // PASS_MINUTES % len(STATIONS) == list(STATIONS).index(station)]


def first_guess(state):
    position, velocity = tuple(state[:3].tolist()), tuple(state[3:].tolist())
    return FirstGuess(epoch=parse_epoch(START), center="EARTH", position_m=position, velocity_m_s=velocity)


def mission():
    """`white-sands`, with all its calibrations and parameters, at these stations."""
    return replace(load_mission("white-sands"), stations=STATIONS)


def simulate(hours=HOURS):
    """The truth, and what the stations record of it in time order."""
    start = parse_epoch(START)
    truth, records = Truth(mission(), first_guess(TRUE_STATE), start + hours * HOUR, seed=1), []
    for station in STATIONS:
        epochs = start + minutes_of(station, hours) * 60 * SECOND
        records += observations.ranges(truth, station, epochs, noise_m=RANGE_NOISE_M)
        records += observations.dopplers(truth, station, epochs, noise_m_s=DOPPLER_NOISE_M_S)
    return truth, sorted(records, key=lambda record: record.epoch)


def results(replayed):
    """A replay makes these when they are first read, so a fair timing reads them."""
    return replayed.solution, replayed.residual_columns, replayed.states
