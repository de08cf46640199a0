"""One observation a message, from the broker to the committed journal, against a subscriber that stores nothing.

Each receiver is stopped while the broker queues its messages, so that the sender's speed plays no part.
"""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

from tests.benchmarks import bare_subscriber
from tests.benchmarks.figures import Figure
from tests.benchmarks.rig import Rig
from tests.benchmarks.tracking import OBSERVATIONS_AN_HOUR, batches, fly, message, track

_WARM_UP_HOURS = 6
_ELSEWHERE = "bare/"


def measure(directory, hours=60, rounds=4):
    truth, count = fly(_WARM_UP_HOURS + rounds * hours), hours * OBSERVATIONS_AN_HOUR
    ours_s, bare_s = [], []
    with Rig(directory) as rig, _subscriber(rig.broker, count) as subscriber:
        (name,), opening = rig.names, track(truth, 0, _WARM_UP_HOURS)
        rig.solve(batches(name, opening), len(opening))
        for start in range(_WARM_UP_HOURS, _WARM_UP_HOURS + rounds * hours, hours):
            messages = [message(name, [record]) for record in track(truth, start, start + hours)]
            with _backlog(rig, subscriber, [(_ELSEWHERE + topic, payload) for topic, payload in messages], bare_s):
                subscriber.stdout.readline()
            goal = rig.journaled + count
            with _backlog(rig, rig.service.process, messages, ours_s):
                rig.wait(lambda goal=goal: rig.journaled >= goal)
            rig.wait(lambda goal=goal: rig.solved >= goal)
        rig.assert_sound()
    details = {"ours_a_second": count / min(ours_s), "bare_a_second": count / min(bare_s)}
    share = 100 * min(bare_s) / min(ours_s)
    yield Figure("Single messages: rate against a bare subscriber", share, "%", at_least=60, details=details)


@contextmanager
def _backlog(rig, receiver, messages, times_s):
    """Times the block, at whose start the receiver finds the messages waiting."""
    receiver.send_signal(signal.SIGSTOP)
    rig.queue(messages)
    started = time.monotonic()
    receiver.send_signal(signal.SIGCONT)
    yield
    times_s.append(time.monotonic() - started)


@contextmanager
def _subscriber(broker, count):
    arguments = [sys.executable, "-P", bare_subscriber.__file__, str(broker.port), f"{_ELSEWHERE}#", str(count)]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            yield process
        finally:
            process.kill()
