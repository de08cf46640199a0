"""Running statistics of each channel's innovations: when to look for a burn, and when to doubt the solution."""

import numpy as np
from msgspec import Struct

from deltanav.arrays import Array, Integers
from deltanav.astro.time import Epoch, format_utc
from deltanav.estimation.linear_problem import OUTLIER, SLIP, USED
from deltanav.kernels import compiled
from deltanav.navigation.filtering.window import Fit
from deltanav.navigation.results import Concern

# Two-sided CUSUM test (Page 1954) on each channel's normalised innovations. One outlier cannot raise the alarm, three
# of one sign do, and so does a lasting shift of one sigma after about 20 points. Noise alone raises it about once in
# six weeks for each channel, since the limit grows with the data rate, and that costs only a search.
_ALLOWANCE, _CLIP, _ALARM = 0.5, 4.0, 10.0
_REJECTION_MEMORY, _SCATTER_MEMORY = 6, 60
_REJECTING, _SCATTERED = 0.5, 2.5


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


@compiled
def _accumulate(statistics: Array, limits: Array, channels: Integers, outcomes: Integers, normalised: Array) -> bool:
    alarm = False
    for row in range(len(channels)):
        own, outcome = statistics[channels[row]], outcomes[row]
        if outcome in (USED, OUTLIER, SLIP):
            z = np.copysign(_CLIP, normalised[row]) if outcome == SLIP else min(max(normalised[row], -_CLIP), _CLIP)
            own[0], own[1] = max(own[0] + z - _ALLOWANCE, 0.0), max(own[1] - z - _ALLOWANCE, 0.0)
            own[2] += ((outcome != USED) - own[2]) / _REJECTION_MEMORY
            own[3] += (z * z - own[3]) / _SCATTER_MEMORY if outcome == USED else 0.0
            alarm = alarm or max(own[0], own[1]) > limits[channels[row]] or own[2] > _REJECTING
    return alarm


def watch(before: dict[str, Channel], fit: Fit) -> tuple[dict[str, Channel], bool]:
    """The statistics after a window, and whether they raised the alarm within it."""
    layout, rows = fit.window.layout, fit.linear.problem.rows
    known = [before.get(name) or Channel(Epoch(0)) for name in layout.channels]
    statistics = np.array([(c.rising, c.falling, c.rejection, c.scatter) for c in known]).reshape(-1, 4)
    per_minute = (
        np.bincount(rows.channel, minlength=len(known)) * 60 / max(np.ptp(rows.t) if len(rows.t) else 0.0, 60.0)
    )
    limits = _ALARM + np.log(np.maximum(per_minute, 1.0))
    alarm = _accumulate(statistics, limits, rows.channel, fit.filter_pass.log.outcome, fit.filter_pass.normalised)
    if alarm:
        statistics[:, :2] = 0.0
    last = dict(zip(rows.channel[rows.usable].tolist(), layout.epochs[rows.usable].tolist(), strict=True))
    return before | {
        layout.channels[i]: Channel(Epoch(epoch), *statistics[i].tolist()) for i, epoch in sorted(last.items())
    }, alarm


def active(channels: dict[str, Channel], span: int) -> dict[str, Channel]:
    """The channels that have spoken within `span` of the latest to do so."""
    latest = max((channel.last_epoch for channel in channels.values()), default=0)
    return {name: channel for name, channel in sorted(channels.items()) if latest - channel.last_epoch <= span}


def concerns(channels: dict[str, Channel]) -> list[Concern]:
    found = []
    for name, channel in channels.items():
        if channel.rejecting:
            found.append(Concern("rejecting", f"most {name} up to {format_utc(channel.last_epoch)} has been rejected"))
        elif channel.scatter > _SCATTERED:
            found.append(
                Concern(
                    "inconsistent", f"{name} scatters {channel.scatter**0.5:.1f} times as much as the filter expects"
                )
            )
    return found
