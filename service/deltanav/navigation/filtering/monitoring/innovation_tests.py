"""Running statistics of each channel's innovations: when to look for a burn, and when to doubt the solution."""

import math
from itertools import compress, product

import numpy as np
from msgspec import Struct

from deltanav.arrays import Array, Integers, Mask, dot
from deltanav.astro.time import Epoch, format_utc
from deltanav.estimation.linear_problem import NONE, OUTLIER, SLIP, USED, Log, Rows
from deltanav.kernels import compiled_inline, compiled_inner
from deltanav.navigation.filtering.orbit.process_noise import batch_name
from deltanav.navigation.filtering.window import Fit
from deltanav.navigation.results import Concern

# Two-sided CUSUM test (Page 1954) on each channel's normalised innovations. One outlier cannot raise the alarm, three
# of one sign do, and so does a lasting shift of one sigma after about 20 points. Noise alone raises it about once in
# six weeks for each channel, since the limit grows with the data rate, and that costs only a search.
_ALLOWANCE, _CLIP, _ALARM = 0.5, 4.0, 10.0
_REJECTION_MEMORY, _SCATTER_MEMORY = 6, 60
_REJECTING, _SCATTERED = 0.5, 2.5
_LOOSE, _FAR = 4.0, 3.3
"""The prediction variance, in noise variances, of a row that moves the estimate, and about p = 0.001 in sigmas."""
_TRUSTING = 20.0
"""Sigmas in a modulus."""


class Channel(Struct, frozen=True, array_like=True):
    last_epoch: Epoch
    rising: float = 0.0
    falling: float = 0.0
    rejection: float = 0.0
    """The share of recent points that were rejected."""
    scatter: float = 1.0
    """The mean square of recent normalised innovations."""

    @property
    def rejecting(self) -> bool:
        return self.rejection > _REJECTING

    @property
    def scattered(self) -> bool:
        return self.scatter > _SCATTERED


_UNHEARD = Channel(Epoch(0))


@compiled_inner
def _accumulate(statistics: Array, rows: Rows, log: Log, normalised: Array, alarms: Mask, last: Integers) -> None:
    """`last` gets each channel's last usable row."""
    minutes = max((rows.t[-1] - rows.t[0]) / 60, 1.0)
    for channel in range(len(statistics)):
        own, count, highest = statistics[channel], 0, 0.0
        for row, outcome in enumerate(log.outcome):
            if rows.channel[row] != channel:
                continue
            count, last[channel] = count + 1, row if rows.usable[row] else last[channel]
            if outcome in (USED, OUTLIER, SLIP):
                z = np.copysign(_CLIP, normalised[row]) if outcome == SLIP else min(max(normalised[row], -_CLIP), _CLIP)
                own[0], own[1] = max(own[0] + z - _ALLOWANCE, 0.0), max(own[1] - z - _ALLOWANCE, 0.0)
                own[2] += ((outcome != USED) - own[2]) / _REJECTION_MEMORY
                own[3] += (z * z - own[3]) / _SCATTER_MEMORY if outcome == USED else 0.0
                highest = max(highest, own[0], own[1])
                alarms[channel] |= own[2] > _REJECTING or _is_on_trust(rows, log, row)
        alarms[channel] |= highest > _ALARM + math.log(max(count / minutes, 1.0))
    _test_corrections(rows, log, normalised, alarms)


@compiled_inner
def _test_corrections(rows: Rows, log: Log, normalised: Array, alarms: Mask) -> None:
    """A chi-square test of the few rows that move a loose estimate, as the first of a pass do.

    The rest of the pass then fits, so no cumulative sum would notice.
    """
    count, chi_square = 0, 0.0
    for row in range(len(normalised)):
        if _moves_the_estimate(rows, log, row):
            count, chi_square = count + 1, chi_square + normalised[row] ** 2
    if chi_square > count + _FAR * (math.sqrt(2 * count) + 2):
        for row, channel in enumerate(rows.channel):
            alarms[channel] |= _moves_the_estimate(rows, log, row)


@compiled_inline
def _moves_the_estimate(rows: Rows, log: Log, row: int) -> bool:
    loose = log.variance[row] > _LOOSE * rows.variance[row]
    return bool(loose and log.outcome[row] == USED and rows.biases[row, 0] == NONE)


@compiled_inline
def _is_on_trust(rows: Rows, log: Log, row: int) -> bool:
    """Whether its cycle was chosen by an estimate that a few times its sigma would put on another."""
    return bool(log.outcome[row] == USED and _TRUSTING**2 * log.variance[row] > rows.modulus[row] ** 2)


@compiled_inner
def resolved_on_trust(rows: Rows, log: Log) -> bool:
    """Whether any ambiguous row was."""
    found = False
    for row in range(len(rows.t)):
        found |= _is_on_trust(rows, log, row)
    return found


def watch(before: dict[str, Channel], fit: Fit) -> tuple[dict[str, Channel], frozenset[str]]:
    """The statistics after a window, and the channels that raised the alarm within it."""
    names, rows, result = fit.linear.observables.channels, fit.linear.problem.rows, fit.filter_pass
    if not names:
        return before, frozenset()
    known = [before.get(name) or _UNHEARD for name in names]
    statistics = np.array([(c.rising, c.falling, c.rejection, c.scatter) for c in known])
    alarms, last = np.zeros(len(names), bool), np.array([NONE] * len(names))
    _accumulate(statistics, rows, result.log, result.normalised, alarms, last)
    after, alarmed = dict(before), frozenset(compress(names, alarms.tolist()))
    for name, row, (rising, falling, *rest) in zip(names, last.tolist(), statistics.tolist(), strict=True):
        if row != NONE:
            sums = (0.0, 0.0) if name in alarmed else (rising, falling)
            after[name] = Channel(Epoch(fit.epochs[row]), *sums, *rest)
    return after, alarmed


def strain(fit: Fit) -> float:
    """How large the estimates of the stochastic acceleration are, in sigmas of what their process noise would give.

    The filter can follow a larger force with small innovations, while the error grows in what the data see least. An
    estimate's variance is the prior's less the posterior's.
    """
    arc, estimate, worst = fit.window.arc, fit.filter_pass.estimate(), 0.0
    means, variances = (
        estimate.mean.tolist(),
        (dot(estimate.root, estimate.root) - dot(estimate.shifts, estimate.shifts)).tolist(),
    )
    for batch, name in product(arc.batches, arc.noise.accelerations):
        prior, index = arc.noise.prior(name, batch), estimate.index.get(batch_name(name, batch))
        if index is not None and prior.sigma and not prior.walk:
            expected = max(1.001 * prior.sigma**2 - variances[index], 1e-3 * prior.sigma**2)
            worst = max(worst, abs(means[index] - prior.value) / math.sqrt(expected))
    return worst


def active(channels: dict[str, Channel], span: int) -> dict[str, Channel]:
    """The channels that have spoken within `span` of the latest to do so."""
    latest = max((channel.last_epoch for channel in channels.values()), default=0)
    return {name: channel for name, channel in sorted(channels.items()) if latest - channel.last_epoch <= span}


def concerns(channels: dict[str, Channel]) -> list[Concern]:
    found = []
    for name, channel in channels.items():
        if channel.rejecting:
            found.append(Concern("rejecting", f"most {name} up to {format_utc(channel.last_epoch)} has been rejected"))
        elif channel.scattered:
            found.append(
                Concern(
                    "inconsistent", f"{name} scatters {channel.scatter**0.5:.1f} times as much as the filter expects"
                )
            )
    return found
