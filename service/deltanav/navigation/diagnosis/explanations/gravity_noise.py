"""A gravity field that errs by more, or by less, than its sigmas and Kaula's rule say."""

from collections.abc import Iterator

from deltanav.astro.time import Epoch
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.findings import GravityNoise, of_kind

_RISE_COST, _FALL_COST = 4.0, 10.0
"""Formal sigmas are often too small. A narrower covariance needs stronger evidence."""
_STEP, _LEAST, _MOST = 2.0, 1 / 4, 32.0


def propose(case: Case, base: Hypothesis) -> Iterator[Hypothesis | None]:
    """The factor is doubled, or else halved, for as long as that helps. It holds from the case's start."""
    errors = base.fit.window.arc.noise.errors
    if not errors.gravity_matters:
        return
    levels = of_kind(GravityNoise, base.findings)
    standing = levels[-1].factor if levels else 1.0
    others = [finding for finding in base.findings if finding not in levels or finding.epoch < case.origin.epoch]
    # Where every orbit passes over the same ground, a good fit says little of the field.
    lowest = 1.0 if errors.gravity_repeats else _LEAST
    for step, prior_cost in ((_STEP, _RISE_COST), (1 / _STEP, _FALL_COST)):
        factor, least = standing * step, base.cost + prior_cost
        while lowest <= factor <= _MOST:
            level = GravityNoise(epoch=Epoch(case.origin.epoch), factor=factor, prior_cost=prior_cost)
            yield (tried := case.weigh(*others, level))
            if tried is None or tried.cost > least:
                break
            factor, least = factor * step, tried.cost
        if least < base.cost:
            return
