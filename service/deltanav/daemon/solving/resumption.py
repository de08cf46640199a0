"""A navigator as it stood when the stored checkpoints were written."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace
from sqlalchemy import Connection

from deltanav.daemon import decisions
from deltanav.daemon.fleet import ServedSpacecraft, of_mission
from deltanav.errors import NoSolutionError
from deltanav.navigation import Checkpoint, Navigator, Setup
from deltanav.navigation.provenance import Provenance
from deltanav.navigation.results import Solution
from deltanav.records import ManeuverPlan, Record
from deltanav.records.codec import from_json
from deltanav.records.fields import ALWAYS
from deltanav.records.packing import PackingJournal
from deltanav.store import history, journal, progress
from deltanav.store.database import Database


class Stored(NamedTuple):
    """Checkpoints that the set-up vouches for, and the records that go with them."""

    records: list[Record]
    chain: list[Checkpoint]

    def navigator(self, spacecraft: ServedSpacecraft) -> tuple[Navigator, int]:
        """With the number of records that are left out, being of stations that the mission lacks."""
        setup, records = spacecraft.setup, of_mission(self.records, spacecraft.mission)
        # As stored, a checkpoint bears the stamp of `navigation.provenance`.
        chain = [replace(checkpoint, fingerprint=setup.fingerprint) for checkpoint in self.chain]
        navigator = Navigator(setup, (), chain, spacecraft.name)
        navigator.journal = PackingJournal.of(records)
        return navigator, len(self.records) - len(records)


def resume(
    database: Database, spacecraft: ServedSpacecraft, start: int = ALWAYS, stop: int = ALWAYS
) -> Navigator | None:
    """A navigator that holds the span from `start` to `stop`. None if the checkpoints are of another setup."""
    found = stored(database, spacecraft, start, stop)
    return None if found is None else found.navigator(spacecraft)[0]


def stored(
    database: Database, spacecraft: ServedSpacecraft, start: int = ALWAYS, stop: int = ALWAYS, *, outgoing: bool = False
) -> Stored | None:
    """By default, what a navigator needs to go on. What is read does not grow with the journal.

    An `outgoing` set-up is one that a reprocess is replacing, so each checkpoint has to be seen to be of it.
    """
    setup = spacecraft.setup
    with database.read() as connection:
        reached, newest = progress.read(connection, spacecraft.id), checkpoint_until(connection, spacecraft.id, ALWAYS)
        if reached.fingerprint != setup.fingerprint and not outgoing:
            return None
        solved = newest.latest.epoch if newest and newest.latest else -ALWAYS
        if reached.deferred and start < solved - setup.history:
            raise NoSolutionError("that span is being reprocessed for late input; ask again when that has finished")
        end = stop + setup.history if stop + setup.history < solved else ALWAYS
        first = first_needed(connection, spacecraft, min(start, min(end, solved) - setup.history))
        chain = [Checkpoint.decode(body) for body in progress.chain(connection, spacecraft.id, first, end)]
        if outgoing and not _all_stand(chain, setup):
            return None
        if newest and not chain:
            raise NoSolutionError("that span is before the data, or its checkpoints have been thinned")
        since = chain[0].epoch - setup.margin if chain else -ALWAYS
        bodies = journal.given(connection, spacecraft.id, reached.given, since, min(end + setup.margin, ALWAYS))
    return Stored(journal.decode(bodies), chain)


def _all_stand(chain: list[Checkpoint], setup: Setup) -> bool:
    provenance = Provenance(setup)
    return bool(chain) and all(provenance.stands(own.fingerprint, own.progress.depends_until) for own in chain)


def published_solution(database: Database, spacecraft: ServedSpacecraft) -> Solution:
    with database.read() as connection:
        published = history.solution(connection, spacecraft.id)
    if published is None:
        raise NoSolutionError(f"{spacecraft.name} has no solution yet")
    return from_json(published.body, Solution)


def solved_navigator(
    database: Database, spacecraft: ServedSpacecraft, start: int = ALWAYS, stop: int = ALWAYS
) -> Navigator:
    navigator = resume(database, spacecraft, start, stop)
    for setup in spacecraft.earlier:
        outgoing = dataclasses.replace(spacecraft, setup=setup)
        if navigator is None and (found := stored(database, outgoing, start, stop, outgoing=True)):
            navigator = found.navigator(outgoing)[0]
    if navigator is None:
        raise NoSolutionError(f"{spacecraft.name} is being reprocessed; ask again when that has finished")
    for _ in navigator.update():
        pass
    return navigator


def planned_navigator(
    database: Database, spacecraft: ServedSpacecraft, epoch: int, start: int = ALWAYS, stop: int = ALWAYS
) -> Navigator:
    """With every plan after the solution's `epoch`. The filter may not have come to the newest."""
    navigator = solved_navigator(database, spacecraft, start, stop)
    with database.read() as connection:
        plans = decisions.in_force(connection, spacecraft.id, ManeuverPlan)
    navigator.add(plan for plan in plans if plan.epoch > epoch)
    return navigator


def first_needed(connection: Connection, spacecraft: ServedSpacecraft, start: int) -> int:
    """Work from `start` on needs the checkpoints from the last one before this epoch."""
    start = max(start, -ALWAYS)
    oldest = checkpoint_until(connection, spacecraft.id, start - 1)
    return max(min(start, oldest.needs_since(spacecraft.setup.lookback)), -ALWAYS) if oldest else start


def checkpoint_until(connection: Connection, spacecraft_id: int, epoch: int) -> Checkpoint | None:
    """The last one at or before an epoch."""
    body = progress.checkpoint_until(connection, spacecraft_id, epoch)
    return None if body is None else Checkpoint.decode(body)


def last_that(holds: Callable[[Checkpoint], bool], connection: Connection, spacecraft_id: int) -> Checkpoint | None:
    """The last stored checkpoint of which something holds that also holds of all before it, by bisection."""
    low, high = (
        progress.first_checkpoint(connection, spacecraft_id),
        progress.last_checkpoint(connection, spacecraft_id),
    )
    found = None
    while low is not None and high is not None and low <= high:
        middle = (low + high + 1) // 2
        if (checkpoint := checkpoint_until(connection, spacecraft_id, middle)) is None:
            break
        if holds(checkpoint):
            found, low = checkpoint, progress.first_checkpoint(connection, spacecraft_id, after=middle)
        else:
            high = checkpoint.epoch - 1
    return found
