"""Data that have become noisier than their weights say, or quiet again."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Integers
from deltanav.astro.time import Epoch
from deltanav.estimation.linear_problem import SLIP, USED
from deltanav.navigation.diagnosis.case import LOUDEST, MEDIAN_SQUARE, Case, Hypothesis
from deltanav.navigation.filtering.rows.station_changes import histories, noise_sources
from deltanav.navigation.findings import StationChange

_RISE_COST, _FALL_COST = 14.0, 8.0
_FEWEST = 8
_NOTABLE, _LARGEST = 1.2, 30.0


class _Suspect(NamedTuple):
    change: StationChange
    rows: Integers
    """Those that show it."""


def propose(case: Case, base: Hypothesis) -> Iterator[Hypothesis | None]:
    """Noise in several baselines of phase is each one's own, or that of the station which they share."""
    if case.is_hopeless(base.excess / 2):
        return
    layout, own, shared = base.fit.window.layout, {}, dict[str, _Suspect]()
    for channel in range(len(layout.channels)):
        sources = noise_sources(layout.groups[layout.group[base.rows.channel == channel].min()])
        if (suspect := _change_point(case, base, channel, sources[-1])) is not None:
            own[sources[-1]] = suspect
        if sources[0] not in shared:
            suspect = suspect if len(sources) == 1 else _change_point(case, base, channel, sources[0])
            shared |= {sources[0]: suspect} if suspect else {}
    for suspects in (own, shared) if own.keys() != shared.keys() else (own,):
        if suspects and (first := _with(case, base, [s.change for s in suspects.values()])) is not None:
            yield first
            yield _with(case, base, [_refined(suspect, first) for suspect in suspects.values()])


def _with(case: Case, base: Hypothesis, changes: list[StationChange]) -> Hypothesis | None:
    """A change at the epoch of an earlier one corrects it."""
    corrected = {change.parameter for change in changes}
    return case.weigh(
        *(f for f in base.findings if not (isinstance(f, StationChange) and f.parameter in corrected)), *changes
    )


def _change_point(case: Case, base: Hypothesis, channel: int, subject: str) -> _Suspect | None:
    """Differences of successive innovations show white noise, and no lasting misfit."""
    log, rows = base.fit.filter_pass.log, base.rows
    history = histories(base.findings).get(("noise", subject), [])
    factor, since = (history[-1].size, history[-1].epoch + 1) if history else (1.0, case.data.since)
    judged = (log.outcome == USED) | base.fit.filter_pass.rejected
    own = np.flatnonzero((rows.channel == channel) & judged & (case.epochs >= since))
    if len(own) <= _FEWEST:
        return None
    variance = np.where(log.outcome[own] == SLIP, case.typical_variance[own], log.variance[own])
    squares = np.diff(log.innovations[own, 0]) ** 2 / (variance[1:] + variance[:-1])
    counts = np.arange(len(squares), 0, -1)
    means = np.cumsum(np.minimum(squares, LOUDEST**2)[::-1])[::-1] / counts + 1e-12
    gains = counts * (means - 1 - np.log(means))
    onset = int(np.argmax(gains[: len(squares) - _FEWEST + 1]))
    mean, later = means[onset], own[onset + 1 :]
    if gains[onset] < (cost := _RISE_COST if mean > 1 else _FALL_COST):
        return None
    if not (mean / 3 < np.median(squares[onset:]) / MEDIAN_SQUARE < LOUDEST**2 if mean > 1 else factor > 1):
        return None
    size = _scaled(factor, mean, np.median(log.variance[later] / rows.variance[later]))
    if size > _LARGEST:
        return None
    change = StationChange(
        kind="noise", subject=subject, epoch=Epoch(case.epochs[later[0]]), size=size, prior_cost=cost
    )
    if history and history[-1].epoch >= case.data.since and onset < len(squares) / 4:
        change = replace(change, epoch=history[-1].epoch, prior_cost=history[-1].prior_cost)
    return _Suspect(change, later)


def _refined(suspect: _Suspect, fitted: Hypothesis) -> StationChange:
    """A filter with the wrong weights chases the noise, which makes the first estimate too large."""
    result = fitted.fit.filter_pass
    mean = float(np.mean(np.minimum(result.normalised[suspect.rows] ** 2, fitted.fit.window.gate**2)))
    return replace(suspect.change, size=min(_scaled(suspect.change.size, mean, 1.0), _LARGEST))


def _scaled(factor: float, mean_square: float, innovation_variance: float) -> float:
    """The noise that makes up the innovations' variance, which is given in units of the mission's noise."""
    if mean_square > 1 and factor == 1:
        size = np.sqrt(1 + (mean_square - 1) * innovation_variance)
    else:
        size = factor * mean_square**0.6
    return float(size) if size > _NOTABLE else 1.0
