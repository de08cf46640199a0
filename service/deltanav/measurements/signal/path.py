"""The whole path of a signal between station clocks: geometry, relativity, media and equipment."""

from bisect import bisect_right
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.constants import C
from deltanav.astro.ephemeris_tables import SUN, EphemerisTables, body_states, in_tables_time, seconds
from deltanav.astro.time import HOUR, SECOND
from deltanav.calibration import plasma
from deltanav.calibration.series import Moments
from deltanav.measurements.context import MeasurementContext
from deltanav.measurements.modelled import Flaw, Modelled
from deltanav.measurements.signal.light_time import Rays, trace
from deltanav.measurements.signal.occultation import occulted
from deltanav.measurements.signal.station_effects import (
    Leg,
    Wave,
    add_clock,
    add_modelled,
    add_reported,
    clock_offset_s,
    has_clocks,
    has_reports,
)
from deltanav.records import Ramp
from deltanav.records.bands import band_of, standard_turnaround
from deltanav.records.observations import Linked

DOWNLINK_HZ = {"S": 2.295e9, "X": 8.42e9, "Ku": 13.7e9, "Ka": 32.0e9}
UPLINK_HZ = {"S": 2.113e9, "X": 7.167e9, "Ku": 14.9e9, "Ka": 34.4e9}
"""Near enough for the media, where the data give a band and no frequency."""
TAG_OFFSET = "tag_offset"
"""The family of a station's true time minus its tags, in seconds."""
_LONGEST_FLIGHT = 12 * HOUR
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
        return 2 * len(self.stations) - 2 or 1

    @property
    def leg_stations(self) -> tuple[str, ...]:
        """The station of each leg. A ground transponder has two."""
        return self.stations if len(self.stations) < 3 else (*self.stations[:2], *self.stations[1:])

    @property
    def name(self) -> str:
        return "3-way" if self.legs == 2 and self.stations[0] != self.stations[1] else f"{self.legs}-way"

    @property
    def share(self) -> float:
        """Range is this much of the path."""
        return 1.0 if len(self.stations) == 1 else 0.5

    @property
    def label(self) -> tuple[str, ...]:
        """The stations that a residual names: the receiver, and the ground transponder if there is one."""
        return self.stations[:2] if self.legs == 4 else self.stations[:1]


