"""One burn at a time that the data fix: an impulse, or a steady thrust."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.ephemeris_tables import epoch_at, second, seconds
from deltanav.astro.time import Epoch, format_utc
from deltanav.estimation.likelihood_ratio import Causes, Normal, weigh
from deltanav.navigation.diagnosis import trial_burns
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.diagnosis.plan_matching import as_plan
from deltanav.navigation.filtering.orbit.reference_arc import Trial
from deltanav.navigation.findings import DetectedBurn, is_ongoing, of_kind

_WORTH_A_LOOK = 10.0
_COARSE_TIMES, _FINE_TIMES, _ZOOMS = 40, 13, 4
"""How many times are tried over the whole span, how many between one's neighbours, and how often at most."""
_PLAUSIBLE = 9.0
"""Burn times that cost this much more than the best set the uncertainty of the time."""
_RIVAL_SHARE, _MAX_RIVALS = 1e-3, 3
_SHORTEST_S, _SETTLED_S, _SETTLED_GAIN, _MAX_STRETCHES = 30.0, 0.5, 1.0, 12
"""A steady thrust's ends are moved until they settle. A shorter one is taken as an impulse."""
_LONGEST_SHIFT_S = 120.0
"""The largest sigma of a steady thrust's time."""
_DURATION_COST = 6.0
_WEAKEST_THRUSTER_M_S2 = 5e-6
"""A weaker acceleration that outlasts the search span is a leak or a missing force."""
_LINEAR_RANGE_SIGMAS = 10.0
"""What an uncertain time may do to second order. Beyond it, only a burn that is spread over its gap will do."""
_MILLISECOND = 1_000_000


class _Round(NamedTuple):
    times: Array
    causes: Causes


def propose(case: Case, base: Hypothesis) -> Iterator[Hypothesis | None]:
    times = _coarse_times(case, base)
    if (
        not case.mission.maneuvers.detect
        or any(map(is_ongoing, of_kind(DetectedBurn, base.findings)))
        or len(times) < 3
    ):
        return
    system = trial_burns.effects(case, base, [], times)
    whole = _Round(times, weigh(system.blocks(3), trial_burns.scales(case)))
    start, steady_cost = _best_interval(case, system, times)
    if min(whole.causes.costs.min(), steady_cost) > system.chi_square - _WORTH_A_LOOK:
        return
    trial, sigma_s, cost = _impulse(case, base, whole)
    if not case.is_hopeless(cost):
        yield _hypothesis(case, base, trial, sigma_s, ongoing=False)
    if steady_cost > whole.causes.costs.min() + max(_PLAUSIBLE, _RIVAL_SHARE * system.chi_square):
        return
    thrust, steady_cost = _stretch(case, base, start, times[0], times[-1])
    t, duration_s, dv = thrust
    ongoing = t + duration_s > times[-1] - max(duration_s / 10, 2 * _SHORTEST_S)
    leak = duration_s > case.mission.maneuvers.search_s and norm(dv) < _WEAKEST_THRUSTER_M_S2 * duration_s
    if duration_s and not (leak or case.is_hopeless(steady_cost)) and (steady_cost < cost - _DURATION_COST or ongoing):
        watched = np.any(np.abs(seconds(base.fit.window.arc.tables, case.epochs) - t - duration_s / 2) < duration_s / 2)
        sigma_s = max(min(duration_s / 4, _LONGEST_SHIFT_S), 0.0 if watched else sigma_s)
        yield _hypothesis(case, base, thrust, sigma_s, ongoing)


