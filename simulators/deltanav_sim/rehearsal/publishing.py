"""Simulated stations on a broker, each an MQTT client of its own, in real or accelerated time."""

import asyncio
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection
from contextlib import AsyncExitStack

from deltanav.astro.time import SECOND, nanoseconds
from deltanav.errors import InputError, NoSolutionError, suggestion
from deltanav.link import Broker, StationClient
from deltanav.records import Record
from deltanav_sim.rehearsal.script import Script
from deltanav_sim.stations.faults import Dispatch

OPERATOR = "operator"
"""The sender of the maneuver plans."""

_TICK_S = 0.1
"""What falls due within this long goes as one message from each station."""
_MOST_AT_ONCE = 1500


def _sender(dispatch: Dispatch) -> str:
    return getattr(dispatch.record, "station", OPERATOR)


class Stations:
    """`speed` is data seconds for each second of the clock. With `only`, other processes can play the rest."""

    def __init__(self, script: Script, speed: float, timeout_s: float, only: Collection[str] = ()) -> None:
        every = [(own.scenario.spacecraft, dispatch) for own in script.fleet for dispatch in own.dispatches]
        senders = {_sender(dispatch) for _, dispatch in every}
        for name in only:
            if name not in senders:
                known = ", ".join(sorted(senders))
                raise InputError(f'--station: "{name[:64]}" is not one of {known}{suggestion(name, senders)}')
        self._script, self._speed, self.timeout_s = script, speed, timeout_s
        ours = (addressed for addressed in every if not only or _sender(addressed[1]) in only)
        self.dispatches = sorted(ours, key=lambda addressed: addressed[1].sent)
        """Each with the name of its spacecraft."""
        self.now = script.truth.start
        """The epoch up to which everything has been sent."""

    async def play(self, broker: Broker) -> None:
        """Returns when the service has committed every record."""
        async with AsyncExitStack() as stack:
            clients = {
                name: await stack.enter_async_context(
                    StationClient(broker, name, role="operators" if name == OPERATOR else "stations")
                )
                for name in sorted({_sender(dispatch) for _, dispatch in self.dispatches})
            }
            try:
                await self._send(clients)
            except TimeoutError:
                cause = next((client.broker_error for client in clients.values() if client.broker_error), None)
                raise NoSolutionError(
                    f"cannot use the broker at {broker}: {cause}"
                    if cause
                    else f"no receipt for {self.timeout_s:g} s: is `deltanav serve` running on {broker}?"
                ) from None

    async def _send(self, clients: dict[str, StationClient]) -> None:
        truth, sent = self._script.truth, [dispatch.sent for _, dispatch in self.dispatches]
        # No station may get so far ahead that another's data come too late to be folded in.
        lead = nanoseconds(self._script.mission.filter.rewind_s / 8)
        began, done, level = time.monotonic(), 0, truth.start
        while done < len(sent):
            await asyncio.sleep(min(_TICK_S, (truth.stop - truth.start) / SECOND / self._speed))
            due = truth.start + (time.monotonic() - began + 1e-6) * self._speed * SECOND
            self.now = int(min(due, max(level + lead, sent[done]), sent[min(done + _MOST_AT_ONCE, len(sent) - 1)]))
            messages = defaultdict[tuple[str, str], list[Record]](list)
            for spacecraft, dispatch in self.dispatches[done : (done := bisect_right(sent, self.now))]:
                messages[_sender(dispatch), spacecraft].append(dispatch.record)
            for (name, spacecraft), records in messages.items():
                await clients[name].send(spacecraft, records, timeout_s=self.timeout_s)
            if self.now >= level + lead or done == len(sent):
                for client in clients.values():
                    await client.flush(self.timeout_s)
                level = self.now
            if refusals := [refusal for client in clients.values() for refusal in client.refusals]:
                raise InputError(f"the service set the data aside: {refusals[0].detail}")
        self.now = truth.stop
