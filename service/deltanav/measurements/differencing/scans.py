"""One source's delay or delay rate on one baseline: the second station's path minus the first's, in m or m/s.

A correlator's delay follows one wavefront and is tagged at the first station, unless it says that it is of a common
reception. Tones and carrier phases are read at the same epoch at both stations, and their frequencies are those sent,
as a ground clock would count them.
Engelhardt, Kronschnabl and Border, An Accuracy Assessment of Magellan Very Long Baseline Interferometry.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.constants import C
from deltanav.astro.time import SECOND, nanoseconds
from deltanav.measurements.context import MeasurementContext, Period, grouped
from deltanav.measurements.differencing.phase_pairs import PhasePair, pair_phases
from deltanav.measurements.modelled import Modelled
from deltanav.measurements.signal import quasar
from deltanav.measurements.signal.path import DOWNLINK_HZ, Link, follow
from deltanav.measurements.signal.station_effects import VLBI_GROUP, VLBI_PHASE, Wave
from deltanav.records import Delay, DelayRate, Tones

Differencer = Callable[[MeasurementContext, Wave, Integers, Array], Modelled]

_NOISE_SHARE = math.sqrt(0.5)
"""Of a ΔDOR's sigma, the tones' part. The quasar's scan and the media have the other half of the variance."""
_SAFE_TURNS, _CLOSED_TURNS = 1 / 6, 1 / 3
"""With these, a wrong turn takes an error of four sigma."""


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
    tone_lags: tuple[tuple[float, float], ...] = ()
    """In place of `observed`: each tone's frequency, and the cycles by which the second station lags."""

    def misfit(self, context: MeasurementContext, expected_m: float, unsighted: frozenset[str]) -> Modelled:
        """Computed minus observed. An ambiguous one is taken on the turn that is nearest to `expected_m`."""
        wave = (VLBI_PHASE if self.count_s else VLBI_GROUP)._replace(unsighted=unsighted)
        if self.count_s:
            ends = self.differencer(context, wave, np.array([self.epoch] * 2), self.count_s * np.array([-0.5, 0.5]))
            model = (ends[1:] - ends[:1]) * (1 / self.count_s)
        else:
            model = self.differencer(context, wave, np.array([self.epoch]), np.zeros(1))
        observed = self.observed
        if self.tone_lags:
            noise_m = _NOISE_SHARE * context.network.weights[self.stations[0]].delta_dor_m
            observed, sigma_m = resolve_tones(self.tone_lags, float(model.value[0]) - expected_m, noise_m)
            model.variance += sigma_m**2 - noise_m**2
        model.modulus = np.array([self.modulus_m])
        model.subtract_observed(np.array([observed + expected_m]))
        model.replace_value(model.value + expected_m)
        return model


class _Receivers(NamedTuple):
    stations: tuple[str, str]
    hz: float | None
    delays_s: tuple[float, float] = (0.0, 0.0)
    """From each antenna to where the epoch is read. They make the signal earlier, and are not in the paths."""

    def path(self, end: int, context: MeasurementContext, wave: Wave, epochs: Integers, offsets_s: Array) -> Modelled:
        return follow(context, Link((self.stations[end],), self.hz), wave, epochs, offsets_s).path


def _common_reception(
    receivers: _Receivers, context: MeasurementContext, wave: Wave, epochs: Integers, offsets_s: Array
) -> Modelled:
    """The difference of two light times that end together. Moyer, section 11.4.1."""
    first, second = (receivers.path(end, context, wave, epochs, offsets_s - receivers.delays_s[end]) for end in (0, 1))
    return second - first


def _simultaneous(
    receivers: _Receivers, context: MeasurementContext, wave: Wave, epochs: Integers, offsets_s: Array
) -> Modelled:
    """Cycles become metres by the nominal frequency, so an oscillator that runs slow shrinks the difference."""
    model = _common_reception(receivers, context, wave, epochs, offsets_s)
    model.add_partial("oscillator", -model.value / C)
    return model


