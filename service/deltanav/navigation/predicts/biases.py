"""What a station's equipment adds to its readings, as far as the filter knows it."""

from collections.abc import Iterator

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.stations import Place
from deltanav.astro.time import SECOND
from deltanav.missions.parameters import LOCATION_AXES
from deltanav.navigation.filtering.rows.misstatements import bias_correction
from deltanav.navigation.findings import Constant
from deltanav.navigation.predicts.orbit import Orbit
from deltanav.navigation.results import ParameterEstimate


def parameter_at(orbit: Orbit, name: str, epochs: Integers) -> tuple[Array, Array]:
    """The mean and variance of a parameter, carried from the solution's epoch by its own process."""
    prior = orbit.setup.prior(name)
    known = orbit.solution.parameters.get(name, ParameterEstimate(prior.value, prior.sigma))
    elapsed_s = np.abs(epochs - orbit.solution.epoch) / SECOND
    if prior.tau_s is None:
        return np.full(len(epochs), known.value), known.sigma**2 + prior.walk**2 * elapsed_s
    kept = np.exp(-elapsed_s / prior.tau_s) if prior.tau_s else np.zeros(len(epochs))
    mean = kept * known.value + (1 - kept) * prior.value
    return mean, kept**2 * known.sigma**2 + (1 - kept**2) * prior.sigma**2


def range_partials(place: Place, sights: Array) -> Iterator[tuple[str, Array | float]]:
    """Of two-way range along these lines of sight in the ITRS, for the station's place and for any misstated delay."""
    misplaced = Constant("station_place", place.name).parameters
    for axis, own, shortening in zip(LOCATION_AXES, misplaced, place.spin_east_z @ sights.T, strict=True):
        for name in (f"location.{place.name}.{axis}", f"network_location.{axis}", own):
            yield name, -shortening
    for delay in (Constant("transponder_delay"), Constant("station_delay", place.name)):
        yield delay.parameters[0], 1.0
    yield bias_correction(place.name), 1.0


def bias_at(orbit: Orbit, observable: str, station: str, epochs: Integers) -> tuple[Array, Array]:
    """The mean and variance of the observable's bias, with the last step in it that the filter has found."""
    mean, variance = parameter_at(orbit, f"{observable}_bias.{station}", epochs)
    channel = f"{observable} from {station}"
    steps = [each for each in orbit.solution.explanations if (each.kind, each.subject) == ("bias", channel)]
    for step in steps[-1:]:
        after = epochs >= step.since
        mean, variance = mean + after * (step.value or 0.0), variance + after * (step.sigma or 0.0) ** 2
    return mean, variance
