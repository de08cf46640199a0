from contextlib import closing
from dataclasses import replace as amend

import pytest
from msgspec.structs import replace

from deltanav.astro.time import HOUR, SECOND, Epoch
from deltanav.daemon import decisions
from deltanav.formats.opm import Opm
from deltanav.missions import load_mission
from deltanav.records import Edit, FirstGuess, ManeuverPlan
from deltanav.store import journal
from deltanav.store.database import Database

GUESS = FirstGuess(epoch=Epoch(0), center="EARTH", position_m=(4e7, 0.0, 0.0), velocity_m_s=(0.0, 3e3, 0.0))
PLAN = ManeuverPlan(epoch=Epoch(HOUR), name="east")
OPM = Opm("TDRS", "TDRS", GUESS, [PLAN])
MISSION = load_mission("white-sands")


@pytest.fixture
def connection(tmp_path):
    with closing(Database(str(tmp_path / "test.db"))) as database:
        database.migrate()
        with database.write() as opened:
            decisions.start_from(opened, OPM, MISSION)
            yield opened


def test_restart_with_the_same_opm_does_not_undo_an_operators_revision(connection):
    (moved,) = decisions.supersede(connection, 1, [replace(PLAN, epoch=Epoch(2 * HOUR))])
    decisions.start_from(connection, amend(OPM, name="tdrs"), MISSION)
    assert journal.decisions(connection, 1) == [GUESS, PLAN, moved]
    assert decisions.in_force(connection, 1, ManeuverPlan) == [moved]


def test_changed_opm_supersedes_and_can_be_changed_back(connection):
    better = replace(GUESS, mass_kg=5.0)
    decisions.start_from(connection, amend(OPM, guess=better, plans=[]), MISSION)
    assert set(decisions.standing(connection, 1).values()) == {
        replace(better, revision=1),
        replace(PLAN, revision=1, cancelled=True),
    }
    decisions.start_from(connection, OPM, MISSION)
    assert set(decisions.standing(connection, 1).values()) == {
        replace(GUESS, revision=2),
        replace(PLAN, revision=2),
    }


def test_last_edit_outranks_all_others_and_a_repeat_adds_nothing(connection):
    whole = Edit(epoch=Epoch(0), end=Epoch(HOUR), action="exclude")
    point = Edit(epoch=Epoch(SECOND), action="restore")
    revisions = [decisions.supersede(connection, 1, [edit])[0].revision for edit in (whole, point, point, whole)]
    assert revisions == [0, 1, 1, 2]