def link_of(record: Linked) -> Link:
    downlink_hz, at_transmitter = DOWNLINK_HZ.get(record.band or ""), record.tagged_at == "transmit"
    if getattr(record, "one_way", False):
        return Link((record.station,), downlink_hz, None, record.receive_delay_s, tagged_at_transmitter=at_transmitter)
    relay = () if record.relay is None else (record.relay,)
    return Link(
        (record.station, *relay, record.transmitter or record.station),
        downlink_hz,
        UPLINK_HZ.get(record.uplink_band or record.band or ""),
        record.receive_delay_s,
        record.transmit_delay_s,
        record.transponder_delay_s,
        at_transmitter,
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
    link = _with_carriers(context, link, int(epochs[0]))
    return _received(context, link, wave, epochs, offsets_s + _until_reception_s(context, link, wave, epochs))


def _until_reception_s(context: MeasurementContext, link: Link, wave: Wave, epochs: Integers) -> Array | float:
    """From each tag to the true reading of the receiver's clock. A spacecraft's own tags are in UTC."""
    late_s = context.time_offset_s(link.stations[-1 if link.tagged_at_transmitter else 0], epochs)
    if not link.tagged_at_transmitter:
        return late_s
    if link.legs == 1:
        late_s = late_s + tdb_minus_tt_s(context.tables, (epochs - context.tables.origin) / SECOND)
    flight_s = np.zeros(len(epochs))
    for _ in range(3):
        flight_s = _received(context, link, wave, epochs, late_s + flight_s).path.value / C
    return late_s + flight_s


def tdb_minus_tt_s(tables: EphemerisTables, t: Array) -> Array:
    """At the Earth's centre. Zero in geocentric tables."""
    return seconds(tables, np.full(len(t), tables.origin), t) - t


def _with_carriers(context: MeasurementContext, link: Link, epoch: int) -> Link:
    """Where the data name no band, the media go by the uplink's ramps, or else by the mission's beacon."""
    if link.downlink_hz and (link.uplink_hz or link.legs == 1):
        return link
    if "ramp" not in context.journal.series_kinds and not (
        link.uplink_hz or context.network.mission.spacecraft.downlink_hz
    ):
        return link
    uplink_hz, downlink_hz = link.uplink_hz, link.downlink_hz
    if link.legs > 1 and not uplink_hz and (ramps := context.journal.series("ramp", link.stations[-1])):
        ramp = ramps[max(bisect_right(ramps, epoch, key=attrgetter("epoch")) - 1, 0)]
        if isinstance(ramp, Ramp) and ramp.epoch <= epoch <= ramp.span[1] + _LONGEST_FLIGHT:
            uplink_hz = ramp.frequency_hz
    if uplink_hz and not downlink_hz:
        downlink_hz = uplink_hz * float(standard_turnaround(band_of(uplink_hz), band_of(uplink_hz)) or 1)
    return link._replace(uplink_hz=uplink_hz, downlink_hz=downlink_hz or context.network.mission.spacecraft.downlink_hz)


def _received(
    context: MeasurementContext, link: Link, wave: Wave, epochs: Integers, offsets_s: Array | float
) -> Signal:
    tables, network = context.tables, context.network
    tags = (epochs - tables.origin) / SECOND
    reception = Moments(tables.origin, tags + offsets_s, tags)
    receive_delay_s, turnaround_s, equipment_s = _delays_s(context, link)
    clocks, receiver = has_clocks(context), network.places[link.stations[0]]
    early_s = clock_offset_s(context, receiver, reception) if clocks else None
    t = in_tables_time(tables, reception.t - (receive_delay_s if early_s is None else receive_delay_s + early_s))
    itrs, tides = network.itrs_m(link.stations, tables.origin), network.mission.calibrations.solid_tides
    rays = trace(tables, context.trajectory, itrs, link.legs, tides, t, turnaround_s)

    path = Modelled.of(rays.coarse_m, rays.fine_m, rays.dynamic)
    path.flag(Flaw.OUTSIDE_REFERENCE, rays.outside)
    path.flag(Flaw.OCCULTED, occulted(tables, context.trajectory.center, rays))
    if equipment_s:
        path.add_term("delays", np.full(len(t), C * equipment_s))
    if context.tag_partials and not (link.tagged_at_transmitter and link.legs == 1):
        path.add_partial(f"{TAG_OFFSET}.{link.stations[-1 if link.tagged_at_transmitter else 0]}", rays.rate_m_s)
    signal = Signal(path, rays, reception.t)
    per_tecu = wave.metres_per_tecu(link.downlink_hz), wave.metres_per_tecu(link.uplink_hz)
    add_modelled(path, context, link.leg_stations, rays.sights, tables.origin, rays.times, per_tecu)
    if clocks or has_reports(context) or (network.mission.calibrations.plasma and tables.barycentric):
        _add_leg_by_leg(signal, context, link, wave, reception, t)
    return signal


def _add_leg_by_leg(
    signal: Signal, context: MeasurementContext, link: Link, wave: Wave, reception: Moments, t: Array
) -> None:
    """The reported media, the solar plasma and the clocks."""
    (path, rays, _), tables, tags = signal, context.tables, reception.chooser
    flight_s = path.value / C if link.tagged_at_transmitter else 0.0
    for index, station in enumerate(link.leg_stations):
        earlier_s = rays.times[:, 0] - rays.times[:, (index + 1) // 2 * 2]
        when = Moments(tables.origin, reception.t - earlier_s, tags - np.rint(earlier_s - flight_s))
        frequency_hz = link.uplink_hz if index % 2 else link.downlink_hz
        leg = Leg(context.network.places[station], rays.sights[:, index], when, wave, frequency_hz)
        add_reported(path, context, leg)
        if context.network.mission.calibrations.plasma and tables.barycentric:
            ends = rays.positions_m[:, index : index + 2] - body_states(tables, SUN, t)[:, None, :3]
            path.add_term("plasma", leg.metres_per_tecu * plasma.column_tecu(ends[:, 0], ends[:, 1]))
        if index == 0 or index == link.legs - 1:
            add_clock(path, context, leg.place, when, when.t - tags, -1.0 if index else 1.0)


def _delays_s(context: MeasurementContext, link: Link) -> tuple[float, float, float]:
    """The delays in the receiver, in the spacecraft, and in all the link's equipment together."""
    mission = context.network.mission
    receive = link.receive_delay_s + mission.stations[link.stations[0]].receive_delay_s
    if link.legs == 1:
        return receive, 0.0, receive
    stations = [mission.stations[name] for name in link.stations]
    turnaround = (
        mission.spacecraft.transponder_delay_s if link.transponder_delay_s is None else link.transponder_delay_s
    )
    relay = sum(station.receive_delay_s + station.transmit_delay_s for station in stations[1:-1])
    transmit = link.transmit_delay_s + stations[-1].transmit_delay_s
    return receive, float(turnaround), receive + turnaround * (link.legs // 2) + relay + transmit


def follow_count(
    context: MeasurementContext, link: Link, wave: Wave, epochs: Integers, start_s: Array, count_s: Array
) -> tuple[Modelled, Signal]:
    """The range's mean rate over counts that start `start_s` after `epochs`, and the signals: starts, then ends.

    A count is timed at the receiver, wherever its tag is.
    """
    link = _with_carriers(context, link, int(epochs[0]))
    start_s = start_s + _until_reception_s(context, link, wave, epochs)
    ends = _received(
        context, link, wave, np.concatenate((epochs, epochs)), np.concatenate((start_s, start_s + count_s))
    )
    return ends.path.rate(count_s, link.share), ends
