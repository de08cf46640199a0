"""ΔDOR and ΔDOD: the spacecraft's delay or delay rate on a baseline, minus a nearby quasar's.

A spacecraft scan between two quasar scans is differenced against their interpolation, and a quasar scan between
two spacecraft scans likewise. Otherwise the two scans of a pair are differenced. The epoch is that of the first
spacecraft scan, and the sign is the second station's path minus the first's. `differencing.scans` models each
scan, and `signal.quasar` the quasar's wavefront.

In a chain such as Q S Q S Q one quasar scan serves two observables, whose noise is then correlated. With
`filter.adapt` that scan's noise is a parameter of both, and each keeps the mission's weight as its whole sigma.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial, reduce
from operator import add

import numpy as np

from deltanav.astro.time import SECOND, nanoseconds
from deltanav.calibration import ionosphere
from deltanav.measurements.context import Group, MeasurementContext, Period
from deltanav.measurements.differencing import scans
from deltanav.measurements.differencing.scans import Scan
from deltanav.measurements.modelled import Flaw, Modelled, concatenate, wrapped
from deltanav.measurements.signal.path import DOWNLINK_HZ
from deltanav.missions import Mission

Combination = list[tuple[float, Scan]]
"""Scans with their weights, the spacecraft's first."""

QUASAR_NOISE = "quasar_noise"
"""The family of the shared scans' noise, in sigmas. A name ends with the scan's epoch."""

_LONGEST_DELAY_S = 0.05
_QUASAR_SHARE = 0.5
"""Of the variance of one spacecraft scan minus one quasar scan."""


def reach(mission: Mission) -> int:
    """A quasar scan, another spacecraft scan beyond it, and the quasar scan that the other might have as well."""
    tracking = mission.tracking
    return nanoseconds(3 * tracking.quasar_gap_s + (2 * tracking.scan_s if tracking.phase == "delta_dod" else 0))


def form(period: Period) -> Iterator[Group]:
    mission = period.network.mission
    gap = nanoseconds(mission.tracking.quasar_gap_s)
    for observable, source in (("delta_dor", scans.delays), ("delta_dod", scans.rates)):
        baselines = defaultdict(list)
        for scan in sorted(source(period, 3 * gap), key=lambda s: (s.epoch, s.stations, s.quasar or "", s.observed)):
            baselines[min(scan.stations), max(scan.stations), scan.band].append(scan)
        for (first, second, band), same in baselines.items():
            excluded = {scan for scan in same if period.excluded(observable, scan.stations, scan.epoch)}
            quasars = [s for s in same if s.quasar and s not in excluded and mission.calibrations.quasar]
            spacecraft = [scan for scan in same if not scan.quasar]
            rows = _combinations([scan for scan in spacecraft if scan not in excluded], quasars, gap)
            uses = Counter(scan for row in rows for _, scan in row)
            shared = {scan for scan, count in uses.items() if count > 1 and mission.filter.adapt}
            for scan in spacecraft:
                rows += _combinations([scan], quasars, gap) if scan in excluded else []
            if rows := [row for row in sorted(rows, key=_epoch) if period.holds(_epoch(row))]:
                yield _group(observable, (first, second), band, rows, shared)


def _epoch(row: Combination) -> int:
    return row[0][1].epoch


def _group(observable: str, stations: tuple[str, str], band: str, rows: list[Combination], shared: set[Scan]) -> Group:
    ends_s = [
        (scan.epoch - _epoch(row)) / SECOND + side * scan.count_s
        for row in rows
        for _, scan in row
        for side in (-0.5, 0.5)
    ]
    epochs = np.array([_epoch(row) for row in rows], dtype=np.int64)
    evaluate = partial(_misfit, observable, stations, rows, shared)
    return Group(observable, stations, "1-way", band, epochs, evaluate, -min(ends_s), max(ends_s) + _LONGEST_DELAY_S)


