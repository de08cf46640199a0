"""A trajectory through a table of states, by local polynomials on any spacing.

Each interval has its own polynomial in Newton's form, and the next term of that form estimates its error. The rows
around the interval are used, unless others give a far smaller estimate, as where a burn lies among them. That is the
choice of stencil of Harten, Engquist, Osher and Chakravarthy's essentially non-oscillatory schemes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deltanav.arrays import Array, Integers, norm
from deltanav.astro.constants import BARYCENTER
from deltanav.astro.ephemeris import Ephemeris, Interpolation
from deltanav.astro.ephemeris_tables import BODY_INDEX, EphemerisTables, seconds
from deltanav.astro.time import SECOND
from deltanav.dynamics.trajectory import NO_BODY, Trajectory

_DEFAULT_DEGREE, _MOST_ROWS = 7, 16
_SMOOTHER, _BETTER = 10.0, 3.0
"""By these factors another stencil, or the other method, must beat the declared one's error."""
_NODES = np.linspace(0.0, 1.0, 4)
"""Where in each interval the trajectory has a node. Its own quintics then follow the polynomial."""


class _Polynomials:
    """For each interval, through the positions of up to `rows` rows, and with `hermite` through their velocities."""

    def __init__(self, t: Array, states: Array, hermite: bool, rows: int) -> None:
        self._t, self._each, rows = t, 1 + hermite, min(max(rows, 2), len(t), _MOST_ROWS)
        self._nodes, self._differences = np.repeat(t, self._each), [np.repeat(states[:, :3], self._each, axis=0)]
        for order in range(1, min(self._each * rows + 1, len(self._nodes))):
            spans = self._nodes[order:] - self._nodes[:-order]
            self._differences.append(np.diff(self._differences[-1], axis=0) / np.where(spans, spans, 1.0)[:, None])
            if hermite and order == 1:
                self._differences[1][::2] = states[:, 3:]
        intervals = np.arange(len(t) - 1)
        self._first = np.clip(intervals - (rows - 2) // 2, 0, len(t) - rows)
        self._rows, self.errors_m = np.full(len(intervals), rows), self._errors_m(self._first, rows)
        to_beat = self.errors_m / _SMOOTHER
        for count in range(rows, 1, -1):
            for before in range(count - 1):
                first = np.clip(intervals - before, 0, len(t) - count)
                errors_m = self._errors_m(first, count)
                better = errors_m < to_beat
                self._first[better], self._rows[better] = first[better], count
                self.errors_m[better] = to_beat[better] = errors_m[better]

    def _errors_m(self, first: Integers, rows: int) -> Array:
        """In the middle of each interval, for the polynomial through so many rows from `first` on."""
        t, order = self._t, self._each * rows
        if order < len(self._differences):
            sizes = np.pad(norm(self._differences[order]), 1, constant_values=np.inf)
            size = np.minimum(sizes[self._each * first], sizes[self._each * first + 1])
        else:
            size = norm(self._differences[order - 1]) / (t[-1] - t[0])
        middle = (t[1:] + t[:-1]) / 2
        return np.asarray(size * np.prod([np.abs(middle - t[first + k]) for k in range(rows)], axis=0) ** self._each)

    def at(self, intervals: Integers, t: Array) -> tuple[Array, Array, Array]:
        """Position, velocity and acceleration, by Horner's rule."""
        start, terms = self._each * self._first[intervals], self._each * self._rows[intervals]
        position, velocity, acceleration = np.zeros((3, len(t), 3))
        for order in range(int(terms.max()) - 1, -1, -1):
            rows = np.where(order < terms, start, 0)
            since = (t - self._nodes[rows + order])[:, None]
            acceleration = acceleration * since + 2 * velocity
            velocity = velocity * since + position
            position = position * since + self._differences[order][rows] * (order < terms)[:, None]
        return position, velocity, acceleration


def _polynomials(t: Array, table: Interpolation) -> _Polynomials:
    """By the declared method, unless the other's error is clearly less: velocities may be exact, or be rounded away."""
    degree = table.degree or _DEFAULT_DEGREE
    hermite_degree, lagrange_degree = (
        degree if table.method == m else _DEFAULT_DEGREE for m in ("HERMITE", "LAGRANGE")
    )
    hermite = _Polynomials(t, table.states, True, hermite_degree // 2 + 1)
    lagrange = _Polynomials(t, table.states, False, lagrange_degree + 1)
    declared, other = (lagrange, hermite) if table.method == "LAGRANGE" else (hermite, lagrange)
    return other if _BETTER * np.median(other.errors_m) < np.median(declared.errors_m) else declared


def whole_table(segment: Ephemeris) -> Interpolation:
    """The segment's states together with those that support them."""
    if (declared := segment.interpolation) is None:
        return Interpolation(
            None, None, segment.epochs, segment.states, (int(segment.epochs[0]), int(segment.epochs[-1]))
        )
    epochs, states = (
        np.concatenate([segment.epochs, declared.epochs]),
        np.concatenate([segment.states, declared.states]),
    )
    order, useable = np.argsort(epochs), np.clip(declared.useable, epochs.min(), epochs.max()).tolist()
    return replace(declared, epochs=epochs[order], states=states[order], useable=tuple(useable))


def between(table: Interpolation, first: int, last: int) -> Interpolation | None:
    """The rows that serve between two epochs, or None where the table does not."""
    start, stop = max(table.useable[0], first), min(table.useable[1], last)
    low, high = np.searchsorted(table.epochs, [start, stop])
    rows = slice(max(low - _MOST_ROWS, 0), high + _MOST_ROWS + 1)
    if start >= stop:
        return None
    return replace(table, epochs=table.epochs[rows], states=table.states[rows], useable=(start, stop))


def errors_m(table: Interpolation) -> Array:
    """For each interval. The next term can miss a burn within it, which its neighbours' polynomials show."""
    t = (table.epochs - table.epochs[0]) / SECOND
    polynomials, intervals, middle = _polynomials(t, table), np.arange(len(t) - 1), (t[1:] + t[:-1]) / 2
    own, before, after = (polynomials.at(np.clip(intervals + by, 0, len(t) - 2), middle)[0] for by in (0, -1, 1))
    return np.maximum(polynomials.errors_m, np.minimum(norm(own - before), norm(own - after)) / 2)


def from_table(tables: EphemerisTables, center: str, parts: Sequence[Interpolation]) -> Trajectory:
    """A trajectory without partials through useable spans, each of which starts where the last ends."""
    nodes = []
    for part in parts:
        t = seconds(tables, part.epochs)
        edges = np.clip(t, *seconds(tables, np.array(part.useable)))
        intervals = np.flatnonzero(np.diff(edges) > 0)
        times = (edges[intervals, None] * (1 - _NODES) + edges[intervals + 1, None] * _NODES).ravel()
        nodes.append((times, *_polynomials(t, part).at(np.repeat(intervals, len(_NODES)), times)))
    times, positions, velocities, accelerations = map(np.concatenate, zip(*nodes, strict=True))
    states = np.hstack([positions, velocities])[:, :, None].copy()
    return Trajectory(NO_BODY if center == BARYCENTER else BODY_INDEX[center], times, states, accelerations)
