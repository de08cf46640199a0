"""White Sands tracking of any length, laid out like the reference arcs, and the messages that carry it."""

from collections import defaultdict
from itertools import count
from pathlib import Path

import numpy as np
from astropy_iers_data import IERS_A_FILE

from deltanav.astro.time import DAY, HOUR, SECOND, parse_epoch
from deltanav.link.topics import Sender
from deltanav.missions import load_mission
from deltanav.records.codec import to_json
from deltanav_sim.stations import observations
from deltanav_sim.world.truth import Truth
from tests.benchmarks import workload

START = parse_epoch(workload.START)
OBSERVATIONS_AN_HOUR = 246
_CARRIER_HZ = 13.731e9
_MJD_2000 = 51_544.5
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


def sparse(truth, start_hour, stop_hour):
    """The first ten minutes of each hour of `track`, for arcs of many days."""
    return [record for record in track(truth, start_hour, stop_hour) if 0 < (record.epoch - START) % HOUR <= HOUR // 6]


def moved_ut1(day, by_s):
    """The installed Earth orientation table, with UT1 moved from so many days after the start on."""
    since, column = _MJD_2000 + START / DAY + day - 0.5, slice(154, 165)
    return "\n".join(
        f"{row[: column.start]}{float(row[column]) + by_s:11.7f}{row[column.stop :]}"
        if float(row[7:15]) > since and row[column].strip()
        else row
        for row in Path(IERS_A_FILE).read_text().splitlines()
    )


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
