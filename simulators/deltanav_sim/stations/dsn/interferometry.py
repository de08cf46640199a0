"""One VLBI session: the stations' tone or carrier phases, and the correlator's quasar delays or rates."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.constants import C
from deltanav.astro.time import SECOND, Epoch, nanoseconds
from deltanav.measurements.signal import quasar
from deltanav.measurements.signal.path import Link
from deltanav.measurements.signal.station_effects import VLBI_GROUP, VLBI_PHASE, Wave
from deltanav.records import Delay, DelayRate, Phase, Record, Tones
from deltanav_sim.stations.dsn.media import Atmosphere
from deltanav_sim.stations.dsn.settings import DsnBand, Noise, Sessions
from deltanav_sim.stations.observations import is_occulted, true_path

_PHASES_PER_SCAN = 6


def scan_offsets(plan: Sessions) -> Integers:
    """From a session's start to the middle of each scan."""
    return nanoseconds(plan.scan_s / 2) + nanoseconds(plan.scan_s + plan.slew_s) * np.arange(len(plan.scans))


@dataclass(frozen=True)
class Session:
    plan: Sessions
    start: int
    quasar: tuple[str, Array]
    """Its name and direction."""
    atmosphere: Atmosphere
    noise: Noise

    @property
    def stop(self) -> int:
        return self.start + int(scan_offsets(self.plan)[-1]) + nanoseconds(self.plan.scan_s / 2)

    def records(self, band: DsnBand, carrier_hz: float) -> Iterator[Record]:
        ranging = self.plan.type == "delta_dor"
        for source, offset in zip(self.plan.scans, scan_offsets(self.plan).tolist(), strict=True):
            epoch = Epoch(self.start + offset)
            if source == "Q":
                yield (self._delay if ranging else self._delay_rate)(epoch, band, carrier_hz)
            elif not self._is_occulted(epoch, carrier_hz):
                for station in self.plan.stations:
                    yield from (self._tones if ranging else self._phases)(station, epoch, band, carrier_hz)

    def _scan_epochs(self, middle: Epoch) -> Integers:
        length = nanoseconds(self.plan.scan_s)
        return middle - length // 2 + length * np.arange(_PHASES_PER_SCAN) // (_PHASES_PER_SCAN - 1)

    def _is_occulted(self, middle: Epoch, hz: float) -> bool:
        """In any part of a scan, which is then lost."""
        truth, epochs = self.atmosphere.truth, self._scan_epochs(middle)
        return truth.initial.center != "SUN" and any(
            is_occulted(true_path(truth, Link((station,), hz), VLBI_PHASE, epochs)).any()
            for station in self.plan.stations
        )

    def _normals(self, count: int, *purpose: object) -> Array:
        return self.atmosphere.truth.random(*purpose).standard_normal(count)

    def _cycles(self, station: str, hz: float, epochs: Integers, noise_cycles: Array) -> list[Fraction]:
        """The phase received of a tone that a ground clock would count at `hz`, in exact arithmetic."""
        path = self.atmosphere.path(Link((station,), hz), VLBI_PHASE, epochs)
        columns = (epochs - self.atmosphere.truth.start).tolist(), path.coarse.tolist(), path.fine.tolist()
        return [
            Fraction(hz) * (Fraction(elapsed, SECOND) - (Fraction(coarse) + Fraction(fine)) / Fraction(C))
            + Fraction(error)
            for elapsed, coarse, fine, error in zip(*columns, noise_cycles.tolist(), strict=True)
        ]

    def _tones(self, station: str, epoch: Epoch, band: DsnBand, carrier_hz: float) -> Iterator[Tones]:
        """A delay rests on four phases: the outer two tones at two stations."""
        tones = tuple(round(carrier_hz) + offset for offset in self.plan.tone_offsets_hz)
        sigma = self.noise.delay_m * (max(tones) - min(tones)) / C / 2
        errors = sigma * self._normals(len(tones), "tones", station, band, int(epoch))
        phases = tuple(
            float(self._cycles(station, hz, np.array([epoch]), error)[0] % 1)
            for hz, error in zip(tones, errors[:, None], strict=True)
        )
        yield Tones(epoch=epoch, station=station, band=band, frequencies_hz=tones, phases_cycles=phases)

    def _phases(self, station: str, middle: Epoch, band: DsnBand, carrier_hz: float) -> Iterator[Phase]:
        """The counter starts afresh with each scan."""
        epochs = self._scan_epochs(middle)
        errors = self.noise.phase_m * carrier_hz / C * self._normals(len(epochs), "phase", station, band, int(middle))
        counts = self._cycles(station, carrier_hz, epochs, errors)
        for epoch, count in zip(epochs.tolist(), counts, strict=True):
            yield Phase(
                epoch=Epoch(epoch),
                station=station,
                band=band,
                cycles=Decimal(round((count - int(counts[0])) * 10**6)).scaleb(-6),
                carrier_hz=carrier_hz,
                lock=(middle - self.atmosphere.truth.start) // SECOND,
            )

    def _quasar_m(self, wave: Wave, hz: float, epochs: Integers) -> Array:
        truth, (name, source) = self.atmosphere.truth, self.quasar
        context = truth.context(int(epochs[0]), int(epochs[-1]))
        model = quasar.delay(context, self.plan.stations, name, wave, hz, epochs, np.zeros(len(epochs)))
        first, second = (self.atmosphere.ionosphere_m(s, wave, hz, epochs, source) for s in self.plan.stations)
        return truth.realised(model, epochs).value + second - first

    def _delay(self, epoch: Epoch, band: DsnBand, hz: float) -> Record:
        first, second = self.plan.stations
        error_m = self.noise.delay_m * self._normals(1, "quasar", first, second, band, int(epoch))
        delay_s = float((self._quasar_m(VLBI_GROUP, hz, np.array([epoch])) + error_m)[0]) / C
        return Delay(
            epoch=epoch, station=first, second_station=second, band=band, quasar=self.quasar[0], delay_s=delay_s
        )

    def _delay_rate(self, epoch: Epoch, band: DsnBand, hz: float) -> Record:
        (first, second), count_s = self.plan.stations, self.plan.scan_s
        ends_m = self._quasar_m(VLBI_PHASE, hz, epoch + nanoseconds(count_s / 2) * np.array([-1, 1]))
        ends_m += 2**0.5 * self.noise.phase_m * self._normals(2, "quasar", first, second, band, int(epoch))
        return DelayRate(
            epoch=epoch, station=first, second_station=second, band=band, quasar=self.quasar[0],
            rate_s_s=float(ends_m[1] - ends_m[0]) / C / count_s, count_s=count_s,
        )  # fmt: skip
