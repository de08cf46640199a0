"""A quasar's delay: its wavefront's arrival at the second station minus that at the first, on their clocks, times c.

The epoch is the arrival at the first station. The wave is plane in the barycentric frame.
"""

import math
from dataclasses import replace

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro import planets
from deltanav.astro.constants import C
from deltanav.astro.ephemeris_tables import (
    EARTH,
    GM,
    SUN,
    EphemerisTables,
    body_state,
    body_states,
    seconds,
    tdb_minus_tt,
)
from deltanav.astro.time import DAY, SECOND
from deltanav.calibration import plasma
from deltanav.calibration.series import Moments
from deltanav.kernels import compiled
from deltanav.measurements.context import MeasurementContext
from deltanav.measurements.modelled import Flaw, Modelled
from deltanav.measurements.signal.light_time import fill_sight, locate_station, new_scratch
from deltanav.measurements.signal.station_effects import Leg, Wave, add_clock, add_leg, clock_offset_s
from deltanav.missions.parameters import AXES
from deltanav.missions.schema import plain_name

_FAR_M = 1e15
"""Beyond this the solar wind adds nothing that differs between two stations."""


@compiled
def _gravity_m(tables: EphemerisTables, t: float, point: Array, source: Array, body: Array) -> float:
    """The Shapiro delay from infinity, less a constant that is the same for both stations."""
    delay = 0.0
    for index in range(len(GM)):
        body_state(tables, index, t, body)
        x, y, z = point[0] + point[3] - body[0], point[1] + point[4] - body[1], point[2] + point[5] - body[2]
        delay -= (
            2
            * GM[index]
            / C**2
            * math.log(math.sqrt(x * x + y * y + z * z) + source[0] * x + source[1] * y + source[2] * z)
        )
    return delay


@compiled
def wavefront(
    tables: EphemerisTables, stations_m: Array, tides: bool, source: Array, t: Array
) -> tuple[Array, Array, Array]:
    """The delay in metres, the barycentric baseline, and each station's line of sight in the ITRS."""
    delays, baselines, sights = np.empty(len(t)), np.empty((len(t), 3)), np.empty((len(t), 2, 3))
    first, second, work, incoming = np.empty(9), np.empty(9), new_scratch(), -source
    for row in range(len(t)):
        first_lead_s = locate_station(tables, stations_m[0], tides, t[row], first, work)
        arrival = t[row] + first_lead_s
        locate_station(tables, stations_m[0], tides, arrival, first, work)
        fill_sight(incoming, -1.0, sights[row, 0], work)
        first_gravity_m = _gravity_m(tables, arrival, first, source, work.other)
        later_m = second_lead_s = 0.0
        for _ in range(4):
            second_lead_s = locate_station(tables, stations_m[1], tides, arrival + later_m / C, second, work)
            later_m = _gravity_m(tables, arrival, second, source, work.other) - first_gravity_m
            for i in range(3):
                baselines[row, i] = (second[i] - first[i]) + (second[3 + i] - first[3 + i])
                later_m -= source[i] * baselines[row, i]
        fill_sight(incoming, -1.0, sights[row, 1], work)
        clocks_s = (
            tdb_minus_tt(tables, arrival + later_m / C) + second_lead_s - tdb_minus_tt(tables, arrival) - first_lead_s
        )
        delays[row] = later_m - C * clocks_s
    return delays, baselines, sights


def delay(
    context: MeasurementContext,
    stations: tuple[str, str],
    quasar: str,
    wave: Wave,
    frequency_hz: float | None,
    epochs: Integers,
    offsets_s: Array,
) -> Modelled:
    """The delay of the wavefronts that reach the first station `offsets_s` after `epochs`."""
    tables, network = context.tables, context.network
    if not tables.barycentric:
        tables = replace(context.almanac, barycentric=True).tables(
            tables.origin, int(epochs.min()) - DAY, int(epochs.max()) + DAY
        )
    name, (right_ascension, declination) = network.quasars.get(plain_name(quasar), ("", np.zeros(2)))
    source = planets.direction(right_ascension, declination)
    places = [network.places[station] for station in stations]
    tags = (epochs - tables.origin) / SECOND
    when = Moments(tables.origin, tags + offsets_s, tags)
    early_s = clock_offset_s(context, places[0], when)
    receive_delays_s = [network.mission.stations[station].receive_delay_s for station in stations]
    t = seconds(tables, epochs, offsets_s - receive_delays_s[0] - (0.0 if early_s is None else early_s))
    itrs = network.itrs_m(stations, tables.origin)
    delays, baselines, sights = wavefront(tables, itrs, network.mission.calibrations.solid_tides, source, t)

    ends = []
    for index, place in enumerate(places):
        end = Modelled.of(np.zeros(len(t)), delays * index, np.zeros((len(t), context.trajectory.values.shape[2] - 1)))
        leg = Leg(place, sights[:, index], when, wave, frequency_hz, quasar)
        add_leg(end, context, leg)
        add_clock(end, context, place, when, offsets_s, 1.0)
        if receive_delays_s[index]:
            end.add_term("delays", np.full(len(t), C * receive_delays_s[index]))
        if network.mission.calibrations.plasma:
            start_m = (body_states(tables, EARTH, t) - body_states(tables, SUN, t))[:, :3] + index * baselines
            end.add_term("plasma", leg.metres_per_tecu * plasma.column_tecu(start_m, start_m + _FAR_M * source))
        ends.append(end)
    model = ends[1] - ends[0]
    model.flag(Flaw.UNKNOWN_QUASAR, not name)
    east = planets.direction(right_ascension + np.pi / 2, 0.0)
    if name and "quasar" in network.families:
        model.add_partial(f"quasar.{name}.right_ascension", -baselines @ east)
        model.add_partial(f"quasar.{name}.declination", -baselines @ np.cross(source, east))
    if "frame_tie" in network.families:
        for axis, partial in zip(AXES, np.cross(baselines, source).T, strict=True):
            model.add_partial(f"frame_tie.{axis}", partial)
    return model
