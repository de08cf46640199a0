"""Running evidence that a station's time tags have been off from the start, which raises no alarm.

A generalised likelihood ratio test, carried from window to window. The signature of each station's offset goes
through the filter as a consider parameter whose sigma is far too small to matter, and the checkpoint keeps the sums of
the products of the whitened innovations. `diagnosis.agenda` calls a contest only when these sums give cause.
"""

import numpy as np
from msgspec import Struct

from deltanav.arrays import Array
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.likelihood_ratio import Normal, innovation_products
from deltanav.measurements.signal.path import TAG_OFFSET
from deltanav.navigation.filtering.window import Fit
from deltanav.navigation.setup import TAG_SIGNATURE

WATCHED_WINDOWS = 18


class TagEvidence(Struct, frozen=True):
    considered: tuple[str, ...] = ()
    products: Array | None = None
    """Of the innovations of the data, and then of each consider parameter."""

    def after(self, fit: Fit) -> "TagEvidence":
        considered, products = fit.linear.problem.prior.considered, innovation_products(fit.filter_pass)
        if self.products is not None:
            was, now = (None, *self.considered), (None, *considered)
            places = np.array([[old == new for old in was] for new in now], float)
            products += places @ self.products @ places.T
        return TagEvidence(considered, products)

    def normal_equations(self) -> Normal:
        """Of each station's offset alone, in seconds, with what the real consider parameters explain taken out."""
        assert self.products is not None
        tags, products = np.array([name.startswith(TAG_OFFSET) for name in self.considered]), self.products
        system, real = Normal(products[1:, 1:], products[0, 1:], float(products[0, 0])), np.flatnonzero(~tags)
        in_seconds = np.eye(len(tags))[tags, :, None] / TAG_SIGNATURE.sigma
        return system.marginalised(real, np.ones(len(real))).mapped(in_seconds)


def without_signatures(estimate: Estimate) -> Estimate:
    return estimate.considering([name for name in estimate.considered if not name.startswith(TAG_OFFSET)])
