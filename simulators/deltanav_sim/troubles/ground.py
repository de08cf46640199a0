"""Troubles on the ground: a station that stops or changes, a stray pass, and a poor first guess."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import msgspec
import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from deltanav.arrays import Integers, norm
from deltanav.astro.time import HOUR, Epoch, nanoseconds
from deltanav.records import Doppler, Observation, Phase, Range, Record
from deltanav_sim.rehearsal.script import Script, true_state
from deltanav_sim.stations import observations
from deltanav_sim.stations.faults import Bias, Dispatch
from deltanav_sim.stations.routines import AnyRoutine, Medium, Ranging
from deltanav_sim.troubles.draft import Draft, any_direction, either_sign, log_uniform
from deltanav_sim.world.truth import Truth

_NEW_LOCK = 100


@dataclass(frozen=True)
class _Span:
    """The observations of one station, or with None of all, between two epochs."""

    station: str | None
    start: int
    stop: float = math.inf

    def holds(self, record: Record) -> bool:
        return (
            isinstance(record, Observation)
            and self.start <= record.epoch < self.stop
            and self.station in (None, record.station)
        )


def _any_station(draft: Draft, random: Generator) -> str:
    """The ranging station half of the time, since it has most of the data."""
    routines = [r for r in draft.scenario.tracking if isinstance(r, Ranging)]
    stations = {s for r in draft.scenario.tracking for s in r.stations} - {*routines[0].stations}
    return routines[0].stations[0] if random.random() < 0.5 else str(random.choice(sorted(stations)))


def _relocked(script: Script, span: _Span) -> Script:
    """The phase counters report a loss of lock at each end of the span."""

    def relocked(dispatch: Dispatch) -> Dispatch:
        record = dispatch.record
        if not isinstance(record, Phase) or not span.holds(record):
            return dispatch
        return dispatch._replace(record=msgspec.structs.replace(record, lock=record.lock + _NEW_LOCK))

    return replace(script, dispatches=[*map(relocked, script.dispatches)])


def _exact_values(truth: Truth, like: Record, epochs: Integers) -> list[float]:
    """With no white noise. Phase leaves out the nominal carrier's count, which a float could not hold."""
    match like:
        case Range():
            return [r.range_m for r in observations.ranges(truth, like.station, epochs, band=like.band)]
        case Doppler():
            counts = observations.dopplers(truth, like.station, epochs, count_s=like.count_s, band=like.band)
            return [r.range_rate_m_s for r in counts]
        case Phase():
            return [*-observations.phase_lag_cycles(truth, like.station, epochs, like.carrier_hz)]
    raise TypeError(f"troubles are not drawn for {like.kind} records")


def _observed_otherwise(script: Script, span: _Span, seen: Truth, late_s: float = 0.0) -> Script:
    """The span's records are really of `seen`, and taken `late_s` after their tags. They keep their noise."""
    dispatches, series = [*script.dispatches], defaultdict[tuple[str, str], list[int]](list)
    for index, (_, record, _) in enumerate(dispatches):
        if isinstance(record, Observation) and span.holds(record):
            series[record.kind, record.station].append(index)
    for indices in series.values():
        like, epochs = dispatches[indices[0]].record, np.array([dispatches[i].record.epoch for i in indices])
        changes = np.subtract(
            _exact_values(seen, like, epochs + nanoseconds(late_s)), _exact_values(script.truth, like, epochs)
        )
        changes += like.carrier_hz * late_s if isinstance(like, Phase) else 0.0
        for index, change in zip(indices, changes.tolist(), strict=True):
            dispatches[index] = dispatches[index].shifted(change)
    return replace(script, dispatches=dispatches)


def tracking_gap(draft: Draft, random: Generator) -> Draft:
    """No station observes for three hours to three days. The arc grows by as much. It leaves no label."""
    from_h, gap_h = round(6 * draft.onset_h(random)) / 6, round(6 * log_uniform(random, 3.0, 72.0)) / 6
    draft = replace(draft, gap_from_h=from_h, gap_h=gap_h)

    def interrupted(routine: AnyRoutine) -> Iterator[AnyRoutine]:
        if not isinstance(routine, Medium):
            yield msgspec.structs.replace(routine, to_h=from_h)
            routine = msgspec.structs.replace(routine, from_h=from_h + gap_h, to_h=None)
        yield msgspec.structs.replace(routine, to_h=draft.end_h)

    tracking = tuple(part for routine in draft.scenario.tracking for part in interrupted(routine))
    after = _Span(None, draft.epoch(from_h + gap_h))
    longer = draft.with_scenario(tracking=tracking, duration_h=draft.scenario.duration_h + gap_h)
    return longer.altered(lambda script: _relocked(script, after))


def bias_step(draft: Draft, random: Generator) -> Draft:
    station = next(r.stations[0] for r in draft.scenario.tracking if isinstance(r, Ranging))
    from_h = draft.onset_h(random)
    if random.random() < 0.5:
        size = either_sign(random, log_uniform(random, 3.0, 100.0))
        fault, amount = Bias(station=station, from_h=from_h, record="range", size=size), f"{size:+.1f} m"
    else:
        size = either_sign(random, log_uniform(random, 1e-3, 0.05))
        fault, amount = Bias(station=station, from_h=from_h, record="doppler", size=size), f"{size * 1e3:+.1f} mm/s"
    draft = draft.altered(lambda s: replace(s, dispatches=fault.strike(s.dispatches, s.truth.start, random)))
    return draft.labelled(f"{fault.record} step", f"{amount} at {station} from {from_h:.2f} h")


