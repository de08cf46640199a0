"""From publishing one observation until the state that includes it is stored, with a fleet tracked live.

A phase is timed from the publication of the last phase of its epoch, since it waits for that by design.
"""

import time
from collections import defaultdict, deque
from queue import SimpleQueue

import numpy as np

from deltanav.records import Phase
from tests.benchmarks.figures import Figure
from tests.benchmarks.rig import Rig, client
from tests.benchmarks.tracking import OBSERVATIONS_AN_HOUR, batches, fly, message, track

_HISTORY_HOURS = 24
_POLL_S = 0.001
_SOLVED = "SELECT name, solved FROM progress JOIN spacecraft ON id = spacecraft_id"


def measure(directory, spacecraft=20, rate=100, duration_s=30):
    records, each = track(fly(_HISTORY_HOURS + 3), 0, _HISTORY_HOURS + 3), rate * duration_s // spacecraft
    with Rig(directory, spacecraft) as rig:
        live = {}
        for index, name in enumerate(rig.names):  # Each is at another minute of its window, whose cost grows.
            known = _HISTORY_HOURS * OBSERVATIONS_AN_HOUR + index * OBSERVATIONS_AN_HOUR // spacecraft
            rig.solve(batches(name, records[:known]), known)
            live[name] = records[known : known + each]
        cpu_s = rig.cpu_s
        ours_ms = 1e3 * np.array(_latencies_s(rig, live, rate))
        load = (rig.cpu_s - cpu_s) / duration_s
        bare_ms = 1e3 * np.array(_round_trips_s(rig.broker, message("TDRS", records[:1])[1], rate, duration_s / 6))
        rig.assert_sound()
    details = {
        "median_ms": np.median(ours_ms),
        "worst_ms": ours_ms.max(),
        "cores_used": load,
        "bare_median_ms": np.median(bare_ms),
        "bare_p99_ms": np.percentile(bare_ms, 99),
    }
    p99_ms = np.percentile(ours_ms, 99)
    yield Figure("Latency: p99 from publication to stored state", p99_ms, "ms", at_most=100, details=details)


def _latencies_s(rig, live, rate):
    """The spacecraft take turns. Messages go out on schedule, whether or not the service keeps up."""
    positions = dict(rig.database.execute("SELECT name, journal_head FROM spacecraft"))
    turns = deque(
        (name, record) for turn in zip(*live.values(), strict=True) for name, record in zip(live, turn, strict=True)
    )
    unsolved, published, stored, due = defaultdict(deque), {}, [], time.monotonic()

    def step():
        """Publish what is due, and note what has been stored. True once all is published."""
        nonlocal due
        while turns and time.monotonic() >= due:
            name, record = turns.popleft()
            positions[name] += 1
            partners = name, record.epoch, Phase if isinstance(record, Phase) else record
            unsolved[name].append((positions[name], partners))
            published[partners], due = due, due + 1 / rate
            rig.publish([message(name, [record])])
        for name, solved in rig.database.execute(_SOLVED).fetchall():
            while unsolved[name] and unsolved[name][0][0] <= solved:
                stored.append((unsolved[name].popleft()[1], time.monotonic()))
        return not turns

    rig.wait(step, _POLL_S)
    rig.wait(lambda: step() and not any(unsolved.values()), _POLL_S)
    cut_short = {(name, own[-1].epoch, Phase) for name, own in live.items()}  # Their partners may never be sent.
    return [at - published[partners] for partners, at in stored if partners not in cut_short]


def _round_trips_s(broker, payload, rate, duration_s):
    arrivals, trips_s = SimpleQueue(), []
    with client(broker) as paho:
        paho.on_message = lambda *_: arrivals.put(time.monotonic())
        paho.subscribe("echo", qos=1)
        for _ in range(round(rate * duration_s)):
            time.sleep(1 / rate)
            sent = time.monotonic()
            paho.publish("echo", payload, qos=1)
            trips_s.append(arrivals.get(timeout=60) - sent)
    return trips_s