def _combinations(scans: list[Scan], quasars: list[Scan], gap: int) -> list[Combination]:
    rows, sharing = [], defaultdict(list)
    for scan in scans:
        later = bisect_right(quasars, scan.epoch, key=lambda other: other.epoch)
        neighbours = quasars[max(later - 1, 0) : later + 1]
        if near := tuple(other for other in neighbours if abs(other.epoch - scan.epoch) <= gap):
            sharing[near].append(scan)
        else:
            rows.append([(1.0, scan)])
    # Spacecraft scans with the same quasar scans make one observable, so that those are not counted twice.
    for calibrators, spacecraft in sharing.items():
        spacecraft_scans = (
            _interpolation(spacecraft, calibrators[0].epoch) if len(calibrators) == 1 else _mean(spacecraft)
        )
        middle = spacecraft[0].epoch + round(
            sum(weight * (scan.epoch - spacecraft[0].epoch) for weight, scan in spacecraft_scans)
        )
        rows.append(spacecraft_scans + [(-weight, scan) for weight, scan in _interpolation(list(calibrators), middle)])
    return rows


def _mean(ordered: list[Scan]) -> Combination:
    return [(1 / len(ordered), scan) for scan in ordered]


def _interpolation(ordered: list[Scan], epoch: int) -> Combination:
    """Weights that give the value at an epoch between the scans, or their mean where it is not between them."""
    before, after = [s for s in ordered if s.epoch <= epoch], [s for s in ordered if s.epoch > epoch]
    if not (before and after):
        return _mean(ordered)
    early, late = (sum(scan.epoch - epoch for scan in side) / len(side) for side in (before, after))
    way = -early / (late - early)
    return [((1 - way) / len(before), scan) for scan in before] + [(way / len(after), scan) for scan in after]


def _misfit(
    observable: str, stations: tuple[str, str], rows: list[Combination], shared: set[Scan], context: MeasurementContext
) -> Modelled:
    model = concatenate([_difference(row, stations, context) for row in rows])
    weights = context.network.weights[stations[0]]
    sigma = weights.delta_dor_m if observable == "delta_dor" else weights.delta_dod_m_s
    model.variance += sigma**2
    for index, row in enumerate(rows):
        for weight, scan in row:
            if scan in shared:
                noise = weight * _QUASAR_SHARE**0.5 * sigma * (np.arange(len(rows)) == index)
                name = f"{QUASAR_NOISE}.{observable}.{'/'.join(stations)}.{scan.band}.{int(scan.epoch)}"
                model.add_partial(name, noise)
                model.variance -= noise**2
    if rows[0][0][1].band:
        model.dispersion = np.full(len(rows), DOWNLINK_HZ[rows[0][0][1].band] ** -2.0)
    if observable == "delta_dor":
        baseline, sign = context.network.baseline(*stations)
        model.add_partial(f"delta_dor_bias.{baseline}", sign)
    return model


def _difference(row: Combination, stations: tuple[str, str], context: MeasurementContext) -> Modelled:
    """The quasar goes first: it shows the clocks' offset, without which no tone could be resolved."""
    spacecraft_scans = [(weight, scan) for weight, scan in row if not scan.quasar]
    quasar_scans = [(-weight, scan) for weight, scan in row if scan.quasar]
    weighted = partial(
        _weighted, _epoch(row), stations, context, _unsighted(row, context) if quasar_scans else frozenset()
    )
    if not quasar_scans:
        model = weighted(spacecraft_scans, 0.0)
        model.flag(Flaw.NO_QUASAR, context.network.mission.calibrations.quasar)
        return model
    calibration = weighted(quasar_scans, 0.0)
    model = weighted(spacecraft_scans, float(calibration.value[0])) - calibration
    model.replace_value(wrapped(model.value, model.modulus))
    model.terms["quasar"] = -calibration.value
    return model


def _unsighted(row: Combination, context: MeasurementContext) -> frozenset[str]:
    """The stations that lack the electrons towards some source. To correct the others would undo the difference."""
    return frozenset(
        station
        for _, scan in row
        for station in scan.stations
        if not ionosphere.is_sighted(context.journal, context.network.places[station], "vlbi", scan.quasar, scan.epoch)
    )


def _weighted(
    epoch: int,
    stations: tuple[str, str],
    context: MeasurementContext,
    unsighted: frozenset[str],
    scans_of_source: Combination,
    expected_m: float,
) -> Modelled:
    """Each ambiguous scan is put on the same turn as the one before it."""
    parts = []
    for weight, scan in scans_of_source:
        sign = 1 if scan.stations == stations else -1
        misfit = scan.misfit(context, sign * expected_m, unsighted) * sign
        expected_m = float(misfit.value[0])
        parts.append(misfit.referred(np.array([(scan.epoch - epoch) / SECOND])) * weight)
    return reduce(add, parts)
