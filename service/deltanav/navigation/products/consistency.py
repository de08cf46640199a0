"""The filter-smoother consistency test (McReynolds 1984).

Where the models are right, the filtered less the smoothed state has the filtered less the smoothed covariance. The
ratio of each component to its sigma is then a unit normal, and no truth is needed to see that.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.dynamics.frames import to_inertial
from deltanav.estimation.estimate import Estimate
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.step import Stepper
from deltanav.navigation.filtering.window import Fit
from deltanav.navigation.products.ephemerides import smoothed_arcs

_LEAST_GAIN = 1e-3
"""Where later data take less than this share off a variance, the ratio is rounding error."""


@dataclass(frozen=True)
class Consistency:
    epochs: Integers
    ratios: Array
    """Shape (n, 6): position, then velocity, on RTN axes. NaN where later data add nothing."""


def filter_smoother_test(stepper: Stepper, chain: Sequence[Checkpoint], fits: Iterable[Fit] = ()) -> Consistency:
    """At each checkpoint from the first measurement to the last."""
    last = chain[-1].latest
    filtered = {c.epoch: c.estimate for c in chain if last and c.latest and c.epoch < last.epoch}
    found = {
        arc.epoch: ratios(filtered[arc.epoch], arc.prior)
        for arc in smoothed_arcs(stepper, chain, fits)
        if arc.epoch in filtered
    }
    epochs = sorted(found)
    return Consistency(np.array(epochs, dtype=np.int64), np.reshape([found[epoch] for epoch in epochs], (-1, 6)))


def ratios(filtered: Estimate, smoothed: Estimate) -> Array:
    """A consider parameter moves both estimates, so its share is the difference of the two shifts."""
    smoothed = smoothed.select(STATE).consider(filtered.considered)
    filtered = filtered.select(STATE).considering(smoothed.considered)
    to_rtn = np.zeros((6, 6))
    to_rtn[:3, :3] = to_rtn[3:, 3:] = to_inertial("RTN", smoothed.mean).T
    shifts = filtered.shifts - smoothed.shifts
    before, after, considered = (
        np.sum((to_rtn @ root) ** 2, axis=1) for root in (filtered.root, smoothed.root, shifts)
    )
    variance = np.where(before - after > _LEAST_GAIN * before, before - after + considered, np.nan)
    return np.asarray(to_rtn @ (filtered.mean - smoothed.mean) / np.sqrt(variance))
