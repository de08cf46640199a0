"""Where a message is committed: from the broker to the journal, in groups, and only then acknowledged.

`Intake.run` is the loop of receive, commit, acknowledge and send receipts. `Intake._commit` is the transaction.
"""

import asyncio
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sqlalchemy import Connection

from deltanav.astro.time import format_utc, from_unix, to_unix
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import Fleet, News, ServedSpacecraft
from deltanav.daemon.intake.admission import Admission, admit
from deltanav.link import mqtt
from deltanav.link.backoff import Backoff
from deltanav.link.messages import UNKNOWN_TO_MISSION, Receipt, Refusal
from deltanav.link.mqtt import Delivery, LinkError, connect
from deltanav.link.topics import INBOUND, Sender
from deltanav.records import Observation, Record
from deltanav.records.codec import to_json
from deltanav.store import history, journal, notifications, relay_users, traffic
from deltanav.store.database import DatabaseError

log = logging.getLogger(__name__)

_GROUP_BYTES = 524_288
_GATHER_EACH_S, _GATHER_S = 0.005, 0.025
"""A commit costs more than ten messages do. The next group gathers so long for each of the last's, and at most."""
_FULL_GROUP_BYTES = 12_288
"""About 16 lone observations. They wait no longer: a broker may send only 20 until some are acknowledged."""
_READMITTED_AT_ONCE = 8
_LONGEST_NAME = 64
"""No mission has a longer one, and its receipt's topic could be more than MQTT allows."""
_LOG_PAUSE_S = 2.0
"""Every refusal is stored and counted, but a flood of them must not flood the log."""


class _Outcome(NamedTuple):
    spacecraft: ServedSpacecraft
    offered: int
    appended: journal.Appended
    events: list[history.Event]


class Intake:
    def __init__(self, context: ServiceContext, database_name: str) -> None:
        self._context = context
        self._database_name = database_name
        self._logged_at: dict[str, float] = {}

    async def run(self) -> None:
        """Replicas use one session in turn, so what the broker queued for the last one reaches the next."""
        context, backoff = self._context, Backoff()
        try:
            while True:
                context.health.expect("intake")
                try:
                    session = connect(context.broker, f"deltanav-{self._database_name}", durable=True)
                    async with session as link, asyncio.TaskGroup() as tasks:
                        tasks.create_task(self._subscribe(link))
                        while True:
                            deliveries = await link.receive(_GROUP_BYTES)
                            next_at = time.monotonic() + min(len(deliveries) * _GATHER_EACH_S, _GATHER_S)
                            admissions = await self._commit_with_retries(deliveries)
                            link.acknowledge(deliveries)
                            for topic, receipt in _receipts(admissions, self._database_name):
                                link.publish(topic, to_json(receipt), qos=0)
                            backoff.reset()
                            if sum(delivery.weight for delivery in deliveries) < _FULL_GROUP_BYTES:
                                await link.gather(_FULL_GROUP_BYTES, next_at - time.monotonic())
                except* LinkError as errors:
                    context.health.broken("intake", f"{context.broker}: {errors.exceptions[0]}")
                await asyncio.sleep(backoff.pause_s())
        finally:
            context.health.forget("intake")

    async def _subscribe(self, link: mqtt.Connection) -> None:
        """Beside the receiving: the embedded broker answers only once its queued messages are acknowledged."""
        await link.subscribe(INBOUND)
        self._context.health.restored("intake")

    async def _commit_with_retries(self, deliveries: list[Delivery]) -> list[Admission]:
        backoff = Backoff()
        while True:
            try:
                admissions = await asyncio.to_thread(self._commit, deliveries)
            except DatabaseError as error:
                self._context.metrics.database_errors.inc()
                self._context.health.broken("intake", error)
                await asyncio.sleep(backoff.pause_s())
            else:
                self._context.health.restored("intake")
                return admissions

    def _commit(self, deliveries: list[Delivery]) -> list[Admission]:
        """Journal the messages' records, and keep those that are refused, in one transaction."""
        fleet = self._context.fleet
        admissions = [admit(delivery, fleet) for delivery in deliveries]
        encoded = _encoded(admissions)
        with self._context.database.write() as connection:
            outcomes = _write(connection, admissions, encoded, fleet)
        self._announce_committed(outcomes)
        self._count(admissions)
        return admissions

    def readmit(self) -> bool:
        """Retry some messages that were refused before the fleet last changed. False when none is left."""
        fleet = self._context.fleet
        with self._context.database.write() as connection:
            kept = traffic.take_strangers(connection, fleet.digest, _READMITTED_AT_ONCE)
            admissions = [admit(Delivery(topic, payload, len(payload)), fleet) for topic, payload in kept]
            outcomes = _write(connection, admissions, _encoded(admissions), fleet)
        self._announce_committed(outcomes)
        return bool(kept)

    def _announce_committed(self, outcomes: list[_Outcome]) -> None:
        context = self._context
        context.tell([News(own.spacecraft.id, own.appended.head, entries=own.appended.entries) for own in outcomes])
        for spacecraft, offered, (new, *_), events in outcomes:
            context.announce(events)
            context.metrics.repeats.labels(spacecraft.name).inc(offered - len(new))
            for (station, kind), count in Counter((getattr(r, "station", ""), r.kind) for r in new).items():
                context.metrics.bounded(context.metrics.records, spacecraft.name, station, kind).inc(count)

    def _count(self, admissions: list[Admission]) -> None:
        metrics, now = self._context.metrics, time.time()
        metrics.messages.inc(len(admissions))
        for admission in admissions:
            if admission.refusal:
                metrics.refused_messages.labels(admission.refusal[0]).inc()
                self._log_refusal(*admission.refusal, admission.sender.name[:64], now)
            elif admission.sent is not None:
                metrics.station_to_journal.observe(max(now - to_unix(admission.sent), 0.0))

    def _log_refusal(self, reason: str, detail: str, sender: str, now: float) -> None:
        if now > self._logged_at.get(reason, 0.0) + _LOG_PAUSE_S:
            self._logged_at[reason] = now
            log.warning("refused a message: %s", detail, extra={"reason": reason, "sender": sender})


