"""Differenced two-way range: the incoming station's range minus the outgoing one's, tagged at the later point.

Taylor and others, Performance of Differenced Range Data Types in Voyager Navigation, section II.B. At a handover
the two closest points are paired first, then the next two outwards. A paired point is used nowhere else.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from deltanav.astro.time import SECOND, nanoseconds
from deltanav.calibration import plasma
from deltanav.measurements.context import Group, MeasurementContext, Network, Period, epochs_of, grouped
from deltanav.measurements.modelled import Modelled, wrapped
from deltanav.measurements.observables import ranging
from deltanav.measurements.observables.ranging import AnyRange
from deltanav.measurements.signal.path import link_of
from deltanav.missions import Mission
from deltanav.records import Range, SequentialRange

Pair = tuple[AnyRange, AnyRange]

_PLASMA_MEMORY_S = 86_400.0


def reach(mission: Mission) -> int:
    """A point's partner, another handover that may be nearer to that, and the point across that handover."""
    return 3 * nanoseconds(mission.tracking.range_pair_gap_s) if mission.tracking.range_pairs else 0


def form(period: Period) -> Iterator[Group]:
    """The differences, and as plain range every point that is in none."""
    margin = reach(period.network.mission)
    records: list[AnyRange] = [
        *period.records(Range, margin, margin),
        *period.records(SequentialRange, margin, margin),
    ]
    if not margin:
        yield from ranging.groups(records)
        return
    pairs = []
    two_way = [r for r in records if link_of(r).name == "2-way" and not period.excluded("range", [r.station], r.epoch)]
    for same_band in grouped(two_way, lambda record: record.band).values():
        pairs += _pairs(sorted(same_band, key=lambda r: (r.epoch, r.station, r.kind)), period.network)
    paired = {id(record) for pair in pairs for record in pair}
    yield from ranging.groups([record for record in records if period.holds(record.epoch) and id(record) not in paired])

    baselines = defaultdict(list)
    for early, late in sorted(pairs, key=lambda pair: pair[1].epoch):
        if period.holds(late.epoch):
            baselines[link_of(early), link_of(late), type(early), type(late), late.band].append((early, late))
    for same in baselines.values():
        early, late = same[0]
        back_s = max(second.epoch - first.epoch for first, second in same) / SECOND
        epochs, stations = epochs_of(second for _, second in same), (early.station, late.station)
        yield Group("differenced_range", stations, "2-way", late.band or "", epochs, partial(_misfit, same), back_s)


def _pairs(points: list[AnyRange], network: Network) -> list[Pair]:
    """A point belongs to the nearest handover between sites, so that no pairing depends on one far away."""
    tracking = network.mission.tracking
    longest, sites = nanoseconds(tracking.range_pair_gap_s), [network.places[p.station].site for p in points]
    handovers = [
        i
        for i in range(1, len(points))
        if sites[i] != sites[i - 1] and points[i].epoch - points[i - 1].epoch <= longest
    ]
    pairs = []
    for previous, i, following in zip([None, *handovers], handovers, [*handovers[1:], None], strict=False):
        for k in range(min(tracking.range_pairs, i, len(points) - i)):
            early, late = points[i - 1 - k], points[i + k]
            free_before = previous is None or points[i - 1].epoch - early.epoch < early.epoch - points[previous].epoch
            free_after = following is None or late.epoch - points[i].epoch <= points[following - 1].epoch - late.epoch
            same_passes = (early.station, late.station) == (points[i - 1].station, points[i].station)
            if not (free_before and free_after and same_passes and late.epoch - early.epoch <= longest):
                break
            pairs.append((early, late))
    return pairs


def _misfit(pairs: list[Pair], context: MeasurementContext) -> Modelled:
    early, late = zip(*pairs, strict=True)
    first, second = (ranging.misfit(link_of(points[0]), points, epochs_of(points), context) for points in (early, late))
    apart_s = (epochs_of(late) - epochs_of(early)) / SECOND
    model = second - first.referred(-apart_s)
    model.replace_value(wrapped(model.value, model.modulus))
    model.dispersion = second.dispersion
    baseline, sign = context.network.baseline(early[0].station, late[0].station)
    model.add_partial(f"differenced_range_bias.{baseline}", sign)
    # The solar wind's unmodelled part cancels only as far as it has not changed, by Kolmogorov's law.
    changed = plasma.UNMODELLED_FRACTION * np.minimum(apart_s / _PLASMA_MEMORY_S, 1.0) ** (5 / 6)
    model.variance = (changed * second.terms.get("plasma", 0.0)) ** 2
    model.variance += context.network.weights[late[0].station].differenced_range_m ** 2
    return model
