"""Batched messages, from publication to stored states."""

from tests.benchmarks.figures import Figure
from tests.benchmarks.rig import Rig
from tests.benchmarks.tracking import batches, fly, track


def measure(directory, hours=240, rounds=3):
    truth, rates, cpu_us = fly((1 + rounds) * hours), [], []
    with Rig(directory) as rig:
        for start in range(0, (1 + rounds) * hours, hours):
            records, cpu_s = track(truth, start, start + hours), rig.cpu_s
            rates.append(len(records) / rig.solve(batches(rig.names[0], records), len(records)))
            cpu_us.append(1e6 * (rig.cpu_s - cpu_s) / len(records))
        rig.assert_sound()
    details = {"rounds": rates[1:], "cpu_us_an_observation": min(cpu_us[1:])}
    yield Figure("Batches: observations to stored states", max(rates[1:]), "/s", at_least=25_000, details=details)