def _encoded(admissions: list[Admission]) -> list[tuple[ServedSpacecraft, list[journal.Encoded]]]:
    station_wide = {r for own in admissions if own.station_wide for _, records in own.records for r in records}
    return [(spacecraft, journal.encode(records, station_wide)) for spacecraft, records in _by_spacecraft(admissions)]


def _write(
    connection: Connection,
    admissions: list[Admission],
    encoded: list[tuple[ServedSpacecraft, list[journal.Encoded]]],
    fleet: Fleet,
) -> list[_Outcome]:
    now = time.time()
    outcomes = [_journal(connection, spacecraft, records, now) for spacecraft, records in encoded]
    _note_traffic(connection, admissions, fleet.digest, now)
    notifications.notify(connection, ((own.spacecraft.id, own.appended.head) for own in outcomes))
    return outcomes


def _by_spacecraft(admissions: Iterable[Admission]) -> list[tuple[ServedSpacecraft, list[Record]]]:
    """In order of id, so that two transactions never lock journals crosswise."""
    groups: dict[int, tuple[ServedSpacecraft, list[Record]]] = {}
    for admission in admissions:
        for spacecraft, records in admission.records:
            groups.setdefault(spacecraft.id, (spacecraft, []))[1].extend(records)
    return [groups[spacecraft_id] for spacecraft_id in sorted(groups)]


def _journal(
    connection: Connection, spacecraft: ServedSpacecraft, records: list[journal.Encoded], now: float
) -> _Outcome:
    appended = journal.append_encoded(connection, spacecraft.id, records, now)
    relay_users.note(connection, spacecraft.id, appended.new)
    epochs = defaultdict(list)
    for record in appended.new:
        if isinstance(record, Observation):
            epochs[record.station].append(record.epoch)
    for station, own in epochs.items():
        traffic.note_contact(connection, spacecraft.id, station, own, now)
    events = []
    if conflicts := appended.conflicts:
        first = conflicts[0]
        message = (
            f"{len(conflicts)} record(s) contradict an earlier one of the same revision, "
            f"first a {first.kind} of {format_utc(first.epoch)}. "
            "Both are kept; send a higher revision to settle which stands"
        )
        events.append(
            history.Event(
                time=from_unix(now), spacecraft=spacecraft.name, kind="conflict", message=message, epoch=first.epoch
            )
        )
        history.add_events(connection, spacecraft.id, events)
    return _Outcome(spacecraft=spacecraft, offered=len(records), appended=appended, events=events)


def _note_traffic(connection: Connection, admissions: list[Admission], fleet: str, now: float) -> None:
    sequences = defaultdict(list)
    for admission in admissions:
        topic, payload, size, *_ = admission.delivery
        if admission.station and admission.stream:
            sequences[admission.station, admission.stream].append(admission.sequence)
        if admission.refusal:
            reason, detail = admission.refusal
            refused = traffic.Refused(
                topic=topic,
                payload=payload,
                size=size,
                reason=reason,
                detail=detail,
                fleet=fleet if reason in UNKNOWN_TO_MISSION else None,
            )
            traffic.keep_refused(connection, refused, now)
        if admission.sender.role == "operators":
            for spacecraft, records in admission.records:
                actor, detail = f"mqtt:{admission.sender.name}", to_json(records).decode()
                history.add_audit(
                    connection,
                    history.AuditEntry(
                        time=from_unix(now), actor=actor, action="decide", spacecraft=spacecraft.name, detail=detail
                    ),
                )
    for (station, stream), numbers in sorted(sequences.items()):
        traffic.note_sequences(connection, station, stream, numbers, now)


def _receipts(admissions: Iterable[Admission], database: str) -> Iterator[tuple[str, Receipt]]:
    receipts: dict[tuple[Sender, str], Receipt] = {}
    for admission in sorted(admissions, key=lambda admission: admission.sequence):
        if admission.stream is None or len(admission.sender.name) > _LONGEST_NAME:
            continue
        blank = Receipt(version=1, database=database, stream=admission.stream, committed=[], refused=[])
        receipt, sequence = (
            receipts.setdefault((admission.sender, admission.stream), blank),
            admission.sequence,
        )
        if admission.refusal:
            receipt.refused.append(Refusal(sequence, *admission.refusal))
        elif receipt.committed and receipt.committed[-1][1] >= sequence - 1:
            receipt.committed[-1] = receipt.committed[-1][0], sequence
        else:
            receipt.committed.append((sequence, sequence))
    for (sender, stream), receipt in receipts.items():
        yield sender.receipts(stream), receipt
