"""Burns that a hypothesis does not have: what each would do to its data, and their cost beforehand."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, norm
from deltanav.astro.time import Epoch, nanoseconds
from deltanav.estimation.likelihood_ratio import Normal, normal_equations
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.filtering.orbit.reference_arc import Trial
from deltanav.navigation.findings import DetectedBurn, Findings, Vector
from deltanav.navigation.maneuvers import burns

_SMALLEST_M_S = 3e-4
_CREDIBLE_SIGMAS = 100.0
_MEAN_INTERVAL_S = 5 * 86400.0
"""Between unannounced burns, beforehand."""
_SCALE_COST, _LEAST_COST = 3.0, 10.0
_LINEAR_SIGMAS = 0.5
"""A burn that the fit moves by more than this many sigmas is linearised anew."""


def scales(case: Case) -> Array:
    """The prior sigmas that are tried. A burn is as likely to lie in any decade as in the next."""
    largest = case.mission.maneuvers.unknown_sigma_m_s
    return largest * 10.0 ** -np.arange(0, max(math.log10(largest / _SMALLEST_M_S), 0.1), 0.5)


def sigma_for(dv: Array, case: Case) -> float:
    """Wide enough that a component which the data have not yet seen is covered."""
    size = float(norm(dv))
    return max(min(3 * size, case.mission.maneuvers.unknown_sigma_m_s), size, _SMALLEST_M_S)


def is_credible(dv: Array, case: Case) -> bool:
    """Gross data can call for any delta-v, and an absurd one takes ages to integrate."""
    return bool(np.all(norm(dv) <= _CREDIBLE_SIGMAS * case.mission.maneuvers.unknown_sigma_m_s))


def prior_cost(within_s: float) -> float:
    """Of a burn of a given decade of size, within so much time."""
    return max(_SCALE_COST - 2 * math.log(within_s / _MEAN_INTERVAL_S), _LEAST_COST)


def effects(case: Case, base: Hypothesis, about: Sequence[Trial], times: Array) -> Normal:
    """The normal equations of the burns `about`, then of an impulse at each time, linearised about the former."""
    window = base.fit.window
    linear = window.linearise(base.fit.linear.values, [*about, *((t, 0.0, np.zeros(3)) for t in times)])
    known = len(window.arc.columns)
    partials = np.zeros((len(case.epochs), linear.trajectory.values.shape[2] - 1 - known))
    for model, place in zip(linear.models, window.layout.places, strict=True):
        partials[place] = model.dynamic[:, known:]
    problem = case.searchable(linear)
    undone = partials[:, : 3 * len(about)] @ np.ravel([dv for _, _, dv in about])
    return normal_equations(
        problem.with_rows(problem.rows._replace(residuals=problem.rows.residuals + undone)), partials
    )


def vector(values: Array) -> Vector:
    radial, transverse, normal = values.tolist()
    return radial, transverse, normal


def settled(case: Case, others: Findings, burn: DetectedBurn) -> Hypothesis | None:
    """The hypothesis with the burn, weighed again about what the full fit makes of it if that is far off."""
    first = case.weigh(*others, burn)
    names = burns.parameter_names(burn)
    if first is None or names[0] not in (estimate := first.fit.filter_pass.estimate()).index:
        return None
    own = estimate.select(names).mean
    if burn.impulses:
        impulses = own.reshape(-1, 3)
        moved = replace(burn, impulses=tuple(map(vector, impulses)), dv_rtn_m_s=vector(impulses.sum(axis=0)))
    else:
        epoch = Epoch(burn.epoch + nanoseconds(round(own[3], 3)))
        moved = replace(burn, epoch=epoch, dv_rtn_m_s=vector(own[:3]))
    start, root = burns.prior(burn, case.mission.maneuvers)
    if np.all(np.abs(own - start) <= _LINEAR_SIGMAS * np.diag(root)) or moved.epoch < case.origin.epoch:
        return first
    second = case.weigh(*others, moved)
    return second if second is not None and second.cost < first.cost + 1 else first
