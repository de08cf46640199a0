"""Range: half the signal's whole path, tagged at reception unless the record says otherwise.

One-way range is the whole path, from the spacecraft's clock to the station's. That clock is taken to keep UTC.

Sequential range counts the uplink's cycles during the round trip, in range units. Its residual is turned into
metres of one-way range, and is known only within the code's modulus.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from operator import attrgetter

import numpy as np

from deltanav.arrays import Integers, Mask, filled
from deltanav.astro.constants import C
from deltanav.calibration import plasma
from deltanav.calibration.ramps import Uplink
from deltanav.calibration.series import otherwise
from deltanav.measurements.context import Group, MeasurementContext, epochs_of, grouped, values_of
from deltanav.measurements.modelled import Flaw, Modelled
from deltanav.measurements.signal.path import LINK_FIELDS, Link, Signal, follow, link_of, tdb_minus_tt_s
from deltanav.measurements.signal.station_effects import CODE
from deltanav.records import Observation, Range, SequentialRange

AnyRange = Range | SequentialRange

_CONVENTION_TOLERANCE = 0.05
_modulus = attrgetter("modulus_m")
_SETTINGS = {Range: attrgetter("one_way", *LINK_FIELDS), SequentialRange: attrgetter(*LINK_FIELDS)}


def groups(records: Sequence[AnyRange]) -> Iterator[Group]:
    for same in (
        same for own in grouped(records, type).values() for same in grouped(own, _SETTINGS[type(own[0])]).values()
    ):
        link, band, epochs = link_of(same[0]), same[0].band, epochs_of(same)
        evaluate, variant = partial(misfit, link, same, epochs), f"{same[0].kind} {link.stations[-1]}"
        yield Group(
            "range",
            link.label,
            link.name,
            band or "",
            epochs,
            evaluate,
            tagged_at_transmitter=link.tagged_at_transmitter,
            variant=variant,
        )


def units_per_cycle(uplink_hz: float) -> float:
    """A range unit is two cycles of an S-band uplink, or of the S-band equivalent of a higher one."""
    if uplink_hz < 4e9:
        return 1 / 2
    return 221 / (2 * 749) if uplink_hz < 20e9 else 221 / (2 * 3599)


def misfit(link: Link, records: Sequence[AnyRange], epochs: Integers, context: MeasurementContext) -> Modelled:
    signal = follow(context, link, CODE, epochs)
    model = signal.path * link.share
    if link.legs == 1:
        model.fine = model.fine + C * tdb_minus_tt_s(context.tables, signal.sent)
        model.add_partial("spacecraft_clock", -1.0)
    if isinstance(records[0], Range):
        compare_metres(model, records, link.legs > 1)
    else:
        _compare_range_units(model, signal, link, records, context)
    model.add_partial(f"range_bias.{link.label[-1]}", 1.0)
    model.variance = filled(len(records), context.network.weights[link.stations[0]].range_m ** 2)
    if "plasma" in model.terms:
        model.variance += (plasma.UNMODELLED_FRACTION * model.terms["plasma"]) ** 2
    return model


def compare_metres(model: Modelled, records: Sequence[Observation], round_trip: Mask | bool) -> None:
    """A `round_trip` that is twice or half what was computed is flagged as in the other convention."""
    observed, computed = values_of(records, "range_m"), model.value
    if any(map(_modulus, records)):
        model.modulus = otherwise(values_of(records, "modulus_m"), np.inf)
    model.subtract_observed(observed)
    if np.count_nonzero(4 * np.abs(model.fine) > computed):
        octaves = np.log2(np.maximum(observed, 1.0) / np.abs(computed))
        doubled = np.abs(np.abs(octaves) - 1) < _CONVENTION_TOLERANCE
        model.flag(Flaw.RANGE_CONVENTION, np.isinf(model.modulus) & doubled & round_trip)


def _compare_range_units(
    model: Modelled, signal: Signal, link: Link, records: Sequence[AnyRange], context: MeasurementContext
) -> None:
    sent, received = signal.sent, signal.received
    uplink = Uplink(
        context.journal.series("ramp", link.stations[-1]), context.tables.origin, sent.min(), received.max()
    )
    model.flag(Flaw.NO_RAMP, ~uplink.covers(sent, received))
    per_cycle = units_per_cycle(uplink.base_hz)
    cycles = uplink.base_hz * signal.path.value / C + uplink.cycles_above_base(sent, received)
    metres_per_unit = C / (2 * per_cycle * uplink.frequency_hz(sent))
    model.modulus = otherwise(values_of(records, "modulus_ru") * metres_per_unit, np.inf)
    model.replace_value((per_cycle * cycles - values_of(records, "range_ru")) * metres_per_unit)
    model.subtract_observed(np.zeros(len(records)))
