from contextlib import closing

import pytest

from deltanav.store import roster
from deltanav.store.database import Database
from tests.servers import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def address(request, tmp_path):
    """Of an empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'test.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(address):
    """Migrated, and with one spacecraft, whose id is 1."""
    with closing(Database(address)) as opened:
        opened.migrate()
        with opened.write() as connection:
            roster.enrol(connection, "TDRS", "1983-026B", "white-sands")
        yield opened
