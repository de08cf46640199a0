from contextlib import closing, suppress

import pytest
from sqlalchemy import update

from deltanav.store import leases, notifications, progress, tables
from deltanav.store.database import Database, DatabaseError

WORK = [leases.of_spacecraft(number) for number in range(1, 5)]


def negotiate(database, holder, held=None):
    with database.write() as connection:
        return leases.negotiate(connection, holder, WORK, held or {})


def let_time_pass(database):
    with database.write() as connection:
        connection.execute(update(tables.leases).values(expires_at=tables.leases.c.expires_at - leases.TERM_S - 1))


def test_second_replica_gets_half_once_the_first_has_let_go(database):
    first = negotiate(database, "a")
    assert set(first) == {*WORK, leases.INTAKE}
    assert negotiate(database, "b") == {}
    kept, taken = negotiate(database, "a", first), negotiate(database, "b")
    assert kept.items() < first.items()
    assert set(taken) == set(first) - set(kept)
    assert list(taken.values()) == [2, 2]
    assert (negotiate(database, "a", kept), negotiate(database, "b", taken)) == (kept, taken)


def test_expired_leases_pass_on_and_do_not_return_to_a_woken_owner(database):
    first = negotiate(database, "a")
    let_time_pass(database)
    assert negotiate(database, "b") == dict.fromkeys(first, 2)
    assert negotiate(database, "a", first) == {}


def test_lapse_that_nobody_used_keeps_the_fence(database):
    first = negotiate(database, "a")
    let_time_pass(database)
    assert negotiate(database, "a", first) == first


def test_restarted_replica_takes_its_own_leases_at_once_under_new_fences(database):
    first = negotiate(database, "a")
    assert negotiate(database, "a") == dict.fromkeys(first, 2)


def test_released_leases_are_free_at_once(database):
    first = negotiate(database, "a")
    with database.write() as connection:
        leases.release(connection, "a")
    assert set(negotiate(database, "b")) == set(first)


def test_former_owner_can_neither_write_nor_claim(database):
    with database.write() as connection:
        reached = progress.claim(connection, 1, fence=1)
        progress.save(connection, 1, 1, reached._replace(given=5))
        assert progress.claim(connection, 1, fence=2).given == 5
        with pytest.raises(progress.FencedOutError):
            progress.save(connection, 1, 1, reached._replace(given=9))
        with pytest.raises(progress.FencedOutError):
            progress.claim(connection, 1, fence=1)
        assert progress.read(connection, 1).given == 5


@pytest.mark.parametrize("address", ["postgresql"], indirect=True)
def test_owner_that_froze_in_mid_statement_cannot_block_its_successor(database, address):
    def freeze_during_a_copy(owner):
        with owner.write(patient=True) as stalled:
            progress.claim(stalled, 1, fence=1)
            with stalled.connection.driver_connection.cursor().copy("COPY states FROM STDIN"):
                let_time_pass(database)
                negotiate(database, "b")
                with database.write() as connection:
                    connection.exec_driver_sql("SET LOCAL lock_timeout = '5s'")
                    claimed.append(progress.claim(connection, 1, fence=2))

    claimed = []
    with closing(Database(address, leases.session_name("a"))) as owner:
        negotiate(owner, "a")
        with pytest.raises(DatabaseError):
            freeze_during_a_copy(owner)
    assert claimed


def test_a_listener_hears_how_far_the_journals_go_once_that_is_committed(postgres):
    heard = []

    def announce():
        with suppress(ZeroDivisionError), database.write() as connection:
            notifications.notify(connection, [(1, 999)])
            raise ZeroDivisionError
        with database.write() as connection:
            notifications.notify(connection, [(number, 2**62) for number in range(500)])
        return not heard

    with closing(Database(postgres.new_database())) as database:
        notifications.listen(database, heard.extend, announce)
    assert heard[:200] == [(number, 2**62) for number in range(200)]
