"""The search for an unannounced burn, and for the fault at one station that would look like it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from deltanav.arrays import Array
from deltanav.astro.sky import epoch_at, second
from deltanav.astro.time import SECOND, Epoch, format_utc
from deltanav.estimation import signatures
from deltanav.estimation.sequential import NONE, Rows
from deltanav.navigation.burns import DetectedBurn
from deltanav.navigation.window import Fit, Linearised, Window

THRESHOLD = 30.0
"""The chi-square that a burn or a fault must remove. Noise does so about once in a million tries."""
_DECISIVE = 10.0
"""The chi-square by which one explanation must beat another."""
_GRIDS = (48, 16, 16, 16)
"""How many times are tried, first over the whole span and then between the best one's neighbours."""
_PLAUSIBLE = 9.0
_FAULT_SIGMAS = 1e6

Burns = tuple[DetectedBurn, ...]


@dataclass(frozen=True)
class Finding:
    burns: Burns
    fault: str | None
    """The data that have gone bad, where that explains the innovations better than a burn."""


def investigate(window_with: Callable[[Burns], Window], burns: Burns, alarm: bool) -> Finding:
    """Weigh the burns as they are against a new time for the latest, its withdrawal, and on an alarm one more.

    `window_with` gives the whole span under suspicion as one window.
    """
    current = window_with(burns).fit()
    gate, start = current.window.gate, current.window.start

    def costs(fit: Fit) -> Array:
        return np.bincount(fit.linear.problem.rows.channel, fit.sweep.costs(gate)).astype(float)

    def best_after(known: Burns, name: str | None) -> tuple[float, Finding]:
        base = current if known == burns else window_with(known).fit()
        without = costs(base)
        burn, fault = _search(base, current)
        if burn is not None:
            found = (*known, burn if name is None else structs.replace(burn, name=name))
            with_burn = costs(window_with(found).fit())
            # A burn that mends one channel and spoils another is no burn.
            if np.sum(without - with_burn) > THRESHOLD > np.sum(np.maximum(with_burn - without, 0.0)):
                return with_burn.sum() + THRESHOLD * len(found), Finding(found, None)
        return without.sum() + THRESHOLD * len(known), Finding(known, fault)

    options = [(costs(current).sum() + THRESHOLD * len(burns), Finding(burns, None))]
    if burns and burns[-1].epoch > start:
        cost, finding = best_after(burns[:-1], burns[-1].name)
        options.append((-np.inf if finding.fault else cost - _DECISIVE, finding))
    if alarm:
        options.insert(0, best_after(burns, None))
    return min(options, key=lambda option: option[0])[1]


def _search(base: Fit, editor: Fit) -> tuple[DetectedBurn | None, str | None]:
    """The best burn to add to `base`, or the fault that beats it. Outliers and slips are those that `editor` found."""
    window = base.window
    first = second(window.motion.sky, window.start) + 1
    last = second(window.motion.sky, int(window.layout.epochs[-1])) - 1
    sigma = window.flight.setup.mission.maneuvers.unknown_sigma_m_s
    low, high, best_t, dv = first, last, first, np.zeros(3)
    profile: list[tuple[float, float]] = []
    fault_left, fault = np.inf, ""
    for count in _GRIDS if last > first else ():
        times, step = np.linspace(low, high, count, retstep=True)
        linear = window.linearise(base.linear.values, [(best_t, dv), *((t, np.zeros(3)) for t in times)])
        effects = _trial_partials(linear)
        rows = signatures.cleaned(linear.problem.rows, editor.sweep, window.gate)
        rows.sides[:, 0] += effects[:, 0] @ dv
        names, faults = _faults(rows, base, times[::2])
        problem = replace(linear.problem, rows=rows)
        as_burn, as_fault = signatures.explain(problem, (effects[:, 1:], sigma), (faults, _FAULT_SIGMAS))
        best = int(np.argmin(as_burn.remaining))
        if as_fault.remaining.min() < min(as_fault.chi_square - THRESHOLD, fault_left):
            fault_left, fault = as_fault.remaining.min(), names[np.argmin(as_fault.remaining)]
        if as_burn.chi_square - as_burn.remaining[best] < THRESHOLD / 2:
            break
        best_t, dv, left = times[best], as_burn.sizes[best], as_burn.remaining[best]
        profile += zip(times, as_burn.remaining, strict=True)
        low, high = max(best_t - step, first), min(best_t + step, last)
    else:
        if profile and left < min(fault_left + _DECISIVE, as_burn.chi_square - THRESHOLD):
            spread_s = max(abs(t - best_t) for t, remaining in profile if remaining < left + _PLAUSIBLE)
            epoch = Epoch(epoch_at(window.motion.sky, best_t) // 1_000_000 * 1_000_000)
            name = f"detected {format_utc(epoch // SECOND * SECOND)[:16]}"
            confirmed, (radial, along, normal) = bool(left < fault_left - _DECISIVE), dv.tolist()
            return DetectedBurn(name, epoch, float(max(spread_s / 2, step)), confirmed, (radial, along, normal)), None
    return None, fault or None


def _trial_partials(linear: Linearised) -> Array:
    """Shape (rows, trial impulses, 3)."""
    known = len(linear.window.motion.columns)
    partials = np.zeros((len(linear.problem.rows.t), linear.trajectory.values.shape[2] - 1 - known))
    for model, place in zip(linear.models, linear.window.layout.places, strict=True):
        partials[place] = model.dynamic[:, known:]
    return partials.reshape(len(partials), -1, 3)


def _faults(rows: Rows, base: Fit, times: Array) -> tuple[list[str], Array]:
    """A step and a ramp in each channel, or in one station's phase, from each time and from each first rejection."""
    phase = rows.biases[:, 0] != NONE
    victims = {base.window.layout.channels[c]: 1.0 * (rows.channel == c) for c in np.unique(rows.channel[~phase])}
    for bias in np.unique(rows.biases[phase]):
        victims[f"phase from {base.linear.problem.prior.names[bias].split('.')[1]}"] = rows.design[:, bias]
    names, columns = [], []
    for name, sign in victims.items():
        own = np.flatnonzero(sign)
        rejected = base.sweep.rejected[own] & rows.usable[own]
        onsets = rows.t[own][rejected & ~np.append(False, rejected[:-1])][: len(times)]
        since = rows.t[:, None] - np.concatenate([times, onsets])
        step = (sign * np.sqrt(rows.variance))[:, None] * (since >= 0)
        columns.append(np.stack([step, step * since / max(np.ptp(rows.t), 1.0)], axis=2))
        names += [name] * since.shape[1]
    return names, np.concatenate(columns, axis=1)
