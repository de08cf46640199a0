"""White Sands tracking of any length, laid out like the reference arcs, and the messages that carry it."""

from collections import defaultdict
from itertools import count

import numpy as np

from deltanav.astro.time import HOUR, SECOND, parse_epoch
from deltanav.link.topics import Sender
from deltanav.missions import load_mission
from deltanav.records.codec import to_json
from deltanav_sim.stations import observations
from deltanav_sim.world.truth import Truth
from tests.benchmarks import workload

START = parse_epoch(workload.START)
OBSERVATIONS_AN_HOUR = 246
_CARRIER_HZ = 13.731e9
_sequences = defaultdict(lambda: count(1))


def fly(hours, burns=()):
    initial = workload.first_guess(workload.TRUE_STATE)
    return Truth(load_mission("white-sands"), initial, START + (hours + 1) * HOUR, burns, seed=1)


def track(truth, start_hour, stop_hour):
    """A doppler and three phases each minute, and a range every ten, in time order."""
    epochs = START + np.arange(60 * start_hour, 60 * stop_hour) * 60 * SECOND + 60 * SECOND
    records = observations.ranges(truth, "WS-1", epochs[::10], noise_m=workload.RANGE_NOISE_M)
    records += observations.dopplers(truth, "WS-1", epochs, noise_m_s=workload.DOPPLER_NOISE_M_S)
    for station in truth.mission.stations:
        records += observations.phases(truth, station, epochs, _CARRIER_HZ, noise_m=1e-3)
    return sorted(records, key=lambda record: record.epoch)


def message(spacecraft, records):
    """The topic and payload for records of one station."""
    station = records[0].station
    envelope = {"version": 1, "spacecraft": spacecraft, "station": station, "stream": "benchmark"}
    numbering = {"sequence": next(_sequences[station]), "sent": records[-1].epoch}
    return Sender("stations", station).topic, to_json(envelope | numbering | {"records": records})


def batches(spacecraft, records, size=1500):
    """As `deltanav publish` cuts them: `size` records at a time, in one message for each station."""
    messages = []
    for first in range(0, len(records), size):
        by_station = defaultdict(list)
        for record in records[first : first + size]:
            by_station[record.station].append(record)
        messages += [message(spacecraft, own) for own in by_station.values()]
    return messages
