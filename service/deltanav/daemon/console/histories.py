"""What the stored checkpoints tell of a span: how the biases and forces went, and the filter's consistency."""

from collections import defaultdict
from collections.abc import Iterator

from msgspec import Struct
from sqlalchemy import Connection

from deltanav.arrays import norm
from deltanav.astro.time import DAY, Epoch, nanoseconds
from deltanav.daemon.console.arc import Span, spread_over
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.solving.resumption import published_solution, solved_navigator
from deltanav.estimation.estimate import Estimate
from deltanav.missions.parameters import FAMILIES, PROCESS_NOISE
from deltanav.navigation import Checkpoint
from deltanav.navigation.findings import MISSTATED
from deltanav.navigation.results import Solution
from deltanav.records.codec import from_json
from deltanav.store import history, tables
from deltanav.store.database import Database

_CHECKPOINTS = 200
TESTED_DAYS = 7
"""The smoother costs as much as the filter, so only the end of a longer span is tested."""


class Point(Struct, frozen=True, array_like=True):
    epoch: Epoch
    value: float
    sigma: float


class Ratios(Struct, frozen=True):
    """Filtered less smoothed, in sigmas, for the position and velocity on RTN axes."""

    start: Epoch
    epochs: list[Epoch]
    ratios: list[list[float]]


def parameters(connection: Connection, spacecraft_id: int, span: Span) -> dict[str, list[Point]]:
    """By name, at the end of each window and in the solution."""
    found = defaultdict(list)
    published = history.solution(connection, spacecraft_id)
    solution = from_json(published.body, Solution) if published else None
    for row in spread_over(connection, tables.checkpoints, spacecraft_id, span, _CHECKPOINTS):
        for name, value, sigma in _estimates(Checkpoint.decode(row.body).estimate):
            found[name].append(Point(Epoch(row.epoch), value, sigma))
    if solution and span[0] <= solution.epoch <= span[1]:
        for name, own in solution.parameters.items():
            found[name].append(Point(solution.epoch, own.value, own.sigma))
    return {name: sorted(points, key=lambda point: point.epoch) for name, points in sorted(found.items())}


def _estimates(estimate: Estimate) -> Iterator[tuple[str, float, float]]:
    """Of a force that has a value for each batch, the batch that the data have told best."""
    sigmas, best = norm(estimate.whole_root).tolist(), {}
    for name, row in sorted(estimate.index.items(), key=lambda item: -sigmas[item[1]]):
        if name.partition(".")[0] in (*FAMILIES, MISSTATED):
            best[name.rpartition(".")[0] if name.startswith(PROCESS_NOISE) else name] = row
    return ((name, float(estimate.mean[row]), sigmas[row]) for name, row in best.items())


def consistency(database: Database, spacecraft: ServedSpacecraft, span: Span) -> Ratios:
    stop = min(span[1], published_solution(database, spacecraft).epoch)
    start = max(span[0], stop - TESTED_DAYS * DAY)
    if stop <= start:
        return Ratios(Epoch(span[0]), [], [])
    navigator = solved_navigator(database, spacecraft, start, stop)
    window = nanoseconds(spacecraft.mission.filter.window_s)
    test = navigator.consistency((navigator.solution().epoch - start) // window + 2)
    wanted = (test.epochs >= start) & (test.epochs <= stop)
    return Ratios(Epoch(start), [*map(Epoch, test.epochs[wanted].tolist())], test.ratios[wanted].tolist())
