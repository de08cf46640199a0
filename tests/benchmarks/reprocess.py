"""Loading a table that differs only in the last week, and the latency of live data during a reprocess."""

import time

from tests.benchmarks.figures import Figure
from tests.benchmarks.latency import latency
from tests.benchmarks.rig import Rig
from tests.benchmarks.tracking import batches, fly, moved_ut1, sparse


def measure(directory, days=30, rounds=3):
    truth = fly(240 * days)
    with Rig(directory) as short, Rig(directory) as long:
        rigs = {short: days, long: 10 * days}
        for rig, length in rigs.items():
            for day in range(0, length, days):
                records = sparse(truth, 24 * day, 24 * (day + days))
                rig.solve(batches(rig.names[0], records), len(records))
        times_s = [[_loading_s(rig, length, turn) for rig, length in rigs.items()] for turn in range(1, rounds + 1)]
        long.assert_sound()
    short_s, long_s = map(min, zip(*times_s, strict=True))
    name = f"A new table's last week: {10 * days} days against {days}"
    yield Figure(name, long_s / short_s, "x", at_most=1.2, details={"seconds": [short_s, long_s]})
    with Rig(directory, 20) as rig:

        def reprocess_all():
            for own in rig.names:
                rig.service.write("POST", f"spacecraft/{own}/reprocess").raise_for_status()

        yield latency(rig, "All reprocessed", 100, 8, 250, history_hours=72, meanwhile=reprocess_all)


def _loading_s(rig, days, turn):
    """From the request until the solution is of the new table, whose UT1 has moved by some microseconds."""
    table = moved_ut1(days - 7, turn * 1e-5)
    stored = "SELECT fingerprint, solution_number FROM progress"
    (old, number), started = rig.database.execute(stored).fetchone(), time.monotonic()
    rig.service.write("PUT", "orientation", content=table).raise_for_status()
    rig.wait(lambda: rig.database.execute(stored).fetchone()[1] > number)
    assert rig.database.execute(stored).fetchone()[0] != old
    return time.monotonic() - started
