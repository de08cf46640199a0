import dataclasses
from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.time import HOUR, SECOND
from deltanav.cli import main
from deltanav.errors import InputError
from deltanav.missions import load_mission
from deltanav.records import Electrons, ManeuverPlan, Phase, Range, ZenithDelay
from deltanav_sim.rehearsal.offline import solve
from deltanav_sim.rehearsal.scenario import bundled_scenarios, load_scenario
from deltanav_sim.rehearsal.scorecard import score
from deltanav_sim.rehearsal.script import write_script

SHORT = 'extends = "white-sands"\nduration_h = 4\n'


@pytest.fixture
def script_of(tmp_path):
    def write(text, head=SHORT, encoding="utf-8"):
        (tmp_path / "mine.toml").write_text(head + text, encoding=encoding)
        return write_script(load_scenario(tmp_path / "mine.toml"))

    return write


def changes(script_of, fault):
    """The dispatches that a fault takes away, and those that it adds."""
    clean, struck = Counter(script_of("").dispatches), Counter(script_of(f"faults = [{{ {fault} }}]").dispatches)
    return list((clean - struck).elements()), list((struck - clean).elements())


def failed(scorecard):
    return {check.name for check in scorecard.checks if not check.passed}


@pytest.fixture(scope="module")
def bad_day():
    script = write_script(load_scenario("bad-day"))
    return script, solve(script)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_every_bundled_scenario_loads_and_describes_itself(name):
    assert load_scenario(name).description


def test_a_seed_gives_the_same_records_and_another_seed_others(script_of):
    assert script_of("").records == script_of("", encoding="utf-16").records != script_of("seed = 2").records


def test_the_service_is_told_nothing_of_the_truth(script_of):
    script = script_of('burns = [{ name = "a", at_h = 2, dv_m_s = [0, 1, 0], announce = "no" }]')
    assert not any(isinstance(record, ManeuverPlan | Electrons) for record in script.records)
    assert (script.mission.forces.gravity_degree, script.truth.mission.forces.gravity_degree) == (8, 20)
    assert np.linalg.norm(np.subtract(script.guess.position_m, script.truth.initial.position_m)) > 1000


@pytest.mark.parametrize(
    ("settings", "told"),
    [("", (0, 1, 0)), (', announce = "time"', (0, 0, 0)), (", planned_dv_m_s = [0, 2, 0]", (0, 2, 0))],
)
def test_a_plan_says_what_the_scenario_announces_and_comes_when_it_says(script_of, settings, told):
    script = script_of(f'burns = [{{ name = "a", at_h = 2, dv_m_s = [0, 1, 0], announce_at_h = 3{settings} }}]')
    (plan,) = (dispatch for dispatch in script.dispatches if isinstance(dispatch.record, ManeuverPlan))
    assert (plan.record.dv_m_s, plan.sent - plan.record.epoch) == (told, HOUR)
    assert script.truth.burns[0].dv_m_s == (0, 1, 0)


@pytest.mark.parametrize("start", ["2016-12-31T22:00:00", "2024-07-01T09:30:00Z"])
def test_a_geostationary_slot_has_the_same_range_on_any_date(script_of, start):
    ranges = [record.range_m for record in script_of(f"start = {start}").records if isinstance(record, Range)]
    assert ranges == pytest.approx([40_385e3] * 24, abs=25e3)


def test_an_outage_loses_observations_and_the_phase_returns_with_a_new_lock(script_of):
    gone, new = changes(script_of, 'type = "outage", station = "ws 2", from_h = 1, to_h = 2')
    assert len(gone) - len(new) == 60
    assert {(type(d.record), d.record.station, d.record.lock) for d in new} == {(Phase, "WS-2", 1)}


def test_delayed_records_are_unchanged_and_come_late(script_of):
    gone, new = changes(script_of, 'type = "delay", station = "WS-1", from_h = 1, to_h = 2')
    assert Counter(d.record for d in gone) == Counter(d.record for d in new)
    assert {d.sent for d in new} == {min(d.sent for d in gone) + HOUR}
    _, new = changes(script_of, 'type = "delay", to_h = 2, by_s = 90')
    assert {d.sent - d.record.epoch for d in new} == {90 * SECOND}


def test_duplicates_add_and_take_nothing_away(script_of):
    gone, new = changes(script_of, 'type = "duplicates", fraction = 0.5')
    records = script_of("").records
    assert not gone
    assert {d.record for d in new} < set(records)
    assert len(new) == pytest.approx(len(records) / 2, rel=0.15)


def test_a_slip_moves_every_later_count_by_exactly_its_cycles(script_of):
    gone, new = changes(script_of, 'type = "slip", station = "WS-3", from_h = 3, cycles = 7')
    assert [(b.record.cycles - a.record.cycles, b.record.lock) for a, b in zip(gone, new, strict=True)] == [(7, 0)] * 61


