"""The ionosphere and solar wind that signals really cross, and the imperfect reports that stations make."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import polynomial

from deltanav.arrays import Array, Integers
from deltanav.astro.time import HOUR, SECOND, Epoch
from deltanav.calibration.ionosphere import DELAY_M_HZ2_PER_TECU
from deltanav.calibration.series import Moments
from deltanav.calibration.troposphere import modelled_zenith_m
from deltanav.measurements.modelled import Modelled
from deltanav.measurements.signal.path import Link
from deltanav.measurements.signal.station_effects import Wave
from deltanav.records import Electrons, MediaCard, Record, ZenithDelay
from deltanav_sim.stations.dsn.settings import Media
from deltanav_sim.stations.dsn.views import Geometry
from deltanav_sim.stations.observations import true_path
from deltanav_sim.world.truth import Truth

_SHELL_RADIUS_M = 6_771e3
"""Higher than the calibration's shell, as the real layer is not where a model puts it."""
_PEAK_HOUR = 14.0
_CARD_HZ = 2295e6
_CARD_DEGREE = 5
_SAMPLE_STEP = HOUR // 2
_PERIODS_S = 13.5 * 86400 / 2.0 ** np.arange(12)
"""From half a turn of the Sun down to ten minutes."""
_AMPLITUDES = _PERIODS_S ** (5 / 6) * math.sqrt(2 / np.sum(_PERIODS_S ** (5 / 3)))
_WAVE_PERIODS_S = np.geomspace(900.0, 3600.0, 8)
_WAVE_SPEED_M_S = 200.0


