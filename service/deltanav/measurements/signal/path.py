"""The whole path of a signal between station clocks: geometry, relativity, media and equipment."""

from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.constants import C
from deltanav.astro.ephemeris_tables import SUN, body_states, seconds
from deltanav.astro.time import SECOND
from deltanav.calibration import plasma
from deltanav.calibration.series import Moments
from deltanav.measurements.context import MeasurementContext
from deltanav.measurements.modelled import Flaw, Modelled
from deltanav.measurements.signal.light_time import Rays, trace
from deltanav.measurements.signal.occultation import occulted
from deltanav.measurements.signal.station_effects import Leg, Wave, add_clock, add_leg, clock_offset_s
from deltanav.records.observations import Linked

DOWNLINK_HZ = {"S": 2.295e9, "X": 8.42e9, "Ku": 13.7e9, "Ka": 32.0e9}
UPLINK_HZ = {"S": 2.113e9, "X": 7.167e9, "Ku": 14.9e9, "Ka": 34.4e9}
"""Near enough for the media, where the data give a band and no frequency."""
LINK_FIELDS = tuple(field for field in Linked.__struct_fields__ if field not in ("epoch", "revision"))
"""Records that agree in these share a link."""


class Link(NamedTuple):
    stations: tuple[str, ...]
    """The receiver, then any ground transponder, then the transmitter. The receiver alone for one-way."""
    downlink_hz: float | None = None
    uplink_hz: float | None = None
    receive_delay_s: float = 0.0
    transmit_delay_s: float = 0.0
    transponder_delay_s: float | None = None
    tagged_at_transmitter: bool = False

    @property
    def legs(self) -> int:
        return max(2 * (len(self.stations) - 1), 1)

    @property
    def name(self) -> str:
        return "3-way" if self.legs == 2 and self.stations[0] != self.stations[1] else f"{self.legs}-way"

    @property
    def label(self) -> tuple[str, ...]:
        """The stations that a residual names: the receiver, and the ground transponder if there is one."""
        return self.stations[:2] if self.legs == 4 else self.stations[:1]


def link_of(record: Linked, one_way: bool = False) -> Link:
    downlink_hz = DOWNLINK_HZ.get(record.band or "")
    if one_way:
        return Link((record.station,), downlink_hz, None, record.receive_delay_s)
    relay = () if record.relay is None else (record.relay,)
    return Link(
        (record.station, *relay, record.transmitter or record.station),
        downlink_hz,
        UPLINK_HZ.get(record.uplink_band or record.band or ""),
        record.receive_delay_s,
        record.transmit_delay_s,
        record.transponder_delay_s,
        record.tagged_at == "transmit",
    )


class Signal(NamedTuple):
    path: Modelled
    """c times the time of flight, as the stations' clocks and electronics see it."""
    rays: Rays
    received: Array
    """The receiving clock's reading, in seconds since the tables' origin."""

    @property
    def sent(self) -> Array:
        """The transmitting clock's reading."""
        return self.received - self.path.value / C


def follow(
    context: MeasurementContext, link: Link, wave: Wave, epochs: Integers, offsets_s: Array | float = 0.0
) -> Signal:
    """The signals that are tagged `offsets_s` after `epochs`."""
    offsets_s = offsets_s + context.time_offset_s(link.stations[-1 if link.tagged_at_transmitter else 0], epochs)
    signal = _received(context, link, wave, epochs, offsets_s)
    for _ in range(3 if link.tagged_at_transmitter else 0):
        signal = _received(context, link, wave, epochs, offsets_s + signal.path.value / C)
    return signal


def _received(
    context: MeasurementContext, link: Link, wave: Wave, epochs: Integers, offsets_s: Array | float
) -> Signal:
    tables, mission = context.tables, context.network.mission
    places = [context.network.places[name] for name in link.stations]
    tags = (epochs - tables.origin) / SECOND
    reception = Moments(tables.origin, tags + offsets_s, tags)
    receive_delay_s, turnaround_s, equipment_s = _delays_s(context, link)
    early_s = clock_offset_s(context, places[0], reception)
    t = seconds(tables, epochs, reception.t - tags - receive_delay_s - (0.0 if early_s is None else early_s))
    itrs = np.array([place.at(tables.origin) for place in places])
    rays = trace(tables, context.trajectory, itrs, link.legs, mission.calibrations.solid_tides, t, turnaround_s)

    path = Modelled.of(rays.coarse_m, rays.fine_m, rays.dynamic)
    covered = context.trajectory.times
    path.flag(
        Flaw.OUTSIDE_REFERENCE, (rays.times[:, 1] > covered[-1]) | (rays.times[:, (link.legs - 1) | 1] < covered[0])
    )
    path.flag(Flaw.OCCULTED, occulted(tables, context.trajectory.center, rays))
    if equipment_s:
        path.add_term("delays", np.full(len(t), C * equipment_s))
    for index in range(link.legs):
        station = (index + 1) // 2
        earlier_s = rays.times[:, 0] - rays.times[:, 2 * station]
        when = Moments(tables.origin, reception.t - earlier_s, tags - np.rint(earlier_s))
        leg = Leg(places[station], rays.sights[:, index], when, wave, link.uplink_hz if index % 2 else link.downlink_hz)
        add_leg(path, context, leg)
        if mission.calibrations.plasma and tables.barycentric:
            ends = rays.positions_m[:, index : index + 2] - body_states(tables, SUN, t)[:, None, :3]
            path.add_term("plasma", leg.metres_per_tecu * plasma.column_tecu(ends[:, 0], ends[:, 1]))
        if index == 0 or index == link.legs - 1:
            add_clock(path, context, leg.place, when, when.t - tags, -1.0 if index else 1.0)
    return Signal(path, rays, reception.t)


def _delays_s(context: MeasurementContext, link: Link) -> tuple[float, float, float]:
    """The delays in the receiver, in the spacecraft, and in all the link's equipment together."""
    mission = context.network.mission
    stations = [mission.stations[name] for name in link.stations]
    receive = link.receive_delay_s + stations[0].receive_delay_s
    if link.legs == 1:
        return receive, 0.0, receive
    turnaround = (
        mission.spacecraft.transponder_delay_s if link.transponder_delay_s is None else link.transponder_delay_s
    )
    relay = sum(station.receive_delay_s + station.transmit_delay_s for station in stations[1:-1])
    transmit = link.transmit_delay_s + stations[-1].transmit_delay_s
    return receive, float(turnaround), receive + turnaround * (link.legs // 2) + relay + transmit


def follow_count(
    context: MeasurementContext, link: Link, wave: Wave, epochs: Integers, start_s: Array, count_s: Array
) -> tuple[Modelled, Signal]:
    """The path's mean rate over counts that start `start_s` after `epochs`, and the signals: starts, then ends."""
    ends = follow(context, link, wave, np.concatenate([epochs, epochs]), np.concatenate([start_s, start_s + count_s]))
    n = len(epochs)
    rate = (ends.path[n:] - ends.path[:n]) * (1 / count_s)
    rate.dispersion = ends.path.dispersion[:n]
    return rate, ends
