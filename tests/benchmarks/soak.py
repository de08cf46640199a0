"""A million observations of one spacecraft through the service, a day at a time, with late data and burns."""

import math
import time

import numpy as np

from deltanav.astro.time import DAY, HOUR, Epoch, parse_epoch
from deltanav.records import ManeuverPlan
from deltanav.records.codec import to_json
from tests.benchmarks.figures import Figure
from tests.benchmarks.rig import Rig, memory_mb
from tests.benchmarks.tracking import START, batches, fly, track

_LATE_EVERY_DAYS = 4


def measure(directory, days=170, burn_every_days=10):
    """Every second burn is planned. The others are for the service to find."""
    burns = [
        ManeuverPlan(epoch=Epoch(START + day * DAY + 5 * HOUR), name=f"burn-{day}", dv_m_s=(0.0, 0.05, 0.02))
        for day in range(burn_every_days // 2, days, burn_every_days)
    ]
    truth, started = fly(24 * days, burns), time.monotonic()
    with Rig(directory) as rig:
        (name,) = rig.names
        for plan in burns[::2]:
            rig.service.write(
                "PUT", f"spacecraft/{name}/maneuvers/{plan.name}", content=to_json(plan)
            ).raise_for_status()
        peaks_mb = [_peak_mb(rig, records) for records in _deliveries(truth, days)]
        rig.assert_sound()
        solution, (states, indefinite) = rig.service.solution(name), _count_covariances(rig.database)
        details = {
            "records": rig.journaled,
            "rewinds": rig.service.metric("deltanav_rewinds_total"),
            "unplanned_burns": len(burns[1::2]),
            "found": sum(not burn["announced"] for burn in solution["maneuvers"]),
            "seconds": time.monotonic() - started,
        }
    quarters_mb = [float(quarter.max()) for quarter in np.array_split(peaks_mb, 4)]
    error_m = math.dist(solution["position_m"], truth.states(np.array([parse_epoch(solution["epoch"])]))[0, :3])
    assert error_m < 4 * solution["position_sigma_m"], error_m
    yield Figure("Soak: peak memory", max(peaks_mb), "MB", at_most=600, details=details)
    growth = quarters_mb[3] / quarters_mb[1]
    yield Figure(
        "Soak: last quarter's memory against the second's",
        growth,
        "x",
        at_most=1.05,
        details={"quarters_mb": quarters_mb},
    )
    details = {"states": states, "final_error_m": error_m, "final_sigma_m": solution["position_sigma_m"]}
    yield Figure("Soak: covariances not positive definite", indefinite, "", at_most=0, details=details)


def _deliveries(truth, days):
    """Each day's records. Of every fourth day's, one in a hundred comes after the next day's."""
    late = []
    for day in range(days):
        records = track(truth, 24 * day, 24 * (day + 1))
        held = set(records[50::101]) if day % _LATE_EVERY_DAYS == 1 and day + 1 < days else set()
        yield [record for record in records if record not in held]
        if late:
            yield late
        late = [record for record in records if record in held]


def _peak_mb(rig, records):
    goal, processes, sizes = rig.journaled + len(records), rig.processes, []
    rig.publish(batches(rig.names[0], records))
    rig.wait(lambda: sizes.append(memory_mb(processes)) or rig.solved >= goal, 0.1)
    return max(sizes)


def _count_covariances(database):
    """How many are stored, and how many of those are not positive definite."""
    stored = b"".join(row[0] for row in database.execute("SELECT covariance FROM states"))
    covariances = np.frombuffer(stored, "<f8").reshape(-1, 6, 6)
    sigmas = np.sqrt(np.abs(np.diagonal(covariances, axis1=1, axis2=2)))
    least = np.linalg.eigvalsh(covariances / (sigmas[:, :, None] * sigmas[:, None, :]))[:, 0]
    return len(least), int(np.sum(~(least > 0)))
