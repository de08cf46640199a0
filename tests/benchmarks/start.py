"""Starting with the compiled kernels on disk: `--help`, and the service until it has folded in a new measurement."""

import compileall
import time

import deltanav
from tests import servers
from tests.benchmarks.figures import Figure, best_seconds
from tests.benchmarks.rig import Rig
from tests.benchmarks.tracking import batches, fly, track


def measure(directory, hours=30, rounds=5):
    compileall.compile_dir(deltanav.__path__[0], quiet=1)  # As pip does, whatever PYTHONDONTWRITEBYTECODE says.
    truth = fly(hours + 1)
    with Rig(directory) as rig:
        records = track(truth, 0, hours)
        rig.solve(batches(rig.names[0], records), len(records))
        restart_s = min(restart_seconds(rig, record) for record in dopplers_after(truth, hours)[:rounds])
        rig.assert_sound()
    yield Figure("Warm start: launch to a new stored state", restart_s, "s", at_most=3)
    seconds = best_seconds({"help": lambda: servers.deltanav("--help").check_returncode()}, rounds, time.monotonic)
    yield Figure("--help", seconds["help"], "s", at_most=0.5)


def dopplers_after(truth, hour):
    """They wait for no partner."""
    return [record for record in track(truth, hour, hour + 1) if record.kind == "doppler"]


def restart_seconds(rig, record):
    """The record is sent while the service is down."""
    rig.service.stop()
    rig.service.start(wait=False)
    return rig.solve(batches(rig.names[0], [record]), 1)
