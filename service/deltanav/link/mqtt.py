"""The one adapter to aiomqtt.

aiomqtt acknowledges a message when it queues it, and drops messages when its queue is full. The service may
acknowledge only what it has stored, so this module reaches through to the paho client underneath.
"""

import asyncio
import io
import socket
import struct
from collections import deque
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import PINGREQ, PUBACK, Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode

from deltanav.link.broker import Broker
from deltanav.link.messages import MAX_MESSAGE_BYTES

_QUEUE_BYTES = 32 * MAX_MESSAGE_BYTES
_OVERHEAD_BYTES = 512
_READ_BYTES = 131_072
_OVERSIZED_KEPT_BYTES = 4096
_LARGEST_PACKET_BYTES = 2**28
_PUBACK = struct.Struct("!BBH")
"""Type, remaining length and packet identifier: MQTT 3.1.1, section 3.4. We never subscribe above QoS 1."""


class LinkError(ConnectionError):
    """The broker cannot be reached, has refused us or has gone."""


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    """Only the start, where `size` is past the limit."""
    size: int
    packet: int = 0
    qos: int = 0

    @property
    def weight(self) -> int:
        return len(self.payload) + len(self.topic) + _OVERHEAD_BYTES


class _ReadAhead:
    """paho makes three system calls for each packet, and at each a busy thread takes the interpreter away."""

    def __init__(self, paho: Client) -> None:
        self._receive, self._read_packet = paho._sock_recv, paho.loop_read
        self._buffer, self._size = io.BytesIO(), 0
        self.received = 0
        vars(paho).update(_sock_recv=self._take, loop_read=self._read_packets)

    def _take(self, size: int) -> bytes:
        if self._buffer.tell() == self._size:
            content = self._receive(_READ_BYTES)
            self._buffer, self._size = io.BytesIO(content), len(content)
            self.received += len(content)
        return self._buffer.read(size)

    def _read_packets(self) -> MQTTErrorCode:
        while not (code := self._read_packet()) and self._buffer.tell() < self._size:
            pass
        return code


class Connection:
    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client
        self._paho = client._client
        self._closed = client._disconnected
        self._queue: deque[Delivery] = deque()
        self._queued_bytes = 0
        self._overflowed = False
        self._arrival = asyncio.Event()
        self._awaited_bytes = 0
        self._paho.manual_ack_set(True)
        self._paho.disable_logger()
        self._reader = _ReadAhead(self._paho)
        self._paho.on_message = self._on_message
        self._closed.add_done_callback(self._on_close)

    def _on_close(self, closed: "asyncio.Future[None]") -> None:
        if not closed.cancelled():
            closed.exception()  # Or asyncio logs it as never retrieved.
        self._arrival.set()

    def _on_message(self, _client: object, _userdata: object, message: MQTTMessage) -> None:
        self._overflowed = self._overflowed or self._queued_bytes > _QUEUE_BYTES
        if not self._overflowed:
            size = len(message.payload)
            payload = message.payload if size <= MAX_MESSAGE_BYTES else message.payload[:_OVERSIZED_KEPT_BYTES]
            self._queue.append(
                Delivery(topic=message.topic, payload=bytes(payload), size=size, packet=message.mid, qos=message.qos)
            )
            self._queued_bytes += self._queue[-1].weight
        if self._queued_bytes >= self._awaited_bytes:
            self._arrival.set()

    def check(self) -> None:
        if self._closed.done():
            raise LinkError("the connection was lost")

    @property
    def bytes_received(self) -> int:
        return self._reader.received

    @property
    def largest_unacknowledged(self) -> int:
        """The size of topic and payload, among the messages that the broker has not acknowledged."""
        return max((len(own.topic) + len(own.payload) for own in self._paho._out_messages.values()), default=0)

    def ping(self) -> None:
        """The answer shows in `bytes_received`."""
        self.check()
        self._paho._send_simple_command(PINGREQ)

    async def subscribe(self, topics: Iterable[str]) -> None:
        for topic in topics:
            try:
                (answer,) = await self._client.subscribe(topic, qos=1)
            except aiomqtt.MqttError as error:
                raise LinkError(str(error)) from None
            if getattr(answer, "is_failure", False):
                raise LinkError(f"not allowed to subscribe to {topic}")

    async def receive(self, max_bytes: int = MAX_MESSAGE_BYTES) -> list[Delivery]:
        """Wait for a message, and return it with those queued behind it. None is acknowledged yet."""
        while not self._queue:
            self.check()
            if self._overflowed:
                raise LinkError("too many messages were waiting; the broker will deliver the rest again")
            self._arrival.clear()
            await self._arrival.wait()
        batch, floor = [], self._queued_bytes - max_bytes
        while self._queue and self._queued_bytes > floor:
            batch.append(self._queue.popleft())
            self._queued_bytes -= batch[-1].weight
        return batch

    async def gather(self, weight: int, wait_s: float) -> None:
        """Wait until the queued messages weigh so much, but no longer than this."""
        if wait_s > 0 and self._queued_bytes < weight:
            self._awaited_bytes, alarm = weight, asyncio.get_running_loop().call_later(wait_s, self._arrival.set)
            self._arrival.clear()
            try:
                await self._arrival.wait()
            finally:
                self._awaited_bytes = 0
                alarm.cancel()

    def acknowledge(self, deliveries: Iterable[Delivery]) -> None:
        """In one write. paho's own `ack` makes a system call for each."""
        packets = b"".join(_PUBACK.pack(PUBACK, 2, delivery.packet) for delivery in deliveries if delivery.qos)
        if packets and not self._closed.done():
            self._paho._packet_queue(PUBACK, packets, mid=0, qos=1)

    def publish(self, topic: str, payload: bytes, *, qos: int = 1, retain: bool = False) -> None:
        """Queue a message without waiting: the broker's acknowledgement would prove nothing."""
        self.check()
        if self._paho.publish(topic, payload, qos, retain).rc:
            raise LinkError("the broker is not taking messages")


def _client(broker: Broker, **options: Any) -> aiomqtt.Client:
    return aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password,
        tls_context=broker.tls,
        keepalive=broker.keepalive_s,
        max_inflight_messages=100,
        max_queued_outgoing_messages=10_000,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        **options,
    )


@asynccontextmanager
async def connect(broker: Broker, identifier: str, *, durable: bool = False) -> AsyncIterator[Connection]:
    """With `durable`, the broker queues messages for this identifier while nobody is connected under it."""
    client = _client(broker, identifier=identifier, clean_session=not durable, timeout=5)
    connection = Connection(client)
    async with _connected(client):
        yield connection


async def stated_packet_limit(broker: Broker) -> int | None:
    """The Maximum Packet Size that the broker gives a client of MQTT 5, if it speaks that."""
    client, limits = _client(broker, protocol=aiomqtt.ProtocolVersion.V5, timeout=1), []

    def on_connect(*answer: Any) -> None:
        limits.append(getattr(answer[-1], "MaximumPacketSize", _LARGEST_PACKET_BYTES))
        client._on_connect(*answer)

    client._client.on_connect = on_connect
    with suppress(LinkError):
        async with _connected(client):
            return int(limits[0])
    return None


@asynccontextmanager
async def _connected(client: aiomqtt.Client) -> AsyncIterator[None]:
    try:
        await client.__aenter__()
        try:
            yield
        finally:
            client.timeout = 1
            with suppress(aiomqtt.MqttError, OSError):
                await client.__aexit__(None, None, None)
    except aiomqtt.MqttError as error:
        raise LinkError(str(error)) from None
    finally:
        client._client._sock_close()  # aiomqtt leaves the socket open when the broker does not answer.
