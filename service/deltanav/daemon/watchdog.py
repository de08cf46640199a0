"""Finds the faults that no part of the service can report of itself, by looking at the database each second."""

import asyncio
import math
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from sqlalchemy import Connection

from deltanav.astro.time import DAY, SECOND, format_utc, from_unix, to_unix
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.telemetry.faults import Fault
from deltanav.link.topics import sender_of
from deltanav.store import leases, vitals
from deltanav.store.database import DatabaseError
from deltanav.store.vitals import Vitals

_LOOK_S = 1.0
_ANSWER_S = 4.0
_STALL_S = 6.0
"""A hard window can take this long, so a stall is only a warning until `_LONG_STALL_S`."""
_LONG_STALL_S = 60.0
_RETRY_S = 4.0
"""A worker tries again sooner than this, so an older failure is over."""
_REFUSALS_S = 900.0
_FRESH_S = 900.0
_USUAL_GAPS = 1.5, 7 * DAY
"""By default a solution is old after this many times the longest gap in this much of its tracking."""
_LOW_DISK_BYTES = 256 * 2**20
_INSPECTION_PAUSE_S = 4.0
_INSPECTION_RESTS = {False: 200, True: 10}
"""In times as long as the last took: as a routine, and while there are signs of damage."""
_SIGNS_OF_DAMAGE = ("database_damaged", "filter_failed", "filter_stalled")


