"""The sending side of delivery: number each message, keep it until its receipt comes, and send it again."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

import msgspec

from deltanav.astro.time import from_unix
from deltanav.link.backoff import Backoff
from deltanav.link.broker import Broker, parse_broker
from deltanav.link.messages import MAX_MESSAGE_BYTES, MAX_RECORDS, UNKNOWN_TO_MISSION, Receipt, Refusal
from deltanav.link.mqtt import Connection, LinkError, connect
from deltanav.link.size_limit import SizeLimit
from deltanav.link.spool import Spool
from deltanav.link.topics import Role, Sender
from deltanav.records import Record
from deltanav.records.codec import from_json, to_json

log = logging.getLogger(__name__)

_TICK_S = 0.25
_RIVAL_WAIT_S = 1.5
"""How long another database must be the only one that answers before its receipts count."""


class StationClient:
    """Delivers records through broker and service outages. With a `spool` file, through its own crashes too.

        async with StationClient("mqtt://127.0.0.1:1883", "WS-1", spool=Path("ws-1.spool")) as client:
            await client.send("TDRS", records)
            await client.flush()

    Leaving the block does not flush. With `role="operators"`, `name` is an operator who sends decisions.
    """

    def __init__(
        self,
        broker: Broker | str,
        name: str,
        *,
        spool: Path | None = None,
        window: int = 32,
        role: Role = "stations",
    ) -> None:
        self.broker = parse_broker(broker) if isinstance(broker, str) else broker
        self.refusals: deque[Refusal] = deque(maxlen=1000)
        """The newest messages that the service set aside."""
        self.databases: list[str] = []
        """Whose receipts were believed, in turn. A second entry means that the service changed database."""
        self.broker_error: str | None = None
        """Why the broker is out of reach, while it is."""
        self._sender = Sender(role, name)
        self._spool_path = spool
        self._window = window
        self._in_flight: dict[int, tuple[float, bytes]] = {}
        self._last_sent = 0
        self._rival_since: float | None = None
        self._rival_commits = self._rival_told = False
        self._heard_at = self._answered_up_to = 0.0
        self._patience = Backoff(1.0, 4.0)
        self._patience_s = 1.0
        self._connection: Connection | None = None
        self._progress = asyncio.Event()
        self._limit, self._limit_told = SizeLimit(self.broker), False
        self._sample = 0
        """The number of the last message that was sent to see whether a small one gets through."""

    async def __aenter__(self) -> Self:
        self._spool = Spool(self._spool_path, self._sender.topic)
        self._task = asyncio.create_task(self._stay_connected())
        self._task.add_done_callback(lambda _: self._progress.set())
        return self

    async def __aexit__(self, *_: object) -> None:
        while not self._task.done():  # Python 3.11's wait_for can swallow a cancellation.
            self._task.cancel()
            await asyncio.wait([self._task], timeout=2)
        self._spool.close()

    @property
    def pending(self) -> int:
        """How many messages have no receipt yet."""
        return self._spool.count

    async def send(self, spacecraft: str | None, records: Sequence[Record], *, timeout_s: float | None = None) -> None:
        """Take charge of records. Without a spool file this waits while `window` messages lack receipts.

        Raises `TimeoutError` after `timeout_s` with no receipt.
        """
        if not records:
            return
        if self._spool_path is None:
            await self._until(lambda: self.pending < self._window, timeout_s)
        payload = self._encode(spacecraft, records) if len(records) <= MAX_RECORDS else None
        if payload is None or (not self._fits(payload) and len(records) > 1):
            half = len(records) // 2
            await self.send(spacecraft, records[:half], timeout_s=timeout_s)
            await self.send(spacecraft, records[half:], timeout_s=timeout_s)
            return
        self._spool.append(payload)
        with suppress(LinkError):
            self._fill_window()
        await asyncio.sleep(0)

    async def flush(self, timeout_s: float | None = None) -> None:
        """Wait until every message has a receipt. Raises `TimeoutError` after `timeout_s` with none."""
        await self._until(lambda: not self.pending, timeout_s)

    async def _until(self, condition: Callable[[], bool], timeout_s: float | None) -> None:
        while not condition():
            if self._task.done():
                self._task.result()
            self._progress.clear()
            async with asyncio.timeout(timeout_s):
                await self._progress.wait()

    def _encode(self, spacecraft: str | None, records: Sequence[Record]) -> bytes:
        return to_json(
            {
                "version": 1,
                "spacecraft": spacecraft,
                "station" if self._sender.role == "stations" else "operator": self._sender.name,
                "stream": self._spool.stream,
                "sequence": self._spool.last + 1,
                "sent": from_unix(time.time()),
                "records": records,
            }
        )

    def _size(self, payload: bytes) -> int:
        return len(self._sender.topic) + len(payload)

    def _fits(self, payload: bytes) -> bool:
        return len(payload) <= MAX_MESSAGE_BYTES and self._size(payload) <= self._limit.bytes

    async def _stay_connected(self) -> None:
        backoff, connection = Backoff(), None
        while True:
            try:
                before = connection
                async with connect(self.broker, f"station-{self._spool.stream}") as connection:
                    await connection.subscribe([self._sender.receipts(self._spool.stream)])
                    await self._limit.hung_up(before.largest_unacknowledged if before else 0)
                    self.broker_error, self._connection = None, connection
                    await self._converse(connection)
            except LinkError as error:
                if self.broker_error is None:
                    log.info("%s cannot use %s: %s", self._sender.name, self.broker, error)
                self.broker_error = str(error)
            self._connection = None
            self._send_all_again()
            await asyncio.sleep(backoff.pause_s())

    def _send_all_again(self) -> None:
        self._last_sent = 0
        self._in_flight.clear()

    async def _converse(self, connection: Connection) -> None:
        while True:
            self._fill_window()
            self._resend(connection)
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_S):
                    deliveries = await connection.receive()
                connection.acknowledge(deliveries)
                for delivery in deliveries:
                    with suppress(msgspec.DecodeError):
                        self._settle(from_json(delivery.payload, Receipt))

    def _fill_window(self) -> None:
        if self._connection is not None:
            for sequence, whole in self._spool.after(self._last_sent, max(self._window - len(self._in_flight), 0)):
                if payload := self._cut_to_fit(sequence, whole):
                    self._publish(self._connection, sequence, payload)
                self._last_sent = sequence

    def _publish(self, connection: Connection, sequence: int, payload: bytes) -> None:
        connection.publish(self._sender.topic, payload)
        self._in_flight[sequence] = time.monotonic(), payload

    def _cut_to_fit(self, sequence: int, payload: bytes) -> bytes | None:
        """What is cut off becomes new messages. A single record that is too large waits in the spool."""
        while self._size(payload) > self._limit.bytes:
            if not self._limit_told:
                self._limit_told = True
                log.warning("%s: %s; sending smaller ones", self._sender.name, self._limit.cause)
            if (count := len(_records(payload))) == 1:
                self.broker_error = f"one record makes a message of {len(payload):,} bytes, and {self._limit.cause}"
                return None
            rest = _part(payload, slice(count // 2, None), self._spool.last + 1)
            payload = _part(payload, slice(count // 2), sequence)
            self._spool.split(sequence, payload, rest)
        return payload

    def _resend(self, connection: Connection) -> None:
        """A message is lost if a later one was answered or all is silent. A slow service gets no repeats."""
        now = time.monotonic()
        silent = now - self._heard_at > self._patience_s
        overdue = [
            (sequence, payload)
            for sequence, (sent_at, payload) in self._in_flight.items()
            if now - sent_at > self._patience_s and (silent or sent_at < self._answered_up_to)
        ]
        if not overdue:
            return
        self._patience_s = self._patience.pause_s()
        sequence, largest = max(overdue, key=lambda message: len(message[1]))
        if self._in_flight[sequence][0] < self._answered_up_to:
            self._limit.lost(self._size(largest))
        if self._size(largest) > self._limit.bytes:
            self._send_all_again()
            return
        for sequence, payload in overdue:
            self._publish(connection, sequence, payload)
        if self._limit.doubts(self._size(largest)) and self._sample not in self._in_flight:
            self._sample = self._spool.last + 1
            self._spool.append(repeat := _part(largest, slice(1), self._sample))
            self._publish(connection, self._sample, repeat)

    def _settle(self, receipt: Receipt) -> None:
        if not self._believes(receipt):
            return
        refusals = [refusal for refusal in receipt.refused if refusal.sequence in self._in_flight]
        for refusal in refusals:
            log.info("%s: message %d was refused: %s", self._sender.name, refusal.sequence, refusal.detail)
        self.refusals.extend(refusals)
        ranges = [*receipt.committed, *((refusal.sequence, refusal.sequence) for refusal in refusals)]
        self._spool.remove(ranges)
        for sequence in [n for n in self._in_flight if any(first <= n <= last for first, last in ranges)]:
            sent_at, payload = self._in_flight.pop(sequence)
            self._answered_up_to = max(self._answered_up_to, sent_at)
            self._limit.passed(self._size(payload))
        self._heard_at, self._patience_s = time.monotonic(), 1.0
        self._patience.reset()
        self._progress.set()

    def _believes(self, receipt: Receipt) -> bool:
        """Several services can share a broker. Follow the first to know the spacecraft while it answers."""
        if self.databases[-1:] != [receipt.database]:
            now = time.monotonic()
            self._rival_since = self._rival_since or now
            welcome = receipt.committed or any(refusal.reason not in UNKNOWN_TO_MISSION for refusal in receipt.refused)
            self._rival_commits = self._rival_commits or bool(self.databases and receipt.committed)
            if (self.databases or not welcome) and now - self._rival_since < _RIVAL_WAIT_S:
                return False
            if self.databases:
                log.warning("%s: receipts now come from another database", self._sender.name)
            self.databases.append(receipt.database)
        elif self._rival_commits and not self._rival_told:
            self._rival_told = True
            log.warning(
                "%s: two services on this broker take these data. Only database %s is sure to have them all",
                self._sender.name,
                receipt.database,
            )
        self._rival_since, self._rival_commits = None, False
        return True


def _records(payload: bytes) -> list[msgspec.Raw]:
    return msgspec.json.decode(_fields(payload)["records"], type=list[msgspec.Raw])


def _fields(payload: bytes) -> dict[str, msgspec.Raw]:
    return msgspec.json.decode(payload, type=dict[str, msgspec.Raw])


def _part(payload: bytes, records: slice, sequence: int) -> bytes:
    """A message with some of another's records."""
    return to_json(_fields(payload) | {"sequence": sequence, "records": _records(payload)[records]})
