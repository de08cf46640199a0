"""Troubles of the spacecraft: forces and burns of which the service is told nothing, or the wrong thing."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from deltanav.arrays import Array
from deltanav.astro.time import Epoch
from deltanav.dynamics.description import Acceleration
from deltanav.records import ManeuverPlan
from deltanav_sim.stations.faults import Dispatch
from deltanav_sim.troubles.draft import Draft, any_direction, either_sign, log_uniform

_FORCE_STEP_S = 1800.0
_DAY_S = 86_400.0


def _rtn(dv_m_s: Array) -> str:
    return f"RTN {', '.join(f'{part:.4f}' for part in dv_m_s)} m/s"


def unmodelled_force(draft: Draft, random: Generator) -> Draft:
    """Like sunlight on a box with wings: a steady part, and parts with periods of a day and of half a day.

    One in three also springs a leak.
    """
    size = log_uniform(random, 1e-9, 3e-8)
    steady, daily, half_daily = (any_direction(random, size * share) for share in (0.5, 1.0, 0.3))
    starts = np.arange(0.0, 3600 * draft.scenario.duration_h, _FORCE_STEP_S)
    angles = math.tau * starts[:, None] / _DAY_S
    phases = random.uniform(0, math.tau, (2, 3))
    vectors = steady + daily * np.cos(angles + phases[0]) + half_daily * np.cos(2 * angles + phases[1])
    steps = [
        Acceleration(vector, "RTN", start=start, stop=start + _FORCE_STEP_S)
        for vector, start in zip(vectors, starts.tolist(), strict=True)
    ]
    draft, description = replace(draft, accelerations=(*draft.accelerations, *steps)), f"{size:.1e} m/s² daily"
    if random.random() < 2 / 3:
        return draft.labelled("force", description)
    leak_m_s2, from_h = log_uniform(random, 3e-8, 1e-6), draft.onset_h(random)
    leak = Acceleration(any_direction(random, leak_m_s2), "RTN", start=3600 * from_h)
    draft = replace(draft, accelerations=(*draft.accelerations, leak))
    return draft.labelled("leak", f"{leak_m_s2:.1e} m/s² from {from_h:.2f} h, and {description}")


def momentum_dumps(draft: Draft, random: Generator) -> Draft:
    dumps = sorted((draft.onset_h(random), random.uniform(1e-3, 5e-3)) for _ in range(random.integers(1, 5)))
    for index, (at_h, size) in enumerate(dumps):
        draft = draft.with_burn(f"dump {index + 1}", at_h, any_direction(random, size))
    return draft.labelled("dumps", ", ".join(f"{size * 1e3:.1f} mm/s at {at_h:.2f} h" for at_h, size in dumps))


def unannounced_burn(draft: Draft, random: Generator) -> Draft:
    at_h, dv = draft.onset_h(random), any_direction(random, log_uniform(random, 0.01, 5.0))
    return draft.with_burn("impulse", at_h, dv).labelled("burn", f"{_rtn(dv)} at {at_h:.2f} h")


def long_burn(draft: Draft, random: Generator) -> Draft:
    at_h, dv = draft.onset_h(random), any_direction(random, log_uniform(random, 0.02, 2.0))
    duration_s = random.uniform(600.0, 7200.0)
    draft = draft.with_burn("long burn", at_h, dv, duration_s)
    return draft.labelled("long burn", f"{_rtn(dv)} over {duration_s:.0f} s from {at_h:.2f} h")


def burns_in_gap(draft: Draft, random: Generator) -> Draft:
    """None, one or two, in the gap that the draft already has."""
    parts = [f"{draft.gap_h:.1f} h from {draft.gap_from_h:.2f} h"]
    for index, share in enumerate(np.sort(random.random(random.integers(3))).tolist()):
        at_h, dv = draft.gap_from_h + share * draft.gap_h, any_direction(random, log_uniform(random, 0.01, 2.0))
        draft = draft.with_burn(f"gap {index + 1}", at_h, dv)
        parts.append(f"{_rtn(dv)} at {at_h:.2f} h")
    return draft.labelled("gap with burns" if parts[1:] else "gap", ", ".join(parts))


def plan_flown_otherwise(draft: Draft, random: Generator) -> Draft:
    """An east-west or north-south burn is announced, and is then scrubbed, or flown at another size or time."""
    at_h, planned = draft.onset_h(random), np.zeros(3)
    planned[random.integers(1, 3)] = either_sign(random, log_uniform(random, 0.05, 2.0))
    plan = ManeuverPlan(name="plan", epoch=Epoch(draft.epoch(at_h)), dv_m_s=(0.0, float(planned[1]), float(planned[2])))
    draft = draft.altered(lambda s: replace(s, dispatches=[Dispatch(s.truth.start, plan), *s.dispatches]))
    description = f"{_rtn(planned)} planned at {at_h:.2f} h"
    match random.integers(3):
        case 0:
            return draft.labelled("plan scrubbed", description)
        case 1:
            share = 1 + either_sign(random, random.uniform(0.15, 0.8))
            draft = draft.with_burn(plan.name, at_h, share * planned)
            return draft.labelled("plan resized", f"{description}, and {share:.0%} flown")
        case _:
            late_min = either_sign(random, log_uniform(random, 2.0, 60.0))
            draft = draft.with_burn(plan.name, at_h + late_min / 60, planned)
            return draft.labelled("plan moved", f"{description}, and flown at {late_min:+.1f} min")