def test_a_bad_calibration_is_put_right_by_a_higher_revision(script_of):
    fault = 'type = "bad_calibration", station = "WS-1", record = "zenith_delay", to_h = 0.2, size = 0.1'
    (right,), (wrong, corrected) = changes(script_of, f"{fault}, corrected_at_h = 3")
    assert isinstance(right.record, ZenithDelay)
    assert wrong.record.delay_m == pytest.approx(right.record.delay_m + 0.1)
    assert (corrected.record, corrected.sent) == (replace(right.record, revision=1), right.sent + 3 * HOUR)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sead = 3", 'sead is not a setting (did you mean "seed"?)'),
        ('burns = [{ name = "a", dv_m_s = [0, 1, 0] }]', "burns[0].at_h is missing"),
        ('burns = [{ name = "a", at_h = nan, dv_m_s = [0, 1, 0] }]', "burns[0].at_h: "),
        ('faults = [{ type = "outtage" }]', 'faults[0].type cannot be "outtage" (did you mean "outage"?)'),
        ('faults = [{ type = "outage", station = "WS-9" }]', 'faults[0].station: station "WS-9" is not in'),
        ('faults = [{ type = "outage", from_h = 2, to_h = 1 }]', "faults[0]: to_h must be after from_h"),
        ('faults = [{ type = "bias", record = "azimuth", size = 1 }]', "faults[0]: no record is of that type"),
        ('faults = [{ type = "bias", record = "range", size = -1e9 }]', "faults[0]: Expected `float` >= 0"),
        ('faults = [{ type = "outliers", record = "range", size = 1, count = 99 }]', "faults[0]: count is 99"),
        ('tracking = [{ type = "range", stations = ["WS-1"], every_s = 0.01 }]', "tracking[0].every_s: a scenario"),
        ("truth.forces.gravity_degre = 3", "truth: white-sands: forces.gravity_degre is not a setting"),
        ("orbit.longitude_deg = 80", "tracking: no station observes the spacecraft"),
        ("orbit.position_m = [4e7, 0, 0]", "orbit: give position_m and velocity_m_s"),
        ("orbit = { position_m = [4e4, 0, 0], velocity_m_s = [0, 3, 0] }", "orbit: the orbit runs into"),
        ('start = "yesterday"', "start: 'yesterday' is not a date"),
        ('mission = "nowhere"', "mission: "),
        ("seed = = 1", "line 3"),
    ],
)
def test_a_mistake_is_named_by_its_key(script_of, text, message):
    with pytest.raises(InputError, match="mine") as caught:
        script_of(text)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_scenario_that_extends_itself_is_refused(script_of):
    with pytest.raises(InputError, match="circle"):
        script_of("", head='extends = "mine.toml"')


@pytest.mark.parametrize(
    "arguments",
    [
        "demo white-snads",
        "demo --seconds 0",
        "rehearse white-sands --speed nan",
        "rehearse white-sands --offline --broker mqtt://127.0.0.1:1",
        "rehearse white-sands --hours -1",
        "simulate white-sands --station WS-1",
        "consistency --days 0",
        "consistency --troubles --arcs 0",
        "consistency voyager --troubles",
    ],
)
def test_a_bad_option_gives_one_line_and_leaves_nothing(arguments, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_the_filter_comes_through_a_bad_day(bad_day):
    scorecard = score(*bad_day)
    assert failed(scorecard) <= {"Required sigma"}
    assert (scorecard.statuses["outlier"], scorecard.statuses["slip"]) == (8, 1)


def test_separate_clocks_need_the_missions_clock_model():
    script = write_script(load_scenario("clocks", duration_h=8.0))
    unaware = dataclasses.replace(script, mission=load_mission("white-sands"))
    outcome = solve(unaware)
    modelled, unmodelled = score(script, solve(script)), score(unaware, outcome)
    assert failed(modelled) | failed(unmodelled) <= {"Required sigma"}
    assert outcome.solution.status != "ok"
    assert unmodelled.position_sigma_m > 5 * modelled.position_sigma_m


def test_the_scorecard_fails_a_wrong_outcome_for_the_right_reasons(bad_day):
    script, outcome = bad_day
    first, second = outcome.maneuvers
    wrong = type(outcome)(
        replace(outcome.solution, position_m=[x + 300 for x in outcome.solution.position_m]),
        outcome.states,
        [replace(residual, status="used") for residual in outcome.residuals],
        [replace(first, dv_rtn_m_s=first.planned_dv_rtn_m_s), replace(second, epoch=second.epoch - 5 * HOUR)],
    )
    assert failed(score(script, wrong)) - {"Required sigma"} == {
        "Final position",
        "Burn north-south",
        "Burn wheel unloading",
        "False burns",
        "Planted outliers",
    }


def test_a_burn_that_is_no_longer_refined_is_still_scored(script_of, tmp_path):
    (tmp_path / "forgetful.toml").write_text('extends = "white-sands"\nmaneuvers.refine_s = 14400')
    head = 'extends = "white-sands"\nmission = "forgetful.toml"\n'
    script = script_of('burns = [{ name = "a", at_h = 9, dv_m_s = [0, 0.1, 0] }]', head)
    (burn,) = score(script, solve(script)).burns
    assert burn.error_rtn_m_s == pytest.approx([0, 0, 0], abs=0.01)
