"""Integrated doppler: the change of range over a count, divided by the count. Positive when receding.

The epoch is the count's start, middle or end at the receiver. Range is half the path of a signal that came back,
and the whole path of a one-way signal. A frequency's residual is turned into the same m/s.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import partial
from operator import attrgetter
from typing import cast

import numpy as np

from deltanav.arrays import Array, Integers, filled, norm
from deltanav.astro.constants import L_B, L_C, C
from deltanav.astro.ephemeris_tables import EARTH, GM, SUN, body_states
from deltanav.calibration import plasma
from deltanav.calibration.ramps import Uplink
from deltanav.calibration.series import otherwise
from deltanav.measurements.context import Group, MeasurementContext, epochs_of, grouped, values_of
from deltanav.measurements.modelled import Flaw, Modelled
from deltanav.measurements.signal.path import DOWNLINK_HZ, LINK_FIELDS, Link, Signal, follow_count, link_of
from deltanav.measurements.signal.station_effects import CARRIER
from deltanav.missions.schema import Weights
from deltanav.records import Frequency
from deltanav.records.bands import DOWNLINK_MULTIPLE, UPLINK_MULTIPLE, band_of
from deltanav.records.observations import COUNT_BEFORE_TAG, Counted

_INSTANT_S = 0.02
"""The count that stands in for an instantaneous value."""
_link_fields = attrgetter("__class__", "one_way", *LINK_FIELDS)
_timing_fields = attrgetter("count_s", "tag")


def groups(counts: Iterable[Counted]) -> Iterator[Group]:
    for linked in grouped(counts, _link_fields).values():
        unnamed = linked[0].band is None and isinstance(linked[0], Frequency)
        yield from map(group, grouped(linked, _unnamed_carrier_hz).values() if unnamed else [linked])


def setting(count: Counted) -> Hashable:
    """Counts that agree in this are evaluated together."""
    return _link_fields(count), _unnamed_carrier_hz(count)


def _unnamed_carrier_hz(count: Counted) -> float | None:
    """For the media, the received frequency to three digits where no band stands for it."""
    return float(f"{count.frequency_hz:.3g}") if count.band is None and isinstance(count, Frequency) else None


def group(same: Sequence[Counted]) -> Group:
    link = link_of(same[0])
    link = link._replace(downlink_hz=link.downlink_hz or _unnamed_carrier_hz(same[0]))
    epochs, (start_s, count_s) = epochs_of(same), count_spans_s(same)
    return Group(
        type="doppler",
        stations=link.label,
        link=link.name,
        band=same[0].band or "",
        epochs=epochs,
        evaluate=partial(_misfit, link, same, epochs, start_s, count_s),
        back_s=float(-start_s.min()),
        ahead_s=float((start_s + count_s).max()),
        tagged_at_transmitter=link.tagged_at_transmitter,
        variant=f"{same[0].kind} {link.stations[-1]}",
    )


def count_spans_s(counts: Sequence[Counted]) -> tuple[Array, Array]:
    """When each count starts, from its epoch, and how long it lasts."""
    timings = [*map(_timing_fields, counts)]
    spans = {
        (length_s, tag): (-length_s * COUNT_BEFORE_TAG[tag], length_s) if length_s else (-_INSTANT_S / 2, _INSTANT_S)
        for length_s, tag in set(timings)
    }
    if len(spans) == 1:
        start_s, count_s = (filled(len(counts), value) for value in spans[timings[0]])
    else:
        start_s, count_s = np.array([*map(spans.__getitem__, timings)]).T.copy()
    return start_s, count_s


def noise_scale(weights: Weights, count_s: Array) -> Array:
    """Each count's sigma, over that of a count of the length that the weights are for."""
    return np.asarray(np.sqrt((weights.doppler_count_s or count_s) / count_s))


def _misfit(
    link: Link,
    records: Sequence[Counted],
    epochs: Integers,
    start_s: Array,
    count_s: Array,
    context: MeasurementContext,
) -> Modelled:
    model, ends = follow_count(context, link, CARRIER, epochs, start_s, count_s)
    if not isinstance(records[0], Frequency):
        model.subtract_observed(values_of(records, "range_rate_m_s"))
    elif link.legs == 1:
        _compare_oscillator(model, ends, cast("list[Frequency]", records), context)
    else:
        _compare_ramped(model, ends, link, cast("list[Frequency]", records), count_s, context)
    if link.legs == 1:
        band = f".{records[0].band}" if f"oscillator.{records[0].band}" in context.network.mission.parameters else ""
        model.add_partial(f"oscillator{band}", 1.0)
        model.add_partial(f"oscillator_rate{band}", start_s + count_s / 2)
    model.add_partial(f"doppler_bias.{link.stations[0]}", 1.0)
    weights = context.network.weights[link.stations[0]]
    model.variance = (weights.doppler_m_s * noise_scale(weights, count_s)) ** 2
    if "plasma" in model.terms and link.downlink_hz is not None:
        carriers = (link.downlink_hz,) if link.uplink_hz is None else (link.downlink_hz, link.uplink_hz)
        model.variance += (
            plasma.doppler_noise_m_s(_sun_angle_rad(ends, context)[: len(records)], count_s, carriers) ** 2
        )
    return model


