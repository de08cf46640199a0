"""A measurement that comes a day late, from publication to stored states, against a replay of one day."""

import time

from deltanav.astro.time import DAY
from deltanav.navigation import Setup, replay
from deltanav.records import Range
from tests.benchmarks import workload
from tests.benchmarks.figures import Figure
from tests.benchmarks.rig import Rig
from tests.benchmarks.tracking import batches, fly, message, track

_HOURS = 72


def measure(directory, rounds=6):
    truth = fly(_HOURS)
    records, setup = track(truth, 0, _HOURS), Setup(truth.mission)
    day = [workload.first_guess(workload.GUESS), *track(truth, 0, 24)]
    late = [r for r in records if isinstance(r, Range) and r.epoch <= records[-1].epoch - DAY][-rounds:]
    on_time, folding_s, replay_s = [record for record in records if record not in late], [], []
    with Rig(directory) as rig:
        rig.solve(batches(rig.names[0], on_time), len(on_time))
        for record in late:
            folding_s.append(rig.solve([message(rig.names[0], [record])], 1))
            started = time.monotonic()
            workload.results(replay(setup, day))
            replay_s.append(time.monotonic() - started)
        assert rig.service.metric("deltanav_rewinds_total") >= rounds
        rig.assert_sound()
    details = {"folding_s": min(folding_s), "replay_s": min(replay_s)}
    yield Figure(
        "A day late: time against replaying a day", min(folding_s) / min(replay_s), "x", at_most=2, details=details
    )
