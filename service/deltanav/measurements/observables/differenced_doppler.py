"""Differenced doppler: the rate of the second station's whole path less the first's, over one count, in m/s.

Both hear one signal, so the uplink, the transponder and the spacecraft's oscillator cancel. The first station is the
one that transmits, or else the first in the mission. Its count also stays a plain doppler point, and the second's is
used nowhere else. The first station's own noise is a white parameter of all these, so nothing is counted twice.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from deltanav.arrays import Array
from deltanav.measurements.context import Group, MeasurementContext, Period, grouped
from deltanav.measurements.differencing.compression import compressed
from deltanav.measurements.modelled import Modelled
from deltanav.measurements.observables import doppler
from deltanav.measurements.signal.path import DOWNLINK_HZ
from deltanav.missions.schema import Weights
from deltanav.records import Doppler, Frequency
from deltanav.records.observations import Counted

DOPPLER_NOISE = "doppler_noise"
"""The family of the first stations' own noise, in sigmas."""

_MOST_OWN = 0.95
"""The greatest share of a doppler point's variance that can be its station's own, whatever the weights say."""

_Pair = tuple[Counted, Counted]


def form(period: Period) -> Iterator[Group]:
    """The differences, and as plain doppler every count that is not the second of one."""
    counts = [*compressed(period, Doppler), *compressed(period, Frequency)]
    if not period.network.mission.tracking.differenced_doppler:
        yield from doppler.groups(counts)
        return
    pairs = _pairs(counts, period)
    paired = {id(count) for pair in pairs for count in pair}
    yield from doppler.groups([count for count in counts if id(count) not in paired])
    for same in grouped(dict.fromkeys(first for first, _ in pairs), doppler.setting).values():
        plain = doppler.group(same)
        yield replace(plain, evaluate=partial(_first_alone, plain, same))
    baselines = defaultdict(list)
    for pair in pairs:
        baselines[*map(doppler.setting, pair)].append(pair)
    for own in baselines.values():
        firsts, seconds = zip(*own, strict=True)
        first, second = doppler.group(firsts), doppler.group(seconds)
        yield replace(
            second,
            type="differenced_doppler",
            stations=(*first.stations, *second.stations),
            evaluate=partial(_misfit, first, second, firsts),
        )


def _signal(count: Counted) -> Hashable:
    source = None if count.one_way else count.transmitter or count.station
    return count.epoch, count.count_s, count.tag, count.band, source


def _pairs(counts: list[Counted], period: Period) -> list[_Pair]:
    rank = {name: index for index, name in enumerate(period.network.mission.stations)}
    direct = [
        count
        for count in sorted(
            counts, key=lambda c: (c.epoch, c.transmitter not in (None, c.station), rank[c.station], c.kind)
        )
        if count.relay is None and count.tagged_at == "receive"
        if not period.excluded("doppler", [count.station], count.epoch)
    ]
    pairs = []
    for first, *others in grouped(direct, _signal).values():
        pairs += [(first, second) for second in others if second.station != first.station]
    return pairs


def legs(count: Counted) -> int:
    """Plain doppler is the path's rate over this."""
    return 1 if count.one_way else 2


def sigma_m_s(weights: Weights, counts: Sequence[Counted]) -> Array:
    """Of a difference."""
    return doppler.noise_scale(weights, doppler.count_spans_s(counts)[1]) * (
        weights.differenced_doppler_m_s or legs(counts[0]) * weights.doppler_m_s
    )


def _own_noise_m_s(station: str, counts: Sequence[Counted], context: MeasurementContext) -> Array:
    """One sigma of what a station alone adds to the path's rate."""
    weights = context.network.weights[station]
    whole = legs(counts[0]) * weights.doppler_m_s * doppler.noise_scale(weights, doppler.count_spans_s(counts)[1])
    return np.minimum(sigma_m_s(weights, counts) * math.sqrt(0.5), whole * math.sqrt(_MOST_OWN))


def _noise_name(group: Group) -> str:
    return f"{DOPPLER_NOISE}.{group.stations[0]}.{group.band}"


def _first_alone(plain: Group, counts: Sequence[Counted], context: MeasurementContext) -> Modelled:
    model, noise = plain.evaluate(context), _own_noise_m_s(plain.stations[0], counts, context) / legs(counts[0])
    model.add_partial(_noise_name(plain), noise)
    model.variance = model.variance - noise**2
    return model


def difference(first: Group, second: Group, context: MeasurementContext) -> Modelled:
    """The uplink's electrons cancel, so two bands' differences are dispersed as their downlinks are."""
    model = second.evaluate(context) - first.evaluate(context)
    if second.band:
        model.dispersion = np.full(len(second.epochs), DOWNLINK_HZ[second.band] ** -2.0)
    return model


def _misfit(first: Group, second: Group, counts: Sequence[Counted], context: MeasurementContext) -> Modelled:
    model, weights = difference(first, second, context) * legs(counts[0]), context.network.weights[second.stations[0]]
    model.add_partial(_noise_name(first), -_own_noise_m_s(first.stations[0], counts, context))
    model.variance = sigma_m_s(weights, counts) ** 2 / 2
    return model
