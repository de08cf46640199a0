"""Solutions and events on their way to the broker. The filter never waits for it."""

import asyncio
import time
import uuid
from collections import deque
from collections.abc import Collection
from contextlib import suppress

from deltanav.daemon.telemetry.health import Health
from deltanav.link.backoff import Backoff
from deltanav.link.broker import Broker
from deltanav.link.mqtt import Connection, LinkError, connect
from deltanav.link.topics import events_topic, solution_topic

_EVENTS_KEPT = 1000


class Announcer:
    """Made on the event loop. `solution` and `event` may be called from any thread."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._solutions: dict[str, bytes] = {}
        self._events: deque[tuple[str, bytes]] = deque(maxlen=_EVENTS_KEPT)
        self._news = asyncio.Event()
        self._owned: Collection[str] = ()
        self._owned_until = 0.0

    def solution(self, spacecraft: str, body: bytes) -> None:
        self._solutions[spacecraft] = body
        self._ring()

    def authorise(self, spacecraft: Collection[str], until: float) -> None:
        """Whose solutions may go out, up to a monotonic time. A replica that was frozen has old ones."""
        self._owned, self._owned_until = spacecraft, until
        for name in self._solutions.copy().keys() - spacecraft:
            del self._solutions[name]
        self._news.set()

    def event(self, spacecraft: str, body: bytes) -> None:
        self._events.append((spacecraft, body))
        self._ring()

    def _ring(self) -> None:
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._news.set)

    async def run(self, broker: Broker, health: Health) -> None:
        backoff = Backoff()
        while True:
            try:
                async with connect(broker, f"deltanav-out-{uuid.uuid4().hex[:10]}") as link:
                    health.restored("broker")
                    backoff.reset()
                    await self._speak(link)
            except LinkError as error:
                health.broken("broker", f"{broker}: {error}")
            await asyncio.sleep(backoff.pause_s())

    async def _speak(self, link: Connection) -> None:
        """Each connection starts with every solution, since a restarted broker may have lost them."""
        sent: dict[str, bytes] = {}
        while True:
            self._news.clear()
            link.check()
            for spacecraft, body in self._solutions.copy().items():
                owned = spacecraft in self._owned and time.monotonic() < self._owned_until
                if owned and sent.get(spacecraft) is not body:
                    link.publish(solution_topic(spacecraft), body, retain=True)
                    sent[spacecraft] = body
            while self._events:
                spacecraft, body = self._events[0]
                link.publish(events_topic(spacecraft), body)
                self._events.popleft()
            with suppress(TimeoutError):
                async with asyncio.timeout(0.5):
                    await self._news.wait()