def time_tag_offset(draft: Draft, random: Generator) -> Draft:
    """The station samples by its own clock, which is wrong from the start or jumps later."""
    station, late_s = _any_station(draft, random), round(either_sign(random, log_uniform(random, 0.05, 2.0)), 3)
    from_h = 0.0 if random.random() < 1 / 3 else draft.onset_h(random)
    span = _Span(station, draft.epoch(from_h))
    draft = draft.altered(lambda script: _observed_otherwise(script, span, script.truth, late_s))
    return draft.labelled("time tag", f"tags minus true times are {-late_s:+.3f} s at {station} from {from_h:.2f} h")


def noisy_station(draft: Draft, random: Generator) -> Draft:
    station, factor, from_h = _any_station(draft, random), random.uniform(2.0, 5.0), draft.onset_h(random)
    span = _Span(station, draft.epoch(from_h))

    def noisier(script: Script) -> Script:
        def added(record: Record) -> float:
            return math.sqrt(factor**2 - 1) * observations.noise_sigma(script.truth, record) * random.standard_normal()

        return replace(
            script, dispatches=[d.shifted(added(d.record)) if span.holds(d.record) else d for d in script.dispatches]
        )

    return draft.altered(noisier).labelled("noise", f"{factor:.1f} times at {station} from {from_h:.2f} h")


def _any_pass(draft: Draft, random: Generator, from_h: float) -> tuple[_Span, str]:
    station, hours = None if random.random() < 0.5 else _any_station(draft, random), random.uniform(1 / 3, 2.0)
    span = _Span(station, draft.epoch(from_h), draft.epoch(from_h + hours))
    return span, f"{hours:.2f} h at {station or 'every station'} from {from_h:.2f} h"


def neighbour_pass(draft: Draft, random: Generator) -> Draft:
    """The antennas follow another satellite in a slot nearby, half of the time at the very start."""
    at_opening = random.random() < 0.5
    span, when = _any_pass(draft, random, 0.0 if at_opening else draft.onset_h(random))
    east_deg, orbit = either_sign(random, log_uniform(random, 0.02, 0.5)), draft.scenario.orbit
    slot = msgspec.structs.replace(
        orbit, longitude_deg=(orbit.longitude_deg or 0.0) + east_deg, inclination_deg=random.uniform(0.0, 0.3)
    )

    def mistaken(script: Script) -> Script:
        neighbour = script.truth.neighbour(true_state(slot, script.scenario.start, script.truth.mission))
        return _relocked(_observed_otherwise(script, span, neighbour), span)

    kind = "neighbour first" if at_opening else "neighbour later"
    return draft.altered(mistaken).labelled(kind, f"{east_deg:+.3f}° away, {when}")


def misdated_pass(draft: Draft, random: Generator) -> Draft:
    """A pass is tagged a day or an hour off. It stands in for whatever its stations observed at that time."""
    span, when = _any_pass(draft, random, draft.onset_h(random))
    off_h = int(random.choice([24, 24, 24, -24, 1, -1]))
    tagged = _Span(span.station, span.start + off_h * HOUR, span.stop + off_h * HOUR)

    def misdated(script: Script) -> Script:
        dispatches = [
            d._replace(record=msgspec.structs.replace(d.record, epoch=Epoch(d.record.epoch + off_h * HOUR)))
            if span.holds(d.record)
            else d
            for d in _relocked(script, span).dispatches
            if span.holds(d.record) or not tagged.holds(d.record)
        ]
        return replace(script, dispatches=dispatches)

    kind = "misdated ahead" if tagged.stop > draft.epoch(draft.end_h) else "misdated"
    # A solution that follows the pass must still find a true orbit at its epoch.
    longer = draft.with_scenario(duration_h=max(draft.scenario.duration_h, (tagged.stop - draft.epoch(0)) / HOUR))
    return longer.altered(misdated).labelled(kind, f"by {off_h:+d} h, {when}")


def poor_guess(draft: Draft, random: Generator) -> Draft:
    """Two in three are the right orbit at the wrong longitude. The rest are off in any direction."""
    miss_m, along_track = either_sign(random, log_uniform(random, 2e4, 5e5)), random.random() < 2 / 3
    offset = any_direction(random, miss_m)

    def misplaced(script: Script) -> Script:
        position, velocity = np.array(script.guess.position_m), np.array(script.guess.velocity_m_s)
        if along_track:
            pole = np.cross(position, velocity)
            turn = Rotation.from_rotvec(pole / norm(pole) * miss_m / norm(position)).as_matrix()
            position, velocity = turn @ position, turn @ velocity
        else:
            position = position + offset
        guess = msgspec.structs.replace(
            script.guess, position_m=tuple(position.tolist()), velocity_m_s=tuple(velocity.tolist())
        )
        return replace(script, guess=guess)

    where = "along the track" if along_track else "in any direction"
    return draft.altered(misplaced).labelled("guess", f"{abs(miss_m) / 1e3:.0f} km off {where}")
