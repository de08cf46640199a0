"""Solutions and events on their way to the broker. The filter never waits for it."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Collection, Coroutine
from contextlib import suppress

from deltanav.daemon.telemetry.health import Health
from deltanav.daemon.telemetry.outlet import Outlet
from deltanav.link.backoff import Backoff
from deltanav.link.broker import Broker
from deltanav.link.mqtt import Connection, LinkError
from deltanav.link.topics import events_topic, solution_topic

_EVENTS_KEPT = 1000
_PING_S, _UNANSWERED_PINGS = 1.0, 4
"""Counted rather than timed, so that a stall of this process is not blamed on the broker."""


class Announcer:
    """Made on the event loop. `withdraw` and `event` may be called from any thread."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._solutions: dict[str, bytes] = {}
        self._events: deque[tuple[str, bytes]] = deque(maxlen=_EVENTS_KEPT)
        self._withdrawn: deque[str] = deque()
        self._news = asyncio.Event()
        self._owned: Collection[str] = ()
        self._owned_until = 0.0

    def solution(self, spacecraft: str, body: bytes) -> None:
        self._solutions[spacecraft] = body
        self._news.set()

    def withdraw(self, spacecraft: str) -> None:
        """Have the broker forget a spacecraft's solution. It must have left the fleet, or a heartbeat restores it."""

        def on_loop() -> None:
            self._owned = set(self._owned) - {spacecraft}
            self._withdrawn.append(spacecraft)
            self._news.set()

        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(on_loop)

    def authorise(self, spacecraft: Collection[str], until: float) -> None:
        """Whose solutions may go out, up to a monotonic time. A replica that was frozen has old ones."""
        self._owned, self._owned_until = spacecraft, until
        for name in self._solutions.keys() - spacecraft:
            del self._solutions[name]
        self._news.set()

    def speaks_for(self, spacecraft: str) -> bool:
        return spacecraft in self._owned and time.monotonic() < self._owned_until

    def event(self, spacecraft: str, body: bytes) -> None:
        self._events.append((spacecraft, body))
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._news.set)

    async def run(
        self, broker: Broker, health: Health, beside: Callable[[Connection], Coroutine[None, None, None]]
    ) -> None:
        """`beside` shares each connection."""
        backoff, outlet = Backoff(), Outlet(broker, health, "out")
        while True:
            try:
                async with outlet.connected() as link, asyncio.TaskGroup() as tasks:
                    tasks.create_task(_ping(link, broker, health))
                    tasks.create_task(beside(link))
                    await self._speak(link, outlet)
            except* LinkError as errors:
                health.broken("broker", f"{broker}: {errors.exceptions[0]}")
            await asyncio.sleep(backoff.pause_s())

    async def _speak(self, link: Connection, outlet: Outlet) -> None:
        """Each connection starts with every solution, since a restarted broker may have lost them."""
        sent: dict[str, bytes] = {}
        while True:
            self._news.clear()
            link.check()
            while self._withdrawn:
                outlet.publish(self._withdrawn[0], solution_topic(self._withdrawn[0]), b"", retain=True)
                sent.pop(self._withdrawn.popleft(), None)
            for spacecraft, body in self._solutions.items():
                if sent.get(spacecraft) is not body and self.speaks_for(spacecraft):
                    outlet.publish(spacecraft, solution_topic(spacecraft), body, retain=True)
                    sent[spacecraft] = body
            while self._events:
                spacecraft, body = self._events[0]
                outlet.publish(spacecraft, events_topic(spacecraft), body)
                self._events.popleft()
            await self._news.wait()


async def _ping(link: Connection, broker: Broker, health: Health) -> None:
    """A broker that is frozen or cut off closes nothing, and the keepalive takes half a minute to tell."""
    heard, unanswered = -1, 0
    while True:
        unanswered, heard = 0 if link.bytes_received > heard else unanswered + 1, link.bytes_received
        if not unanswered:
            health.restored("broker")
        elif unanswered >= _UNANSWERED_PINGS:
            health.broken("broker", f"{broker}: it has stopped answering")
        link.ping()
        await asyncio.sleep(_PING_S)
