"""The time and size of the burn that best explains a window, against the station faults that might instead."""

from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.ephemeris_tables import epoch_at, second
from deltanav.astro.time import Epoch, format_utc
from deltanav.estimation import likelihood_ratio
from deltanav.estimation.likelihood_ratio import Explanations
from deltanav.estimation.linear_problem import NONE, Rows
from deltanav.navigation.diagnosis.trial_burns import is_credible, stretch, with_trials
from deltanav.navigation.filtering.window import Fit
from deltanav.navigation.maneuvers.burns import DetectedBurn

THRESHOLD = 30.0
"""The chi-square that a burn or a fault must remove. Noise does so about once in a million tries."""
DECISIVE = 10.0
"""The chi-square by which one explanation must beat another."""
_COARSE_TIMES, _FINE_TIMES, _ZOOMS = 48, 16, 3
"""How many times are tried over the whole span, how many between one's neighbours, and how often."""
_PLAUSIBLE = 9.0
"""Burn times that leave this much more chi-square than the best set the uncertainty of the time."""
_RIVAL_SHARE, _MAX_RIVALS = 1e-3, 3
_LONGEST_SHIFT_S = 120.0
"""The largest sigma of a finite burn's time."""
_FAULT_SIGMAS = 1e6
_MILLISECOND = 1_000_000


class _Round(NamedTuple):
    times: Array
    burns: Explanations
    faults: Explanations
    victims: list[str]

    @property
    def best(self) -> int:
        return int(np.argmin(self.burns.remaining))

    @property
    def burn_gain(self) -> float:
        return float(self.burns.chi_square - self.burns.remaining.min())

    def offers_burn(self, least_gain: float, base: Fit) -> bool:
        return self.burn_gain >= least_gain and is_credible(self.burns.sizes[self.best], base)

    @property
    def rivals(self) -> list[int]:
        """The best time, and other dips that explain nearly as much. A burn within a gap in the data has two."""
        remaining = np.pad(self.burns.remaining, 1, constant_values=np.inf)
        dips = (remaining[1:-1] < remaining[:-2]) & (remaining[1:-1] <= remaining[2:])
        dips &= self.burns.remaining <= remaining.min() + _RIVAL_SHARE * self.burn_gain
        return [int(index) for index in np.argsort(self.burns.remaining, kind="stable") if dips[index]][:_MAX_RIVALS]


def search(base: Fit, editor: Fit) -> DetectedBurn | str | None:
    """The best burn to add to `base`, or the data whose fault beats it. Outliers and slips are `editor`'s."""
    rounds = _rounds(base, editor)
    faults = [
        (float(found.faults.remaining.min()), found.victims[np.argmin(found.faults.remaining)])
        for found in rounds
        if found.faults.chi_square - found.faults.remaining.min() > THRESHOLD
    ]
    fault_leaves, victim = min(faults, default=(np.inf, None))
    if not rounds or not rounds[-1].offers_burn(THRESHOLD, base):
        return victim
    last = rounds[-1]
    t, burn_leaves = last.times[last.best], float(last.burns.remaining.min())
    plausible = np.concatenate([found.times[found.burns.remaining < burn_leaves + _PLAUSIBLE] for found in rounds])
    sigma_s = max(np.abs(plausible - t).max() / 2, last.times[1] - last.times[0])
    duration_s, dv = 0.0, last.burns.sizes[last.best]
    finite_leaves, finite = stretch(base, editor, t, dv, *rounds[0].times[[0, -1]])
    if finite_leaves < burn_leaves - DECISIVE:
        burn_leaves, (t, duration_s, dv) = finite_leaves, finite
        sigma_s = min(duration_s / 4, _LONGEST_SHIFT_S)
    if burn_leaves > fault_leaves + DECISIVE:
        return victim
    epoch = Epoch(epoch_at(base.window.arc.tables, t) // _MILLISECOND * _MILLISECOND)
    radial, along, normal = dv.tolist()
    return DetectedBurn(
        name=f"detected {format_utc(epoch)[:19]}",
        epoch=epoch,
        epoch_sigma_s=float(sigma_s),
        confirmed=burn_leaves < fault_leaves - DECISIVE,
        dv_rtn_m_s=(radial, along, normal),
        duration_s=duration_s,
    )


def _rounds(base: Fit, editor: Fit) -> list[_Round]:
    """One over the whole span, then finer ones about each rival time. The last round of all holds the best burn."""
    window = base.window
    first, last = second(window.arc.tables, window.start) + 1, second(window.arc.tables, window.layout.epochs[-1]) - 1
    if last <= first:
        return []
    whole = _try_times(base, editor, np.linspace(first, last, _COARSE_TIMES), first, np.zeros(3))
    if not whole.offers_burn(THRESHOLD / 2, base):
        return [whole]
    zooms = [_zoom(base, editor, whole, index) for index in whole.rivals]
    zooms.sort(key=lambda zoom: -zoom[-1].burns.remaining.min())
    return [whole, *(found for zoom in zooms for found in zoom)]


def _zoom(base: Fit, editor: Fit, whole: _Round, index: int) -> list[_Round]:
    """Each round is linearised about the burn of the round before, which matters from about 1 m/s."""
    rounds, found = [], whole
    for _ in range(_ZOOMS):
        t, step = found.times[index], found.times[1] - found.times[0]
        times = np.linspace(max(t - step, whole.times[0]), min(t + step, whole.times[-1]), _FINE_TIMES)
        rounds.append(found := _try_times(base, editor, times, t, found.burns.sizes[index]))
        if not found.offers_burn(THRESHOLD / 2, base):
            break
        index = found.best
    return rounds


def _try_times(base: Fit, editor: Fit, times: Array, t: float, dv: Array) -> _Round:
    problem, effects = with_trials(base, editor, (t, 0.0, dv), times)
    victims, faults = _faults(problem.rows, base, times[::2])
    causes = (effects[:, 1:], base.window.spacecraft.setup.mission.maneuvers.unknown_sigma_m_s), (faults, _FAULT_SIGMAS)
    as_burn, as_fault = likelihood_ratio.explain(problem, *causes)
    return _Round(times, as_burn, as_fault, victims)


def _faults(rows: Rows, base: Fit, times: Array) -> tuple[list[str], Array]:
    """A step and a ramp in each channel, or in one station's phase, from each time and from each first rejection."""
    phase = rows.biases[:, 0] != NONE
    victims = {base.window.layout.channels[c]: 1.0 * (rows.channel == c) for c in np.unique(rows.channel[~phase])}
    for bias in np.unique(rows.biases[phase]):
        victims[f"phase from {base.linear.problem.prior.names[bias].split('.')[1]}"] = rows.design[:, bias]
    names, columns = [], []
    for name, sign in victims.items():
        own = np.flatnonzero(sign)
        rejected = base.filter_pass.rejected[own] & rows.usable[own]
        onsets = rows.t[own][rejected & ~np.append(False, rejected[:-1])][: len(times)]
        since = rows.t[:, None] - np.concatenate([times, onsets])
        step = (sign * np.sqrt(rows.variance))[:, None] * (since >= 0)
        columns.append(np.stack([step, step * since / max(np.ptp(rows.t), 1.0)], axis=2))
        names += [name] * since.shape[1]
    return names, np.concatenate(columns, axis=1)
