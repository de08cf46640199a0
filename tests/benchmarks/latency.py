"""From publishing one observation until a subscriber has the solution that includes it, with a fleet tracked live.

The first observation of each epoch is timed, a doppler or a range, since a solution's epoch shows that it is in.
"""

import json
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from deltanav.astro.time import parse_epoch
from deltanav.link.topics import ROOT, solution_topic
from tests.benchmarks import bare_committer
from tests.benchmarks.figures import Figure
from tests.benchmarks.rig import Rig, memory_mb
from tests.benchmarks.tracking import OBSERVATIONS_AN_HOUR, batches, fly, message, track

_HISTORY_HOURS = 24
_BARE_MS = 5.0
"""Where the bare commit's p99 is longer than this, the targets grow with it."""


def measure(directory):
    yield next(on_sqlite(directory, spacecraft=20, rate=100, duration_s=30, target_ms=50))
    yield from on_sqlite(directory, spacecraft=100, rate=500, duration_s=20, target_ms=250)


def on_sqlite(directory, spacecraft, rate, duration_s, target_ms):
    """The latency, and then the memory."""
    with Rig(directory, spacecraft) as rig:
        figure = latency(rig, "Latency", rate, duration_s, target_ms)
        processes = rig.processes
        details = {"processes": len(processes), "sum_of_rss_mb": sum(p.memory_info().rss for p in processes) / 1e6}
        memory = Figure(f"Memory: {spacecraft} spacecraft", memory_mb(processes), "MB", at_most=1500, details=details)
    yield from (figure, memory)


def latency(rig, name, rate, duration_s, target_ms, history_hours=_HISTORY_HOURS, meanwhile=lambda: None):
    """`meanwhile` is called as the first message goes out."""
    each, live, history = rate * duration_s // len(rig.names), {}, []
    records = track(fly(history_hours + 3), 0, history_hours + 3)
    for index, own in enumerate(rig.names):  # Each is at another minute of its window, and another message of that.
        known = history_hours * OBSERVATIONS_AN_HOUR + index * OBSERVATIONS_AN_HOUR // len(rig.names)
        history.append(records[:known])
        live[own] = records[known - 1 : known + each]
    rig.solve([m for own, old in zip(live, history, strict=True) for m in batches(own, old)], sum(map(len, history)))
    cpu_s = rig.cpu_s
    ours_ms = 1e3 * np.array(_solution_latencies_s(rig, live, rate, meanwhile))
    load = (rig.cpu_s - cpu_s) / duration_s
    rig.assert_sound()
    bare_ms = 1e3 * np.array(_bare_latencies_s(rig, message("TDRS", records[:1])[1], rate, duration_s / 4))
    details = {
        "median_ms": np.median(ours_ms),
        "worst_ms": ours_ms.max(),
        "cores_used": load,
        "bare_median_ms": np.median(bare_ms),
        "bare_p99_ms": np.percentile(bare_ms, 99),
    }
    limit_ms = target_ms * max(details["bare_p99_ms"] / _BARE_MS, 1.0)
    title = f"{name}: p99, {len(rig.names)} spacecraft, {rate}/s"
    return Figure(title, np.percentile(ours_ms, 99), "ms", at_most=round(limit_ms), details=details)


def _on_schedule(rig, messages, rate):
    """Publishes whether or not the receiver keeps up. Returns when each was due."""
    due = time.monotonic() + np.arange(len(messages)) / rate
    for at, one in zip(due.tolist(), messages, strict=True):
        time.sleep(max(at - time.monotonic(), 0.0))
        rig.publish([one])
    return due


@contextmanager
def _listening(rig, topic):
    """By topic, each message's time of arrival and payload."""
    heard = defaultdict(list)
    rig.stations.on_message = lambda _, __, got: heard[got.topic].append((time.monotonic(), got.payload))
    rig.stations.subscribe(topic, qos=1)
    time.sleep(0.2)
    yield heard
    rig.stations.unsubscribe(topic)


def _solution_latencies_s(rig, live, rate, meanwhile):
    """The spacecraft take turns. Each one's records start with one that has been sent before."""
    pairs = zip(*map(pairwise, live.values()), strict=True)
    turns = [
        (name, record, record.epoch > last.epoch)
        for turn in pairs
        for name, (last, record) in zip(live, turn, strict=True)
    ]
    messages, goal = [message(name, [record]) for name, record, _ in turns], rig.journaled + len(turns)
    with _listening(rig, f"{ROOT}/spacecraft/+/solution") as heard:
        meanwhile()
        due = _on_schedule(rig, messages, rate)
        rig.wait(lambda: rig.solved >= goal, 0.1)
        rig.wait(lambda: all(_epoch(heard[solution_topic(n)][-1][1]) >= own[-1].epoch for n, own in live.items()), 0.1)
    solutions = {name: [(at, _epoch(payload)) for at, payload in heard[solution_topic(name)]] for name in live}
    return [
        next(at for at, epoch in solutions[name] if epoch >= record.epoch) - sent
        for (name, record, opens), sent in zip(turns, due, strict=True)
        if opens
    ]


def _epoch(solution):
    return parse_epoch(json.loads(solution)["epoch"])


def _bare_latencies_s(rig, payload, rate, duration_s):
    arguments = [sys.executable, "-P", bare_committer.__file__, str(rig.broker.port), rig.directory / "bare.db"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process, _listening(rig, "bare/out") as heard:
        try:
            process.stdout.readline()
            due = _on_schedule(rig, [("bare/in", payload)] * round(rate * duration_s), rate)
            rig.wait(lambda: len(heard["bare/out"]) >= len(due), 0.1)
        finally:
            process.kill()
    return [at - sent for (at, _), sent in zip(heard["bare/out"], due, strict=True)]
