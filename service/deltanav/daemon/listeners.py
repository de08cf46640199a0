"""The service's own ports: HTTP, and the embedded broker."""

import asyncio
import ipaddress
import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

import iotcore

from deltanav.errors import InputError
from deltanav.link.messages import MAX_MESSAGE_BYTES

log = logging.getLogger(__name__)


def bind_http(address: str, *, beyond_loopback: bool) -> socket.socket:
    try:
        parts = urlsplit(address if "://" in address else f"http://{address}")
        if parts.port is None:
            raise ValueError
        family, *_, place = socket.getaddrinfo(parts.hostname or "127.0.0.1", parts.port, type=socket.SOCK_STREAM)[0]
    except (ValueError, OSError):
        raise InputError(f'"{address[:80]}" is not an address to listen on, such as 127.0.0.1:8000') from None
    if not (beyond_loopback or ipaddress.ip_address(place[0]).is_loopback):
        raise InputError(f"listening on {address} needs a token: set DELTANAV_TOKEN or DELTANAV_TOKEN_FILE")
    try:
        listener = socket.create_server(place, family=family)
    except OSError as error:
        raise InputError(f"cannot listen on {address}: {error.strerror}; choose another with --http") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def embedded_broker(port: int) -> Iterator[iotcore.Broker]:
    """It is a child process that ends with this one, and it keeps nothing on disk."""
    try:
        with socket.create_server(("127.0.0.1", port)) as probe:
            free = probe.getsockname()[1]
        # It drops a client that passes its limit, so leave room for the service to refuse and count.
        broker = iotcore.Broker(free, listen="127.0.0.1", max_payload_size=16 * MAX_MESSAGE_BYTES).start()
    except (OSError, OverflowError, RuntimeError):
        raise InputError(
            f"the embedded broker cannot listen on port {port}: give --broker to use a broker that is there, "
            "or another --embedded-port"
        ) from None
    try:
        yield broker
    finally:
        broker.stop()


async def keep_alive(broker: iotcore.Broker) -> None:
    while True:
        await asyncio.sleep(1.0)
        if not broker.is_running:
            log.warning("the embedded broker has stopped; starting it again")
            await asyncio.to_thread(broker.start)
