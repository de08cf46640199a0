"""`deltanav init`, the scenarios that stand on a first guess, and a newcomer's mistakes."""

import re
import time
from pathlib import Path

import numpy as np
import pytest

from deltanav.astro.time import HOUR, to_unix
from deltanav.cli import main
from deltanav.formats.opm import read_opm
from deltanav.missions import load_mission
from deltanav.records import ManeuverPlan, Range
from deltanav_sim.rehearsal.offline import solve
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.rehearsal.scorecard import score
from deltanav_sim.rehearsal.script import write_script

EPOCH = ["--epoch", "2024-03-01T06:00:00"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def edit(name, pattern, replacement):
    text, count = re.subn(pattern, replacement, Path(name).read_text(), flags=re.MULTILINE)
    assert count
    Path(name).write_text(text)


@pytest.mark.parametrize("kind", ["geostationary", "low", "deep-space"])
def test_each_kind_passes_its_rehearsal_with_the_burn_and_fault_that_its_comments_offer(kind):
    assert main(["init", kind, *EPOCH]) == 0
    edit("scenario.toml", r"^# (\[\[|(?!start)\w+ = )", r"\1")
    script = write_script(load_scenario("scenario.toml"))
    scorecard = score(script, solve(script))
    assert [check for check in scorecard.checks if not check.passed] == []
    assert len(scorecard.burns) == 1


def test_a_slot_lies_amid_the_stations_and_stays_there():
    stations = ["--station", "Perth 2=-31.8,115.9,20", "--station", " Hawaii = 21.6, -158.3, 300"]
    assert main(["init", "geostationary", "--spacecraft", "Étoile (B)", *stations, *EPOCH]) == 0
    assert set(load_mission("mission.toml").stations) == {"Perth 2", "Hawaii"}
    assert "At 158.8 deg east" in Path("initial.opm").read_text()
    edit("mission.toml", r"^(\w+_sigma_m\w*) = \S+", r"\1 = 1e-6")
    script = write_script(load_scenario("."))
    ranges = [record.range_m for record in script.records if isinstance(record, Range) and record.station == "Hawaii"]
    assert script.scenario.spacecraft == "Étoile (B)"
    assert np.ptp(ranges) < 15e3


def test_a_later_start_is_further_along_the_same_orbit_through_the_opms_burn():
    main(["init", "geostationary", *EPOCH])
    edit("initial.opm", r"^COMMENT (MAN_)", r"\1")
    edit("initial.opm", r"MAN_DELTA_MASS = 0.0", "MAN_DELTA_MASS = -500")
    whole = write_script(load_scenario("scenario.toml", duration_h=30))
    later = write_script(load_scenario("scenario.toml", start="2024-03-02T04:00:00", duration_h=8))
    end = np.array([whole.truth.stop])
    assert later.truth.states(end) == pytest.approx(whole.truth.states(end), abs=0.01)
    assert later.guess == whole.guess == read_opm("initial.opm").guess != whole.truth.initial
    assert [record.dv_m_s for record in later.records if isinstance(record, ManeuverPlan)] == [(0, 0.05, 0)]


def test_a_file_may_start_now_and_simulating_beside_it_spares_the_first_guess():
    main(["init", "geostationary"])
    edit("scenario.toml", "^# start", "start")
    before, guess = time.time(), Path("initial.opm").read_text()
    scenario = load_scenario("scenario.toml")
    assert before - 1 <= to_unix(scenario.start) <= time.time()
    assert 24 * HOUR <= scenario.start - read_opm("initial.opm").guess.epoch < 26 * HOUR
    assert main(["simulate", "scenario.toml", "--hours", "1", "--out", "."]) == 0
    assert Path("initial.opm").read_text() == guess


def test_a_station_that_never_sees_the_spacecraft_is_named(capsys):
    main(["init", "geostationary", "--longitude-deg", "0", "--station", "A=0,0,0", "--station", "B=0,170,0", *EPOCH])
    assert main(["simulate", "scenario.toml", "--hours", "1"]) == 0
    assert re.findall(r"(\w+) sends nothing", capsys.readouterr().err) == ["B"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("init low --station A=95,0,0", "--station: stations.A.latitude_deg = 95.0: it must be a number of at most 90"),
        ("init low --station A=5,0", "--station must be NAME=LATITUDE,LONGITUDE,HEIGHT"),
        ("init low --station DSS-99", "--station: stations.DSS-99 is not in the station set"),
        ("init low --station A=1,1,1 --station A=2,2,2", "'A' is given twice"),
        ("init low --longitude-deg 3", "--longitude-deg is for a geostationary orbit"),
        ("init low --altitude-km nan", "--altitude-km must be from 250 to 2000"),
        ("init low --spacecraft a=b", "--spacecraft must be"),
        ("init low --epoch 01/02/2024", "--epoch: '01/02/2024' is not a date"),
        ("init low ours", "mission.toml is there already"),
        ("init low ours/initial.opm", "cannot write there"),
        ("simulate ours/mission.toml", "ours/mission.toml is a mission, not a scenario"),
        ("demo ours/initial.opm", "ours/initial.opm is an OPM, not a scenario"),
        ("simulate w3b", "It is a mission: name it in a scenario"),
        (
            "simulate ours --start 2024-01-01",
            "first_guess is of 2024-03-01T06:00:00.000: start then, or within 30 days",
        ),
        ("serve ours/scenario.toml", "ours/scenario.toml is a scenario, not a mission"),
        ("replay ours/initial.opm x.tdm --out orbit", "ours/initial.opm is an OPM, not a mission"),
        ("replay w3b x.tdm --initial ours/mission.toml --out ours", "is a mission, not a first guess"),
        ("publish w3b ours/initial.opm", "is an OPM, not tracking data. Give it as --initial"),
    ],
)
def test_a_mistake_gets_one_line_that_says_what_to_do(arguments, message, capsys, monkeypatch):
    monkeypatch.setattr("deltanav.daemon.logs.configure_logs", lambda *_, **__: None)
    main(["init", "geostationary", "ours", *EPOCH])
    assert main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(Path().glob("*.*"))


@pytest.mark.parametrize(
    ("file", "right", "wrong", "message"),
    [
        ("scenario.toml", "seed = 1", 'seed = "one"', "seed: it must be a whole number, not text in quotes"),
        ("scenario.toml", '"range"', '"range"\nstations = "NORTH"', "it must be a list in square brackets, not text"),
        ("mission.toml", "2500.0", '"2500 kg"', "mass_kg = '2500 kg': it must be a number, not text in quotes"),
    ],
)
def test_a_value_of_the_wrong_type_is_described_in_tomls_terms(file, right, wrong, message, capsys):
    main(["init", "geostationary", *EPOCH])
    edit(file, right, wrong)
    assert main(["simulate", "scenario.toml"]) == 2
    assert message in capsys.readouterr().err


def test_a_scenarios_keys_and_choices_may_be_in_any_letter_case():
    main(["init", "deep-space", *EPOCH])
    clean = load_scenario("scenario.toml")
    edit("scenario.toml", r"^(type.*|every_s|first_guess|\[orbit)", lambda found: found[0].upper())
    edit("scenario.toml", '"X"', '"x"')
    assert load_scenario("scenario.toml") == clean
