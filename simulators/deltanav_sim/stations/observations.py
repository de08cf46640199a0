"""What stations would record of a truth, at increasing epochs. Epochs with the spacecraft out of sight are left out.

The truth's biases, media and clocks are always in the records. White noise is added only where it is asked for.
"""

import math
from decimal import Decimal

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, Integers, Mask
from deltanav.astro.constants import C
from deltanav.astro.time import SECOND, Epoch, nanoseconds
from deltanav.calibration.troposphere import refraction_rad
from deltanav.measurements.modelled import Flaw, Modelled, concatenate
from deltanav.measurements.observables import relayed
from deltanav.measurements.signal.path import Link, follow, link_of
from deltanav.measurements.signal.relayed_path import follow_relayed
from deltanav.measurements.signal.station_effects import CARRIER, CODE, Wave
from deltanav.missions.schema import Weights
from deltanav.records import Azimuth, Doppler, Elevation, Phase, Position, Range, Record, RelayedDoppler, RelayedRange
from deltanav.records.fields import Band
from deltanav.records.relayed import Relayed
from deltanav_sim.world.truth import Truth

_MICROCYCLE = Decimal("1e-6")


def true_path(truth: Truth, link: Link, wave: Wave, epochs: Integers) -> Modelled:
    """c times the time of flight, as the stations' clocks see it. There must be at least one epoch."""
    parts = [follow(context, link, wave, part).path for context, part in truth.stretches(epochs)]
    return truth.realised(concatenate(parts), epochs)


def is_occulted(path: Modelled) -> Mask:
    return np.asarray(path.flaws & Flaw.OCCULTED != 0)


def _noise(truth: Truth, sigma: float, epochs: Integers, *purpose: object) -> Array:
    return sigma * truth.random(*purpose, int(epochs[0])).standard_normal(len(epochs))


def doppler_sigma_m_s(weights: Weights, count_s: float) -> float:
    return weights.doppler_m_s * math.sqrt((weights.doppler_count_s or count_s) / count_s)


def noise_sigma(truth: Truth, record: Record) -> float:
    """The white noise of a range, doppler or phase record, in the unit of its value."""
    weights = truth.setup.network.weights
    match record:
        case Range():
            return weights[record.station].range_m
        case Doppler():
            return doppler_sigma_m_s(weights[record.station], record.count_s)
        case Phase():
            return weights[record.station].phase_m * record.carrier_hz / C
    raise TypeError(f"the noise of {record.kind} records is not simulated here")


def _seen(path: Modelled, epochs: Integers, values: Array) -> list[tuple[Epoch, float]]:
    good = path.flaws == 0
    return list(zip(map(Epoch, epochs[good].tolist()), values[good].tolist(), strict=True))


def ranges(
    truth: Truth,
    station: str,
    epochs: Integers,
    *,
    noise_m: float = 0.0,
    band: Band | None = None,
    relay: str | None = None,
) -> list[Range]:
    """Two-way, or four-way through the ground transponder `relay`."""
    blank = Range(epoch=Epoch(0), station=station, band=band, relay=relay, range_m=0.0)
    link = link_of(blank)
    path = true_path(truth, link, CODE, epochs)
    values = path.value / 2 + truth.parameters.at(f"range_bias.{link.label[-1]}", epochs)
    values += _noise(truth, noise_m, epochs, "range", link)
    return [replace(blank, epoch=epoch, range_m=value) for epoch, value in _seen(path, epochs, values)]


def dopplers(
    truth: Truth,
    station: str,
    epochs: Integers,
    *,
    count_s: float = 60.0,
    noise_m_s: float = 0.0,
    band: Band | None = None,
    relay: str | None = None,
) -> list[Doppler]:
    """Two- or four-way counts that end at the epochs."""
    blank = Doppler(
        epoch=Epoch(0), station=station, band=band, relay=relay, count_s=count_s, tag="end", range_rate_m_s=0.0
    )
    link = link_of(blank)
    change = true_path(truth, link, CARRIER, epochs) - true_path(truth, link, CARRIER, epochs - nanoseconds(count_s))
    values = change.value / (2 * count_s) + truth.parameters.at(f"doppler_bias.{station}", epochs)
    values += _noise(truth, noise_m_s, epochs, "doppler", link)
    return [replace(blank, epoch=epoch, range_rate_m_s=value) for epoch, value in _seen(change, epochs, values)]


def _relayed_path(truth: Truth, blank: Relayed, wave: Wave, epochs: Integers) -> Modelled:
    link = relayed.link_of(blank, truth.mission)
    parts = [
        follow_relayed(context, link, wave, part, np.zeros((1, len(part))))[0].path
        for context, part in truth.stretches(epochs)
    ]
    return truth.realised(concatenate(parts), epochs)


