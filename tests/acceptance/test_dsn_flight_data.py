"""MESSENGER at Venus and Cassini at Saturn, from the DSN's own files."""

from collections import defaultdict

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav import navigation
from deltanav.astro.ephemeris_tables import BODY_INDEX, body_states
from deltanav.astro.time import SECOND, parse_epoch
from deltanav.formats.opm import read_opm
from deltanav.formats.tdm.writer import write_tdm
from deltanav.formats.tracking import read_tracking
from deltanav.missions import load_mission
from tests.arcs import assert_same
from tests.commands import replay, residuals, rms
from tests.servers import Mosquitto, Service, deltanav

CLOSEST_APPROACH, RADIUS_M = parse_epoch("2007-06-05T23:08:19"), 6_390_100.0


@pytest.fixture(scope="module")
def messenger(data):
    return data / "messenger/odf07155.odf", data / "messenger/initial.opm"


@pytest.fixture(scope="module")
def solved(messenger, tmp_path_factory):
    return replay("messenger", messenger[:1], messenger[1], tmp_path_factory.mktemp("messenger"))


def test_messenger_meets_the_published_flyby_within_its_covariance(solved):
    flyby = solved[0]["encounter"]
    late_s, high_m = (parse_epoch(flyby["epoch"]) - CLOSEST_APPROACH) / SECOND, flyby["radius_m"] - RADIUS_M
    assert abs(late_s) < 1
    assert abs(high_m) < 5000
    assert abs(late_s) < 3 * flyby["epoch_sigma_s"] + 0.5, "the published time is rounded to a second"
    assert abs(high_m) < 3 * flyby["radius_sigma_m"] + 50
    assert solved[0]["maneuvers"] == []


def test_messengers_good_doppler_fits_and_its_bad_points_are_rejected(solved):
    used = [row for row in solved[1] if row["type"] == "doppler" and row["status"] == "used"]
    assert len(used) >= 1900
    assert rms(used, "postfit") < 1e-4
    assert (
        sum(row["link"] == "2-way" and row["status"] == "outlier" and row["type"] == "doppler" for row in solved[1])
        >= 70
    )


@pytest.mark.parametrize("seed", range(3))
def test_messenger_does_as_well_from_other_guesses(messenger, seed):
    mission, guess, random = load_mission("messenger"), read_opm(messenger[1]).guess, np.random.default_rng(seed)
    guess = replace(
        guess,
        position_m=tuple(random.normal(guess.position_m, 20e3).tolist()),
        velocity_m_s=tuple(random.normal(guess.velocity_m_s, 0.1).tolist()),
    )
    records = [record for own in read_tracking(messenger[0], mission).records.values() for record in own]
    flyby = navigation.replay(navigation.Setup(mission), [guess, *records]).solution.encounter
    assert abs(flyby.epoch - CLOSEST_APPROACH) < SECOND
    assert abs(flyby.radius_m - RADIUS_M) < 5000


def test_messenger_from_a_guess_that_resolves_range_to_the_wrong_cycle_ends_on_the_right_orbit(messenger, solved):
    """The modulus is 148 km, so 79 km along the line of sight is past half of it."""
    mission, guess = load_mission("messenger"), read_opm(messenger[1]).guess
    tables = navigation.Setup(mission).almanac(guess.center).tables(guess.epoch, guess.epoch, guess.epoch)
    center, earth = (body_states(tables, BODY_INDEX[body], np.zeros(1))[0, :3] for body in (guess.center, "EARTH"))
    sight = center + guess.position_m - earth
    guess = replace(guess, position_m=tuple((guess.position_m - 79e3 * sight / np.linalg.norm(sight)).tolist()))
    records = [record for own in read_tracking(messenger[0], mission).records.values() for record in own]
    solution = navigation.replay(navigation.Setup(mission), [guess, *records]).solution
    assert abs(np.subtract(solution.position_m, solved[0]["position_m"]) @ sight) < 1000 * np.linalg.norm(sight)
    assert abs(solution.encounter.radius_m - RADIUS_M) < 3 * solution.encounter.radius_sigma_m + 50


def test_one_of_messengers_bad_ranges_does_not_capture_an_orbit_that_has_no_good_one(messenger):
    mission, guess = load_mission("messenger"), read_opm(messenger[1]).guess
    records = [record for own in read_tracking(messenger[0], mission).records.values() for record in own]
    later = [r for r in records if r.kind == "ramp" or r.epoch > parse_epoch("2007-06-04T22:00")]
    result = navigation.replay(navigation.Setup(mission), [guess, *later])
    assert {row.status for row in result.residuals if row.type == "range"} <= {"uncorroborated", "outlier", "stray"}
    flyby = result.solution.encounter
    assert abs(flyby.radius_m - RADIUS_M) < 3 * flyby.radius_sigma_m < 5000


def test_odf_tdm_and_mqtt_give_the_same_orbit_and_the_same_correlations(messenger, solved, tmp_path):
    """A partial of the wrong sign on one of the ways in would change the covariance."""
    mission = load_mission("messenger")
    records = [record for own in read_tracking(messenger[0], mission).records.values() for record in own]
    (tmp_path / "pass.tdm").write_text(write_tdm(records, "MESSENGER", mission))
    from_tdm, _ = replay("messenger", [tmp_path / "pass.tdm"], messenger[1], tmp_path)
    with (
        Mosquitto(tmp_path) as broker,
        Service(tmp_path, "messenger", "--initial", messenger[1], broker=broker.url) as service,
    ):
        assert deltanav("publish", "messenger", messenger[0], "--broker", broker.url).returncode == 0
        from_mqtt = service.solution("MESSENGER")
    for solution in (from_tdm, from_mqtt):
        assert_same(solution, solved[0])
        assert np.array(solution["covariance"]) == pytest.approx(np.array(solved[0]["covariance"]), rel=1e-6)


def test_cassini_residuals_against_the_reconstructed_orbit(data, tmp_path):
    rows = residuals("cassini", sorted((data / "cassini").glob("S18*")), data / "cassini/reference.oem", tmp_path)
    groups = defaultdict(list)
    for row in rows:
        if row["status"] == "used":
            groups[row["type"], row["link"], row["band"], row["epoch"] > "2006-02-27T07"].append(float(row["prefit"]))
    assert len(groups) == 8
    for (kind, *_), values in groups.items():
        if kind == "range":
            assert np.abs(values).max() < 15
        else:
            assert abs(np.median(values)) < 1e-3
            assert 1.4826 * np.median(np.abs(values - np.median(values))) < 5e-4
