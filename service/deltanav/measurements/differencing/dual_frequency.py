"""The charged-particle calibration from two bands that were received together.

Engelhardt, Kronschnabl and Border, equation 6. The higher band is corrected, and the lower is used up. Where only
one band was received, or the lower cannot be used, it stays as it is, with whatever other calibration there is.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from deltanav.arrays import Integers
from deltanav.measurements.context import Group, MeasurementContext
from deltanav.measurements.modelled import Modelled, wrapped
from deltanav.measurements.signal.path import DOWNLINK_HZ
from deltanav.missions.schema import ANGLES


def combine_bands(groups: list[Group]) -> Iterator[Group]:
    links = defaultdict(list)
    for group in groups:
        if group.band and group.runs is None and group.type not in ANGLES:
            links[group.type, group.stations, group.link].append(group)
        else:
            yield group
    for same in links.values():
        same.sort(key=lambda group: (-DOWNLINK_HZ[group.band], group.epochs[0]))
        free = [np.ones(len(group.epochs), bool) for group in same]
        for i, high in enumerate(same):
            for j, low in enumerate(same[i + 1 :], i + 1):
                _, ours, theirs = np.intersect1d(high.epochs, low.epochs, return_indices=True)
                both = free[i][ours] & free[j][theirs] & (low.band != high.band)
                if both.any():
                    ours, theirs = ours[both], theirs[both]
                    free[i][ours] = free[j][theirs] = False
                    yield replace(
                        high,
                        epochs=high.epochs[ours],
                        evaluate=partial(_corrected, high, ours, low, theirs),
                        back_s=max(high.back_s, low.back_s),
                        ahead_s=max(high.ahead_s, low.ahead_s),
                    )
            if free[i].any():
                yield replace(high, epochs=high.epochs[free[i]], evaluate=partial(_some, high, np.flatnonzero(free[i])))


def _some(group: Group, rows: Integers, context: MeasurementContext) -> Modelled:
    return group.evaluate(context)[rows]


def _corrected(
    high: Group, high_rows: Integers, low: Group, low_rows: Integers, context: MeasurementContext
) -> Modelled:
    """A two-way signal's uplink is taken to cross as many electrons as its downlink."""
    upper, lower = _some(high, high_rows, context), _some(low, low_rows, context)
    lower.replace_value(upper.value + wrapped(lower.value - upper.value, lower.modulus))
    both = lower.flaws == 0
    share = both * upper.dispersion / (upper.dispersion - lower.dispersion)
    model: Modelled = upper * (1 - share) + lower * share
    model.flaws, model.modulus = upper.flaws, np.where(both, model.modulus, upper.modulus)
    # The term is the whole effect of the electrons, and so takes the place of the models that it has cancelled.
    electrons = model.value - upper.value
    for name in ("ionosphere", "plasma"):
        if name in upper.terms:
            electrons += both * upper.terms[name]
            model.terms[name] = ~both * upper.terms[name]
    model.terms["dual_frequency"] = electrons
    return model
