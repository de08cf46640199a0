"""Which spacecraft the database knows."""

from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from deltanav.errors import InputError, suggestion
from deltanav.missions.schema import plain_name
from deltanav.records import Record
from deltanav.records.codec import from_json, to_json
from deltanav.store.tables import archives, progress, retirements, spacecraft


class Entry(NamedTuple):
    id: int
    name: str
    object_id: str
    mission: str
    journal_head: int
    reprocess_asked: int


_ENTRIES = select(*(spacecraft.c[name] for name in Entry._fields)).order_by(spacecraft.c.id)
_ENTRY = _ENTRIES.where(spacecraft.c.id == bindparam("id"))


def entries(connection: Connection) -> list[Entry]:
    return [Entry(*row) for row in connection.execute(_ENTRIES)]


def entry(connection: Connection, spacecraft_id: int) -> Entry:
    return Entry(*connection.execute(_ENTRY, {"id": spacecraft_id}).one())


def named(connection: Connection, name: str, database: str) -> Entry:
    known = {plain_name(own.name): own for own in entries(connection)}
    if plain_name(name) not in known:
        raise InputError(
            f'{database} has no spacecraft "{name}"{suggestion(name, [own.name for own in known.values()])}'
        )
    return known[plain_name(name)]


def retired(connection: Connection) -> set[int]:
    return set(connection.scalars(select(retirements.c.spacecraft_id)))


def retire(connection: Connection, spacecraft_id: int, now: float) -> None:
    recall(connection, spacecraft_id)
    connection.execute(insert(retirements), {"spacecraft_id": spacecraft_id, "retired_at": now})


def recall(connection: Connection, spacecraft_id: int) -> None:
    """End a retirement, if there is one."""
    connection.execute(delete(retirements).filter_by(spacecraft_id=spacecraft_id))


def archived_records(connection: Connection) -> dict[int, int]:
    """By spacecraft, how many fewer records the journal holds than its head counts."""
    query = select(archives.c.spacecraft_id, func.sum(archives.c.records)).group_by(archives.c.spacecraft_id)
    return {spacecraft_id: int(count) for spacecraft_id, count in connection.execute(query)}


def enrol(connection: Connection, name: str, object_id: str, mission: str) -> int:
    """Add a spacecraft, or bring its entry up to date. Returns its id."""
    facts = {"object_id": object_id, "mission": mission}
    named = select(spacecraft.c.id).where(spacecraft.c.name == name)
    known = connection.execute(update(spacecraft).where(spacecraft.c.name == name), facts).rowcount
    if not known:
        row = facts | {"name": name, "initial": "[]", "journal_head": 0, "reprocess_asked": 0}
        connection.execute(insert(spacecraft), row)
    spacecraft_id: int = connection.execute(named).scalar_one()
    if not known:
        counts = dict.fromkeys(
            ("fence", "history", "given", "solved", "deferred", "solution_number", "reprocess_done"), 0
        )
        connection.execute(insert(progress), counts | {"spacecraft_id": spacecraft_id, "fingerprint": ""})
    return spacecraft_id


def exchange_initial(connection: Connection, spacecraft_id: int, records: list[Record]) -> tuple[list[Record], bool]:
    """Remember the records of the OPM given at this start.

    Returns those of the start before, and whether its release read all of an OPM.
    """
    own = spacecraft.c.id == spacecraft_id
    before, whole = connection.execute(select(spacecraft.c.initial, spacecraft.c.initial_read_whole).where(own)).one()
    connection.execute(
        update(spacecraft).where(own), {"initial": to_json(records).decode(), "initial_read_whole": True}
    )
    return from_json(before, list[Record]), bool(whole)


def ask_reprocess(connection: Connection, spacecraft_id: int) -> None:
    asked = spacecraft.c.reprocess_asked + 1
    connection.execute(update(spacecraft).where(spacecraft.c.id == spacecraft_id).values(reprocess_asked=asked))