class Atmosphere:
    def __init__(self, truth: Truth, geometry: Geometry, settings: Media) -> None:
        self.truth, self.geometry, self._settings = truth, geometry, settings

    def _turbulence(self, epochs: Integers, *purpose: object) -> Array:
        """Unit variance, with Kolmogorov's spectrum."""
        random = self.truth.random("turbulence", *purpose)
        phases, stretch = random.uniform(0, 1, len(_PERIODS_S)), random.uniform(0.8, 1.2, len(_PERIODS_S))
        turns = np.outer((epochs - self.truth.start) / SECOND, stretch / _PERIODS_S) + phases
        return np.asarray(np.sin(math.tau * turns) @ _AMPLITUDES)

    def _waves(self, station: str, crossing_m: Array, epochs: Integers) -> Array:
        """Unit variance. They travel in all directions, so two lines of sight differ more the wider apart they are."""
        place = self.geometry.places[station]
        headings, phases = self.truth.random("waves", place.site).uniform(0, math.tau, (2, len(_WAVE_PERIODS_S)))
        along_m = crossing_m @ place.east_north_up[:2].T @ np.array([np.sin(headings), np.cos(headings)])
        turns = ((epochs[:, None] - self.truth.start) / SECOND - along_m / _WAVE_SPEED_M_S) / _WAVE_PERIODS_S
        return np.asarray(np.sin(math.tau * turns + phases).sum(axis=1) * math.sqrt(2 / len(phases)))

    def _zenith_tecu(self, station: str, longitude_rad: Array | float, epochs: Integers) -> Array:
        settings, site = self._settings, self.geometry.places[station].site
        solar_angle = math.tau * (self.geometry.ut1_days(epochs) + (12 - _PEAK_HOUR) / 24) + longitude_rad
        daylight = np.cos(solar_angle / 2) ** 4
        mean = settings.night_tecu + (settings.day_tecu - settings.night_tecu) * daylight
        return np.asarray(mean * np.exp(settings.ionosphere_variation * self._turbulence(epochs, site)))

    def slant_tecu(self, station: str, epochs: Integers, source: Array | None = None) -> Array:
        """The content follows the local time where the ray crosses the layer, up to an hour from the station's."""
        position, sight = self.geometry.places[station].position_m, self.geometry.sight(station, epochs, source)
        along = sight @ position
        beyond = np.sqrt(along**2 + _SHELL_RADIUS_M**2 - position @ position)
        crossing = position + sight * (beyond - along)[:, None]
        zenith = self._zenith_tecu(station, np.arctan2(crossing[:, 1], crossing[:, 0]), epochs)
        zenith *= np.exp(self._settings.ionosphere_waves * self._waves(station, crossing, epochs))
        return np.asarray(zenith * _SHELL_RADIUS_M / beyond)

    def ionosphere_m(self, station: str, wave: Wave, hz: float, epochs: Integers, source: Array | None = None) -> Array:
        return wave.electron_sign * DELAY_M_HZ2_PER_TECU / hz**2 * self.slant_tecu(station, epochs, source)

    def path(self, link: Link, wave: Wave, epochs: Integers) -> Modelled:
        """The truth's path with the electrons that no model knows. The wind changes near the Earth's end of a leg."""
        path = true_path(self.truth, link, wave, epochs)
        sent = epochs - self.geometry.round_trip(int(epochs[0]))
        legs = zip(link.stations, (link.downlink_hz, link.uplink_hz), (epochs, sent), strict=False)
        mean_wind, squares = path.terms.get("plasma", 0.0), []
        gusts = np.zeros(len(epochs))
        for station, hz, when in legs:
            assert hz is not None
            path.add_term("ionosphere", self.ionosphere_m(station, wave, hz, when))
            gusts += self._turbulence(when, "wind") / hz**2
            squares.append(hz**-2)
        path.add_term("plasma", mean_wind * self._settings.plasma_variation * gusts / sum(squares))
        return path

    def reports(self, station: str, start: int, stop: int, quasar: tuple[str, Array] | None = None) -> Iterator[Record]:
        """For one line of sight between two epochs. Reports of one instant agree, whoever asks for them."""
        samples = _SAMPLE_STEP * np.arange(start // _SAMPLE_STEP, stop // _SAMPLE_STEP + 2)
        if self._settings.ionosphere_reports == "zenith":
            longitude = self.geometry.places[station].geodetic[0]
            content = self._zenith_tecu(station, longitude, samples) * self._misreading(station, samples)
            for epoch, tecu in zip(samples.tolist(), content.tolist(), strict=True):
                yield Electrons(epoch=Epoch(epoch), station=station, content_tecu=round(tecu, 3))
        epochs = start + (stop - start) // 24 * np.arange(25)
        if self._settings.ionosphere_reports == "cards":
            name, source = quasar or (None, None)
            content = self.slant_tecu(station, epochs, source) * self._misreading(station, epochs)
            series = _power_series(content * DELAY_M_HZ2_PER_TECU / _CARD_HZ**2)
            yield MediaCard(
                epoch=Epoch(start), end=Epoch(stop), station=station, part="ionosphere", coefficients=series,
                quasar=name,
            )  # fmt: skip
        if self._settings.troposphere_reports == "zenith":
            when = Moments(0, samples / SECOND, samples / SECOND)
            wet = modelled_zenith_m(self.geometry.places[station], "wet", when) + self._wet_m(station, samples)
            for epoch, delay in zip(samples.tolist(), wet.tolist(), strict=True):
                yield ZenithDelay(epoch=Epoch(epoch), station=station, part="wet", delay_m=round(delay, 5))
        if self._settings.troposphere_reports == "cards" and quasar is None:
            series = _power_series(self._wet_m(station, epochs))
            yield MediaCard(epoch=Epoch(start), end=Epoch(stop), station=station, part="wet", coefficients=series)

    def _misreading(self, station: str, epochs: Integers) -> Array:
        return np.exp(self._settings.ionosphere_error * self._turbulence(epochs, "ionosphere report", station))

    def _wet_m(self, station: str, epochs: Integers) -> Array:
        """The reported departure from the seasonal model."""
        real = self.truth.parameters.at(f"troposphere.{self.geometry.places[station].site}", epochs)
        return real + self._settings.troposphere_error_m * self._turbulence(epochs, "wet report", station)


def _power_series(evenly_spaced: Array) -> tuple[float, ...]:
    fitted = polynomial.polyfit(np.linspace(-1, 1, len(evenly_spaced)), evenly_spaced, _CARD_DEGREE)
    return tuple(np.round(fitted, 5).tolist())
