"""A relay satellite's orbit and its error, from the segments that stand in a journal."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from deltanav.arrays import Array, Integers, Mask, norm
from deltanav.astro.ephemeris_tables import EARTH, GM
from deltanav.astro.time import SECOND
from deltanav.dynamics.frames import to_inertial
from deltanav.missions import Mission
from deltanav.records import RelayOrbit
from deltanav.records.codec import to_json
from deltanav.records.journal import Journal
from deltanav.records.relayed import MOST_TERMS

RELAY_ERROR = "relay_error"
"""The family of a segment's six errors, in sigmas."""

_DERIVATIVE = np.vstack([chebyshev.chebder(np.eye(MOST_TERMS)), np.zeros(MOST_TERMS)])
_NODES = chebyshev.chebpts1(MOST_TERMS)
_AT_NODES = chebyshev.chebvander(_NODES, MOST_TERMS - 1)
_FROM_NODES = np.linalg.inv(_AT_NODES)
_TWICE_INTEGRATED = chebyshev.chebval(_NODES, chebyshev.chebint(_FROM_NODES, 2, lbnd=1)).T
"""From values at the nodes to those of their second integral from the segment's end."""
_ECCENTRIC, _DRIFTING = 0.1, 0.01
"""The radial errors of eccentricity and of the semi-major axis, as shares of an assumed sigma."""


class Piece(NamedTuple):
    """The part of a segment that no other stands above."""

    start: int
    end: int
    segment: RelayOrbit


class RelayEphemeris:
    """Times are in seconds from an epoch of each row's own, so that a row does not depend on its neighbours."""

    def __init__(self, name: str, pieces: Sequence[Piece], assumed_sigma_m: float) -> None:
        self.name, self.pieces, self._assumed_sigma_m = name, pieces, assumed_sigma_m
        self._starts, self._ends, self._firsts, self._lasts = np.array(
            [(p.start, p.end, p.segment.epoch, p.segment.end) for p in pieces], dtype=np.int64
        ).T
        self._series = np.array([_position_series(piece.segment) for piece in pieces])
        self._runs = np.cumsum(np.append(0, self._starts[1:] != self._ends[:-1]))

    def piece_at(self, epochs: Integers, since_s: Array | float = 0.0) -> Integers:
        """Or the nearest later one. A piece holds its end, since a signal passes the relay before it is received."""
        return np.minimum(np.searchsorted(self._ends, _later(epochs, since_s)), len(self.pieces) - 1)

    def covers(self, epochs: Integers, first_s: Array, last_s: Array) -> Mask:
        first, last = self.piece_at(epochs, first_s), self.piece_at(epochs, last_s)
        within = (self._starts[first] <= _later(epochs, first_s)) & (_later(epochs, last_s) <= self._ends[last])
        return np.asarray(within & (self._runs[first] == self._runs[last]))

    def states(self, epochs: Integers, since_s: Array) -> Array:
        """Shape (n, 6). Segments from different solutions do not quite meet, and a count must not see the step.

        So a row keeps to the piece of its epoch, and takes only the motion from any other.
        """
        pieces = self.piece_at(epochs, since_s)
        states = self._evaluate(self._series, pieces, epochs, since_s)
        states[:, :3] += self._steps_m[self.piece_at(epochs)] - self._steps_m[pieces]
        return states

    def error_roots(self, pieces: Integers, epochs: Integers) -> Array:
        """Shape (n, 6, 6): the state's error for one sigma of each of the segment's parameters."""
        return self._evaluate(self._error_series, pieces, epochs, 0.0)

    def parameters(self, piece: int) -> list[str]:
        """None where the segment is exact."""
        names = [f"{RELAY_ERROR}.{self.name}.{axis}.{self.pieces[piece].segment.epoch:d}" for axis in range(6)]
        return names if self._error_series[piece].any() else []

    @cached_property
    def _error_series(self) -> Array:
        return np.array([_error_series(piece.segment, self._assumed_sigma_m) for piece in self.pieces])

    @cached_property
    def _steps_m(self) -> Array:
        earlier, edges = np.arange(len(self.pieces) - 1), self._ends[:-1]
        before, after = (self._evaluate(self._series, earlier + side, edges, 0.0)[:, :3] for side in (0, 1))
        return np.cumsum(np.vstack([np.zeros(3), (after - before) * (np.diff(self._runs) == 0)[:, None]]), axis=0)

    def _evaluate(self, series: Array, pieces: Integers, epochs: Integers, since_s: Array | float) -> Array:
        half_s = (self._lasts - self._firsts)[pieces] / SECOND / 2
        scaled = ((epochs - self._firsts[pieces]) / SECOND + since_s) / half_s - 1
        basis = np.cos(np.arccos(np.clip(scaled, -1.0, 1.0))[:, None] * np.arange(MOST_TERMS))
        both = np.stack([basis, basis @ _DERIVATIVE / half_s[:, None]], axis=1)
        values = both @ series[pieces].reshape(len(pieces), MOST_TERMS, series[0, 0].size)
        return np.asarray(values.reshape(len(pieces), 6, *series.shape[3:]))


