"""Doppler compression: counts that follow one another without a gap make one longer count, exactly."""

import math
from collections.abc import Iterator

from msgspec.structs import replace

from deltanav.astro.time import SECOND, Epoch, nanoseconds
from deltanav.measurements.context import Period, grouped
from deltanav.measurements.signal.path import link_of
from deltanav.missions import Mission
from deltanav.records import Doppler, Frequency
from deltanav.records.observations import COUNT_BEFORE_TAG, Counted

_TOUCHING = 1000
"""Counts this many nanoseconds apart have no gap."""


def reach(mission: Mission) -> int:
    return 2 * nanoseconds(mission.tracking.doppler_compression_s or 0.0)


def compressed(period: Period, kind: type[Doppler | Frequency]) -> list[Counted]:
    """The period's counts, merged within fixed intervals of the mission's length. Excluded counts stay as they are."""
    margin = reach(period.network.mission)
    if not margin:
        return [*period.records(kind)]
    length = margin // 2
    counts: list[Counted] = []
    for same in grouped(period.records(kind, margin, margin), lambda r: (r.epoch // length, _setting(r))).values():
        usable: list[Counted] = []
        for record in same:
            alone = not 0 < record.count_s * SECOND < length or period.excluded(
                "doppler", [record.station], record.epoch
            )
            (counts if alone else usable).append(record)
        counts += [_merged(run) for run in _unbroken(usable)]
    return sorted((count for count in counts if period.holds(count.epoch)), key=lambda count: count.epoch)


def _setting(record: Counted) -> tuple[object, ...]:
    carrier = (record.turnaround, record.transmitted_hz) if isinstance(record, Frequency) else ()
    return link_of(record), record.band, getattr(record, "via", None), *carrier


def _start(count: Counted) -> int:
    return count.epoch - nanoseconds(COUNT_BEFORE_TAG[count.tag] * count.count_s)


def _unbroken(counts: list[Counted]) -> Iterator[list[Counted]]:
    run: list[Counted] = []
    for count in counts:
        if run and abs(_start(count) - _start(run[-1]) - nanoseconds(run[-1].count_s)) > _TOUCHING:
            yield run
            run = []
        run.append(count)
    if run:
        yield run


def _merged(run: list[Counted]) -> Counted:
    field = "frequency_hz" if isinstance(run[0], Frequency) else "range_rate_m_s"
    first, count_s = getattr(run[0], field), math.fsum(count.count_s for count in run)
    mean = first + math.fsum((getattr(count, field) - first) * count.count_s for count in run) / count_s
    middle = Epoch(_start(run[0]) + nanoseconds(count_s / 2))
    return replace(run[0], epoch=middle, tag="middle", count_s=count_s, **{field: mean})
