"""Each station's predicts, retained on the broker. They have their own connection, so no solution waits for them."""

import asyncio
from collections.abc import Collection
from contextlib import suppress

from deltanav.daemon.context import ServiceContext
from deltanav.daemon.solving.messages import Predicts
from deltanav.daemon.telemetry.outlet import Outlet
from deltanav.link.backoff import Backoff
from deltanav.link.mqtt import Connection, LinkError

_LOOK_S = 0.5
_RECONNECT_S = 5.0


class PredictsPublisher:
    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._outlet = Outlet(context.broker, context.health, "predicts")
        self._newest: dict[str, Predicts] = {}
        self._withdrawn: set[str] = set()
        """Topics that the broker has yet to be told to forget."""

    def add(self, predicts: Predicts) -> None:
        self._newest[predicts.spacecraft] = predicts
        self._withdrawn.difference_update(predicts.messages)

    def keep_only(self, spacecraft: Collection[str]) -> None:
        """The others' predicts are left to their new owner, or withdrawn if they have left the fleet."""
        for name in self._newest.keys() - spacecraft:
            topics = self._newest.pop(name).messages
            if all(served.name != name for served in self._context.fleet):
                self._withdrawn.update(topics)

    async def run(self) -> None:
        """The announcer reports the broker's health, so this only tries again."""
        backoff = Backoff()
        while True:
            await asyncio.sleep(max(backoff.pause_s(), _RECONNECT_S))
            with suppress(LinkError):
                async with self._outlet.connected() as link:
                    await self._speak(link, backoff)

    async def _speak(self, link: Connection, backoff: Backoff) -> None:
        """Each connection starts afresh, since a restarted broker may have lost the messages."""
        sent: dict[str, Predicts] = {}
        while True:
            for topic in [*self._withdrawn]:
                link.publish(topic, b"", retain=True)
                self._withdrawn.remove(topic)
            for name, predicts in self._newest.items():
                if sent.get(name) is not predicts and self._context.announcer.speaks_for(name):
                    for topic, body in predicts.messages.items():
                        self._outlet.publish(name, topic, body, retain=True)
                    sent[name] = predicts
            await asyncio.sleep(_LOOK_S)
            link.check()
            backoff.reset()
