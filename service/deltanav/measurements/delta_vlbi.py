"""ΔDOR and ΔDOD: the spacecraft's delay or delay rate on a baseline, minus a nearby quasar's.

A spacecraft scan between two quasar scans is differenced against their interpolation, and a quasar scan between
two spacecraft scans likewise. Otherwise the two scans of a pair are differenced. The epoch is that of the first
spacecraft scan, and the sign is the second station's path minus the first's.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial, reduce
from operator import add

import numpy as np

from deltanav.astro.time import SECOND, nanoseconds
from deltanav.measurements import scans
from deltanav.measurements.modelled import Flaw, Modelled, concatenate, wrapped
from deltanav.measurements.scans import Scan
from deltanav.measurements.scene import Group, Period, Scene
from deltanav.measurements.signal import DOWNLINK_HZ
from deltanav.missions import Mission

Combination = list[tuple[float, Scan]]
"""Scans with their weights, the spacecraft's first."""

_LONGEST_DELAY_S = 0.05


def reach(mission: Mission) -> int:
    """A quasar scan, another spacecraft scan beyond it, and the quasar scan that the other might have as well."""
    tracking = mission.tracking
    return nanoseconds(
        3 * tracking.quasar_gap_s + (2 * tracking.scan_s if tracking.phase == "delta_dod" else 0)
    )


def form(period: Period) -> Iterator[Group]:
    mission = period.network.mission
    gap = nanoseconds(mission.tracking.quasar_gap_s)
    for observable, source in (("delta_dor", scans.delays), ("delta_dod", scans.rates)):
        baselines = defaultdict(list)
        for scan in sorted(
            source(period, 3 * gap), key=lambda s: (s.epoch, s.stations, s.quasar or "", s.observed)
        ):
            baselines[min(scan.stations), max(scan.stations), scan.band].append(scan)
        for (first, second, band), same in baselines.items():
            usable = [
                scan
                for scan in same
                if scan.quasar is None
                or (
                    mission.calibrations.quasar and not period.excluded(observable, scan.stations, scan.epoch)
                )
            ]
            if rows := [row for row in _combinations(usable, gap) if period.holds(row[0][1].epoch)]:
                spans = [
                    (s.epoch - row[0][1].epoch) / SECOND + side * s.count_s
                    for row in rows
                    for _, s in row
                    for side in (-0.5, 0.5)
                ]
                epochs = np.array([row[0][1].epoch for row in rows], dtype=np.int64)
                evaluate = partial(_misfit, observable, (first, second), rows)
                yield Group(
                    observable,
                    (first, second),
                    "1-way",
                    band,
                    epochs,
                    evaluate,
                    -min(spans),
                    max(spans) + _LONGEST_DELAY_S,
                )


def _combinations(ordered: list[Scan], gap: int) -> list[Combination]:
    quasars = [scan for scan in ordered if scan.quasar is not None]
    rows, sharing = [], defaultdict(list)
    for scan in ordered:
        if scan.quasar is None:
            before = [other for other in quasars if 0 <= scan.epoch - other.epoch <= gap][-1:]
            after = [other for other in quasars if 0 < other.epoch - scan.epoch <= gap][:1]
            if before or after:
                sharing[*before, *after].append(scan)
            else:
                rows.append([(1.0, scan)])
    # Spacecraft scans that share their quasar scans make one observable, so that no scan is counted twice.
    for calibrators, spacecraft in sharing.items():
        ours = (
            _interpolation(spacecraft, calibrators[0].epoch) if len(calibrators) == 1 else _mean(spacecraft)
        )
        middle = spacecraft[0].epoch + round(
            sum(weight * (scan.epoch - spacecraft[0].epoch) for weight, scan in ours)
        )
        rows.append(ours + [(-weight, scan) for weight, scan in _interpolation(list(calibrators), middle)])
    return sorted(rows, key=lambda row: row[0][1].epoch)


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


def _misfit(observable: str, stations: tuple[str, str], rows: list[Combination], scene: Scene) -> Modelled:
    model = concatenate([_difference(row, stations, scene) for row in rows])
    weights = scene.network.weights[stations[0]]
    model.variance += (weights.delta_dor_m if observable == "delta_dor" else weights.delta_dod_m_s) ** 2
    if rows[0][0][1].band:
        model.dispersion = np.full(len(rows), DOWNLINK_HZ[rows[0][0][1].band] ** -2.0)
    if observable == "delta_dor":
        baseline, sign = scene.network.baseline(*stations)
        model.add_partial(f"delta_dor_bias.{baseline}", sign)
    return model


def _difference(row: Combination, stations: tuple[str, str], scene: Scene) -> Modelled:
    misfits = [
        scan.misfit(scene).referred(np.array([(scan.epoch - row[0][1].epoch) / SECOND]))
        * (1 if scan.stations == stations else -1)
        for _, scan in row
    ]
    for misfit in misfits[1:]:
        # Ambiguous scans must be on the same turn before they are averaged.
        misfit.replace_value(misfits[0].value + wrapped(misfit.value - misfits[0].value, misfit.modulus))
    model = reduce(add, (misfit * weight for misfit, (weight, _) in zip(misfits, row, strict=True)))
    model.replace_value(wrapped(model.value, model.modulus))
    calibrators = [
        misfit.value * -weight for misfit, (weight, scan) in zip(misfits, row, strict=True) if scan.quasar
    ]
    if calibrators:
        model.terms["quasar"] = -np.sum(calibrators, axis=0)
    model.flag(Flaw.NO_QUASAR, scene.network.mission.calibrations.quasar and not calibrators)
    return model
