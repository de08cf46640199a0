"""Evaluated observables as the rows of one linear problem, and as columns that say what each row is."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from deltanav.arrays import Array, Integers, Mask, Texts, filled, joined_by_name
from deltanav.astro.time import SECOND
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.linear_problem import NONE, Rows, gather
from deltanav.measurements.modelled import Modelled
from deltanav.navigation.filtering.rows.layout import RowLayout, channel_name
from deltanav.navigation.setup import Setup

TYPE, VIA = 0, 4
"""Columns of the labels."""
_SHARED_NOISE = ("phase_noise", "quasar_noise", "doppler_noise")
"""The parameters that stand for the noise which several observables share."""


@dataclass(frozen=True)
class Observables:
    """What a window's rows are, beyond the numbers that the filter takes."""

    epochs: Integers
    labels: Texts
    """Shape (rows, 5): the type, stations, link and band, and any relay satellite."""
    flaws: Integers
    sigma: Array
    """Of the noise, with what a row shares with others."""
    terms: dict[str, Array]
    """Each calibration. NaN where a row has none."""
    channels: list[str]

    @classmethod
    def of(cls, layout: RowLayout, models: list[Modelled], setup: Setup) -> "Observables":
        labels = np.array([(g.type, "/".join(g.stations), g.link, g.band, g.via) for g in layout.groups], object)
        terms = {name: filled(len(layout.epochs), np.nan) for model in models for name in model.terms}
        for model, span in zip(models, layout.spans, strict=True):
            for name, term in model.terms.items():
                terms[name][span] = term
        return cls(
            epochs=layout.epochs,
            labels=labels.reshape(-1, 5).take(layout.group, axis=0),
            flaws=layout.by_row([model.flaws for model in models], np.int64) | layout.ruled_out,
            sigma=np.sqrt(layout.by_row([_whole_variance(model, setup) for model in models], np.float64)),
            terms={name: term[layout.order] for name, term in terms.items()},
            channels=layout.channels,
        )

    def continued(self, count: int, later: "Observables") -> "Observables":
        """So many of these rows, then the later ones."""
        terms = {name: term[:count] for name, term in self.terms.items()}
        return Observables(
            epochs=np.concatenate((self.epochs[:count], later.epochs)),
            labels=np.concatenate((self.labels[:count], later.labels)),
            flaws=np.concatenate((self.flaws[:count], later.flaws)),
            sigma=np.concatenate((self.sigma[:count], later.sigma)),
            terms=joined_by_name([terms, later.terms], [count, len(later.epochs)], np.nan),
            channels=self.channels,
        )


def _whole_variance(model: Modelled, setup: Setup) -> Array:
    variance = model.variance
    for name, partial in model.partials.items():
        if name.startswith(_SHARED_NOISE):
            variance = variance + (setup.prior(name).sigma * partial) ** 2
    return variance


def parameters_of(models: Iterable[Modelled]) -> set[str]:
    return {name for model in models for name in model.partials}


def assemble(
    layout: RowLayout,
    models: list[Modelled],
    flaws: Integers,
    estimate: Estimate,
    columns: Sequence[str],
    start: int,
    setup: Setup,
) -> Rows:
    """`columns` name the models' dynamic partials. Times are counted from `start`."""
    names = sorted(parameters_of(models))
    column_of = {name: column for column, name in enumerate((*columns, *names), 1)}
    partials = np.zeros((len(flaws), 1 + len(columns) + len(names)))  # The first column stays zero.
    for model, span in zip(models, layout.spans, strict=True):
        own = partials[span]
        own[:, 1 : 1 + len(columns)] = model.dynamic[:, : len(columns)]
        for name, partial in model.partials.items():
            own[:, column_of[name]] = partial

    def partials_for(parameters: Sequence[str]) -> Array:
        chosen = np.empty((len(flaws), len(parameters)))
        gather(partials, layout.order, np.array([column_of.get(name, 0) for name in parameters], np.int64), chosen)
        return chosen

    residuals = -layout.by_row([model.value for model in models], np.float64)
    for name in names:
        if name not in estimate.index and (assumed := setup.prior(name).value):
            residuals -= assumed * partials[layout.order, column_of[name]]
    sigmas = np.array([setup.prior(name).sigma for name in estimate.considered])
    channels = np.array([layout.channels.index(channel_name(group)) for group in layout.groups], np.int64)
    biases, restarts, wavelength = _phase_runs(layout, estimate)
    return Rows(
        t=(layout.epochs - start) / SECOND,
        design=partials_for(estimate.names),
        residuals=residuals,
        consider_partials=partials_for(estimate.considered) * sigmas,
        signatures=np.zeros((len(flaws), 0)),
        variance=layout.by_row([model.variance for model in models], np.float64),
        modulus=layout.by_row([model.modulus for model in models], np.float64),
        usable=flaws == 0,
        biases=biases,
        restarts=restarts,
        wavelength=wavelength,
        channel=channels[layout.group],
    )


def _phase_runs(layout: RowLayout, estimate: Estimate) -> tuple[Integers, Mask, Array]:
    """Each row's two biases, whether they restart there, and its wavelength."""
    count = len(layout.epochs)
    biases, restarts, wavelength = np.zeros((count, 2), np.int64) + NONE, np.zeros((count, 2), bool), np.zeros(count)
    runs = [(group.runs, span) for group, span in zip(layout.groups, layout.spans, strict=True) if group.runs]
    if not runs:
        return biases, restarts, wavelength
    for own, span in runs:
        biases[span], wavelength[span] = [estimate.index[name] for name in own.biases], own.wavelength_m
        restarts[span, 0], restarts[span, 1] = own.restarts
    biases, restarts = biases.take(layout.order, axis=0), restarts.take(layout.order, axis=0)
    seen = set()
    for row, side in zip(*restarts.nonzero(), strict=True):  # A station that baselines share restarts at the first.
        restarts[row, side] = (layout.epochs[row], biases[row, side]) not in seen
        seen.add((layout.epochs[row], biases[row, side]))
    return biases, restarts, wavelength[layout.order]
