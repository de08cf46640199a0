from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import select

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import DAY, HOUR, Epoch, from_unix
from deltanav.errors import InputError
from deltanav.navigation.residual_columns import ResidualColumns
from deltanav.navigation.results import Residual
from deltanav.records import Range
from deltanav.records.fields import ALWAYS
from deltanav.store import history, journal, progress, reports, roster, tables, upkeep, vitals, windows
from deltanav.store.database import Database
from deltanav.store.loaded_tables import ORIENTATION, SPACE_WEATHER


def window(hour, values, closed=False):
    start = hour * HOUR
    epochs = start + np.arange(len(values))
    residuals = [
        Residual(Epoch(epoch), "range", "WS-1", "2-way", "", value, None, 1.0, "used", value, {"troposphere": 2.5})
        for epoch, value in zip(epochs.tolist(), values, strict=True)
    ]
    states = Ephemeris("EARTH", epochs, np.outer(values, np.ones(6)), np.tile(np.eye(6), (len(values), 1, 1)))
    return windows.Window(
        start,
        ResidualColumns.of(residuals),
        states,
        (start + HOUR, b"%d" % hour) if closed else None,
    )


def store(connection, new, newest=()):
    edit = windows.tail_edit(1, windows.Span(new[0].start, ALWAYS, new), newest)
    edit.apply(connection)
    return edit.residuals


CONTENT = st.tuples(st.lists(st.sampled_from([1.0, 2.0]), max_size=3), st.booleans())


@given(st.lists(st.dictionaries(st.integers(0, 6), CONTENT, min_size=1), max_size=6))
def test_windows_replace_all_that_start_with_them_or_later(database, steps):
    expected, newest = [], []
    with database.write() as connection:
        windows.span_edit(1, windows.Span(-ALWAYS, ALWAYS, [])).apply(connection)
        for step in steps:
            new = [window(hour, *content) for hour, content in sorted(step.items())]
            store(connection, new, newest)
            newest = windows.newest_after(newest, windows.Span(new[0].start, ALWAYS, new))
            expected = [*(w for w in expected if w.start < new[0].start), *new]
        residuals = [residual for w in expected for residual in w.residuals.rows()]
        assert reports.residuals(connection, 1, None, None, 99, {}) == residuals
        stored = reports.states(connection, 1, None, None, 99, covariance=False)
        assert [(state.epoch, state.position_m[0]) for state in stored] == [(r.epoch, r.prefit) for r in residuals]
        assert progress.chain(connection, 1, 0, DAY) == [w.checkpoint[1] for w in expected if w.checkpoint]


def test_windows_that_come_again_write_only_their_new_rows(database):
    closed, before, after = window(0, [5.0], closed=True), window(1, [1.0, 2.0]), window(1, [1.0, 2.0, 3.0])
    with database.write() as connection:
        store(connection, [closed, before])
        assert [row[3] for row in store(connection, [closed, after], [closed, before])] == [HOUR + 2]


def test_longest_gap_in_the_tracking_is_found_within_a_span(database):
    with database.write() as connection:
        store(connection, [window(hour, [1.0], closed=True) for hour in (0, 30, 31, 39, 40)])
        gaps = [vitals.longest_gap(connection, 1, start * HOUR, 40 * HOUR) for start in (0, 30, 40)]
        assert gaps == [30 * HOUR, 8 * HOUR, 0]
        assert vitals.of_fleet(connection)[1].last_checkpoint == 41 * HOUR


@pytest.fixture
def filled(database):
    """Ten days of windows, and a solution published every 20 minutes for 3 hours."""
    with database.write() as connection:
        journal.append(connection, 1, [Range(epoch=Epoch(0), station="WS-1", range_m=4e7)], 0.0)
        progress.save(connection, 1, 7, progress.claim(connection, 1, 7)._replace(history=DAY))
        for hour in range(0, 240, 6):
            store(connection, [window(hour, [1.0, 2.0, 3.0], closed=True)])
        for number in range(1, 10):
            history.add_solution(connection, 1, 0, history.Published(number, 1200.0 * number - 1, str(number)))
        history.add_events(connection, 1, [history.Event(from_unix(1e9), "TDRS", "rewind", "went back")])
        for loaded in (ORIENTATION, SPACE_WEATHER):
            loaded.add(connection, "old", 0.0, again=False)
            loaded.add(connection, f"new {loaded.rows.name}", 0.0, again=False)
    return database


def test_thinning_spares_the_journal_and_what_a_restart_needs(filled):
    assert set(upkeep.thin(filled, keep_s=0.0, now=1e9)) == {"states", "checkpoints", "solutions"}
    assert not upkeep.thin(filled, keep_s=0.0, now=1e9)
    with filled.read() as connection:
        assert len(journal.after(connection, 1, 0, 10)) == 1
        assert progress.chain(connection, 1, 0, 10 * DAY) == [b"%d" % hour for hour in range(180, 240, 6)]
        assert len(reports.states(connection, 1, None, None, 999, covariance=False)) == 30 + 10 * 3
        assert [history.solution(connection, 1, at=3600.0 * hour).body for hour in (1, 2, 3)] == [
            "3",
            "6",
            "9",
        ]
        for loaded in (ORIENTATION, SPACE_WEATHER):
            assert loaded.content(connection) == f"new {loaded.rows.name}"


def test_table_given_at_start_does_not_displace_a_later_one(filled):
    with filled.write() as connection:
        assert not ORIENTATION.add(connection, "old", 1.0, again=False)
        assert ORIENTATION.add(connection, "old", 1.0, again=True)


def contents(database):
    copied = [table for table in tables.metadata.sorted_tables if table.name not in ("identity", "progress")]
    with database.read() as connection:
        return {t.name: connection.execute(select(t).order_by(*t.primary_key)).all() for t in copied}


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_backup_restores_every_row_into_either_kind(filled, kind, tmp_path, request):
    upkeep.back_up(filled, tmp_path / "backup.db")
    address = str(tmp_path / "new.db") if kind == "sqlite" else request.getfixturevalue("postgres").new_database()
    with (
        closing(upkeep.open_existing(str(tmp_path / "backup.db"))) as backup,
        closing(Database(address)) as restored,
    ):
        assert upkeep.copy(backup, restored) == 1
        assert contents(restored) == contents(filled)
        assert restored.name() != filled.name()
        with restored.write() as connection:
            assert roster.enrol(connection, "Other", "", "w3b") == 2
            assert progress.claim(connection, 1, fence=1).history == DAY
        with pytest.raises(InputError, match="not empty"):
            upkeep.copy(backup, restored)
    with pytest.raises(InputError, match="never overwrites"):
        upkeep.back_up(filled, tmp_path / "backup.db")
