"""The stored database of release 5b91b36, which is of revision 0001, on both kinds of server."""

from contextlib import closing

import pytest
from sqlalchemy import MetaData, insert, select

from deltanav.daemon.setups import stored_space_weather
from deltanav.store import upkeep
from deltanav.store.database import REVISION, Database
from deltanav.store.loaded_tables import SPACE_WEATHER
from tests.releases.test_database import unpack


def reflected(database):
    with database.read() as connection:
        (found := MetaData()).reflect(connection)
    return [table for table in found.sorted_tables if table.name != "alembic_version"]


def contents(database, tables):
    with database.read() as connection:
        return {t.name: connection.execute(select(t).order_by(*t.primary_key)).mappings().all() for t in tables}


@pytest.fixture
def released(address, tmp_path):
    with closing(Database(str(unpack(tmp_path / "release") / "deltanav.db"))) as stored:
        rows = contents(stored, reflected(stored))
    assert rows["journal"]
    with closing(Database(address)) as database:
        database.migrate("0001")
        for table in reflected(database):
            if rows[table.name]:
                with database.write() as connection:
                    connection.execute(insert(table), [dict(row) for row in rows[table.name]])
        yield database


def test_the_migration_keeps_every_row(released):
    tables = reflected(released)
    before = contents(released, tables)
    released.migrate()
    assert (released.revision(), contents(released, tables)) == (REVISION, before)
    with released.write() as connection:
        assert SPACE_WEATHER.add(connection, "table", 0.0, again=True)


def test_it_is_read_thinned_and_backed_up_without_being_migrated(released, address, tmp_path):
    kept = [table for table in reflected(released) if table.name not in ("identity", "leases", "progress")]
    with closing(upkeep.open_existing(address)) as opened:
        upkeep.thin(opened, keep_s=0.0, now=2e9)
        upkeep.back_up(opened, tmp_path / "backup.db")
        with opened.read() as connection:
            assert stored_space_weather(connection) is None
    with closing(Database(str(tmp_path / "backup.db"))) as backup:
        assert (backup.revision(), contents(backup, kept)) == (REVISION, contents(released, kept))
    assert released.revision() == "0001"
