"""Fixed-interval smoothing from one estimate to the one before it, in square-root form.

A frozen copy of the earlier parameters rides through the filter beside the live ones. Their joint estimate says
how the earlier depend on the later, and that is all the backward step needs.
"""

import numpy as np

from deltanav.estimation.estimate import Estimate
from deltanav.estimation.ud_factors import factorise

_FROZEN = "@"


def with_frozen_copy(estimate: Estimate) -> Estimate:
    n = len(estimate.names)
    return estimate.extend([_FROZEN + name for name in estimate.names], np.zeros(n), np.zeros((n, 0)), np.eye(n))


def live_part(joint: Estimate) -> Estimate:
    return joint.select([name for name in joint.names if not name.startswith(_FROZEN)])


def smooth_back(joint: Estimate, later: Estimate) -> Estimate:
    """The frozen copy in `joint`, given a better estimate of its live parameters."""
    frozen = [name for name in joint.names if name.startswith(_FROZEN)]
    live, n = live_part(joint).names, len(frozen)
    joint = joint.select([*frozen, *live]).consider(later.considered)
    later = later.select(live).considering(joint.considered)
    u, d = factorise(joint.root)
    gain = np.linalg.solve(u[n:, n:].T, u[:n, n:].T).T
    return Estimate(
        tuple(name.removeprefix(_FROZEN) for name in frozen),
        joint.mean[:n] + gain @ (later.mean - joint.mean[n:]),
        np.hstack([u[:n, :n] * np.sqrt(d[:n]), gain @ later.root]),
        joint.considered,
        joint.shifts[:n] + gain @ (later.shifts - joint.shifts[n:]),
    ).compact()
