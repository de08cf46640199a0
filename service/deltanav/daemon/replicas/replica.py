"""One replica's share of the work: it keeps its leases, and runs what they entitle it to."""

import asyncio
import logging
import time
from contextlib import suppress
from dataclasses import replace

from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import News
from deltanav.daemon.intake.commit import Intake
from deltanav.daemon.relaying import Relaying
from deltanav.daemon.replicas.fleet_loading import FleetLoader
from deltanav.daemon.solving.messages import Duty
from deltanav.daemon.workers.pool import WorkerPool
from deltanav.link.backoff import Backoff
from deltanav.store import leases, notifications, roster
from deltanav.store.database import DatabaseError

log = logging.getLogger(__name__)

_HEARTBEAT_S = 1.0
_CHECKPOINT_S = 0.5
_POLL_S = 0.05
"""How often an owner looks for records that another replica has journaled, in case no notification comes."""


class Replica:
    def __init__(self, context: ServiceContext, fleet_loader: FleetLoader, workers: WorkerPool) -> None:
        self._context, self._fleet_loader = context, fleet_loader
        self._held: dict[str, int] = {}
        self._renewed_at = 0.0
        self._workers = workers
        self._intake: asyncio.Task[None] | None = None

    def prepare(self) -> str:
        """Migrate the database and enrol the spacecraft. Returns the database's name."""
        self._context.database.migrate()
        name = self._context.database.name()
        self._fleet_loader.enrol()
        self._fleet_loader.refresh()
        return name

    async def run(self, database_name: str | None) -> None:
        """Without the name, `prepare` is still to be done, and is tried until the database answers."""
        backoff = Backoff()
        while database_name is None:
            try:
                database_name = await asyncio.to_thread(self.prepare)
            except DatabaseError as error:
                self._context.health.broken("database", error)
                await asyncio.sleep(backoff.pause_s())
        if not list(self._context.fleet):
            log.warning(
                "no spacecraft yet: `deltanav guess X.opm` adds one, or brings back a retired one. Data are kept"
            )
        intake = Intake(self._context, database_name)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._watch_journals())
                tasks.create_task(self._listen_to_journals())
                tasks.create_task(self._readmit(intake))
                tasks.create_task(self._checkpoint())
                tasks.create_task(Relaying(self._context).run(lambda: leases.INTAKE in self._held))
                while True:
                    await self._heartbeat()
                    self._assign_intake(intake, tasks)
                    await asyncio.sleep(_HEARTBEAT_S)
        finally:
            await self._workers.close()
            await asyncio.to_thread(self._release_leases)

    async def _heartbeat(self) -> None:
        context, asked_at = self._context, time.monotonic()
        negotiation = asyncio.ensure_future(asyncio.to_thread(self._renew_leases))
        await asyncio.wait([negotiation], timeout=leases.TERM_S)
        if not negotiation.done():
            context.health.broken("database", f"{context.database}: no answer")
        try:
            self._held = await negotiation
        except DatabaseError as error:
            context.metrics.database_errors.inc()
            context.health.broken("database", error)
        else:
            self._renewed_at = asked_at
            owned = {
                spacecraft.name for spacecraft in context.fleet if leases.of_spacecraft(spacecraft.id) in self._held
            }
            context.announcer.authorise(owned, asked_at + leases.TERM_S)
            self._assign_workers()
            context.health.restored("database")

    def _renew_leases(self) -> dict[str, int]:
        context = self._context
        self._fleet_loader.refresh()
        work = [leases.of_spacecraft(spacecraft.id) for spacecraft in context.fleet]
        with context.database.write(derived=True) as connection:
            if context.database.path and not self._held:  # No other service can have the file open.
                leases.expire_all(connection)
            return leases.negotiate(connection, context.replica, work, self._held)

    def _assign_workers(self) -> None:
        fences = ((own, self._held.get(leases.of_spacecraft(own.id))) for own in self._context.fleet)
        self._workers.assign(
            [Duty(replace(spacecraft, earlier=()), fence) for spacecraft, fence in fences if fence is not None]
        )

    def _assign_intake(self, intake: Intake, tasks: asyncio.TaskGroup) -> None:
        """A replica that has lost the database drops the session, or it would fight its successor for it."""
        entitled = leases.INTAKE in self._held and time.monotonic() - self._renewed_at < leases.TERM_S
        if self._intake is not None and not self._intake.done():
            if not entitled:
                self._intake.cancel()
        elif entitled:
            self._context.health.expect("intake")
            self._intake = tasks.create_task(intake.run())

    async def _watch_journals(self) -> None:
        context = self._context
        seen: dict[int, roster.Entry] = {}

        def look() -> list[roster.Entry]:
            with context.database.read() as connection:
                return roster.entries(connection)

        while True:
            entries = []
            with suppress(DatabaseError):
                entries = await asyncio.to_thread(look)
            context.tell([News(e.id, e.journal_head, e.reprocess_asked) for e in entries if seen.get(e.id) != e])
            seen.update((entry.id, entry) for entry in entries)
            await asyncio.sleep(_POLL_S if entries and leases.INTAKE not in self._held else _HEARTBEAT_S)

    async def _listen_to_journals(self) -> None:
        """While another replica writes them."""
        context, ended = self._context, False

        def wanted() -> bool:
            return not ended and context.database.path is None and bool(self._held) and leases.INTAKE not in self._held

        def hear(heads: list[tuple[int, int]]) -> None:
            context.tell([News(spacecraft_id, head) for spacecraft_id, head in heads])

        try:
            while True:
                if wanted():
                    with suppress(DatabaseError):
                        await asyncio.to_thread(notifications.listen, context.database, hear, wanted)
                await asyncio.sleep(_HEARTBEAT_S)
        finally:
            ended = True

    async def _readmit(self, intake: Intake) -> None:
        """Looks again after each change of the fleet, and for a while longer for messages that raced it."""
        fleet, looks = None, 0
        while True:
            if fleet != self._context.fleet.digest:
                fleet, looks = self._context.fleet.digest, 10
            if looks and leases.INTAKE in self._held:
                with suppress(DatabaseError):
                    if await asyncio.to_thread(intake.readmit):
                        continue
                    looks -= 1
            await asyncio.sleep(_HEARTBEAT_S / 4)

    async def _checkpoint(self) -> None:
        """If this fails, the log grows until a commit fails too, and says why."""
        while self._context.database.path:
            await asyncio.sleep(_CHECKPOINT_S)
            with suppress(DatabaseError):
                await asyncio.to_thread(self._context.database.checkpoint)

    def _release_leases(self) -> None:
        with suppress(DatabaseError), self._context.database.write(derived=True) as connection:
            leases.release(connection, self._context.replica)