def relayed_ranges(
    truth: Truth, station: str, via: str, epochs: Integers, *, noise_m: float = 0.0, band: Band | None = None
) -> list[RelayedRange]:
    """Through a relay satellite whose orbit has been made true."""
    blank = RelayedRange(epoch=Epoch(0), station=station, via=via, band=band, range_m=0.0)
    path = _relayed_path(truth, blank, CODE, epochs)
    values = path.value / 2 + truth.parameters.at(f"range_bias.{station}.{via}", epochs)
    values += _noise(truth, noise_m, epochs, "range", station, via)
    return [replace(blank, epoch=epoch, range_m=value) for epoch, value in _seen(path, epochs, values)]


def relayed_dopplers(
    truth: Truth,
    station: str,
    via: str,
    epochs: Integers,
    *,
    count_s: float = 10.0,
    one_way: bool = False,
    noise_m_s: float = 0.0,
    band: Band | None = None,
) -> list[RelayedDoppler]:
    """Counts that end at the epochs. A one-way count has the wander of the `oscillator` parameter."""
    blank = RelayedDoppler(
        epoch=Epoch(0),
        station=station,
        via=via,
        band=band,
        count_s=count_s,
        tag="end",
        one_way=one_way,
        range_rate_m_s=0,
    )
    starts = epochs - nanoseconds(count_s)
    change = _relayed_path(truth, blank, CARRIER, epochs) - _relayed_path(truth, blank, CARRIER, starts)
    wander_m = truth.parameters.integral("oscillator", epochs) - truth.parameters.integral("oscillator", starts)
    values = (change.value + wander_m if one_way else change.value / 2) / count_s
    values += truth.parameters.at(f"doppler_bias.{station}", epochs)
    values += _noise(truth, noise_m_s, epochs, "doppler", station, via, one_way)
    return [replace(blank, epoch=epoch, range_rate_m_s=value) for epoch, value in _seen(change, epochs, values)]


def angles(truth: Truth, station: str, epochs: Integers, *, noise_rad: float = 0.0) -> list[Azimuth | Elevation]:
    place, link = truth.setup.network.places[station], Link((station,))
    signals = [follow(context, link, CODE, part) for context, part in truth.stretches(epochs)]
    path = concatenate([signal.path for signal in signals])
    east, north, up = place.east_north_up @ np.concatenate([signal.rays.sights[:, 0] for signal in signals]).T
    azimuth, elevation = np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))
    if truth.mission.calibrations.refraction:
        elevation += refraction_rad(place, elevation)
    for kind, values in (("azimuth", azimuth), ("elevation", elevation)):
        values += truth.parameters.at(f"{kind}_bias.{station}", epochs) + _noise(
            truth, noise_rad, epochs, kind, station
        )
    return [
        kind(epoch=epoch, station=station, angle_rad=value)
        for kind, values in ((Azimuth, azimuth % (2 * np.pi)), (Elevation, elevation))
        for epoch, value in _seen(path, epochs, values)
    ]


def positions(truth: Truth, station: str, epochs: Integers, *, noise_m: float = 0.0) -> list[Position]:
    """Fixes on ICRF axes about the central body, whether or not the station is in view."""
    errors_m = np.column_stack([_noise(truth, noise_m, epochs, "position", station, axis) for axis in range(3)])
    return [
        Position(epoch=Epoch(epoch), station=station, position_m=(x, y, z), frame="ICRF", center=truth.initial.center)
        for epoch, (x, y, z) in zip(epochs.tolist(), (truth.states(epochs)[:, :3] + errors_m).tolist(), strict=True)
    ]


def _phase_lag_m(truth: Truth, station: str, epochs: Integers, carrier_hz: float) -> tuple[Modelled, Array]:
    path = true_path(truth, Link((station,), carrier_hz), CARRIER, epochs)
    sent = epochs - np.rint(path.value / C * SECOND).astype(np.int64)
    return path, path.value + truth.parameters.integral("oscillator", sent)


def phase_lag_cycles(truth: Truth, station: str, epochs: Integers, carrier_hz: float) -> Array:
    """How far the count lags that of the nominal carrier, with no white noise."""
    return _phase_lag_m(truth, station, epochs, carrier_hz)[1] * carrier_hz / C


def phases(
    truth: Truth,
    station: str,
    epochs: Integers,
    carrier_hz: float,
    *,
    noise_m: float = 0.0,
    band: Band | None = None,
) -> list[Phase]:
    """The whole count of cycles, from an arbitrary origin. The `oscillator` parameter is the transmitter's wander."""
    path, lag_m = _phase_lag_m(truth, station, epochs, carrier_hz)
    lag_m += _noise(truth, noise_m, epochs, "phase", station, carrier_hz)
    origin = Decimal(truth.random("phase origin", station, carrier_hz).uniform(1e10, 2e10))
    carrier = Decimal(carrier_hz)
    return [
        Phase(
            epoch=epoch,
            station=station,
            band=band,
            carrier_hz=carrier_hz,
            cycles=(origin + carrier * (epoch - truth.start) / SECOND - Decimal(lag)).quantize(_MICROCYCLE),
        )
        for epoch, lag in _seen(path, epochs, lag_m * carrier_hz / C)
    ]
