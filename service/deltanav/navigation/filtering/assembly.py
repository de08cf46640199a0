"""Evaluated observables as the rows of one linear problem, in time order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from deltanav.arrays import Array, Integers, Mask
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.linear_problem import NONE, Rows
from deltanav.measurements.context import Group, Period
from deltanav.measurements.modelled import Flaw, Modelled
from deltanav.navigation.findings import StrayData
from deltanav.navigation.setup import Setup


def channel_name(group: Group) -> str:
    link = f"{group.link} " if group.type in ("range", "doppler", "position") and group.link != "2-way" else ""
    return f"{link}{group.type} from {'/'.join(group.stations)}"


@dataclass(frozen=True)
class RowLayout:
    """Where each group's observables fall among the rows. It does not depend on the trajectory."""

    groups: list[Group]
    epochs: Integers
    places: list[Integers]
    flaws: list[Integers]
    """What is ruled out, whatever the trajectory."""
    channels: list[str]

    @classmethod
    def of(cls, groups: list[Group], period: Period, distrusted: Mapping[str, int] | None = None) -> "RowLayout":
        epochs = np.concatenate([np.zeros(0, np.int64), *(group.epochs for group in groups)])
        order = np.argsort(epochs, kind="stable")
        places = np.split(np.argsort(order), np.cumsum([len(group.epochs) for group in groups], dtype=int))[:-1]
        flaws = [_ruled_out(group, period, distrusted or {}) for group in groups]
        return cls(groups, epochs[order], places, flaws, sorted({channel_name(group) for group in groups}))

    def without(self, strays: Sequence[StrayData]) -> "RowLayout":
        """With these data left out. A phase that was of another object starts a new bias after it."""
        groups, flaws = [], []
        for group, flaw in zip(self.groups, self.flaws, strict=True):
            by_station = [_is_stray(strays, station, group.epochs) for station in group.stations]
            flaws.append(flaw | Flaw.STRAY.value * np.any(by_station, axis=0))
            if group.runs is not None:
                first, second = group.runs.restarts
                restarts = first | by_station[0], second | by_station[1]
                group = replace(group, runs=group.runs._replace(restarts=restarts))
            groups.append(group)
        return replace(self, groups=groups, flaws=flaws)


def _is_stray(strays: Sequence[StrayData], station: str, epochs: Integers) -> Mask:
    found = np.zeros(len(epochs), bool)
    for stray in strays:
        if station in stray.stations:
            found |= (epochs >= stray.epoch) & (epochs <= stray.last)
    return found


def _ruled_out(group: Group, period: Period, distrusted: Mapping[str, int]) -> Integers:
    flaws = np.full(len(group.epochs), Flaw.IGNORED.value * (group.type in period.network.mission.tracking.ignore))
    flaws |= Flaw.IN_FIRST_GUESS.value * period.in_first_guess(group.epochs)
    if group.type in distrusted:
        flaws |= Flaw.UNCORROBORATED.value * (group.epochs < distrusted[group.type])
    if period.journal.edits:
        flaws |= Flaw.EXCLUDED.value * np.array(
            [period.excluded(group.type, group.stations, e) for e in group.epochs.tolist()]
        )
    return flaws


def assemble(
    layout: RowLayout, models: list[Modelled], estimate: Estimate, parameter_map: Array, t: Array, setup: Setup
) -> Rows:
    count, n = len(layout.epochs), len(estimate.names)
    column_of = estimate.index | {name: n + i for i, name in enumerate(estimate.considered)}
    partials, residuals = np.zeros((count, parameter_map.shape[1])), np.zeros(count)
    variance, modulus, usable = np.ones(count), np.zeros(count), np.zeros(count, bool)
    biases, restarts = np.full((count, 2), NONE), np.zeros((count, 2), bool)
    wavelength, channel = np.zeros(count), np.zeros(count, np.int64)
    for group, model, place, ruled_out in zip(layout.groups, models, layout.places, layout.flaws, strict=True):
        own, residual = model.dynamic[:, : len(parameter_map)] @ parameter_map, -model.value
        for name, partial in model.partials.items():
            if name in estimate.index:
                own[:, column_of[name]] = partial
                continue
            prior = setup.prior(name)
            if name in column_of:
                own[:, column_of[name]] = partial * prior.sigma
            if prior.value:
                residual = residual - partial * prior.value
        partials[place], residuals[place], variance[place], modulus[place] = (
            own,
            residual,
            model.variance,
            model.modulus,
        )
        usable[place], channel[place] = ((model.flaws | ruled_out) == 0, layout.channels.index(channel_name(group)))
        if group.runs is not None:
            biases[place], wavelength[place] = (
                [estimate.index[name] for name in group.runs.biases],
                group.runs.wavelength_m,
            )
            restarts[place, 0], restarts[place, 1] = group.runs.restarts
    _restart_once(layout.epochs, biases, restarts)
    return Rows(
        t=t,
        design=np.ascontiguousarray(partials[:, :n]),
        residuals=residuals,
        consider_partials=np.ascontiguousarray(partials[:, n:]),
        signatures=np.zeros((count, 0)),
        variance=variance,
        modulus=modulus,
        usable=usable,
        biases=biases,
        restarts=restarts,
        wavelength=wavelength,
        channel=channel,
    )


def _restart_once(epochs: Integers, biases: Integers, restarts: Mask) -> None:
    """The station that all baselines share restarts at the first of them."""
    seen = set()
    for row, side in zip(*np.nonzero(restarts), strict=True):
        restarts[row, side] = (epochs[row], biases[row, side]) not in seen
        seen.add((epochs[row], biases[row, side]))