class Watchdog:
    def __init__(self, context: ServiceContext, stale_after_s: float | None, compiled: Callable[[], bool]) -> None:
        self._context, self._stale_after_s, self._compiled = context, stale_after_s, compiled
        self._advances: dict[int, tuple[object, float]] = {}
        """Of each filter that has work to do: where it is, and since when."""
        self._gaps: dict[int, tuple[int, float]] = {}
        self._inspected = -math.inf, 0.0
        """When the last inspection of the file ended, and how long it took."""

    async def run(self) -> None:
        health, database = self._context.health, self._context.database
        while True:
            look = asyncio.ensure_future(asyncio.to_thread(self._look))
            if not (await asyncio.wait([look], timeout=_ANSWER_S))[0]:
                message = f"{database}: no answer for {_ANSWER_S:g} s. Check the server, its disk and the network"
                health.report("watchdog", [Fault(code="database_down", severity="critical", message=message)])
            health.report("watchdog", await look)
            await asyncio.sleep(_LOOK_S)

    def _look(self) -> list[Fault]:
        context, now = self._context, time.time()
        if context.orientation is None:  # The database is not prepared yet, and the replica says why.
            return []
        try:
            with context.database.read() as connection:
                fleet = vitals.of_fleet(connection)
                faults = [
                    fault
                    for spacecraft in context.fleet
                    if (own := fleet.get(spacecraft.id))
                    for fault in (
                        *self._of_filter(connection, spacecraft, own, now),
                        *self._of_solution(connection, spacecraft, own, now),
                    )
                ]
                faults += [*_of_refusals(connection, now), *self._of_storage(now)]
        except DatabaseError as error:
            self._advances.clear()
            return [Fault(code=error.code, severity="critical", message=str(error))]
        if context.database.path:
            self._inspect_file(suspect=any(fault.code in _SIGNS_OF_DAMAGE for fault in faults))
        return faults

    def _of_filter(
        self, connection: Connection, spacecraft: ServedSpacecraft, own: Vitals, now: float
    ) -> Iterator[Fault]:
        afresh = own.reprocess_asked > own.reprocess_done or own.fingerprint != spacecraft.setup.fingerprint
        if own.failure or not (afresh or own.journal_head > own.solved):
            self._advances.pop(spacecraft.id, None)
            if own.failure:
                message = (
                    f"the filter has stopped: {own.failure}. It tries again on new input, such as an edit or a guess"
                )
                yield Fault(code="filter_failed", severity="critical", message=message, spacecraft=spacecraft.name)
            return
        place = (
            own.solved,
            own.last_checkpoint,
            own.fingerprint,
            afresh and self._reprocess_beat(connection, spacecraft),
        )
        if self._advances.get(spacecraft.id, (None, now))[0] != place:
            self._advances[spacecraft.id] = place, now
        since = self._advances[spacecraft.id][1]
        if (overdue_s := now - since - spacecraft.mission.tracking.partner_wait_s) < _STALL_S - _LOOK_S:
            return
        if not self._compiled() and not self._worker_failure(since):
            message = "the filter is being loaded, or compiled once for this release; data are journaled meanwhile"
            yield Fault(code="starting", severity="warning", message=message)
        else:
            work = "a reprocess" if afresh else f"{own.journal_head - own.solved:,} record(s)"
            cause = self._cause_of_stall(leases.holders(connection).get(leases.of_spacecraft(spacecraft.id)), since)
            yield Fault(
                code="filter_stalled",
                severity="critical" if overdue_s > _LONG_STALL_S else "warning",
                message=f"the filter has not advanced for {_duration(now - since)}, with {work} waiting. {cause}",
                spacecraft=spacecraft.name,
                since=from_unix(since),
            )

    def _cause_of_stall(self, owner: str | None, since: float) -> str:
        if owner is None:
            return "No replica runs it: start one with its mission"
        if owner == self._context.replica and (failure := self._worker_failure(since)):
            return f"The last failure: {failure}"
        return (
            f"Its worker on {owner} may be on a hard window, short of processor time, or waiting for a lock. "
            "If this lasts, read that log and restart it"
        )

    def _worker_failure(self, since: float) -> DatabaseError | str | None:
        failure, failed_at = self._context.worker_failure or (None, 0.0)
        return failure if failed_at >= since else None

    def _reprocess_beat(self, connection: Connection, spacecraft: ServedSpacecraft) -> float:
        """A reprocess can advance without a write, which only its own replica sees. Another leaves it to that one."""
        owner = leases.holders(connection).get(leases.of_spacecraft(spacecraft.id))
        return self._context.reprocess_beats if owner in (None, self._context.replica) else time.monotonic()

    def _of_solution(
        self, connection: Connection, spacecraft: ServedSpacecraft, own: Vitals, now: float
    ) -> Iterator[Fault]:
        if (epoch := own.solution_epoch) is None or (age_s := now - to_unix(epoch)) <= (
            self._stale_after_s or _FRESH_S
        ):
            return
        resting = own.solved >= own.journal_head
        limit_s = self._stale_after_s or max(self._usual_gap_s(connection, spacecraft, epoch, resting), _FRESH_S)
        if age_s > limit_s:
            message = (
                f"the solution is of {format_utc(epoch)[:19]}, {_duration(age_s)} behind the clock, and so is its "
                "sigma. Check that stations are sending, and their time tags"
            )
            since = from_unix(to_unix(epoch) + limit_s)
            yield Fault(
                code="solution_old", severity="warning", message=message, spacecraft=spacecraft.name, since=since
            )

    def _usual_gap_s(self, connection: Connection, spacecraft: ServedSpacecraft, epoch: int, resting: bool) -> float:
        """Found again for each hour of new data, while the filter rests, so a backlog of old dates costs little."""
        factor, span = _USUAL_GAPS
        if spacecraft.id not in self._gaps or (resting and abs(epoch - self._gaps[spacecraft.id][0]) > DAY // 24):
            gap = vitals.longest_gap(connection, spacecraft.id, epoch - span, epoch)
            self._gaps[spacecraft.id] = epoch, factor * gap / SECOND
        return self._gaps[spacecraft.id][1]

    def _of_storage(self, now: float) -> Iterator[Fault]:
        """A worker's large writes can fail where the heartbeat's small ones do not. An outage fails both."""
        database = self._context.database
        for failure in (database.write_failure, self._worker_failure(now - _RETRY_S)):
            if isinstance(failure, DatabaseError) and failure.code != "database_down":
                yield Fault(code=failure.code, severity="critical", message=str(failure))
        if database.encoding_doubt:
            yield Fault(code="database_encoding", severity="warning", message=database.encoding_doubt)
        with suppress(OSError):
            if database.path and (free := shutil.disk_usage(database.path).free) < _LOW_DISK_BYTES:
                message = (
                    f"{database}: its disk has {free / 1e6:.0f} MB left. Make room, or run `deltanav database thin`"
                )
                yield Fault(code="disk_low", severity="warning", message=message)

    def _inspect_file(self, *, suspect: bool) -> None:
        """SQLite notices damage only on a page that it reads, so all are read now and then."""

        def inspect() -> None:
            started_at = time.monotonic()
            with suppress(DatabaseError):  # The database remembers damage, and the next heartbeat reports it.
                self._context.database.check()
            self._inspected = time.monotonic(), time.monotonic() - started_at

        ended_at, took_s = self._inspected
        if time.monotonic() >= ended_at + max(_INSPECTION_PAUSE_S, took_s * _INSPECTION_RESTS[suspect]):
            self._inspected = math.inf, 0.0
            threading.Thread(target=inspect, daemon=True).start()


def _of_refusals(connection: Connection, now: float) -> Iterator[Fault]:
    if refused := vitals.refused_since(connection, now - _REFUSALS_S):
        message = (
            f"{refused.messages:,} message(s) were refused in the last {_duration(_REFUSALS_S)}, the newest from "
            f"{sender_of(refused.topic).name[:64]} as {refused.reason}: {refused.detail}. /api/v1/refused has them all"
        )
        yield Fault(code="messages_refused", severity="warning", message=message, since=from_unix(refused.first_at))


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s"
