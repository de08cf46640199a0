"""Running statistics of each channel's innovations: when to look for a burn, and when to doubt the solution."""

from itertools import product

import numpy as np
from msgspec import Struct

from deltanav.arrays import Array, Integers, Mask
from deltanav.astro.time import Epoch, format_utc
from deltanav.estimation.linear_problem import NONE, OUTLIER, SLIP, USED
from deltanav.kernels import compiled
from deltanav.navigation.filtering.process_noise import batch_name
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


@compiled
def _accumulate(statistics: Array, limits: Array, channels: Integers, outcomes: Integers, normalised: Array) -> Mask:
    alarms = np.zeros(len(limits), np.bool_)
    for row in range(len(channels)):
        own, outcome = statistics[channels[row]], outcomes[row]
        if outcome in (USED, OUTLIER, SLIP):
            z = np.copysign(_CLIP, normalised[row]) if outcome == SLIP else min(max(normalised[row], -_CLIP), _CLIP)
            own[0], own[1] = max(own[0] + z - _ALLOWANCE, 0.0), max(own[1] - z - _ALLOWANCE, 0.0)
            own[2] += ((outcome != USED) - own[2]) / _REJECTION_MEMORY
            own[3] += (z * z - own[3]) / _SCATTER_MEMORY if outcome == USED else 0.0
            alarms[channels[row]] |= max(own[0], own[1]) > limits[channels[row]] or own[2] > _REJECTING
    return alarms


def watch(before: dict[str, Channel], fit: Fit) -> tuple[dict[str, Channel], frozenset[str]]:
    """The statistics after a window, and the channels that raised the alarm within it."""
    layout, rows = fit.linear.observables, fit.linear.problem.rows
    known = [before.get(name) or Channel(Epoch(0)) for name in layout.channels]
    statistics = np.array([(c.rising, c.falling, c.rejection, c.scatter) for c in known]).reshape(-1, 4)
    per_minute = (
        np.bincount(rows.channel, minlength=len(known)) * 60 / max(np.ptp(rows.t) if len(rows.t) else 0.0, 60.0)
    )
    limits = _ALARM + np.log(np.maximum(per_minute, 1.0))
    alarms = _accumulate(statistics, limits, rows.channel, fit.filter_pass.log.outcome, fit.filter_pass.normalised)
    alarms[_correcting_too_much(fit)] = True
    alarms[rows.channel[resolved_on_trust(fit)]] = True
    statistics[alarms, :2] = 0.0
    last = dict(zip(rows.channel[rows.usable].tolist(), layout.epochs[rows.usable].tolist(), strict=True))
    return before | {
        layout.channels[i]: Channel(Epoch(epoch), *statistics[i].tolist()) for i, epoch in sorted(last.items())
    }, frozenset(layout.channels[i] for i in np.flatnonzero(alarms))


def _correcting_too_much(fit: Fit) -> Integers:
    """The channels of the few rows that move a loose estimate, as the first of a pass do, if they fail a chi-square.

    The rest of the pass then fits, so no cumulative sum would notice.
    """
    log, rows = fit.filter_pass.log, fit.linear.problem.rows
    moving = (log.outcome == USED) & (log.variance > _LOOSE * rows.variance) & (rows.biases[:, 0] == NONE)
    count = int(moving.sum())
    failed = np.sum(fit.filter_pass.normalised[moving] ** 2) > count + _FAR * (np.sqrt(2 * count) + 2)
    return np.asarray(rows.channel[moving & failed])


def resolved_on_trust(fit: Fit) -> Mask:
    """Ambiguous rows whose cycle was chosen by an estimate that a few times its sigma would put on another."""
    log = fit.filter_pass.log
    return np.asarray((log.outcome == USED) & (_TRUSTING**2 * log.variance > fit.linear.problem.rows.modulus**2))


def strain(fit: Fit) -> float:
    """How large the estimates of the stochastic acceleration are, in sigmas of what their process noise would give.

    The filter can follow a larger force with small innovations, while the error grows in what the data see least. An
    estimate's variance is the prior's less the posterior's.
    """
    arc, estimate, worst = fit.window.arc, fit.filter_pass.estimate(), 0.0
    for batch, name in product(arc.batches, arc.noise.accelerations):
        prior, index = arc.noise.prior(name, batch), estimate.index.get(batch_name(name, batch))
        if index is not None and prior.sigma and not prior.walk:
            expected = 1.001 * prior.sigma**2 - np.sum(estimate.root[index] ** 2) + np.sum(estimate.shifts[index] ** 2)
            worst = max(worst, abs(estimate.mean[index] - prior.value) / np.sqrt(max(expected, 1e-3 * prior.sigma**2)))
    return float(worst)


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