def _coarse_times(case: Case, base: Hypothesis) -> Array:
    """Evenly in time, and where gaps make that sparse, evenly among the data too."""
    arc = base.fit.window.arc
    begins = case.origin.epoch if case.origin.latest else max(case.origin.epoch, case.epochs[0])
    first, last = second(arc.tables, begins) + 1, second(arc.tables, case.epochs[-1]) - 1
    if last < first + 1:
        return np.zeros(0)
    times = np.linspace(first, last, _COARSE_TIMES)
    if case.gaps:
        tracked = np.quantile(seconds(arc.tables, case.epochs), np.linspace(0, 1, _COARSE_TIMES // 2))
        times = np.union1d(times, np.clip(tracked, first, last))
    return times


def _impulse(case: Case, base: Hypothesis, whole: _Round) -> tuple[Trial, float, float]:
    """The best impulse, the sigma of its time, and its cost. A burn within a gap in the data has rival times."""
    gains = np.pad(whole.causes.gains, 1, constant_values=-np.inf)
    peaks = (
        (gains[1:-1] > gains[:-2])
        & (gains[1:-1] >= gains[2:])
        & (gains[1:-1] >= gains.max() - _RIVAL_SHARE * abs(gains.max()))
    )
    rivals = [int(index) for index in np.argsort(-whole.causes.gains, kind="stable") if peaks[index]][:_MAX_RIVALS]
    zooms = [_zoom(case, base, whole, index) for index in rivals]
    last = min((zoom[-1] for zoom in zooms), key=lambda found: found.causes.costs.min())
    best, cost = last.causes.best, float(last.causes.costs.min())
    rounds = [whole, *(found for zoom in zooms for found in zoom)]
    plausible = np.concatenate([found.times[found.causes.costs <= cost + _PLAUSIBLE] for found in rounds])
    sigma_s = max(np.abs(plausible - last.times[best]).max() / 2, last.times[1] - last.times[0])
    return (float(last.times[best]), 0.0, last.causes.sizes[best]), float(sigma_s), cost


def _zoom(case: Case, base: Hypothesis, whole: _Round, index: int) -> list[_Round]:
    """Each round is linearised about the burn of the round before, which matters from about 1 m/s."""
    rounds, found = [], whole
    for _ in range(_ZOOMS):
        t, dv = found.times[index], found.causes.sizes[index]
        if not trial_burns.is_credible(dv, case):
            break
        step = np.diff(found.times[max(index - 1, 0) : index + 2]).max()
        times = np.linspace(max(t - step, whole.times[0]), min(t + step, whole.times[-1]), _FINE_TIMES)
        blocks = trial_burns.effects(case, base, [(t, 0.0, dv)], times).blocks(3)
        causes = weigh(Normal(blocks.information[1:], blocks.evidence[1:], blocks.chi_square), trial_burns.scales(case))
        rounds.append(found := _Round(times, causes))
        index = causes.best
        if np.sum(causes.gains > causes.gains[index] - _PLAUSIBLE) > 2:
            break
    return rounds or [whole]


def _best_interval(case: Case, system: Normal, times: Array) -> tuple[Trial, float]:
    """A steady thrust is a sum of impulses, so running sums of their equations give those of every interval."""
    count = len(times)
    trapezoids = np.zeros((count, count))
    for i, step in enumerate(np.diff(times)):
        trapezoids[i : i + 2, i + 1 :] += step / 2
    running = system.mapped(np.kron(trapezoids, np.eye(3)).astype(float))
    information = running.information.reshape(count, 3, count, 3).transpose(0, 2, 1, 3)
    evidence = running.evidence.reshape(count, 3)
    a, b = np.triu_indices(count, 1)
    durations = times[b] - times[a]
    intervals = Normal(
        (information[b, b] - information[a, b] - information[b, a] + information[a, a]) / durations[:, None, None] ** 2,
        (evidence[b] - evidence[a]) / durations[:, None],
        system.chi_square,
    )
    causes = weigh(intervals, trial_burns.scales(case))
    best = causes.best
    return (float(times[a[best]]), float(durations[best]), causes.sizes[best]), float(causes.costs[best])


def _stretch(case: Case, base: Hypothesis, trial: Trial, first: float, last: float) -> tuple[Trial, float]:
    """Gauss-Newton on a steady thrust's ends. Gives the best that it meets, and its cost."""
    ends, dv = np.array([trial[0], trial[0] + trial[1]]), trial[2]
    best: tuple[Trial, float] = (trial[0], 0.0, dv), np.inf
    for _ in range(_MAX_STRETCHES):
        start, duration_s = float(ends[0]), float(ends[1] - ends[0])
        if duration_s < _SHORTEST_S or not trial_burns.is_credible(dv, case):
            break
        system = trial_burns.effects(case, base, [(start, duration_s, dv)], ends)
        held = weigh(system.mapped(np.eye(9, 3)[None]), trial_burns.scales(case))
        if held.costs[0] < best[1]:
            best = (start, duration_s, held.sizes[0]), float(held.costs[0])
        # An end that moves adds an impulse of the thrust there. Its prior is the duration, which damps the step.
        sigma = trial_burns.sigma_for(dv, case)
        free = np.eye(9, 5)
        free[3:, 3:] = np.kron(np.diag([-1, 1]), dv[:, None]) / sigma
        sizes = weigh(system.mapped(free[None]), np.array([sigma])).sizes[0]
        if ends[1] == last and sizes[4] > 0:
            sizes = np.append(weigh(system.mapped(free[None, :, :4]), np.array([sigma])).sizes[0], 0.0)
        if (
            sizes @ (system.evidence @ free)
            - weigh(system.mapped(free[None, :, :3]), np.array([sigma])).sizes[0] @ system.evidence[:3]
            < _SETTLED_GAIN
        ):
            break
        moves = np.clip(sizes[3:] / sigma, [-1.0, -0.4], [0.4, 1.0]) * duration_s
        before, ends = ends, np.clip(ends + moves, first, last)
        if np.abs(ends - before).max() < max(_SETTLED_S, 1e-4 * duration_s):
            break
        dv = sizes[:3] * (ends[1] - ends[0]) / duration_s
    return best


def _hypothesis(case: Case, base: Hypothesis, trial: Trial, sigma_s: float, ongoing: bool) -> Hypothesis | None:
    (t, duration_s, dv), arc = trial, base.fit.window.arc
    epoch = Epoch(epoch_at(arc.tables, t) // _MILLISECOND * _MILLISECOND)
    name = f"detected {format_utc(epoch)[:19]}"
    if not (dv.any() and trial_burns.is_credible(dv, case)) or any(burn.name == name for burn in arc.spacecraft.burns):
        return None
    # The filter takes a burn's effect as linear in its time. Over a long time the orbit turns, and it is not.
    state = arc.state_at(base.fit.linear.trajectory, epoch)
    if norm(dv) * sigma_s**2 * norm(state[3:]) / norm(state[:3]) > _LINEAR_RANGE_SIGMAS * case.mission.weights.range_m:
        return None
    burn = DetectedBurn(
        name=name,
        epoch=epoch,
        duration_s=duration_s,
        epoch_sigma_s=sigma_s,
        dv_rtn_m_s=trial_burns.vector(dv),
        sigma_m_s=trial_burns.sigma_for(dv, case),
        ongoing=bool(ongoing),
        seen_from=case.first_after(epoch),
        prior_cost=trial_burns.prior_cost(2.5 * sigma_s) + _DURATION_COST * bool(duration_s and not ongoing),
    )
    return trial_burns.settled(case, *as_plan(case, base, burn))
