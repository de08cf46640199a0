"""Real orbiters of the Moon, Mars and the Earth, with the mission files that a new user would write."""

import csv
import json

import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator
from scipy.spatial.transform import Rotation

from deltanav.astro.bodies.gravity_field import built_in_field
from deltanav.astro.bodies.gravity_files import read_gravity_field
from deltanav.astro.bodies.rotation import euler_angles_rad
from deltanav.astro.time import HOUR, SECOND, Epoch, parse_epoch
from deltanav.formats.oem import read_oem
from deltanav.formats.opm import read_opm
from deltanav.formats.tracking import read_tracking
from deltanav.missions import load_mission
from deltanav.navigation import Setup, replay
from deltanav.records import FirstGuess
from deltanav.records.codec import to_json
from tests.arcs import assert_same
from tests.commands import run
from tests.servers import Mosquitto, Service

PHOBOS_FLYBY = parse_epoch("2013-12-29T07:06:00")


def records_of(mission, *paths):
    return [record for path in paths for own in read_tracking(path, mission).records.values() for record in own]


def errors_m(tables, path):
    """Each state's distance from a reference, and its RSS sigma, where the reference has it."""
    found = []
    for reference in read_oem(path):
        for table in tables:
            inside = (table.epochs >= reference.epochs[0]) & (table.epochs <= reference.epochs[-1])
            for row in np.flatnonzero(inside):
                offsets_s = (reference.epochs - table.epochs[row]) / SECOND
                near = np.argsort(np.abs(offsets_s))[:8]
                true = BarycentricInterpolator(offsets_s[near], reference.states[near, :3])(0.0)
                found.append(
                    (np.linalg.norm(table.states[row, :3] - true), np.trace(table.covariances[row, :3, :3]) ** 0.5)
                )
    return np.array(found)


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def check_orbiter(folder, limit_m, postfit_m_s, reference_m, until=None):
    mission = load_mission(folder / "mission.toml")
    records = records_of(mission, *sorted(folder.glob("*.odf.gz")), *folder.glob("*.tdm.gz"))
    records = [record for record in records if until is None or record.epoch < until]
    result = replay(Setup(mission), [read_opm(folder / "initial.opm").guess, *records])
    coherent = [row for row in result.residuals if row.type == "doppler" and row.link != "1-way"]
    used = [row.postfit for row in coherent if row.status == "used"]
    error_m, sigma_m = rms(errors_m(result.navigator.definitive(), folder / "reference.oem.gz"))
    print(f"{error_m:.1f} m, sigma {sigma_m:.1f} m, {len(used)} of {len(coherent)} used, {rms(used) * 1e3:.3f} mm/s")
    assert len(used) > 0.9 * len(coherent)
    assert rms(used) < postfit_m_s
    assert error_m < min(limit_m, 2 * np.hypot(sigma_m, reference_m))
    assert sigma_m < 2 * limit_m
    assert result.solution.status == "ok"
    assert not any(window.solution.maneuvers for window in result.windows if window.solution)
    return result


def test_grail_is_followed_fifty_kilometres_above_the_moon_alike_live_and_in_a_replay(data, tmp_path):
    folder = data / "grail"
    result = check_orbiter(folder, limit_m=30, postfit_m_s=0.15e-3, reference_m=10)
    with (
        Mosquitto(tmp_path) as broker,
        Service(tmp_path, folder / "mission.toml", "--initial", folder / "initial.opm", broker=broker.url) as service,
    ):
        files = sorted(folder.glob("*.odf.gz"))
        assert run("publish", folder / "mission.toml", *files, "--broker", broker.url, "--timeout", 600) == 0
        assert_same(service.solution("GRAIL-B"), json.loads(to_json(result.solution)))


def test_mro_is_followed_through_its_slews(data):
    check_orbiter(data / "mro", limit_m=100, postfit_m_s=0.5e-3, reference_m=40)


def test_mars_express_is_followed_up_to_its_phobos_flyby(data):
    check_orbiter(data / "mex", limit_m=300, postfit_m_s=0.2e-3, reference_m=100, until=PHOBOS_FLYBY)


@pytest.mark.parametrize(("name", "half_h", "limit_m"), [("grace-a", 12, 20), ("sentinel-3a", 24, 15)])
def test_half_of_an_agencys_orbit_predicts_the_other_half(data, name, half_h, limit_m):
    folder = data / "precise-orbits"
    mission, guess = load_mission(folder / "mission.toml"), read_opm(folder / f"{name}.opm").guess
    fixes = [fix for fix in records_of(mission, folder / f"{name}.oem.gz") if fix.epoch < guess.epoch + half_h * HOUR]
    result = replay(Setup(mission), [guess, *fixes])
    errors = errors_m(result.navigator.predict(guess.epoch + 2 * half_h * HOUR), folder / f"{name}.oem.gz")
    print("{:.1f} m, sigma {:.1f} m".format(*rms(errors)))
    assert rms(errors)[0] < limit_m
    assert np.all(errors[:, 0] < 3 * errors[:, 1])
    assert (result.solution.status, result.solution.maneuvers) == ("ok", [])


def test_lros_two_hours_are_fitted_by_the_state_and_sunlight_alone(data):
    path = data / "precise-orbits/lro.oem"
    settings = {
        "spacecraft": {"mass_kg": 1100.0, "area_m2": 14.0},
        "forces": {"gravity_degree": 200, "solid_tides": True},
        "filter": {"adapt": False},
        "parameters": {"radiation_pressure": {"sigma": 1.0}},
    }
    mission, (table,) = load_mission(data / "precise-orbits/mission.toml", settings), read_oem(path)
    position, velocity = np.add(table.states[0].reshape(2, 3), [[100.0], [0.1]]).tolist()
    guess = FirstGuess(epoch=Epoch(table.epochs[0]), center="MOON", position_m=position, velocity_m_s=velocity)
    errors = errors_m(replay(Setup(mission), [guess, *records_of(mission, path)]).navigator.definitive(step_s=60), path)
    assert errors[:, 0].max() < 0.1


def test_the_rotations_are_those_of_spice(data):
    with (data / "bodies/rotations.csv").open() as file:
        rows = [row for row in csv.reader(file) if len(row) == 11][1:]
    assert len(rows) >= 16
    for frame, tdb_s, *cells in rows:
        angles = euler_angles_rad("MOON" if "MOON" in frame else frame.removeprefix("IAU_"), np.array([float(tdb_s)]))
        ours = Rotation.from_euler("ZXZ", angles[0]).as_matrix().T
        assert ours.ravel() == pytest.approx(np.array(cells, float), abs=1e-10), frame


@pytest.mark.parametrize(
    ("name", "body", "degree", "c20"),
    [
        ("egm96_120.gfc.gz", "EARTH", 120, -0.484165371736e-3),
        ("grgm1200a_330.gfc.gz", "MOON", 330, -9.08843393474243e-5),
        ("jgmro_120d_sha.tab.gz", "MARS", 120, -0.8750220924537e-3),
        ("shgj180u.a01.gz", "VENUS", 180, -0.196972335776e-5),
    ],
)
def test_each_layout_of_a_field_is_read_and_the_built_in_ones_agree(data, name, body, degree, c20):
    field = read_gravity_field(data / "bodies" / name)
    assert (field.body, field.degree, field.coefficients[0, 2, 0]) == (body, degree, c20)
    if built_in_field(body).degree:
        np.testing.assert_allclose(built_in_field(body).coefficients, field.coefficients, rtol=1e-6)
