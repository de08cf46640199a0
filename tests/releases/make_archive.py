"""Makes the archive that `test_database.py` opens. Run it with the release's own Python, in the release's checkout:

    PYTHONPATH=. .venv/bin/python PATH/TO/make_archive.py PATH/TO/5b91b36.tar.xz

The archive holds a mission file, the thinned database of four simulated days, the release's answers to some requests,
and a checkpoint in which every field is set. It stands for what users have stored, so it is never made again.
"""

import json
import sqlite3
import sys
import tarfile
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from deltanav.navigation.burns import DetectedBurn
from deltanav.navigation.checkpoint import Checkpoint
from deltanav.navigation.corroboration import Tally
from deltanav.navigation.health import Channel
from msgspec.structs import replace

from deltanav.astro.time import Epoch
from deltanav.estimation.estimate import Estimate
from deltanav.navigation.results import Concern, Maneuver
from tests.arcs import Arc, send
from tests.servers import Service, deltanav

MISSION = """\
extends = "white-sands"
filter = { window_s = 7200.0, opening_s = 7200.0, rewind_s = 14400.0, state_interval_s = 1800.0 }
parameters.location = { sigma = 0.0 }
"""
SCENARIO = """\
extends = "white-sands"
mission = "mission.toml"
spacecraft = "TDRS"
duration_h = 102.0
burns = [
    { name = "planned", at_h = 14.5, dv_m_s = [0.002, 0.103, 0.0], planned_dv_m_s = [0.0, 0.1, 0.0] },
    { name = "unannounced", at_h = 94.6, dv_m_s = [0.01, -0.2, 0.0], announce = "no" },
]
tracking = [
    { type = "range", stations = ["WS-1", "WS-2", "WS-3"], every_s = 3600 },
    { type = "doppler", stations = ["WS-1"], every_s = 1200 },
    { type = "phase", stations = ["WS-1", "WS-2", "WS-3"], every_s = 300, carrier_hz = 14e9, from_h = 93, to_h = 97 },
    { type = "zenith_delay", stations = ["WS-1"], every_s = 21600 },
]
"""


def succeed(*arguments):
    finished = deltanav(*arguments)
    assert finished.returncode == 0, finished.stderr


def operate(folder):
    """Returns the service's answers, by route."""
    (folder / "mission.toml").write_text(MISSION)
    (folder / "scenario.toml").write_text(SCENARIO)
    succeed("simulate", folder / "scenario.toml", "--out", folder)
    arc = Arc(folder)
    with Service(folder, folder / "mission.toml", "--initial", arc.opm_path) as service:
        http = "--http", service.url
        succeed("maneuver", "plan", "TDRS", "east", "--epoch", arc.date(14.5), "--dv", 0, 0.1, 0, *http)
        succeed("maneuver", "plan", "TDRS", "dropped", "--epoch", arc.date(30), "--dv", 0, 0.1, 0, *http)
        succeed("maneuver", "cancel", "TDRS", "dropped", *http)
        succeed("edit", "exclude", "TDRS", arc.date(5), "--until", arc.date(7), "--type", "range", *http)
        for start, stop in ((0, 16), (16, 40), (40, 96), (96, 103)):
            assert send(service.broker, arc.hours(start, stop)) == []
            service.solution("TDRS")
        last = [record for record in arc.records if record.kind == "range"][-1]
        send(service.broker, [replace(last, range_m=last.range_m + 1)])
        assert send(service.broker, [last], "STRANGER")
        service.solution("TDRS")
        routes = ["solution", "maneuvers", "edits", "conflicts"]
        routes += [f"maneuvers/{burn['name']}/history" for burn in service.get("spacecraft/TDRS/maneuvers")]
        routes = ["events", "audit", "refused", *(f"spacecraft/TDRS/{route}" for route in routes)]
        answers = {route: service.write("GET", route).raise_for_status().json() for route in routes}
    succeed("database", "thin", "--keep-days", 0.01, "--database", service.database)
    with closing(sqlite3.connect(folder / "deltanav.db", isolation_level=None)) as database:
        database.execute("UPDATE leases SET holder = 'host/127.0.0.1:8000'")
        database.execute("UPDATE leases SET name = 'replica/' || holder WHERE name LIKE 'replica/%'")
        database.execute("VACUUM")
    return answers


def full_checkpoint():
    def estimate(value):
        return Estimate(("a",), np.array([value]), np.array([[0.5]]), ("b",), np.array([[0.25]]))

    return Checkpoint(
        fingerprint="fingerprint",
        start=1,
        epoch=2,
        estimate=estimate(3.0),
        depends_until=4,
        data_end=5,
        opened=6,
        settled_until=7,
        widening=8.0,
        fix_epoch=9,
        fix=estimate(10.0),
        detected=(DetectedBurn("detected", Epoch(11), 12.0, True, (0.0, 13.0, 0.0)),),
        to_rtn={"burn": [[14.0]]},
        finished=(Maneuver(name="finished", epoch=Epoch(15), dv_rtn_m_s=[1.0], sigma_rtn_m_s=[1.0], announced=True),),
        channels={"range WS-1": Channel(Epoch(16), rising=17.0)},
        tallies={"range": Tally(18, 19, 20)},
        distrusted={"doppler": 21},
        notices=((22, Concern("station_fault", "a fault")),),
        held=(23, 24.0),
    )


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    with TemporaryDirectory() as directory, tarfile.open(sys.argv[1], "w:xz", preset=9) as archive:
        folder = Path(directory)
        (folder / "answers.json").write_text(json.dumps(operate(folder)))
        (folder / "checkpoint.msgpack").write_bytes(full_checkpoint().encode())
        for name in ("mission.toml", "deltanav.db", "answers.json", "checkpoint.msgpack"):
            archive.add(folder / name, name, filter=anonymous)
