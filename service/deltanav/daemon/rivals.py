"""Notices another service on the broker that takes the same spacecraft, such as one on a copy of the database.

Whichever replica holds the intake says every few seconds what it serves, and listens for others that do.
"""

import asyncio
import time
import uuid
from contextlib import suppress

import msgspec

from deltanav.daemon.context import ServiceContext
from deltanav.daemon.telemetry.faults import Fault
from deltanav.link.mqtt import Connection, LinkError
from deltanav.link.topics import SERVICES
from deltanav.missions.schema import plain_name
from deltanav.records.codec import from_json, to_json
from deltanav.store.database import DatabaseError

_BEAT_S = 1.0
_SILENT_S = 4.0
_HANDOVER_S = 4.0
"""Two replicas of one PostgreSQL database may both claim the intake for this long."""
_NAMES_AT_ONCE = 20
"""A large fleet is named in turns, since a broker may take only small messages."""
_MAX_RIVALS = 100


class _Claim(msgspec.Struct, frozen=True, kw_only=True):
    run: str
    started_at: float
    replica: str
    database: str
    """Its name in receipts."""
    spacecraft: list[str]


class _Rival(msgspec.Struct, kw_only=True):
    claim: _Claim
    first_heard: float
    last_heard: float
    shared: set[str]


class Rivals:
    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._run, self._started_at = uuid.uuid4().hex, time.time()
        self._heard: dict[str, _Rival] = {}
        self._turn = 0

    async def watch(self, link: Connection) -> None:
        """For as long as a connection lasts. A broker whose ACL forbids the topic is left in peace."""
        try:
            await link.subscribe([SERVICES])
        except LinkError:
            return
        try:
            while True:
                self._claim(link)
                with suppress(TimeoutError):
                    async with asyncio.timeout(_BEAT_S):
                        await self._listen(link)
                self._context.health.report("rivals", self._faults())
        finally:
            self._context.health.report("rivals", [])

    @property
    def _takes_messages(self) -> bool:
        return self._context.health.has("intake") and "database" not in self._context.health.problems

    def _claim(self, link: Connection) -> None:
        context = self._context
        if self._takes_messages and context.database.known_name:
            names = [spacecraft.name for spacecraft in context.fleet]
            self._turn = self._turn + _NAMES_AT_ONCE if self._turn + _NAMES_AT_ONCE < len(names) else 0
            claim = _Claim(
                run=self._run,
                started_at=self._started_at,
                replica=context.replica,
                database=context.database.known_name,
                spacecraft=names[self._turn : self._turn + _NAMES_AT_ONCE],
            )
            link.publish(SERVICES, to_json(claim), qos=0)

    async def _listen(self, link: Connection) -> None:
        while True:
            deliveries = await link.receive()
            link.acknowledge(deliveries)
            for delivery in deliveries:
                with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
                    self._hear(from_json(delivery.payload, _Claim))

    def _hear(self, claim: _Claim) -> None:
        now, database = time.monotonic(), self._context.database
        same_name = claim.database == database.known_name
        if claim.run == self._run or (same_name and not self._takes_messages) or len(self._heard) >= _MAX_RIVALS:
            return
        rival = self._heard.setdefault(claim.run, _Rival(claim=claim, first_heard=now, last_heard=now, shared=set()))
        named = set(map(plain_name, claim.spacecraft))
        rival.shared |= {spacecraft.name for spacecraft in self._context.fleet if plain_name(spacecraft.name) in named}
        rival.last_heard = now
        if same_name and database.path and claim.started_at < self._started_at:
            database.refuse_writes(DatabaseError(f"this service has stopped: {_twin(claim)}", "rival_service"))

    def _faults(self) -> list[Fault]:
        now, database, faults = time.monotonic(), self._context.database, []
        self._heard = {run: rival for run, rival in self._heard.items() if now - rival.last_heard < _SILENT_S}
        for rival in self._heard.values():
            if rival.claim.database == database.known_name:
                if database.path or rival.last_heard - rival.first_heard > _HANDOVER_S:
                    faults.append(Fault(code="rival_service", severity="critical", message=_twin(rival.claim)))
            elif rival.shared:
                names = ", ".join(sorted(rival.shared)[:5])
                message = (
                    f"another service on this broker, {rival.claim.replica[:100]}, takes {names} "
                    "into another database. A station believes whichever answers first, and both publish solutions. "
                    "Stop one, or give it a broker of its own"
                )
                faults.append(Fault(code="rival_service", severity="warning", message=message))
        return faults


def _twin(claim: _Claim) -> str:
    return (
        f"{claim.replica[:100]} runs on a clone of this database, and the two take each other's messages. Stop the "
        "clone, and send again what was sent while both ran. A copy made by `deltanav database backup` "
        "is safe to serve"
    )
