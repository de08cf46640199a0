from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from sqlalchemy import event

from deltanav.astro.time import HOUR, SECOND, Epoch
from deltanav.records import Edit, ManeuverPlan, Phase, Range, ZenithDelay
from deltanav.records.fields import ALWAYS
from deltanav.store import history, journal, progress, reports, traffic


def ranges(count, first=0):
    return [Range(epoch=Epoch(n * SECOND), station="WS-1", range_m=4e7 + n) for n in range(first, first + count)]


def append(database, records):
    with database.write() as connection:
        return journal.append(connection, 1, records, 0.0)


def everything(database):
    with database.read() as connection:
        return journal.after(connection, 1, 0, 10**6)


def test_records_come_back_exactly(database):
    records = [
        Phase(epoch=Epoch(7), station="WS-1", cycles=Decimal("1234567890123456789.000123"), carrier_hz=1.3731e10),
        Range(epoch=Epoch(-(10**17)), station="WS-1", range_m=0.1 + 0.2),
        Edit(epoch=Epoch(0), action="exclude", reason="nul \0, quote ' and ünïcode"),
    ]
    append(database, records)
    assert [entry.record for entry in everything(database)] == records


def test_repeats_are_dropped_within_and_between_transactions(database):
    assert len(append(database, ranges(700) + ranges(10)).new) == 700
    assert append(database, ranges(701))[:2] == (ranges(1, 700), [])
    assert [entry.position for entry in everything(database)] == list(range(1, 702))


def test_same_key_with_another_value_is_kept_and_flagged(database):
    (first,) = ranges(1)
    rival, correction = replace(first, range_m=1.0), replace(first, range_m=2.0, revision=1)
    other_band = replace(first, band="Ka")
    append(database, [first])
    assert append(database, [rival, correction, other_band])[:2] == ([rival, correction, other_band], [rival])
    with database.read() as connection:
        assert [set(group) for group in journal.conflicts(connection, 1, 10)] == [{first, rival, correction}]


def test_plan_that_moves_without_a_new_revision_is_a_conflict(database):
    plan = ManeuverPlan(epoch=Epoch(0), name="east")
    append(database, [plan])
    assert append(database, [replace(plan, epoch=Epoch(HOUR))]).conflicts


def test_concurrent_writers_leave_each_record_once_and_no_hole(database):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: append(database, ranges(40, 10 * n)), range(12)))
    entries = everything(database)
    assert [entry.position for entry in entries] == list(range(1, 151))
    assert {entry.record for entry in entries} == set(ranges(150))


def test_slices_give_each_record_once_by_the_start_of_its_span(database):
    zenith = ZenithDelay(epoch=Epoch(HOUR), station="WS-1", part="wet", delay_m=0.1)
    records = [*ranges(20, 5), *(replace(record, band="X") for record in ranges(25)), zenith]
    append(database, records)
    append(database, ranges(1, 99))
    found, bookmark = [], None
    with database.read() as connection:
        while not found or bookmark:
            entries, bookmark = journal.in_time_order(connection, 1, len(records), bookmark, 7)
            found += [entry.record for entry in entries]
    assert len(found) == len(records)
    assert set(found) == set(records)
    assert [record.span[0] for record in found] == sorted(record.span[0] for record in records)


def test_resumption_leaves_out_old_deferred_and_unseen_records(database):
    append(database, ranges(10))
    with database.write() as connection:
        progress.defer(connection, 1, [6])
        given = journal.decode(journal.given(connection, 1, 8, 3 * SECOND, ALWAYS))
    assert set(given) == set(ranges(2, 3) + ranges(2, 6))


def test_routine_queries_read_only_what_they_return(database, monkeypatch):
    """The database's own count of work must be far below that of reading the journal."""
    append(database, [ManeuverPlan(epoch=Epoch(0), name="east"), *ranges(6000)])
    statements = []

    def note(_connection, _cursor, statement, parameters, *_):
        if statement.startswith("SELECT"):
            statements.append((statement, parameters))

    def execute(statement, parameters):
        """Prepared statements go to the driver without SQLAlchemy's knowledge."""
        note(None, None, statement, tuple(parameters) if isinstance(parameters, list) else parameters)
        return connection.connection.driver_connection.execute(statement, parameters)

    monkeypatch.setattr("deltanav.store.bulk.driver", lambda _: SimpleNamespace(execute=execute))
    with database.write() as connection:
        if database.path is None:
            connection.exec_driver_sql("ANALYZE journal")
        event.listen(connection, "before_cursor_execute", note)
        journal.append(connection, 1, ranges(3, 5999), 0.0)
        journal.after(connection, 1, 5998, 100)
        journal.decisions(connection, 1, 6000)
        journal.conflicts(connection, 1, 10)
        journal.given(connection, 1, 6000, 5990 * SECOND, ALWAYS)
        journal.in_time_order(connection, 1, 6000, (5000 * SECOND, 0, 0), 5)
        reports.oldest_unsolved(connection, 1, 5000)
        history.solution(connection, 1, 5.0)
        event.remove(connection, "before_cursor_execute", note)
        scan = work(connection, "SELECT max(body) FROM journal", ())
        assert len(statements) >= 9
        for statement, parameters in statements:
            assert work(connection, statement, parameters) < scan / 10, statement


def work(connection, statement, parameters):
    if connection.dialect.name == "postgresql":
        explained = connection.exec_driver_sql(f"EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) {statement}", parameters)
        return explained.scalar_one()[0]["Plan"]["Shared Hit Blocks"]
    steps = []
    connection.connection.driver_connection.set_progress_handler(lambda: steps.append(1), 10)
    connection.exec_driver_sql(statement, parameters).all()
    return len(steps)


@given(st.lists(st.lists(st.integers(1, 40), max_size=8), max_size=8))
def test_gaps_are_the_numbers_not_seen_whatever_the_order(batches):
    highest, gaps = 0, []
    for batch in batches:
        highest, gaps = traffic.fill_gaps(highest, gaps, batch)
    seen = {number for batch in batches for number in batch}
    assert [n for low, high in gaps for n in range(low, high + 1)] == sorted(set(range(1, highest + 1)) - seen)
    assert highest == max(seen, default=0)


def test_refused_message_with_any_bytes_is_kept_once(database):
    refused = traffic.Refused("a/b", b"\0\xff", 2, "malformed", "nul \0 and half a pair \ud800", None)
    with database.write() as connection:
        traffic.keep_refused(connection, refused, 1e9)
        traffic.keep_refused(connection, refused, 2e9)
        (kept,) = reports.refused(connection, 10)
        assert reports.refused_payload(connection, kept.id) == b"\0\xff"
