"""Sends recorded data in time order, each station through a client of its own."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AsyncExitStack

from deltanav.link.broker import Broker
from deltanav.link.client import StationClient
from deltanav.link.messages import Refusal
from deltanav.records import Calibration, Observation, Record, RelayOrbit

log = logging.getLogger(__name__)

_SLICE_RECORDS = 1500
_PACED_SLICE_S = 0.05
_WINDOW = 8
_ATTEMPTS = 3
_PATIENCE_S = 3.0

Addressed = tuple[str | None, Record]


class UndeliveredError(Exception):
    """Not everything has a receipt. The message says whom to suspect."""


async def play(
    broker: Broker,
    records: Mapping[str | None, Sequence[Record]],
    *,
    lead: int,
    rate: float | None,
    timeout_s: float,
    operator: str = "flight",
) -> list[Refusal]:
    """Returns when one database holds every message, with those that it refused.

    No station gets more than twice `lead` ahead of another in data time, lest the other's data come too late
    to be folded in. `rate` is in observations a second. The `operator` sends the orbits of relay satellites.
    """
    ordered = sorted(
        ((name, record) for name, own in records.items() for record in own), key=lambda pair: pair[1].span[0]
    )
    for _ in range(_ATTEMPTS):
        async with AsyncExitStack() as stack:
            clients = {
                station: await stack.enter_async_context(
                    StationClient(
                        broker, station or operator, role="stations" if station else "operators", window=_WINDOW
                    )
                )
                for station in sorted({_station(record) for _, record in ordered})
            }
            stack.callback(asyncio.get_running_loop().call_later(_PATIENCE_S, _warn_if_cut_off, clients).cancel)
            try:
                await _send(clients, ordered, lead, rate, timeout_s)
            except TimeoutError:
                raise UndeliveredError(_diagnosis(list(clients.values()), timeout_s)) from None
        refusals = [refusal for client in clients.values() for refusal in client.refusals]
        if refusals or len({name for client in clients.values() for name in client.databases}) <= 1:
            return refusals
        if all(len(client.databases) == 1 for client in clients.values()):
            return refusals  # Two services take this spacecraft, and each station has followed one of them.
    raise UndeliveredError("the service kept changing its database, and none has all of the data")


def _warn_if_cut_off(clients: Mapping[str, StationClient]) -> None:
    if cut_off := next((client for client in clients.values() if client.broker_error), None):
        log.warning("waiting for the broker at %s: %s", cut_off.broker, cut_off.broker_error)


def _station(record: Record) -> str:
    """Empty for what the operator sends."""
    if isinstance(record, RelayOrbit):
        return ""
    if not isinstance(record, Observation | Calibration):
        raise TypeError(f"stations do not send a {record.kind}")
    return record.station


async def _send(
    clients: Mapping[str, StationClient],
    ordered: list[Addressed],
    lead: int,
    rate: float | None,
    timeout_s: float,
) -> None:
    size = _SLICE_RECORDS if rate is None else max(1, min(round(rate * _PACED_SLICE_S), _SLICE_RECORDS))
    due, level_at = time.monotonic(), None
    for piece in _slices(ordered, size, lead):
        start = piece[0][1].span[0]
        if level_at is None or start > level_at + lead:
            for client in clients.values():
                await client.flush(timeout_s)
            level_at = start
        if rate is not None:
            due = max(due, time.monotonic() - 1.0)  # Catch up on jitter, but not on an outage.
            await asyncio.sleep(due - time.monotonic())
            due += sum(isinstance(record, Observation) for _, record in piece) / rate
        messages = defaultdict(list)
        for spacecraft, record in piece:
            messages[_station(record), spacecraft].append(record)
        for (station, spacecraft), own in messages.items():
            await clients[station].send(spacecraft, own, timeout_s=timeout_s)
    for client in clients.values():
        await client.flush(timeout_s)


def _slices(ordered: list[Addressed], size: int, span: int) -> Iterator[list[Addressed]]:
    piece: list[Addressed] = []
    for pair in ordered:
        if piece and (len(piece) >= size or pair[1].span[0] > piece[0][1].span[0] + span):
            yield piece
            piece = []
        piece.append(pair)
    if piece:
        yield piece


def _diagnosis(clients: list[StationClient], timeout_s: float) -> str:
    for client in clients:
        if client.broker_error:
            return f"cannot use the broker at {client.broker}: {client.broker_error}"
    return (
        f"no receipt for {timeout_s:g} s: is `deltanav serve` running on {clients[0].broker}, "
        "and may this user publish as these stations? It is safe to send the files again"
    )
