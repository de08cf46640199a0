"""A navigator as it stood when the stored checkpoints were written."""

from collections.abc import Iterable
from contextlib import suppress

from deltanav.daemon.fleet import Craft
from deltanav.errors import InputError
from deltanav.navigation import Checkpoint, Navigator
from deltanav.records import Record
from deltanav.records.fields import ALWAYS
from deltanav.records.journal import canonical
from deltanav.store import journal, progress
from deltanav.store.database import Database


def of_mission(records: Iterable[Record], craft: Craft) -> list[Record]:
    """Under the mission's present names, and without the stations that it has since lost."""
    known = []
    for record in records:
        with suppress(InputError):
            known.append(canonical(record, craft.mission.station_name))
    return known


def resume(database: Database, craft: Craft, start: int = ALWAYS, stop: int = ALWAYS) -> Navigator | None:
    """A navigator that holds the span from `start` to `stop`, or by default what it needs to go on.

    None if the checkpoints are of another setup. What is read does not grow with the journal.
    """
    setup = craft.setup
    with database.read() as connection:
        reached, last = progress.read(connection, craft.id), progress.last_checkpoint(connection, craft.id)
        if reached.fingerprint != setup.fingerprint:
            return None
        last = -ALWAYS if last is None else last
        end = stop + setup.history if stop + setup.history < last else ALWAYS
        first = max(min(start, min(end, last) - setup.history), -ALWAYS)
        chain = [Checkpoint.decode(body) for body in progress.chain(connection, craft.id, first, end)]
        since = chain[0].epoch - setup.margin if chain else -ALWAYS
        bodies = journal.given(connection, craft.id, reached.given, since, min(end + setup.margin, ALWAYS))
    return Navigator(setup, of_mission(journal.decode(bodies), craft), chain)
