"""What a fleet takes once each filter holds all that a rewind can need, which is ten days of data."""

from tests.benchmarks.figures import Figure
from tests.benchmarks.rig import Rig, memory_mb
from tests.benchmarks.tracking import batches, fly, track

_FLEET = 100


def measure(directory, spacecraft=12, first=4, hours=264):
    """Filling a hundred would take minutes, so this projects the workers' growth after the `first`."""
    records, sizes_mb = track(fly(hours), 0, hours), []
    with Rig(directory, spacecraft) as rig:
        for name in rig.names:
            rig.solve(batches(name, records), len(records))
            sizes_mb.append(memory_mb(rig.processes[1:]))
        total_mb = memory_mb(rig.processes)
        rig.assert_sound()
    each_mb = (sizes_mb[-1] - sizes_mb[first - 1]) / (spacecraft - first)
    details = {"each_mb": each_mb, "total_mb": total_mb, "workers_mb": sizes_mb}
    projected_mb = total_mb + (_FLEET - spacecraft) * each_mb
    yield Figure(f"Memory: {_FLEET} with full horizons, projected", projected_mb, "MB", at_most=1500, details=details)
