"""A navigator as it stood when the stored checkpoints were written."""

from deltanav.daemon.fleet import ServedSpacecraft, of_mission
from deltanav.errors import NoSolutionError
from deltanav.navigation import Checkpoint, Navigator
from deltanav.navigation.results import Solution
from deltanav.records.codec import from_json
from deltanav.records.fields import ALWAYS
from deltanav.store import history, journal, progress
from deltanav.store.database import Database


def resume(
    database: Database, spacecraft: ServedSpacecraft, start: int = ALWAYS, stop: int = ALWAYS
) -> Navigator | None:
    """A navigator that holds the span from `start` to `stop`, or by default what it needs to go on.

    None if the checkpoints are of another setup. What is read does not grow with the journal.
    """
    setup = spacecraft.setup
    with database.read() as connection:
        reached, last = progress.read(connection, spacecraft.id), progress.last_checkpoint(connection, spacecraft.id)
        if reached.fingerprint != setup.fingerprint:
            return None
        newest = progress.chain(connection, spacecraft.id, last, last)[-1:] if last is not None else []
        latest = Checkpoint.decode(newest[0]).latest if newest else None
        solved = latest.epoch if latest else -ALWAYS
        end = stop + setup.history if stop + setup.history < solved else ALWAYS
        first = max(min(start, min(end, solved) - setup.history), -ALWAYS)
        for oldest in progress.chain(connection, spacecraft.id, first, first)[:1] if newest else ():
            first = max(min(first, Checkpoint.decode(oldest).needs_since(setup.lookback)), -ALWAYS)
        chain = [Checkpoint.decode(body) for body in progress.chain(connection, spacecraft.id, first, end)]
        if newest and not chain:
            raise NoSolutionError("that span is before the data, or its checkpoints have been thinned")
        since = chain[0].epoch - setup.margin if chain else -ALWAYS
        bodies = journal.given(connection, spacecraft.id, reached.given, since, min(end + setup.margin, ALWAYS))
    return Navigator(setup, of_mission(journal.decode(bodies), spacecraft.mission), chain, spacecraft.name)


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
    if navigator is None:
        raise NoSolutionError(f"{spacecraft.name} is being reprocessed; ask again when that has finished")
    for _ in navigator.update():
        pass
    return navigator
