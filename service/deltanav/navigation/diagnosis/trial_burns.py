"""Burns that a window does not have: what each would do to its data, and the steady thrust that fits them best."""

from dataclasses import replace

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.estimation import likelihood_ratio
from deltanav.estimation.filter_pass import Problem
from deltanav.navigation.filtering.reference_arc import Trial
from deltanav.navigation.filtering.window import Fit, Linearised

_FIRST_DURATION_S, _SHORTEST_S, _SETTLED_S, _MAX_STRETCHES = 1200.0, 30.0, 0.5, 15
"""A finite burn's ends are moved from the first duration until they settle. A shorter one is taken as an impulse."""
_CREDIBLE_SIGMAS = 100.0


def is_credible(dv: Array, base: Fit) -> bool:
    """Gross data can call for any delta-v, and an absurd one takes ages to integrate."""
    return bool(norm(dv) <= _CREDIBLE_SIGMAS * base.window.spacecraft.setup.mission.maneuvers.unknown_sigma_m_s)


def with_trials(base: Fit, editor: Fit, burn: Trial, times: Array) -> tuple[Problem, Array]:
    """The problem without a burn, linearised about one, and the effects of that burn and of an impulse at each time."""
    linear = base.window.linearise(base.linear.values, [burn, *((t, 0.0, np.zeros(3)) for t in times)])
    effects = _trial_partials(linear)
    rows = likelihood_ratio.cleaned(linear.problem.rows, editor.filter_pass, base.window.gate)
    rows = rows._replace(residuals=rows.residuals + effects[:, 0] @ burn[2])
    return replace(linear.problem, rows=rows), effects


def _trial_partials(linear: Linearised) -> Array:
    """Shape (rows, trial impulses, 3)."""
    known = len(linear.window.arc.columns)
    partials = np.zeros((len(linear.problem.rows.t), linear.trajectory.values.shape[2] - 1 - known))
    for model, place in zip(linear.models, linear.window.layout.places, strict=True):
        partials[place] = model.dynamic[:, known:]
    return partials.reshape(len(partials), -1, 3)


def stretch(base: Fit, editor: Fit, t: float, dv: Array, first: float, last: float) -> tuple[float, Trial]:
    """The steady thrust that best stands in for an impulse, by Gauss-Newton on its ends, and what it leaves."""
    sigma = base.window.spacecraft.setup.mission.maneuvers.unknown_sigma_m_s
    ends = np.clip(t + _FIRST_DURATION_S * np.array([-0.5, 0.5]), first, last)
    best = np.inf, (t, 0.0, dv)
    for _ in range(_MAX_STRETCHES):
        start, duration_s = float(ends[0]), float(ends[1] - ends[0])
        if duration_s < _SHORTEST_S or not is_credible(dv, base):
            break
        problem, effects = with_trials(base, editor, (start, duration_s, dv), ends)
        # An end that moves adds an impulse of the thrust there. Its prior is the duration, which damps the step.
        moves = (effects[:, 1:] @ dv) * [-1, 1] / sigma
        free = np.hstack([effects[:, 0], moves])[:, None]
        held, moved = likelihood_ratio.explain(problem, (effects[:, :1], sigma), (free, sigma))
        if held.remaining[0] < best[0]:
            best = float(held.remaining[0]), (start, duration_s, held.sizes[0])
        steps = np.clip(moved.sizes[0, 3:] / sigma, -1, 1) * duration_s
        before, ends = ends, np.clip(ends + steps, first, last)
        if np.abs(ends - before).max() < _SETTLED_S or held.remaining[0] - moved.remaining[0] < 0.1:
            break
        dv = moved.sizes[0, :3] * (ends[1] - ends[0]) / duration_s
    return best
