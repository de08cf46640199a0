"""Keeps the users' journals in step with their relays' own solutions.

It reads only what is stored, so a relay and its users can be solved anywhere, and it can stop at any moment. What it
leaves standing in a user's journal is `navigation.products.relay_solution` of the relay's last results.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import tee

import numpy as np
from msgspec.structs import replace
from sqlalchemy import Connection

from deltanav.astro.time import SECOND
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import Fleet, ServedSpacecraft, UnknownSpacecraftError
from deltanav.navigation import Checkpoint
from deltanav.navigation.filtering.orbit.start import starting_point
from deltanav.navigation.filtering.step import Stepper
from deltanav.navigation.products import relay_solution
from deltanav.navigation.products.relay_solution import Part
from deltanav.navigation.results import Solution
from deltanav.records import RelayOrbit
from deltanav.records.codec import from_json
from deltanav.records.fields import ALWAYS
from deltanav.records.journal import Journal
from deltanav.store import history, journal, notifications, progress, relay_users
from deltanav.store.database import DatabaseError
from deltanav.store.relay_users import UNSERVED, Fed, Use

log = logging.getLogger(__name__)

_POLL_S, _IDLE_S, _RETRY_S = 0.25, 1.0, 60.0
_REST_S, _REST_UNTIL = 3.0, 300 * SECOND
"""After a revision, the next waits this long by the clock unless the relay's data have gone this far."""
_SAME_M, _SAME_SHARE = 1e-6, 1e-9
"""What two processors' rounding can differ by."""


class Relaying:
    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._revised: dict[int, tuple[float, int]] = {}
        """When each relay's users last had a revision, and the epoch of its solution then."""
        self._retry_at: dict[int | None, float] = {}

    async def run(self, entitled: Callable[[], bool]) -> None:
        """One replica does it for all. Two at once, as in a takeover, only repeat work."""
        while True:
            in_use = False
            with suppress(DatabaseError):
                in_use = entitled() and await asyncio.to_thread(self.feed)
            await asyncio.sleep(_POLL_S if in_use else _IDLE_S)

    def feed(self) -> bool:
        """Returns whether any spacecraft is tracked through a relay."""
        with self._context.database.read() as connection:
            uses = relay_users.uses(connection)
        if not uses:
            return False
        fleet = self._context.fleet
        served = {spacecraft.id: spacecraft for spacecraft in fleet}
        for relay_id, own in _by_relay(uses, fleet).items():
            if time.monotonic() < self._retry_at.get(relay_id, 0.0):
                continue
            try:
                self._feed(None if relay_id is None else served[relay_id], own, served)
            except DatabaseError:
                raise
            except Exception:  # One relay must not stop the others. Its users' data wait, and say so.
                log.exception("the orbit of the relay %s cannot be given to its users", own[0].relay)
                self._retry_at[relay_id] = time.monotonic() + _RETRY_S
        return True

    def _feed(self, relay: ServedSpacecraft | None, uses: list[Use], served: dict[int, ServedSpacecraft]) -> None:
        with self._context.database.read() as connection:
            if (fed := UNSERVED if relay is None else _ready(connection, relay)) is None:
                return
            if not (due := [use for use in uses if use.fed != fed]):
                return
            published = relay and history.solution(connection, relay.id)
            solution = from_json(published.body, Solution) if published else None
            if relay and solution and all(use.fed for use in due) and self._resting(relay, solution):
                return
            parts = _parts(connection, relay, solution) if relay and solution else iter(())
            wanted = [
                [*_to_revise(connection, use, own, whole=use.fed is None or use.fed.relay_id != fed.relay_id)]
                for use, own in zip(due, tee(parts, len(due)), strict=True)
            ]
        for use, spans in zip(due, wanted, strict=True):
            with self._context.database.write(derived=not spans) as connection:
                if spans:
                    journal.lock(connection, use.user_id)
                    changes = [c for span, own in spans for c in _changes(connection, use, span, own)]
                    head = journal.append(connection, use.user_id, changes, time.time()).head
                    notifications.notify(connection, [(use.user_id, head)])
                relay_users.mark(connection, use, fed)
            if spans and relay and solution:
                self._revised[relay.id] = time.monotonic(), solution.epoch
                self._context.wake(served[use.user_id])

    def _resting(self, relay: ServedSpacecraft, solution: Solution) -> bool:
        then, epoch = self._revised.get(relay.id, (-_REST_S, -ALWAYS))
        return time.monotonic() - then < _REST_S and solution.epoch - epoch < _REST_UNTIL


