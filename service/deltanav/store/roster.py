"""Which spacecraft the database knows."""

from typing import NamedTuple

from sqlalchemy import Connection, bindparam, insert, select, update

from deltanav.records import Record
from deltanav.records.codec import from_json, to_json
from deltanav.store.tables import progress, spacecraft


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
