"""The path of a signal through a relay satellite: station, relay, spacecraft, relay, station, or its second half.

The light time is geocentric, and is traced back from reception. It is a quarter of a second, so plain floats hold it.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, Integers, Mask, dot, norm
from deltanav.astro.constants import C
from deltanav.astro.ephemeris_tables import EARTH, GM, RADIUS, EphemerisTables, body_states, seconds
from deltanav.astro.stations import Place, geocentric_state
from deltanav.astro.time import SECOND, nanoseconds
from deltanav.calibration.series import Moments
from deltanav.dynamics.trajectory import NO_BODY, sample
from deltanav.kernels import compiled
from deltanav.measurements.context import MeasurementContext
from deltanav.measurements.modelled import Flaw, Modelled
from deltanav.measurements.signal.relay_ephemeris import RelayEphemeris, relay_ephemeris
from deltanav.measurements.signal.station_effects import Leg, Wave, add_clock, add_leg, clock_offset_s

LONGEST_FLIGHT_S = 30.0
_FLATTENING = 1 / 298.257223563
_NEWTON_STEPS = 2
"""Each is exact for straight motion. The second leaves under a nanometre."""


class RelayedLink(NamedTuple):
    receiver: str
    relay: str
    transmitter: str | None
    """None where the spacecraft's own oscillator is the source."""
    downlink_hz: float | None
    uplink_hz: float | None
    """Of the legs between the ground and the relay."""
    receive_delay_s: float
    transmit_delay_s: float
    relay_delay_s: float
    transponder_delay_s: float
    tagged_at_transmitter: bool


class RelayedSignal(NamedTuple):
    path: Modelled
    """c times the time of flight, as the stations' clocks and electronics see it."""
    spacecraft: Array
    """Its geocentric state as the signal left it."""


class _Node(NamedTuple):
    """Where a leg ends, or starts."""

    since_s: Array
    """From the row's epoch."""
    state: Array

    def earlier(self, delay_s: float) -> "_Node":
        position, velocity = self.state[:, :3], self.state[:, 3:]
        return _Node(self.since_s - delay_s, np.hstack([position - delay_s * velocity, velocity]))


class _Ray(NamedTuple):
    source: _Node
    end: _Node
    direction: Array
    length_m: Array
    """With the Earth's gravitational delay."""

    def closing(self, node: _Node) -> Array:
        return 1 - dot(self.direction, node.state[:, 3:]) / C


def follow_relayed(
    context: MeasurementContext, link: RelayedLink, wave: Wave, epochs: Integers, offsets_s: Array
) -> list[RelayedSignal]:
    """For each row of `offsets_s`, the signals that are received so long after the tagged ones."""
    late_s = np.zeros(len(epochs)) + context.time_offset_s(
        link.transmitter if link.tagged_at_transmitter and link.transmitter else link.receiver, epochs
    )
    reach = nanoseconds(LONGEST_FLIGHT_S + float(np.abs(offsets_s).max() + np.abs(late_s).max()))
    mission, first, last = context.network.mission, int(epochs.min()) - reach, int(epochs.max()) + reach
    if (relay := relay_ephemeris(context.journal, mission, link.relay, first, last)) is None:
        return [_waiting(context, len(epochs)) for _ in offsets_s]
    flight_s = np.zeros(len(epochs))
    for _ in range(3 * link.tagged_at_transmitter):
        flight_s = _received(context, link, wave, relay, epochs, late_s + flight_s).path.value / C
    count, every = len(epochs), np.tile(epochs, len(offsets_s))
    path, spacecraft = _received(context, link, wave, relay, every, (offsets_s + late_s + flight_s).ravel())
    parts = (slice(start, start + count) for start in range(0, len(every), count))
    return [RelayedSignal(path[part], spacecraft[part]) for part in parts]


def _waiting(context: MeasurementContext, count: int) -> RelayedSignal:
    path = Modelled.of(np.zeros(count), np.ones(count), np.zeros((count, context.trajectory.values.shape[2] - 1)))
    path.flag(Flaw.NO_RELAY_ORBIT)
    return RelayedSignal(path, np.ones((count, 6)))


