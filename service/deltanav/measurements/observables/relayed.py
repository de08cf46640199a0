"""Range and doppler through a relay satellite, tagged as the direct ones are.

Four-way range is half of the four legs, and four-way doppler is its change over a count, divided by the count. One-way
return doppler is that of the whole of the two legs from the spacecraft's own oscillator. Each station and relay
together have a range bias of their own.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from operator import attrgetter

import numpy as np

from deltanav.arrays import Array, dot, norm
from deltanav.astro.ephemeris_tables import EARTH, GM
from deltanav.calibration.series import otherwise
from deltanav.measurements.context import Group, MeasurementContext, Period, epochs_of, grouped, values_of
from deltanav.measurements.differencing.compression import compressed
from deltanav.measurements.modelled import Modelled
from deltanav.measurements.observables.doppler import compare_one_way, count_spans_s, noise_scale
from deltanav.measurements.observables.ranging import compare_metres
from deltanav.measurements.signal.path import DOWNLINK_HZ, LINK_FIELDS, UPLINK_HZ
from deltanav.measurements.signal.relayed_path import RelayedLink, follow_relayed
from deltanav.measurements.signal.station_effects import CARRIER, CODE
from deltanav.missions import Mission
from deltanav.records import RelayedDoppler, RelayedFrequency, RelayedRange
from deltanav.records.relayed import Relayed

Count = RelayedDoppler | RelayedFrequency

_setting = attrgetter("one_way", "via", "via_delay_s", *LINK_FIELDS)


def form(period: Period) -> Iterator[Group]:
    mission = period.network.mission
    for ranges in grouped(period.records(RelayedRange), _setting).values():
        link = link_of(ranges[0], mission)
        yield _group("range", link, ranges, partial(_range_misfit, link, ranges))
    for kind in (RelayedDoppler, RelayedFrequency):
        for counts in grouped((c for c in compressed(period, kind) if isinstance(c, Count)), _setting).values():
            link, (start_s, count_s) = link_of(counts[0], mission), count_spans_s(counts)
            ends_s = np.array([start_s, start_s + count_s])
            evaluate = partial(_doppler_misfit, link, counts, ends_s)
            yield _group("doppler", link, counts, evaluate, float(-ends_s.min()), float(ends_s.max()))


def link_of(record: Relayed, mission: Mission) -> RelayedLink:
    """With the mission's delays, where the record leaves them to it."""
    transmitter, relay = record.transmitter or record.station, mission.relay_name(record.via)
    through_relay_s, through_spacecraft_s = record.via_delay_s, record.transponder_delay_s
    return RelayedLink(
        receiver=record.station,
        relay=relay,
        transmitter=None if record.one_way else transmitter,
        downlink_hz=None if isinstance(record, RelayedFrequency) else DOWNLINK_HZ.get(record.band or ""),
        uplink_hz=UPLINK_HZ.get(record.uplink_band or record.band or ""),
        receive_delay_s=record.receive_delay_s + mission.stations[record.station].receive_delay_s,
        transmit_delay_s=record.transmit_delay_s + mission.stations[transmitter].transmit_delay_s,
        relay_delay_s=mission.relay(relay).transponder_delay_s if through_relay_s is None else through_relay_s,
        transponder_delay_s=mission.spacecraft.transponder_delay_s
        if through_spacecraft_s is None
        else through_spacecraft_s,
        tagged_at_transmitter=record.tagged_at == "transmit",
    )


def _group(
    observable: str,
    link: RelayedLink,
    records: Sequence[Relayed],
    evaluate: partial[Modelled],
    back_s: float = 0.0,
    ahead_s: float = 0.0,
) -> Group:
    return Group(
        type=observable,
        stations=(link.receiver, link.relay),
        link="1-way" if link.transmitter is None else "4-way",
        band=records[0].band or "",
        epochs=epochs_of(records),
        evaluate=evaluate,
        back_s=back_s,
        ahead_s=ahead_s,
        tagged_at_transmitter=link.tagged_at_transmitter,
        variant=f"{records[0].kind} {records[0].via} {link.transmitter}",
        via=link.relay,
    )


def _range_misfit(link: RelayedLink, records: Sequence[RelayedRange], context: MeasurementContext) -> Modelled:
    (signal,) = follow_relayed(context, link, CODE, epochs_of(records), np.zeros((1, len(records))))
    model = signal.path * 0.5
    compare_metres(model, records, model.flaws == 0)
    model.add_partial(f"range_bias.{link.receiver}.{link.relay}", 1.0)
    model.variance = np.full(len(records), context.network.weights[link.receiver].range_m ** 2)
    return model


def _doppler_misfit(link: RelayedLink, counts: Sequence[Count], ends_s: Array, context: MeasurementContext) -> Modelled:
    start, end = follow_relayed(context, link, CARRIER, epochs_of(counts), ends_s)
    count_s = ends_s[1] - ends_s[0]
    model = (end.path - start.path) * np.asarray((1.0 if link.transmitter is None else 0.5) / count_s)
    model.dispersion = start.path.dispersion
    if isinstance(counts[0], RelayedFrequency):
        nominal_hz = context.network.mission.spacecraft.downlink_hz or np.nan
        transmitted_hz = otherwise(values_of(counts, "transmitted_hz"), nominal_hz)
        energy = (_energy_m2_s2(start.spacecraft) + _energy_m2_s2(end.spacecraft)) / 2
        compare_one_way(model, counts, transmitted_hz, energy, barycentric=False)
    else:
        model.subtract_observed(values_of(counts, "range_rate_m_s"))
    if link.transmitter is None:
        model.add_partial("oscillator", 1.0)
        model.add_partial("oscillator_rate", ends_s.mean(axis=0))
    model.add_partial(f"doppler_bias.{link.receiver}", 1.0)
    weights = context.network.weights[link.receiver]
    model.variance = (weights.doppler_m_s * noise_scale(weights, count_s)) ** 2
    return model


def _energy_m2_s2(states: Array) -> Array:
    return np.asarray(GM[EARTH] / norm(states[:, :3]) + dot(states[:, 3:], states[:, 3:]) / 2)
