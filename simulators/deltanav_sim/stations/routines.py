"""The `[[tracking]]` tables of a scenario: what each station measures or reports, and how often.

Noise is that of the truth's `weights`.
"""

import math
from collections import defaultdict
from typing import Annotated

import numpy as np
from msgspec import Meta

from deltanav.arrays import Integers
from deltanav.astro.time import DAY, SECOND, Epoch, nanoseconds
from deltanav.calibration.series import Moments
from deltanav.calibration.troposphere import modelled_zenith_m
from deltanav.missions.schema import Prior, Section
from deltanav.records import Electrons, Record, ZenithDelay
from deltanav.records.fields import GNSS, Band, Hertz, Name
from deltanav_sim.stations import observations
from deltanav_sim.world.parameters import process
from deltanav_sim.world.truth import Truth

Hours = Annotated[float, Meta(ge=0.0, le=1e5)]
Interval = Annotated[float, Meta(ge=0.01, le=1e7)]

_WEATHER_TAU_S = 21_600.0
_USUAL_PASS_S = 1800.0
_NIGHT_SHARE = 0.2
_PEAK_LOCAL_H = 14.0


class Routine(Section, frozen=True, kw_only=True, tag_field="type"):
    stations: tuple[Name, ...] = ()
    """None listed means all of the mission's."""
    every_s: Interval
    from_h: Hours = 0.0
    to_h: Hours | None = None
    pass_s: Interval | None = None
    """With `pass_every_s`: work for this long in each such period, and rest in between."""
    pass_every_s: Interval | None = None

    def __post_init__(self) -> None:
        if (self.pass_s is None) != (self.pass_every_s is None):
            raise ValueError("give both pass_s and pass_every_s, or neither")
        if self.to_h is not None and self.to_h <= self.from_h:
            raise ValueError("to_h must be after from_h")

    def epochs(self, truth: Truth) -> Integers:
        start, step = truth.start + nanoseconds(3600 * self.from_h), nanoseconds(self.every_s)
        stop = truth.stop if self.to_h is None else min(truth.start + nanoseconds(3600 * self.to_h), truth.stop)
        since = np.arange(step, stop - start + 1, step)
        if self.pass_s is not None and self.pass_every_s is not None:
            since = since[(since - 1) % nanoseconds(self.pass_every_s) < nanoseconds(self.pass_s)]
        return start + since

    def records(self, truth: Truth) -> list[Record]:
        epochs = self.epochs(truth)
        return [record for name in self.stations if len(epochs) for record in self._at(truth, name, epochs)]

    def _at(self, truth: Truth, station: str, epochs: Integers) -> list[Record]:
        raise NotImplementedError


class Ranging(Routine, frozen=True, kw_only=True, tag="range"):
    band: Band | None = None
    relay: Name | None = None
    """A ground transponder, for a four-way link."""

    def _at(self, truth: Truth, station: str, epochs: Integers) -> list[Record]:
        noise_m = truth.setup.network.weights[station].range_m
        return [*observations.ranges(truth, station, epochs, noise_m=noise_m, band=self.band, relay=self.relay)]


class DopplerCounts(Routine, frozen=True, kw_only=True, tag="doppler"):
    count_s: Annotated[float, Meta(ge=0.01, le=600.0)] = 60.0
    band: Band | None = None
    relay: Name | None = None

    def _at(self, truth: Truth, station: str, epochs: Integers) -> list[Record]:
        noise = observations.doppler_sigma_m_s(truth.setup.network.weights[station], self.count_s)
        return [
            *observations.dopplers(
                truth, station, epochs, count_s=self.count_s, noise_m_s=noise, band=self.band, relay=self.relay
            )
        ]


class Relayed(Routine, frozen=True, kw_only=True):
    via: Annotated[tuple[Name, ...], Meta(min_length=1)]
    """Relay satellites. Each pass goes through the one that sees most of it, or the next in turn of those that tie."""
    band: Band | None = None

    def _at(self, truth: Truth, station: str, epochs: Integers) -> list[Record]:
        period = nanoseconds(self.pass_every_s or _USUAL_PASS_S)
        passes = defaultdict[int, list[list[Record]]](lambda: [[] for _ in self.via])
        for index, name in enumerate(self.via):
            for record in self._through(truth, station, name, epochs):
                passes[(record.epoch - truth.start - nanoseconds(3600 * self.from_h) - 1) // period][index].append(
                    record
                )
        turns = ((seen[turn % len(seen) :] + seen[: turn % len(seen)]) for turn, seen in sorted(passes.items()))
        return [record for seen in turns for record in max(seen, key=len)]

    def _through(self, truth: Truth, station: str, via: str, epochs: Integers) -> list[Record]:
        raise NotImplementedError


