"""A larger unmodelled acceleration than the process noise allows, or a smaller one than it has been raised to."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array
from deltanav.astro.time import SECOND, Epoch
from deltanav.estimation.likelihood_ratio import normal_equations, weigh
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.filtering.orbit.model_errors import ACCELERATIONS, DEFAULT_TAU_S
from deltanav.navigation.filtering.orbit.process_noise import batch_name
from deltanav.navigation.findings import AccelerationNoise, of_kind

_RISE_COST, _FALL_COST, _COST_PER_E_FOLD = 4.0, 4.0, 1.8
"""A model that errs by a few times more than assumed is common, and a leak is rare."""
_ONSET_COST = 3.0
"""Of a force that begins within the span, and has not been there all along."""
_LEVELS_M_S2 = 10.0 ** np.arange(-10, -3.4, 0.25)
_WIDER = 1.5
"""The level that is taken over the likeliest, since a force that has grown once tends to grow again."""
_FALLS = (0.4, 0.05, 0.0)
_MAX_ONSETS = 12


def propose(case: Case, base: Hypothesis) -> Iterator[Hypothesis | None]:
    arc, linear = base.fit.window.arc, base.fit.linear
    noise, levels = arc.noise, of_kind(AccelerationNoise, base.findings)
    newest = max([case.origin.epoch - 1, *(level.epoch for level in levels)])
    batches = [batch for batch in arc.batches if newest < noise.start_of(batch) < case.epochs[-1]]
    if not (case.mission.filter.adapt and batches):
        return
    index = linear.problem.prior.index
    names = [name for name in noise.accelerations if all(batch_name(name, batch) in index for batch in batches)]
    columns = [index[batch_name(name, batch)] for batch in batches for name in names]
    system = normal_equations(case.searchable(linear), linear.problem.rows.design[:, columns])
    starts_s = np.array([noise.start_of(batch) - case.origin.epoch for batch in batches]) / SECOND
    onsets = range(0, len(batches), math.ceil(len(batches) / _MAX_ONSETS))
    causes = weigh(system.mapped(np.array([_root_from(starts_s, onset, len(names)) for onset in onsets])), _LEVELS_M_S2)
    level = levels[-1].sigma_m_s2 if levels else 0.0
    late = _ONSET_COST * (np.array(onsets) > 0)
    best = int(np.argmax(causes.gains - late))
    if causes.gains[best] > 1 and not case.is_hopeless(causes.costs[best]):
        raised = math.hypot(level, _WIDER * causes.sigmas[best])
        epoch = Epoch(noise.start_of(batches[onsets[best]]))
        assumed = max(noise.prior(axis, batches[-1]).sigma for axis in ACCELERATIONS) or noise.least_m_s2
        cost = _RISE_COST + float(late[best]) + _COST_PER_E_FOLD * math.log(max(raised / assumed, 1.0))
        rise = AccelerationNoise(epoch=epoch, sigma_m_s2=raised, prior_cost=cost)
        yield case.weigh(*base.findings, rise)
        if noise.errors.gravity_matters and noise.errors.along_track:
            yield case.weigh(*base.findings, replace(rise, along_track=False))
    if level:
        yield from _falls(case, base, levels[-1], noise.start_of(batches[len(batches) // 2]))


def _falls(case: Case, base: Hypothesis, level: AccelerationNoise, midway: int) -> Iterator[Hypothesis | None]:
    """From the middle of the span, and from its start. A level that the case can still change is corrected."""
    noise = base.fit.window.arc.noise
    first = noise.start_of(noise.batch_at(case.origin.epoch - 1) + 1)
    fall = replace(level, epoch=Epoch(first), sigma_m_s2=0.0, prior_cost=_FALL_COST)
    starts = [(tuple(f for f in base.findings if f != level), level) if level.epoch >= first else (base.findings, fall)]
    for others, finding in [*starts, (base.findings, replace(fall, epoch=Epoch(midway)))]:
        least = base.cost + _FALL_COST
        for lower in (share * level.sigma_m_s2 for share in _FALLS):
            fallen = case.weigh(*others, replace(finding, sigma_m_s2=lower if lower > noise.least_m_s2 else 0.0))
            yield fallen
            if fallen is None or fallen.cost > least:
                break
            least = fallen.cost


def _root_from(starts_s: Array, onset: int, components: int) -> Array:
    """Of a Gauss-Markov sequence of unit sigma in each component, which begins at one batch."""
    own, root = starts_s[onset:], np.zeros((len(starts_s), len(starts_s)))
    root[onset:, onset:] = np.linalg.cholesky(np.exp(-np.abs(own[:, None] - own) / DEFAULT_TAU_S))
    return (root[:, None, :, None] * np.eye(components)[:, None]).reshape(2 * (len(root) * components,))
