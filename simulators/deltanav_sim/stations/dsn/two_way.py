"""A ramped uplink, and the frequencies and sequential ranges that come back from it, unless they are occulted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deltanav.arrays import Array, Integers, norm
from deltanav.astro.constants import C
from deltanav.astro.time import HOUR, SECOND, Epoch, nanoseconds
from deltanav.calibration.ramps import Uplink
from deltanav.measurements.signal.path import UPLINK_HZ, Link
from deltanav.measurements.signal.station_effects import CARRIER, CODE
from deltanav.records import Frequency, Ramp, SequentialRange
from deltanav_sim.stations.dsn.media import Atmosphere
from deltanav_sim.stations.dsn.settings import DsnBand, Noise
from deltanav_sim.stations.dsn.views import STEP, Track
from deltanav_sim.stations.observations import is_occulted

_MULTIPLES = {"S": (221, 240), "X": (749, 880), "Ka": (3599, 3344)}
"""Of one base frequency, on the uplink and the downlink. DSN handbook 810-005, module 201."""
_RAMP_LENGTH = 2 * HOUR
_NOISE_COUNT_S = 60.0


def downlink_hz(uplink_band: DsnBand, band: DsnBand) -> float:
    return UPLINK_HZ[uplink_band] * _MULTIPLES[band][1] / _MULTIPLES[uplink_band][0]


@dataclass(frozen=True)
class Transmission:
    """One track's uplink. Its ramps run on to the end of the view, since the ranging machine counts them."""

    track: Track
    band: DsnBand
    atmosphere: Atmosphere
    noise: Noise

    @cached_property
    def ramps(self) -> list[Ramp]:
        """They undo the doppler shift, so that the spacecraft's receiver stays near its rest frequency."""
        track, geometry = self.track, self.atmosphere.geometry
        edges = np.append(np.arange(track.uplink[0], track.set, _RAMP_LENGTH), track.set + STEP)
        middles = np.clip(edges, geometry.grid[0] + STEP, geometry.grid[-1] - STEP)
        early, late = (norm(geometry.from_station_m(track.station, middles + side)) for side in (-STEP, STEP))
        hz = np.rint(UPLINK_HZ[self.band] * (1 + (late - early) / (2 * STEP / SECOND) / C))
        rates = np.round(np.diff(hz) / np.diff(edges) * SECOND, 6)
        return [
            Ramp(epoch=Epoch(start), end=Epoch(end), station=track.station, frequency_hz=f, rate_hz_s=rate)
            for start, end, f, rate in zip(
                edges.tolist(), edges[1:].tolist(), hz.tolist(), rates.tolist(), strict=False
            )
        ]

    @cached_property
    def _uplink(self) -> Uplink:
        return Uplink(
            series=[*self.ramps],
            origin=self.track.rise,
            first=0.0,
            last=(self.track.set + STEP - self.track.rise) / SECOND,
        )

    def _seconds(self, epochs: Integers) -> Array:
        return (epochs - self.track.rise) / SECOND

    def _link(self, station: str, band: DsnBand) -> Link:
        return Link((station, self.track.station), downlink_hz(self.band, band), UPLINK_HZ[self.band])

    def _normals(self, epochs: Integers, *purpose: object) -> Array:
        return self.atmosphere.truth.random(*purpose, int(epochs[0])).standard_normal(len(epochs))

    def frequencies(self, station: str, band: DsnBand, epochs: Integers, count_s: float) -> list[Frequency]:
        """Counts centred on the epochs. They are three-way where `station` is not the transmitter."""
        link, half, uplink = self._link(station, band), nanoseconds(count_s / 2), self._uplink
        first, last = (self.atmosphere.path(link, CARRIER, epochs + side) for side in (-half, half))
        rate_m_s = self.noise.doppler_m_s * (_NOISE_COUNT_S / count_s) ** 0.5 * self._normals(epochs, "doppler", link)
        rate_m_s += self.atmosphere.truth.parameters.at(f"doppler_bias.{station}", epochs)
        stretch = ((last - first).value / count_s + 2 * rate_m_s) / C
        sent = self._seconds(epochs - half) - first.value / C, self._seconds(epochs + half) - last.value / C
        sent_hz = uplink.base_hz + (uplink.cycles_above_base(*sent) / count_s - uplink.base_hz * stretch)
        received_hz = sent_hz * (_MULTIPLES[band][1] / _MULTIPLES[self.band][0])
        heard = ~is_occulted(last - first)
        transmitter = None if station == self.track.station else self.track.station
        return [
            Frequency(
                epoch=Epoch(epoch), station=station, band=band, transmitter=transmitter, uplink_band=self.band,
                count_s=count_s, frequency_hz=hz,
            )
            for epoch, hz in zip(epochs[heard].tolist(), received_hz[heard].tolist(), strict=True)
        ]  # fmt: skip

    def ranges(self, band: DsnBand, epochs: Integers, modulus_ru: float) -> list[SequentialRange]:
        station, uplink = self.track.station, self._uplink
        link = self._link(station, band)
        error_m = self.noise.range_m * self._normals(epochs, "range", link)
        error_m += self.atmosphere.truth.parameters.at(f"range_bias.{station}", epochs)
        path = self.atmosphere.path(link, CODE, epochs)
        round_trip_s, heard = (path.value + 2 * error_m) / C, ~is_occulted(path)
        received = self._seconds(epochs)
        cycles = uplink.base_hz * round_trip_s + uplink.cycles_above_base(received - round_trip_s, received)
        units = cycles * _MULTIPLES["S"][0] / (2 * _MULTIPLES[self.band][0]) % modulus_ru
        return [
            SequentialRange(
                epoch=Epoch(epoch), station=station, band=band, uplink_band=self.band, range_ru=value,
                modulus_ru=modulus_ru,
            )
            for epoch, value in zip(epochs[heard].tolist(), units[heard].tolist(), strict=True)
        ]  # fmt: skip
