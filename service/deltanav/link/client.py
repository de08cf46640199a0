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
        self._heard_at = self._answered_up_to = 0.0
        self._patience = Backoff(1.0, 4.0)
        self._patience_s = 1.0
        self._connection: Connection | None = None
        self._progress = asyncio.Event()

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
        if payload is None or (len(payload) > MAX_MESSAGE_BYTES and len(records) > 1):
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

    async def _stay_connected(self) -> None:
        backoff = Backoff()
        while True:
            try:
                async with connect(self.broker, f"station-{self._spool.stream}") as connection:
                    await connection.subscribe([self._sender.receipts(self._spool.stream)])
                    backoff.reset()
                    self.broker_error, self._connection = None, connection
                    await self._converse(connection)
            except LinkError as error:
                if self.broker_error is None:
                    log.info("%s cannot use %s: %s", self._sender.name, self.broker, error)
                self.broker_error = str(error)
            self._connection, self._last_sent = None, 0
            self._in_flight.clear()
            await asyncio.sleep(backoff.pause_s())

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
            for sequence, payload in self._spool.after(self._last_sent, self._window - len(self._in_flight)):
                self._connection.publish(self._sender.topic, payload)
                self._in_flight[sequence] = time.monotonic(), payload
                self._last_sent = sequence

    def _resend(self, connection: Connection) -> None:
        """A message is lost if a later one was answered or all is silent. A slow service gets no repeats."""
        now = time.monotonic()
        silent = now - self._heard_at > self._patience_s
        overdue = [
            (sequence, payload)
            for sequence, (sent_at, payload) in self._in_flight.items()
            if now - sent_at > self._patience_s and (silent or sent_at < self._answered_up_to)
        ]
        for sequence, payload in overdue:
            connection.publish(self._sender.topic, payload)
            self._in_flight[sequence] = now, payload
        if overdue:
            self._patience_s = self._patience.pause_s()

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
            self._answered_up_to = max(self._answered_up_to, self._in_flight.pop(sequence)[0])
        self._heard_at, self._patience_s = time.monotonic(), 1.0
        self._patience.reset()
        self._progress.set()

    def _believes(self, receipt: Receipt) -> bool:
        """Several services can share a broker. Follow the first to know the spacecraft while it answers."""
        if self.databases[-1:] != [receipt.database]:
            now = time.monotonic()
            self._rival_since = self._rival_since or now
            welcome = receipt.committed or any(refusal.reason not in UNKNOWN_TO_MISSION for refusal in receipt.refused)
            if (self.databases or not welcome) and now - self._rival_since < _RIVAL_WAIT_S:
                return False
            if self.databases:
                log.warning("%s: receipts now come from another database", self._sender.name)
            self.databases.append(receipt.database)
        self._rival_since = None
        return True
