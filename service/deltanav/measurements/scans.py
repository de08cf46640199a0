"""One source's delay or delay rate on one baseline: the second station's path minus the first's, in m or m/s.

A correlator's delay follows one wavefront and is tagged at the first station. Tones and carrier phases are read
at the same epoch at both stations. Engelhardt, Kronschnabl and Border, An Accuracy Assessment of Magellan Very
Long Baseline Interferometry.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations, groupby

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.constants import C
from deltanav.astro.time import SECOND, nanoseconds
from deltanav.measurements import quasar
from deltanav.measurements.differenced_phase import PhasePair, pair_phases
from deltanav.measurements.ground import VLBI_GROUP, VLBI_PHASE, Wave
from deltanav.measurements.modelled import Modelled
from deltanav.measurements.scene import Period, Scene, grouped
from deltanav.measurements.signal import DOWNLINK_HZ, Link, follow
from deltanav.records import Delay, DelayRate, Tones

Differencer = Callable[[Scene, Wave, Integers, Array], Modelled]


@dataclass(frozen=True)
class Scan:
    epoch: int
    stations: tuple[str, str]
    band: str
    quasar: str | None
    observed: float
    differencer: Differencer
    count_s: float = 0.0
    """Zero for a delay. A rate is the mean over this count, centred on the epoch."""
    modulus_m: float = np.inf

    def misfit(self, scene: Scene) -> Modelled:
        if self.count_s:
            ends = self.differencer(
                scene, VLBI_PHASE, np.array([self.epoch] * 2), self.count_s * np.array([-0.5, 0.5])
            )
            model = (ends[1:] - ends[:1]) * (1 / self.count_s)
        else:
            model = self.differencer(scene, VLBI_GROUP, np.array([self.epoch]), np.zeros(1))
        model.modulus = np.array([self.modulus_m])
        model.subtract_observed(np.array([self.observed]))
        return model


def _simultaneous(
    stations: tuple[str, str], hz: float | None, scene: Scene, wave: Wave, epochs: Integers, offsets_s: Array
) -> Modelled:
    first, second = (
        follow(scene, Link((station,), hz), wave, epochs, offsets_s).path for station in stations
    )
    return second - first


def _one_wavefront(
    stations: tuple[str, str], hz: float | None, scene: Scene, wave: Wave, epochs: Integers, offsets_s: Array
) -> Modelled:
    first = follow(scene, Link(stations[:1], hz), wave, epochs, offsets_s).path
    later_s = np.zeros(len(epochs))
    for _ in range(4):
        model = follow(scene, Link(stations[1:], hz), wave, epochs, offsets_s + later_s).path - first
        later_s = model.value / C
    return model


def _from_quasar(
    stations: tuple[str, str],
    hz: float | None,
    name: str,
    scene: Scene,
    wave: Wave,
    epochs: Integers,
    offsets_s: Array,
) -> Modelled:
    return quasar.delay(scene, stations, name, wave, hz, epochs, offsets_s)


def _correlated(record: Delay | DelayRate) -> Scan:
    stations, hz = (record.station, record.second_station), DOWNLINK_HZ.get(record.band or "")
    differencer = (
        partial(_from_quasar, stations, hz, record.quasar)
        if record.quasar
        else partial(_one_wavefront, stations, hz)
    )
    scan = partial(Scan, record.epoch, stations, record.band or "", record.quasar)
    if isinstance(record, DelayRate):
        return scan(C * record.rate_s_s, differencer, count_s=record.count_s)
    return scan(C * record.delay_s, differencer, modulus_m=C * (record.modulus_s or np.inf))


def tone_delay_s(frequencies_hz: list[float], phase_lags_cycles: list[float]) -> tuple[float, float]:
    """The group delay, and its modulus: that of the narrowest spacing, which resolves each wider one in turn."""
    tones = sorted(zip(frequencies_hz, phase_lags_cycles, strict=True))
    spacings = sorted((high[0] - low[0], high[1] - low[1]) for low, high in combinations(tones, 2))
    delay_s = 0.0
    for spacing_hz, lag in spacings:
        delay_s = (lag + round(delay_s * spacing_hz - lag)) / spacing_hz
    return delay_s, 1 / spacings[0][0]


def _from_tones(first: Tones, second: Tones) -> Iterator[Scan]:
    heard = dict(zip(second.frequencies_hz, second.phases_cycles, strict=True))
    lags = {
        hz: phase - heard[hz]
        for hz, phase in zip(first.frequencies_hz, first.phases_cycles, strict=True)
        if hz in heard
    }
    if len(lags) > 1:
        stations = first.station, second.station
        differencer = partial(_simultaneous, stations, (min(lags) * max(lags)) ** 0.5)
        yield Scan(
            first.epoch,
            stations,
            first.band or "",
            None,
            0.0,
            partial(_resolved, differencer, lags),
            modulus_m=C * tone_delay_s([*lags], [*lags.values()])[1],
        )


def _resolved(
    differencer: Differencer,
    lags: dict[float, float],
    scene: Scene,
    wave: Wave,
    epochs: Integers,
    offsets_s: Array,
) -> Modelled:
    """Computed minus observed. The model is taken off each tone first, so that any set of spacings resolves."""
    model = differencer(scene, wave, epochs, offsets_s)
    computed_s, lowest = float(model.value[0]) / C, min(lags)
    left_s, _ = tone_delay_s([*lags], [lag - (hz - lowest) * computed_s for hz, lag in lags.items()])
    model.replace_value(np.array([-C * left_s]))
    return model


def delays(period: Period, margin: int) -> Iterator[Scan]:
    yield from map(_correlated, period.records(Delay, margin, margin))
    for heard in grouped(period.records(Tones, margin, margin), lambda r: (r.epoch, r.band)).values():
        first, *others = sorted(heard, key=lambda record: record.station)
        for second in others:
            yield from _from_tones(first, second)


def rates(period: Period, margin: int) -> Iterator[Scan]:
    yield from map(_correlated, period.records(DelayRate, margin, margin))
    tracking = period.network.mission.tracking
    if tracking.phase == "delta_dod":
        longest = nanoseconds(tracking.scan_s)
        for pairs in pair_phases(period, "delta_dod", margin + 2 * longest, margin + 2 * longest):
            yield from (
                _from_phases(scan[0], scan[-1]) for scan in _phase_scans(pairs, longest) if len(scan) > 1
            )


def _phase_scans(pairs: list[PhasePair], longest: int) -> Iterator[list[PhasePair]]:
    """Unbroken runs. One that is too long is cut at fixed times, so that no cut depends on where it began."""
    starts = [i for i, pair in enumerate(pairs) if not i or pair.first_restarts or pair.second_restarts]
    for start, stop in zip(starts, [*starts[1:], len(pairs)], strict=True):
        run = pairs[start:stop]
        if run[-1].first.epoch - run[0].first.epoch <= longest:
            yield run
        else:
            yield from (list(scan) for _, scan in groupby(run, lambda pair: pair.first.epoch // longest))


def _from_phases(start: PhasePair, end: PhasePair) -> Scan:
    stations, count = (start.first.station, start.second.station), end.first.epoch - start.first.epoch
    cycles = (end.first.cycles - end.second.cycles) - (start.first.cycles - start.second.cycles)
    rate_m_s = float(cycles) * C / start.first.carrier_hz / (count / SECOND)
    differencer = partial(_simultaneous, stations, start.first.carrier_hz)
    return Scan(
        start.first.epoch + count // 2,
        stations,
        start.first.band or "",
        None,
        rate_m_s,
        differencer,
        count / SECOND,
    )
