"""Definitive and predicted ephemerides, with covariance."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from deltanav.arrays import Integers
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.ephemeris_tables import seconds
from deltanav.astro.time import format_utc, nanoseconds
from deltanav.dynamics.trajectory import Trajectory, sample
from deltanav.errors import InputError
from deltanav.estimation.smoother import smooth_back, with_frozen_copy
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.orbit.reference_arc import ReferenceArc
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.filtering.step import Stepper
from deltanav.navigation.filtering.window import Fit, Window
from deltanav.navigation.findings import DetectedBurn, of_kind
from deltanav.navigation.maneuvers import burns
from deltanav.navigation.products.encounters import coast

MAX_STATES = 500_000

Leg = tuple[ReferenceArc, Trajectory]


def smoothed_arcs(stepper: Stepper, chain: Sequence[Checkpoint], fits: Iterable[Fit] = ()) -> Iterator[ReferenceArc]:
    """The windows between the checkpoints, last first, each with the estimate at its end from all the data.

    Where the filter's own `fits` of them are at hand, their data are not modelled again.
    """
    estimate, known = chain[-1].estimate, {(fit.window.start, fit.window.end): fit.linear for fit in fits}
    for before, after in reversed(list(pairwise(chain))):
        origin = stepper.in_hindsight(before, after)
        yield ReferenceArc(stepper.spacecraft(origin), estimate, after.epoch, before.epoch, after.epoch, as_it_is=True)
        like = (
            known.get((before.epoch, after.epoch)) if origin.editing.distrusted == before.editing.distrusted else None
        )
        data = like.window.data if like else stepper.data(origin, after.epoch)
        window = Window(
            stepper.spacecraft(origin),
            data,
            with_frozen_copy(before.estimate),
            before.epoch,
            like=like,
            keeps_states=False,
        )
        estimate = smooth_back(window.fit().estimate_at(after.epoch), estimate)


def definitive(stepper: Stepper, chain: Sequence[Checkpoint], start: int, stop: int, step_s: float) -> list[Ephemeris]:
    segments = _segments(stepper.spacecraft(chain[-1]), chain, start, stop, step_s)
    needed = [checkpoint for checkpoint, following in pairwise(chain) if following.epoch >= start]
    legs = [(arc, arc.trajectory(arc.values(arc.prior))) for arc in smoothed_arcs(stepper, [*needed, chain[-1]])]
    return tabulate(legs[::-1], segments)


def predicted(
    spacecraft: SpacecraftModel, checkpoint: Checkpoint, stop: int, step_s: float, start: int | None = None
) -> list[Ephemeris]:
    """From the last measurement, or from `start`. That can be earlier by about a light time."""
    latest = checkpoint.published
    assert latest is not None
    start = latest.epoch if start is None else start
    segments = _segments(spacecraft, [], start, stop, step_s)
    legs = list(coast(spacecraft, latest.estimate, latest.epoch, stop + 1))
    if start < latest.epoch:
        before = ReferenceArc(spacecraft, latest.estimate, latest.epoch, start, latest.epoch)
        legs.insert(0, (before, before.trajectory(before.values(before.prior))))
    return tabulate(legs, segments)


def _segments(
    spacecraft: SpacecraftModel, chain: Sequence[Checkpoint], start: int, stop: int, step_s: float
) -> list[Integers]:
    """Epochs on a grid from `start`, cut wherever a burn starts or ends."""
    if stop < start:
        raise InputError(f"an ephemeris cannot run from {format_utc(start)} back to {format_utc(stop)}")
    if not 1e-3 <= step_s <= 1e8 or (stop - start) // nanoseconds(step_s) > MAX_STATES:
        raise InputError(f"an ephemeris has a step from 0.001 to 1e8 s, and at most {MAX_STATES:,} states")
    found = [burn for each in chain for burn in of_kind(DetectedBurn, each.findings) if burn.epoch < each.epoch]
    cuts = {epoch for epoch in burn_edges({*spacecraft.burns, *found}) if start < epoch < stop}
    grid = np.arange(start, stop, nanoseconds(step_s))
    edges = [start, *sorted(cuts), stop]
    return [np.union1d([a, b], grid[(grid > a) & (grid < b)]) for a, b in pairwise(edges)]


def burn_edges(flown: Iterable[burns.AnyBurn]) -> set[int]:
    """Where thrust starts or ends."""
    firings = [firing for burn in flown for firing in burns.firings(burn)]
    return {int(epoch) for firing in firings for epoch in (firing.epoch, firing.epoch + nanoseconds(firing.duration_s))}


def tabulate(legs: list[Leg], segments: list[Integers]) -> list[Ephemeris]:
    starts, tabulated = np.array([arc.first for arc, _ in legs]), []
    for epochs in segments:
        nudges = np.zeros(len(epochs), np.int64)
        nudges[0], nudges[-1] = 1, -1
        owners = np.maximum(np.searchsorted(starts, epochs + nudges, side="right") - 1, 0)
        states, covariances = np.empty((len(epochs), 6)), np.empty((len(epochs), 6, 6))
        for owner in np.unique(owners):
            (arc, trajectory), own = legs[owner], owners == owner
            t, estimate = seconds(arc.tables, epochs[own]), arc.prior
            reference, partials = sample(trajectory, np.where(nudges[own] < 0, np.nextafter(t, -np.inf), t))
            transition, forcing = np.split(partials @ arc.parameter_map(estimate), [len(estimate.names)], axis=2)
            root = np.concatenate([transition @ estimate.root, transition @ estimate.shifts - forcing], axis=2)
            states[own] = reference + transition @ (estimate.mean - arc.reference(estimate, arc.values(estimate)))
            covariances[own] = root @ root.transpose(0, 2, 1) + arc.noise.errors.ripple_covariance(epochs[own])
        tabulated.append(Ephemeris(legs[0][0].spacecraft.guess.center, epochs, states, covariances))
    return tabulated
