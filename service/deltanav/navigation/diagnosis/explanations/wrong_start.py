"""The orbit was wrong before these data began: a poor guess, bad earlier data, or a wrong range cycle."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.time import Epoch
from deltanav.estimation.estimate import triangular
from deltanav.estimation.linear_problem import USED
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.filtering.monitoring.innovation_tests import resolved_on_trust
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.orbit.restart import added_root
from deltanav.navigation.findings import Restart, of_kind

_GUESS_COST, _TRACKED_COST = 6.0, 40.0
"""A first guess is often wrong, and an orbit that has fitted data seldom."""
_FEWEST = 12
"""Twice as many points as the state has unknowns, so that a restart can be seen to fit."""
_PROBES = ((10.0, 100.0), (300.0, 0.0))
"""Wide priors that find the state: multiples of the guess's default sigmas on all axes, and along the orbit."""
_WIDENINGS = (0.0, 0.01, 0.1, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)
_ALONG = (0.0, 3.0, 10.0, 30.0, 100.0, 300.0)
_WIDER = 2.0


def propose_for_guess(case: Case, base: Hypothesis) -> Iterator[Hypothesis | None]:
    """The first thing to try, since every other fit is slow and useless from a poor guess."""
    if case.origin.latest is None and case.is_misfit(base):
        yield from _restarts(case, base)


def propose(case: Case, base: Hypothesis) -> Iterator[Hypothesis | None]:
    """The last thing to try once there has been an orbit."""
    if case.origin.latest is not None and case.is_misfit(case.best):
        yield from _restarts(case, base)


def _restarts(case: Case, base: Hypothesis) -> Iterator[Hypothesis | None]:
    origin = case.origin
    if base.rows.usable.sum() < _FEWEST or any(r.epoch >= origin.epoch for r in of_kind(Restart, base.findings)):
        return
    prior = origin.estimate.select(STATE)
    sigma_s = case.mission.spacecraft.position_sigma_m / float(norm(prior.mean[3:]))
    for widening, along in _PROBES:
        wide = Restart(epoch=Epoch(origin.epoch), widening=widening, phase_sigma_s=along * sigma_s)
        probe = case.weigh_apart(*base.findings, wide)
        if probe is not None and probe.fit.converged and probe.excess <= base.excess / 2:
            break
    if probe is None or np.sum(probe.fit.filter_pass.log.outcome == USED) < _FEWEST:
        return
    found = probe.fit.filter_pass.estimate().select(STATE)

    def surprise(shape: tuple[float, float]) -> float:
        added = added_root(base.fit.window.spacecraft, prior.mean, shape[0], shape[1] * sigma_s)
        return _cost(found.mean - prior.mean, np.hstack([prior.whole_root, found.whole_root, added]))

    widening, along = min(product(_WIDENINGS, _ALONG), key=surprise)
    widening = max(widening, float(resolved_on_trust(base.rows, base.fit.filter_pass.log)))
    if widening or along:
        restart = Restart(
            epoch=Epoch(origin.epoch),
            widening=_WIDER * widening,
            phase_sigma_s=_WIDER * along * sigma_s,
            state=tuple(found.mean.tolist()),
            prior_cost=_GUESS_COST if origin.latest is None else _TRACKED_COST,
        )
        yield case.weigh(*base.findings, restart)


def _cost(error: Array, root: Array) -> float:
    triangle = triangular(root)
    whitened = np.linalg.solve(triangle, error)
    return float(whitened @ whitened + 2 * np.sum(np.log(np.abs(np.diag(triangle)))))