def _received(
    context: MeasurementContext, link: RelayedLink, wave: Wave, relay: RelayEphemeris, epochs: Integers, since_s: Array
) -> RelayedSignal:
    tables, places = context.tables, context.network.places
    tags = (epochs - tables.origin) / SECOND
    reception, t = Moments(tables.origin, tags + since_s, tags), seconds(tables, epochs)
    early_s = clock_offset_s(context, places[link.receiver], reception)
    arrival_s = since_s - link.receive_delay_s - (0.0 if early_s is None else early_s)

    def at_relay(since_s: Array) -> Array:
        return relay.states(epochs, since_s)

    arrival, rotation = _station(context, places[link.receiver], t + arrival_s)
    rays = [_ray(at_relay, _Node(arrival_s, arrival))]
    rays.append(_ray(lambda s: _spacecraft(context, t + s), rays[0].source.earlier(link.relay_delay_s)))
    equipment_s = link.receive_delay_s + link.relay_delay_s
    if link.transmitter is not None:
        transmitter = places[link.transmitter]
        rays.append(_ray(at_relay, rays[1].source.earlier(link.transponder_delay_s)))
        rays.append(
            _ray(lambda s: _station(context, transmitter, t + s)[0], rays[2].source.earlier(link.relay_delay_s))
        )
        equipment_s += link.transponder_delay_s + link.relay_delay_s + link.transmit_delay_s

    touched, covered = t + rays[1].source.since_s, context.trajectory.times
    gradients = _gradients(rays)
    dynamic = np.einsum("ni,nij->nj", gradients[1], sample(context.trajectory, touched)[1][:, :3])
    path = Modelled.of(np.zeros(len(t)), np.sum([ray.length_m for ray in rays], axis=0), dynamic)
    known = relay.covers(epochs, np.minimum(rays[-2].source.since_s, 0.0), np.maximum(rays[0].source.since_s, 0.0))
    _add_relay_errors(path, relay, epochs, known, [*zip(rays[::2], gradients[::2], strict=True)])
    if equipment_s:
        path.add_term("delays", np.full(len(t), C * equipment_s))
    path.flag(Flaw.OUTSIDE_REFERENCE, (touched < covered[0]) | (touched > covered[-1]))
    path.flag(Flaw.OCCULTED, _occulted(rays[1], rotation, context.network.mission.tracking.grazing_height_m))

    ends = [(link.receiver, -rays[0].direction, rotation, reception, link.downlink_hz, 1.0)]
    if link.transmitter is not None:
        sent_s = rays[3].source.since_s
        sending = Moments(tables.origin, tags + sent_s, tags + np.rint(sent_s - since_s))
        rotation = _station(context, transmitter, t + sent_s)[1]
        ends.append((link.transmitter, rays[3].direction, rotation, sending, link.uplink_hz, -1.0))
    for station, towards_relay, to_celestial, when, frequency_hz, sign in ends:
        sight = np.einsum("nij,ni->nj", to_celestial, towards_relay)
        add_leg(path, context, Leg(places[station], sight, when, wave, frequency_hz))
        add_clock(path, context, places[station], when, when.t - tags, sign)

    path.flaws = np.where(known, path.flaws, Flaw.NO_RELAY_ORBIT.value)
    return RelayedSignal(path, rays[1].source.state)


def _ray(locate: Callable[[Array], Array], end: _Node) -> _Ray:
    """Newton's method on the time of flight, with the last step applied to first order."""
    flight_s, target = np.zeros(len(end.since_s)), end.state[:, :3]
    for _ in range(_NEWTON_STEPS):
        state = locate(end.since_s - flight_s)
        distance_m = norm(target - state[:, :3])
        direction, radii_m = (target - state[:, :3]) / distance_m[:, None], norm(target) + norm(state[:, :3])
        shapiro_m = 2 * GM[EARTH] / C**2 * np.log((radii_m + distance_m) / np.maximum(radii_m - distance_m, 1.0))
        step_s = (distance_m + shapiro_m - C * flight_s) / (C - dot(direction, state[:, 3:]))
        flight_s = flight_s + step_s
    state[:, :3] -= step_s[:, None] * state[:, 3:]
    return _Ray(_Node(end.since_s - flight_s, state), end, direction, C * flight_s)


def _gradients(rays: list[_Ray]) -> list[Array]:
    """Of the path, with respect to the position of each ray's source.

    A leg that lengthens makes the earlier legs happen sooner, which weights it by their range rates.
    """
    pulls, earlier = list[Array](), np.ones(len(rays[0].length_m))
    for ray in reversed(rays):
        weight = earlier / ray.closing(ray.source)
        earlier = weight * ray.closing(ray.end)
        pulls.insert(0, weight[:, None] * ray.direction)
    return [arriving - leaving for leaving, arriving in pairwise([*pulls, np.zeros_like(pulls[0])])]


def _add_relay_errors(
    path: Modelled, relay: RelayEphemeris, epochs: Integers, known: Mask, visits: list[tuple[_Ray, Array]]
) -> None:
    pieces = relay.piece_at(epochs)
    roots = relay.error_roots(pieces, epochs)
    by_state = sum(np.hstack([gradient, gradient * ray.source.since_s[:, None]]) for ray, gradient in visits)
    partials = np.einsum("ni,nij->jn", by_state, roots)
    for piece in np.unique(pieces[known]).tolist():
        for name, partial in zip(relay.parameters(piece), partials, strict=False):
            path.add_partial(name, partial * (pieces == piece))


def _occulted(ray: _Ray, rotation: Array, height_m: float) -> Mask:
    """Whether the ray passes lower than a height. Stretched along the pole, the ellipsoid is a sphere."""
    pole = rotation[:, :, 2]
    start, end = (
        r + pole * (dot(r, pole) * _FLATTENING / (1 - _FLATTENING))[:, None]
        for r in (ray.source.state[:, :3], ray.end.state[:, :3])
    )
    along = -dot(start, end - start) / dot(end - start, end - start)
    lowest_m = norm(start + along[:, None] * (end - start)) - RADIUS[EARTH]
    return np.asarray((along > 0) & (along < 1) & (lowest_m < height_m))


def _spacecraft(context: MeasurementContext, t: Array) -> Array:
    tables, trajectory = context.tables, context.trajectory
    states = sample(trajectory._replace(values=np.ascontiguousarray(trajectory.values[:, :, :1])), t)[0]
    if tables.barycentric and trajectory.center != EARTH:
        states -= body_states(tables, EARTH, t)
        states += 0.0 if trajectory.center == NO_BODY else body_states(tables, trajectory.center, t)
    return states


def _station(context: MeasurementContext, place: Place, t: Array) -> tuple[Array, Array]:
    tables = context.tables
    return _station_states(tables, place.at(tables.origin), context.network.mission.calibrations.solid_tides, t)


@compiled
def _station_states(tables: EphemerisTables, itrs_m: Array, tides: bool, t: Array) -> tuple[Array, Array]:
    """In the GCRS, with the rotation from the ITRS."""
    states, rotations, scratch = np.empty((len(t), 6)), np.empty((len(t), 3, 3)), np.empty(6)
    for row in range(len(t)):
        geocentric_state(tables, itrs_m, tides, t[row], states[row], rotations[row], scratch)
    return states, rotations