def _sun_angle_rad(signal: Signal, context: MeasurementContext) -> Array:
    sun = body_states(context.tables, SUN, signal.received)[:, :3]
    return plasma.sun_angle_rad(signal.rays.positions_m[:, 0] - sun, signal.rays.positions_m[:, 1] - sun)


def turnaround(record: Frequency, uplink_hz: float) -> float:
    """The record's own ratio, else the DSN's for its bands, which the frequencies show where it names none."""
    if record.turnaround is not None:
        return record.turnaround[0] / record.turnaround[1]
    uplink = record.uplink_band or ("S" if uplink_hz < 4e9 else "X" if uplink_hz < 20e9 else "Ka")
    nearest = min(DOWNLINK_HZ, key=lambda band: abs(DOWNLINK_HZ[band] - record.frequency_hz))
    downlink = record.band or nearest
    return DOWNLINK_MULTIPLE.get(downlink, np.nan) / UPLINK_MULTIPLE.get(uplink, np.nan)


def _compare_ramped(
    model: Modelled, ends: Signal, link: Link, records: list[Frequency], count_s: Array, context: MeasurementContext
) -> None:
    """The cycles received in the count are those sent one round trip earlier, times the turnaround ratio."""
    first_sent, last_sent = np.split(ends.sent, 2)
    uplink = Uplink(
        context.journal.series("ramp", link.stations[-1]), context.tables.origin, first_sent.min(), last_sent.max()
    )
    model.flag(Flaw.NO_RAMP, ~uplink.covers(first_sent, last_sent))
    given = [record.turnaround for record in records]  # A group's records agree in all else that bears on it.
    ratios = {own: turnaround(records[given.index(own)], uplink.base_hz) for own in set(given)}
    ratio = np.array([ratios[own] for own in given])
    model.flag(Flaw.NO_FREQUENCY, np.isnan(ratio))
    observed_hz = values_of(records, "frequency_hz") / np.nan_to_num(ratio, nan=1.0) - uplink.base_hz
    computed_hz = uplink.cycles_above_base(first_sent, last_sent) / count_s - uplink.base_hz * 2 * model.value / C
    model.replace_value((observed_hz - computed_hz) * C / (2 * uplink.frequency_hz(last_sent)))


def _compare_oscillator(model: Modelled, ends: Signal, records: list[Frequency], context: MeasurementContext) -> None:
    tables = context.tables
    first, last = np.split(ends.rays.positions_m[:, 1], 2)
    first_t, last_t = np.split(ends.rays.times[:, 1], 2)
    bodies = range(len(GM)) if tables.barycentric else [EARTH]
    potential = sum(
        GM[i] / norm((first + last) / 2 - body_states(tables, i, (first_t + last_t) / 2)[:, :3]) for i in bodies
    )
    energy = potential + (norm(last - first) / (last_t - first_t)) ** 2 / 2
    compare_one_way(model, records, _beacon_hz(ends, records, context), energy, tables.barycentric)


def compare_one_way(
    model: Modelled, records: Sequence[Counted], transmitted_hz: Array, energy_m2_s2: Array, barycentric: bool
) -> None:
    """The oscillator keeps proper time, which runs slow by the potential plus half the speed squared."""
    slowing = energy_m2_s2 / C**2 - (L_B if barycentric else L_B - L_C)
    model.flag(Flaw.NO_FREQUENCY, np.isnan(transmitted_hz))
    model.add_term("time_dilation", slowing * (C - model.value))
    model.subtract_observed(np.nan_to_num(C * (transmitted_hz - values_of(records, "frequency_hz")) / transmitted_hz))


def _beacon_hz(ends: Signal, records: list[Frequency], context: MeasurementContext) -> Array:
    """The mean of the beacon's ramps while each count was sent, else the record's frequency, else the mission's."""
    band, nominal_hz = band_of(records[0].frequency_hz), context.network.mission.spacecraft.downlink_hz
    given = otherwise(
        values_of(records, "transmitted_hz"), nominal_hz if nominal_hz and band_of(nominal_hz) == band else np.nan
    )
    if not (ramps := context.journal.series("beacon", band or "")):
        return given
    first, last = np.split(ends.sent, 2)
    beacon = Uplink(ramps, context.tables.origin, first.min(), last.max())
    return np.where(beacon.covers(first, last), beacon.mean_hz(first, last), given)
