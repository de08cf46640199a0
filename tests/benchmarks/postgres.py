"""The latency and the batches again, on a PostgreSQL that flushes each commit, with one replica and with two."""

from tests.benchmarks.figures import Figure
from tests.benchmarks.latency import latency
from tests.benchmarks.rig import Rig
from tests.benchmarks.tracking import batches, fly, track


def measure(directory, spacecraft=20, hours=24):
    for replicas in (1, 2):
        name = f"PostgreSQL, {replicas} replica(s)"
        with Rig(directory, spacecraft, replicas) as rig:
            yield latency(rig, name, rate=100, duration_s=15, target_ms=50)
            records = track(fly(27 + hours), 27, 27 + hours)
            seconds = rig.solve([m for own in rig.names for m in batches(own, records)], spacecraft * len(records))
        yield Figure(f"{name}: batches", spacecraft * len(records) / seconds, "/s", at_least=10_000)
