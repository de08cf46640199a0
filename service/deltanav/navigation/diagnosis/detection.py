"""Which unannounced burns a stretch of data calls for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array
from deltanav.navigation.diagnosis.burn_search import DECISIVE, THRESHOLD, search
from deltanav.navigation.filtering.window import Fit, Window
from deltanav.navigation.maneuvers.burns import DetectedBurn

Burns = tuple[DetectedBurn, ...]


class Finding(NamedTuple):
    cost: float
    """The chi-square, with the threshold added for each burn."""
    burns: Burns
    fault: str | None = None
    """The data that have gone bad, where that explains the innovations better than a burn."""


def investigate(window_with: Callable[[Burns], Window], burns: Burns, *, one_more: bool, redo_last: bool) -> Finding:
    """Weigh the burns as they are against one more, and against the last one's withdrawal or a new time for it.

    `window_with` gives the whole span under suspicion as one window.
    """
    current = window_with(burns).fit()
    findings = [_best_after(window_with, burns, current, current)] if one_more else []
    findings.append(_finding(_channel_costs(current), burns))
    if redo_last:
        redone = _best_after(window_with, burns[:-1], window_with(burns[:-1]).fit(), current)
        if len(redone.burns) == len(burns):
            redone = redone._replace(burns=(*burns[:-1], replace(redone.burns[-1], name=burns[-1].name)))
        # The new search has seen more data than the old, so it wins a near tie.
        findings.append(redone._replace(cost=-np.inf if redone.fault else redone.cost - DECISIVE))
    return min(findings, key=lambda finding: finding.cost)


def _channel_costs(fit: Fit) -> Array:
    return np.bincount(fit.linear.problem.rows.channel, fit.filter_pass.costs(fit.window.gate)).astype(float)


def _finding(costs: Array, burns: Burns, fault: str | None = None) -> Finding:
    return Finding(float(costs.sum()) + THRESHOLD * len(burns), burns, fault)


def _best_after(window_with: Callable[[Burns], Window], known: Burns, base: Fit, editor: Fit) -> Finding:
    without, cause = _channel_costs(base), search(base, editor)
    if not isinstance(cause, DetectedBurn):
        return _finding(without, known, cause)
    with_burn = _channel_costs(window_with((*known, cause)).fit())
    # A burn that mends one channel and spoils another is no burn.
    if np.sum(without - with_burn) > THRESHOLD > np.sum(np.maximum(with_burn - without, 0.0)):
        return _finding(with_burn, (*known, cause))
    return _finding(without, known)
