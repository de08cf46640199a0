"""Publishes the service's results, except those that the broker would hang up on, which it reports."""

import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from deltanav.daemon.telemetry.faults import Fault
from deltanav.daemon.telemetry.health import Health
from deltanav.link.broker import Broker
from deltanav.link.mqtt import Connection, connect
from deltanav.link.size_limit import SizeLimit


class Outlet:
    """One connection after another, with what the earlier ones have shown of the broker's limit."""

    def __init__(self, broker: Broker, health: Health, name: str) -> None:
        self._broker, self._health, self._name = broker, health, name
        self._limit = SizeLimit(broker)
        self._link: Connection | None = None
        self._largest = 0
        self._too_large: dict[str, Fault] = {}

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[Connection]:
        async with connect(self._broker, f"deltanav-{self._name}-{uuid.uuid4().hex[:10]}") as link:
            await self._limit.hung_up(self._link.largest_unacknowledged if self._link else 0)
            self._link, self._largest, self._too_large = link, 0, {}
            self._health.report(self._name, [])
            yield link

    def publish(self, spacecraft: str, topic: str, body: bytes, *, retain: bool = False) -> None:
        assert self._link is not None
        if self._limit.doubts(self._largest) and not self._link.largest_unacknowledged:
            self._limit.passed(self._largest)
        if (size := len(topic) + len(body)) <= self._limit.bytes:
            self._largest = max(self._largest, size)
            self._link.publish(topic, body, retain=retain)
            if self._too_large.pop(topic, None) is None:
                return
        else:
            message = f"{topic}, of {len(body):,} bytes, is not published: {self._limit.cause}. Raise the limit"
            self._too_large[topic] = Fault(
                code="message_too_large", severity="warning", message=message, spacecraft=spacecraft
            )
        self._health.report(self._name, self._too_large.values())