def _by_relay(uses: Sequence[Use], fleet: Fleet) -> dict[int | None, list[Use]]:
    """Under None are those whose relay the service lacks, or that would depend on their own solution."""
    missions = {spacecraft.id: spacecraft.mission for spacecraft in fleet}
    relays: dict[Use, int | None] = {use: None for use in uses if use.user_id in missions}
    for use in relays:
        mission = missions[use.user_id]
        for name in (*mission.relay(use.relay).aliases, mission.relay_name(use.relay), use.relay):
            with suppress(UnknownSpacecraftError):
                relays[use] = fleet.find(name).id

    def depends_on(start: int | None, goal: int) -> bool:
        reached = {start}
        while further := {relay for use, relay in relays.items() if use.user_id in reached} - reached:
            reached |= further
        return goal in reached

    found = defaultdict(list)
    for use, relay_id in relays.items():
        found[None if depends_on(relay_id, use.user_id) else relay_id].append(use)
    return found


def _ready(connection: Connection, relay: ServedSpacecraft) -> Fed | None:
    """None while the relay's checkpoints and its solution may be of different data."""
    reached = progress.read(connection, relay.id)
    if reached.failure is None and (reached.fingerprint != relay.setup.fingerprint or reached.solved != reached.given):
        return None
    return Fed(relay.id, reached.solved, reached.solution_number)


def _parts(connection: Connection, relay: ServedSpacecraft, solution: Solution) -> Iterator[Part]:
    """The checkpoints are read only as far back as their parts are asked for."""

    def closed(until: int = ALWAYS) -> Iterator[Checkpoint]:
        while body := progress.checkpoint_until(connection, relay.id, until):
            checkpoint = Checkpoint.decode(body)
            if checkpoint.start is None or until not in (ALWAYS, checkpoint.epoch):
                return
            yield checkpoint
            until = checkpoint.start

    reached = progress.read(connection, relay.id)
    decided = Journal.of(journal.decisions(connection, relay.id, reached.solved))
    if decided.guess is not None and reached.failure is None:
        setup, guess = starting_point(relay.setup, decided.guess)
        yield from relay_solution.newest_first(relay.name, Stepper(setup, decided, guess), closed(), solution)


def _to_revise(
    connection: Connection, use: Use, parts: Iterable[Part], whole: bool
) -> Iterator[tuple[tuple[int, int], list[RelayOrbit]]]:
    """Each span that differs from what the user has. A change to any window shows in all that follow it."""
    stop = ALWAYS
    for start, segments in parts:
        own = [replace(segment, name=use.relay) for segment in segments]
        if _changes(connection, use, (start, stop), own):
            yield (start, stop), own
        elif not whole and stop != ALWAYS and own and not any(segment.predicted_from for segment in own):
            return
        if (stop := start) <= use.since:
            return


def _changes(connection: Connection, use: Use, span: tuple[int, int], wanted: list[RelayOrbit]) -> list[RelayOrbit]:
    """The records that leave just the wanted segments standing in a span."""
    standing = {segment.identity: segment for segment in relay_users.standing_segments(connection, use, *span)}
    changes = []
    for segment in wanted:
        if (old := standing.pop(segment.identity, None)) is None:
            changes.append(segment)
        elif not _same(old, segment):
            changes.append(replace(segment, revision=old.revision + 1))
    spare = (old for old in standing.values() if not old.cancelled)
    return [*changes, *(replace(old, revision=old.revision + 1, cancelled=True) for old in spare)]


def _same(old: RelayOrbit, new: RelayOrbit) -> bool:
    return (
        replace(old, revision=0, position_m=new.position_m, covariance=new.covariance) == new
        and np.shape(old.position_m) == np.shape(new.position_m)
        and np.allclose(old.position_m, new.position_m, rtol=0, atol=_SAME_M)
        and np.allclose(old.covariance or 0.0, new.covariance or 0.0, rtol=_SAME_SHARE, atol=0)
    )
