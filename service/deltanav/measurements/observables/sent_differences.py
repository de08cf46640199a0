"""Range and doppler that the sender has differenced: the second station's value less the first's, at one epoch.

Each is modelled as two points, one of which has any value and the other that value plus the difference.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from deltanav.measurements.context import Group, MeasurementContext, Period, grouped
from deltanav.measurements.modelled import Modelled, wrapped
from deltanav.measurements.observables import differenced_doppler, doppler, ranging
from deltanav.measurements.signal.path import DOWNLINK_HZ, LINK_FIELDS
from deltanav.records import Difference, Doppler, Frequency, Range

_setting = attrgetter("quantity", "one_way", "second_station", "second_receive_delay_s", *LINK_FIELDS)


def form(period: Period) -> Iterator[Group]:
    for same in grouped(period.records(Difference), _setting).values():
        points = [[_point(record, second) for record in same] for second in (False, True)]
        ranges = same[0].quantity == "range_m"
        first, second = (next(ranging.groups(own)) if ranges else doppler.group(own) for own in points)
        yield replace(
            second,
            type=same[0].observable,
            stations=(same[0].station, same[0].second_station),
            evaluate=partial(_misfit, first, second, same),
            variant=f"sent {same[0].quantity}",
        )


def _point(record: Difference, second: bool) -> Any:
    fields = {name: getattr(record, name) for name in ("epoch", "one_way", *LINK_FIELDS)}
    fields["transmitter"], value = record.transmitter or record.station, record.value * second
    if second:
        fields |= {"station": record.second_station, "receive_delay_s": record.second_receive_delay_s}
    if record.quantity == "range_m":
        return Range(range_m=value, modulus_m=record.modulus_m, **fields)
    fields |= {"count_s": record.count_s, "tag": record.tag}
    if record.quantity == "range_rate_m_s":
        return Doppler(range_rate_m_s=value, **fields)
    nominal_hz = record.transmitted_hz or DOWNLINK_HZ[record.band or ""]
    fields |= {"turnaround": record.turnaround, "transmitted_hz": record.transmitted_hz}
    return Frequency(frequency_hz=nominal_hz + value, **fields)


def _misfit(first: Group, second: Group, records: Sequence[Difference], context: MeasurementContext) -> Modelled:
    model = differenced_doppler.difference(first, second, context)
    weights = context.network.weights[records[0].second_station]
    if records[0].quantity == "range_m":
        model.replace_value(wrapped(model.value, model.modulus))
        model.variance = np.full(len(records), weights.differenced_range_m**2)
        baseline, sign = context.network.baseline(records[0].station, records[0].second_station)
        model.add_partial(f"differenced_range_bias.{baseline}", sign)
    else:
        model *= differenced_doppler.legs(records[0])
        model.variance = differenced_doppler.sigma_m_s(weights, records) ** 2
    return model