class RelayedRanging(Relayed, frozen=True, kw_only=True, tag="relayed_range"):
    def _through(self, truth: Truth, station: str, via: str, epochs: Integers) -> list[Record]:
        noise_m = truth.setup.network.weights[station].range_m
        return [*observations.relayed_ranges(truth, station, via, epochs, noise_m=noise_m, band=self.band)]


class RelayedCounts(Relayed, frozen=True, kw_only=True, tag="relayed_doppler"):
    count_s: Annotated[float, Meta(ge=0.01, le=600.0)] = 10.0
    one_way: bool = False

    def _through(self, truth: Truth, station: str, via: str, epochs: Integers) -> list[Record]:
        noise = observations.doppler_sigma_m_s(truth.setup.network.weights[station], self.count_s)
        return [
            *observations.relayed_dopplers(
                truth, station, via, epochs, count_s=self.count_s, one_way=self.one_way, noise_m_s=noise, band=self.band
            )
        ]


class Pointing(Routine, frozen=True, kw_only=True, tag="angles"):
    def _at(self, truth: Truth, station: str, epochs: Integers) -> list[Record]:
        noise_rad = math.radians(truth.setup.network.weights[station].angle_deg)
        return [*observations.angles(truth, station, epochs, noise_rad=noise_rad)]


class PhaseCounts(Routine, frozen=True, kw_only=True, tag="phase"):
    carrier_hz: Hertz
    band: Band | None = None

    def _at(self, truth: Truth, station: str, epochs: Integers) -> list[Record]:
        noise_m = truth.setup.network.weights[station].phase_m
        return [*observations.phases(truth, station, epochs, self.carrier_hz, noise_m=noise_m, band=self.band)]


class Fixes(Routine, frozen=True, kw_only=True, tag="position"):
    """From a receiver on board, which needs no station in view."""

    stations: Annotated[tuple[Name, ...], Meta(min_length=1)] = (GNSS,)

    def _at(self, truth: Truth, station: str, epochs: Integers) -> list[Record]:
        noise_m = truth.setup.network.weights.get(station, truth.mission.weights).position_m
        return [*observations.positions(truth, station, epochs, noise_m=noise_m)]


class Medium(Routine, frozen=True, kw_only=True):
    """Something that really delays the signals, whether or not the station reports it."""

    reported: bool = True

    def records(self, truth: Truth) -> list[Record]:
        epochs = np.concatenate([[truth.start + nanoseconds(3600 * self.from_h)], self.epochs(truth)])
        samples = [sample for station in self.stations for sample in self._samples(truth, station, epochs)]
        truth.make_true(samples)
        return [*samples] if self.reported else []

    def _samples(self, truth: Truth, station: str, epochs: Integers) -> list[ZenithDelay] | list[Electrons]:
        raise NotImplementedError


class Weather(Medium, frozen=True, kw_only=True, tag="zenith_delay"):
    """The model's zenith delays, with a wet part that wanders."""

    wander_m: Annotated[float, Meta(ge=0.0, le=0.1)] = 0.02

    def _samples(self, truth: Truth, station: str, epochs: Integers) -> list[ZenithDelay]:
        t = (epochs - truth.start) / SECOND
        place, when = truth.setup.network.places[station], Moments(truth.start, t, t)
        normals = truth.random("weather", station).standard_normal(len(t))
        wander = process(Prior(sigma=self.wander_m, tau_s=_WEATHER_TAU_S), self.every_s, normals)
        dry, wet = modelled_zenith_m(place, "dry", when), modelled_zenith_m(place, "wet", when)
        return [
            sample
            for epoch, dry_m, wet_m in zip(epochs.tolist(), dry.tolist(), np.abs(wet + wander).tolist(), strict=True)
            for sample in (
                ZenithDelay(epoch=Epoch(epoch), station=station, part="dry", delay_m=dry_m),
                ZenithDelay(epoch=Epoch(epoch), station=station, part="wet", delay_m=wet_m),
            )
        ]


class Ionosphere(Medium, frozen=True, kw_only=True, tag="electrons"):
    """A zenith content that peaks in the local afternoon and falls to a fifth of that at night."""

    peak_tecu: Annotated[float, Meta(ge=0.0, le=1000.0)] = 40.0

    def _samples(self, truth: Truth, station: str, epochs: Integers) -> list[Electrons]:
        longitude = truth.setup.network.places[station].geodetic[0]
        from_peak = math.tau * (epochs % DAY / DAY + (12 - _PEAK_LOCAL_H) / 24) + longitude
        content = self.peak_tecu * (_NIGHT_SHARE + (1 - _NIGHT_SHARE) * np.cos(from_peak / 2) ** 4)
        return [
            Electrons(epoch=Epoch(epoch), station=station, content_tecu=tecu)
            for epoch, tecu in zip(epochs.tolist(), content.tolist(), strict=True)
        ]


AnyRoutine = (
    Ranging | DopplerCounts | RelayedRanging | RelayedCounts | Pointing | PhaseCounts | Fixes | Weather | Ionosphere
)