def _one_wavefront(
    receivers: _Receivers, context: MeasurementContext, wave: Wave, epochs: Integers, offsets_s: Array
) -> Modelled:
    arrival_s, later_s = offsets_s - receivers.delays_s[0], np.zeros(len(epochs))
    first = receivers.path(0, context, wave, epochs, arrival_s)
    for _ in range(3):
        model = receivers.path(1, context, wave, epochs, arrival_s + later_s) - first
        later_s = model.value / C
    return model


def _from_quasar(
    receivers: _Receivers, name: str, context: MeasurementContext, wave: Wave, epochs: Integers, offsets_s: Array
) -> Modelled:
    return quasar.delay(
        context, receivers.stations, name, wave, receivers.hz, epochs, offsets_s - receivers.delays_s[0]
    )


def _correlated(record: Delay | DelayRate) -> Scan:
    stations = record.station, record.second_station
    receivers = _Receivers(
        stations, DOWNLINK_HZ.get(record.band or ""), getattr(record, "receive_delays_s", (0.0, 0.0))
    )
    differencer = partial(_one_wavefront, receivers)
    if record.quasar:
        differencer = partial(_from_quasar, receivers, record.quasar)
    elif isinstance(record, Delay) and record.convention == "common_reception":
        differencer = partial(_common_reception, receivers)
    scan = partial(Scan, record.epoch, stations, record.band or "", record.quasar)
    if isinstance(record, DelayRate):
        return scan(C * record.rate_s_s, differencer, count_s=record.count_s)
    return scan(C * record.delay_s, differencer, modulus_m=C * (record.modulus_s or np.inf))


def resolve_tones(tone_lags: Sequence[tuple[float, float]], expected_m: float, noise_m: float) -> tuple[float, float]:
    """The group delay and its sigma. `noise_m` is that of the widest spacing.

    The expected delay resolves the narrowest spacing, and that resolves each wider one in turn. This stops short
    where the noise is too great to choose a turn, or where the wider spacing's phase falls between two turns.
    """
    spacings = _spacings(tone_lags)
    noise_turns, delay_m, reached_hz = noise_m * spacings[-1][0] / C, expected_m, 0.0
    for spacing_hz, lag in spacings:
        turns = delay_m * spacing_hz / C - lag
        if reached_hz and (
            noise_turns * math.hypot(1, spacing_hz / reached_hz) > _SAFE_TURNS
            or abs(turns - round(turns)) > _CLOSED_TURNS
        ):
            break
        delay_m, reached_hz = C * (lag + round(turns)) / spacing_hz, spacing_hz
    return delay_m, noise_m * (spacings[-1][0] / reached_hz)


def _spacings(tone_lags: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    return sorted((high[0] - low[0], high[1] - low[1]) for low, high in combinations(sorted(tone_lags), 2))


def _from_tones(first: Tones, second: Tones) -> Iterator[Scan]:
    heard = dict(zip(second.frequencies_hz, second.phases_cycles, strict=True))
    lags = sorted(
        (hz, phase - heard[hz])
        for hz, phase in zip(first.frequencies_hz, first.phases_cycles, strict=True)
        if hz in heard
    )
    if len(lags) > 1:
        stations = first.station, second.station
        yield Scan(
            first.epoch,
            stations,
            first.band or "",
            None,
            0.0,
            partial(_simultaneous, _Receivers(stations, (lags[0][0] * lags[-1][0]) ** 0.5)),
            modulus_m=C / _spacings(lags)[0][0],
            tone_lags=tuple(lags),
        )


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
            yield from (_from_phases(scan[0], scan[-1]) for scan in _phase_scans(pairs, longest) if len(scan) > 1)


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
    delays_s = start.first.receive_delay_s, start.second.receive_delay_s
    differencer = partial(_simultaneous, _Receivers(stations, start.first.carrier_hz, delays_s))
    return Scan(
        start.first.epoch + count // 2,
        stations,
        start.first.band or "",
        None,
        rate_m_s,
        differencer,
        count / SECOND,
    )
