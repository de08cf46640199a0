"""A relay satellite's own solution, as the segments that its users get.

They are a function of its closed checkpoints and its latest solution, and so of its journal. A closed window has the
orbit that its own checkpoint gives. Beyond the last is that one's prediction, which changes only when a window
closes, and after any burn since then, the latest solution.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Integers
from deltanav.astro.time import HOUR, SECOND, Epoch, nanoseconds
from deltanav.dynamics.frames import to_inertial
from deltanav.estimation.estimate import Estimate, root_of
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.orbit.reference_arc import ReferenceArc
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.filtering.step import Stepper
from deltanav.navigation.products import ephemerides
from deltanav.navigation.products.relay_orbit import segments_of
from deltanav.navigation.products.solution import solution_of
from deltanav.navigation.results import Solution
from deltanav.records import RelayOrbit

Part = tuple[int, list[RelayOrbit]]
"""Where it starts, and its segments up to the next."""

PREDICTED_HOURS = 6
"""Longer than BRTS leaves a relay untracked."""
_DETECTION, _GRID = 600 * SECOND, 300 * SECOND
"""How long after a burn the relay's own data show it, and how often its users are told that they have not."""
_ROWS = 13
_WORST_SIGMA_M = 10e3
"""A relay's error is linear in its users' data up to here. Beyond it they wait."""


def newest_first(name: str, stepper: Stepper, closed: Iterable[Checkpoint], solution: Solution) -> Iterator[Part]:
    """What follows the last of the `closed` checkpoints, then each one's window."""
    checkpoints = iter(closed)
    if (last := next(checkpoints, None)) is None or stepper.guess.center != "EARTH":
        return
    sure_until = (solution.epoch - _DETECTION) // _GRID * _GRID
    sure_until = sure_until if solution.status == "ok" else min(sure_until, last.epoch)

    def marked(segments: Iterable[RelayOrbit], known: Solution | None) -> list[RelayOrbit]:
        return [
            replace(
                segment,
                source="service",
                predicted_from=Epoch(max(sure_until, segment.epoch)) if sure_until < segment.end else None,
                degraded=known is None or known.status == "degraded",
            )
            for segment in segments
            if segment.covariance and sum(segment.covariance[i] for i in (0, 2, 5)) < _WORST_SIGMA_M**2
        ]

    yield last.epoch, marked(_ahead(name, stepper, last, solution), solution)
    for checkpoint in chain([last], checkpoints):
        assert checkpoint.start is not None
        spacecraft, end = stepper.spacecraft(checkpoint), checkpoint.epoch
        arc = ReferenceArc(spacecraft, _with_doubt(checkpoint), end, checkpoint.start, end, as_it_is=True)
        yield checkpoint.start, marked(_along(name, arc, checkpoint.start), solution_of(checkpoint, spacecraft, []))


def _ahead(name: str, stepper: Stepper, last: Checkpoint, solution: Solution) -> Iterator[RelayOrbit]:
    """While the thrust lasts, or between two burns, there is nothing until their window closes."""
    stop = last.epoch + ((max(solution.epoch - last.epoch, 0) // HOUR) + 1 + PREDICTED_HOURS) * HOUR
    spans = [(burn.epoch, burn.epoch + nanoseconds(burn.duration_s)) for burn in solution.maneuvers]
    since = [span for span in spans if span[1] >= last.epoch]
    if (until := min([stop, *(start for start, _ in since)])) > last.epoch:
        arc = ReferenceArc(stepper.spacecraft(last), _with_doubt(last), last.epoch, last.epoch, until)
        yield from _along(name, arc, last.epoch)
    if since and (cutoff := max(end for _, end in since)) < solution.epoch:
        plans = [plan for plan in stepper.journal.plans.values() if plan.epoch > solution.epoch]
        spacecraft = SpacecraftModel(stepper.setup, stepper.guess, plans)
        yield from _along(
            name, ReferenceArc(spacecraft, _estimate_of(solution), solution.epoch, cutoff, stop), last.epoch
        )


def _with_doubt(checkpoint: Checkpoint) -> Estimate:
    estimate, doubt = checkpoint.estimate, checkpoint.inquiry.doubt
    axes = np.kron(np.eye(2), to_inertial("RTN", estimate.select(STATE).mean))
    return estimate if doubt is None else estimate.widen(STATE, axes @ doubt.root_rtn)


def _estimate_of(solution: Solution) -> Estimate:
    state = np.array([*solution.position_m, *solution.velocity_m_s])
    estimate = Estimate.of(STATE, state, root_of(np.array(solution.covariance)))
    if (pressure := solution.parameters.get("radiation_pressure")) is None:
        return estimate
    return estimate.extend(["radiation_pressure"], np.array([pressure.value]), np.array([[pressure.sigma]]))


def _along(name: str, arc: ReferenceArc, anchor: int) -> list[RelayOrbit]:
    """Cut at each burn, and at each whole hour from `anchor`."""
    edges = {*range(anchor, arc.last, HOUR), *ephemerides.burn_edges(arc.spacecraft.burns)}
    cuts = [arc.first, *sorted(edge for edge in edges if arc.first < edge < arc.last), arc.last]
    rows: list[Integers] = [a + (b - a) * np.arange(_ROWS) // (_ROWS - 1) for a, b in pairwise(cuts) if b - a >= SECOND]
    tables = ephemerides.tabulate([(arc, arc.trajectory(arc.values(arc.prior)))], rows)
    return segments_of(name, tables, arc.spacecraft.setup.orientation)
