from contextlib import closing
from dataclasses import replace as amend

import pytest
from msgspec.structs import replace
from sqlalchemy import update

from deltanav.astro.time import HOUR, SECOND, Epoch
from deltanav.daemon import decisions
from deltanav.formats.opm import Opm
from deltanav.missions import load_mission
from deltanav.records import Edit, FirstGuess, ManeuverPlan
from deltanav.store import journal, tables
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


@pytest.mark.parametrize(
    ("read_whole", "overridden", "mass_kg", "operators_stands"),
    [(None, True, None, True), (None, False, None, False), (None, True, 5.0, False), (True, True, None, False)],
    ids=["unchanged", "never overridden", "changed at the upgrade", "drag added since"],
)
def test_drag_that_an_earlier_release_did_not_read_is_no_change_of_the_opm(
    connection, read_whole, overridden, mass_kg, operators_stands
):
    connection.execute(update(tables.spacecraft), {"initial_read_whole": read_whole})
    operators, with_drag = replace(GUESS, epoch=Epoch(SECOND)), replace(GUESS, drag_area_m2=2.0, mass_kg=mass_kg)
    decisions.supersede(connection, 1, [operators] if overridden else [])
    for _ in range(2):
        decisions.start_from(connection, amend(OPM, guess=with_drag), MISSION)
        (standing,) = decisions.in_force(connection, 1, FirstGuess)
        assert replace(standing, revision=0) == (operators if operators_stands else with_drag)


@pytest.mark.parametrize(("moved_m", "revisions"), [(1e-8, [0, 1]), (1e-3, [1, 1])])
def test_another_releases_rounding_is_no_change_of_the_opm(connection, moved_m, revisions):
    plan = replace(PLAN, dv_m_s=(0.1, 0.0, 0.0))
    decisions.start_from(connection, amend(OPM, plans=[plan]), MISSION)
    connection.execute(update(tables.spacecraft), {"initial_read_whole": None})
    guess, plan = replace(GUESS, position_m=(4e7, moved_m, 0.0)), replace(plan, dv_m_s=(0.1, 1e-17, 0.0))
    decisions.start_from(connection, amend(OPM, guess=guess, plans=[plan]), MISSION)
    assert [decisions.in_force(connection, 1, kind)[0].revision for kind in (FirstGuess, ManeuverPlan)] == revisions


def test_last_edit_outranks_all_others_and_a_repeat_adds_nothing(connection):
    whole = Edit(epoch=Epoch(0), end=Epoch(HOUR), action="exclude")
    point = Edit(epoch=Epoch(SECOND), action="restore")
    revisions = [decisions.supersede(connection, 1, [edit])[0].revision for edit in (whole, point, point, whole)]
    assert revisions == [0, 1, 1, 2]