def _later(epochs: Integers, since_s: Array | float) -> Integers:
    return epochs + np.rint(np.multiply(since_s, SECOND)).astype(np.int64)


def relay_ephemeris(journal: Journal, mission: Mission, name: str, first: int, last: int) -> RelayEphemeris | None:
    """None where nothing is known of the relay between these epochs."""
    segments = [s for s in journal.relay_orbits(first, last) if not s.cancelled and mission.same_relay(s.name, name)]
    return _joined(name, tuple(segments), mission.relay_sigma_m(name)) if segments else None


@lru_cache(maxsize=64)
def _joined(name: str, segments: tuple[RelayOrbit, ...], assumed_sigma_m: float) -> RelayEphemeris:
    ranked = sorted(segments, key=_rank, reverse=True)
    edges = sorted({int(edge) for segment in segments for edge in segment.span})
    winners = [
        (next((s for s in ranked if s.epoch <= start and end <= s.end), None), start, end)
        for start, end in pairwise(edges)
    ]
    runs = ([*run] for _, run in groupby(winners, lambda winner: winner[0]))
    return RelayEphemeris(name, [Piece(run[0][1], run[-1][2], run[0][0]) for run in runs if run[0][0]], assumed_sigma_m)


def _rank(segment: RelayOrbit) -> tuple[object, ...]:
    return segment.source == "operator", segment.revision, segment.issued or -(2**63), to_json(segment)


def _position_series(segment: RelayOrbit) -> Array:
    series = np.zeros((MOST_TERMS, 3))
    for axis, coefficients in enumerate(segment.position_m):
        series[: len(coefficients), axis] = coefficients
    return series


@lru_cache(maxsize=256)
def _error_series(segment: RelayOrbit, assumed_sigma_m: float) -> Array:
    """Shape (terms, 3, 6). The two-body variational equations, solved by collocation back from the segment's end."""
    series, half_s = _position_series(segment), (segment.end - segment.epoch) / SECOND / 2
    if segment.covariance is None:
        root = assumed_sigma_m * _usual_root(np.append(series.sum(0), (_DERIVATIVE @ series).sum(0) / half_s))
    else:
        root = _root(segment.covariance)
    positions = _AT_NODES @ series
    radius = norm(positions)[:, None, None]
    gradients = GM[EARTH] / radius**3 * (3 * positions[:, :, None] * positions[:, None, :] / radius**2 - np.eye(3))
    pull = half_s**2 * np.einsum("ij,jab->iajb", _TWICE_INTEGRATED, gradients).reshape(3 * MOST_TERMS, -1)
    coasting = root[:3] + (half_s * (_NODES - 1))[:, None, None] * root[3:]
    errors = np.linalg.solve(np.eye(len(pull)) - pull, coasting.reshape(-1, 6))
    return np.asarray(_FROM_NODES @ errors.reshape(MOST_TERMS, -1)).reshape(MOST_TERMS, 3, 6)


def _root(triangle: Sequence[float]) -> Array:
    """The symmetric root of the correlations, which changes smoothly with them. Negative eigenvalues count as zero."""
    covariance = np.zeros((6, 6))
    covariance[np.tril_indices(6)] = triangle
    sigmas = np.sqrt(np.abs(covariance.diagonal()))
    scale = np.where(sigmas > 0, sigmas, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale), UPLO="L")
    return np.asarray(sigmas[:, None] * (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)


def _usual_root(state: Array) -> Array:
    """For an RSS of one metre. Ranging fixes an orbit's size and shape far better than how it is turned."""
    radius_m = float(norm(state[:3]))
    rate = float(norm(state[3:])) / radius_m
    turned = np.cross(np.eye(3)[:, None], state.reshape(2, 3)).reshape(3, 6).T / radius_m
    reshaped = np.array([[-1, 0, 0, 0, rate, 0], [0, 2, 0, -rate, 0, 0], [1, 0, 0, 0, -rate / 2, 0]]).T
    reshaped = np.kron(np.eye(2), to_inertial("RTN", state)) @ reshaped * [_ECCENTRIC, _ECCENTRIC, _DRIFTING]
    return np.hstack([turned * np.sqrt((1 - np.sum(reshaped[:3] ** 2)) / 2), reshaped])
