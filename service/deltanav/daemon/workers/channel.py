"""Messages between the service and a worker, on a socket pair that no other process holds: a length, and a pickle."""

import asyncio
import pickle
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

_LENGTH = struct.Struct("!Q")


class Briefing(NamedTuple):
    """The first message that a worker gets. Lists of `Duty` and of `News` follow."""

    database: str
    session_name: str
    log_level: int


def packed(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(body)) + body


def unpacked(buffer: bytearray) -> list[Any]:
    """Take the whole messages off the front of a buffer."""
    messages = []
    while len(buffer) >= _LENGTH.size and len(buffer) >= (end := _LENGTH.size + _LENGTH.unpack_from(buffer)[0]):
        messages.append(pickle.loads(buffer[_LENGTH.size : end]))
        del buffer[:end]
    return messages


class Receiver(asyncio.Protocol):
    """The service's end."""

    def __init__(self, take: Callable[[Any], None]) -> None:
        self._take, self._buffer = take, bytearray()
        self.closed = asyncio.Event()

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        for message in unpacked(self._buffer):
            self._take(message)

    def connection_lost(self, _error: Exception | None) -> None:
        self.closed.set()
