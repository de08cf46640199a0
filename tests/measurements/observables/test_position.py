"""Position fixes, from their model to a mission that has nothing else."""

import erfa
import numpy as np
import pytest

from deltanav import navigation
from deltanav.astro.centers import seen_from
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import DAY, SECOND, Epoch
from deltanav.dynamics.trajectory import sample
from deltanav.formats.oem import write_oem
from deltanav.formats.opm import parse_opm, write_opm
from deltanav.missions import load_mission
from deltanav.records import Edit, Position
from tests.arcs import assert_same
from tests.commands import replay, residuals, run
from tests.flights import at, burn, flight
from tests.formats.samples import sp3
from tests.measurements.observables.test_observables import NOW, context_of, misfit, setup_of
from tests.servers import Service

MISSION = """
[spacecraft]
mass_kg = 2000.0
area_m2 = 40.0
reflectivity = 1.42
[weights]
position_m = 1.0
"""


def fix(position_m, epoch=NOW, frame="ICRF", **fields):
    return Position(epoch=Epoch(epoch), position_m=tuple(map(float, position_m)), frame=frame, **fields)


def state_now():
    return sample(context_of(setup_of("white-sands")).trajectory, np.array([3600.0]))[0][0]


def to_itrf(setup, epoch, position_m):
    """By ERFA's own matrix."""
    pole_x, pole_y, ut1_minus_tt, dx, dy = setup.orientation.at(np.array([epoch / DAY]))[0]
    tt = erfa.DJ00 + epoch // DAY, epoch % DAY / DAY
    x, y = erfa.xy06(*tt)
    return erfa.c2txy(*tt, tt[0], tt[1] + ut1_minus_tt / 86400, x + dx, y + dy, pole_x, pole_y) @ position_m


def test_a_fix_has_a_normal_a_radial_and_a_transverse_residual():
    r, v = state_now().reshape(2, 3)
    radial, normal = r / np.linalg.norm(r), np.cross(r, v) / np.linalg.norm(np.cross(r, v))
    model = misfit(setup_of("white-sands"), [fix(r - normal - 2 * radial - 3 * np.cross(normal, radial))])
    assert model.value == pytest.approx([1, 2, 3], abs=1e-6)


def test_state_partials_match_finite_differences():
    setup, fixes, steps = setup_of("white-sands"), [fix(state_now()[:3])], np.array([10.0] * 3 + [0.01] * 3)
    differences = [(misfit(setup, fixes, s).value - misfit(setup, fixes, -s).value) / 2 for s in np.diag(steps)]
    assert np.transpose(differences) == pytest.approx(misfit(setup, fixes).dynamic * steps, abs=2e-3)


def test_the_frame_and_the_center_make_no_difference():
    setup, r = setup_of("white-sands"), state_now()[:3]
    fixes = [fix(to_itrf(setup, NOW, r), frame="ITRF")]
    fixes += [
        fix(r + seen_from(c, "EARTH", np.array([NOW]))[0, :3], center=c) for c in ("MOON", "SOLAR SYSTEM BARYCENTER")
    ]
    for each in fixes:
        assert misfit(setup, [each]).value == pytest.approx([0, 0, 0], abs=2e-3)


def test_a_fix_in_the_itrf_turns_with_the_earth():
    setup = navigation.Setup(load_mission("white-sands", {"parameters": {"earth_rotation": {"sigma": 1e-7}}}))
    itrf_m = to_itrf(setup, NOW, state_now()[:3])
    model, turned = (misfit(setup, [fix(erfa.rz(-a, np.eye(3)) @ itrf_m, frame="ITRF")]) for a in (0.0, 1e-7))
    assert turned.value - model.value == pytest.approx(1e-7 * model.partials["earth_rotation"], abs=1e-5)


@pytest.fixture
def folder(tmp_path):
    """A mission with no stations, and three hours of a TDRS as an OEM and as an SP3."""
    trip, setup = flight(3.0), setup_of("white-sands")
    epochs = at(0) + 120 * SECOND * np.arange(90)
    states = trip.truth.states(epochs)
    (tmp_path / "mission.toml").write_text(MISSION)
    (tmp_path / "fixes.oem").write_text(write_oem("TDRS", [Ephemeris("EARTH", epochs, states)]))
    rows = [
        ((2023, 2, 5, 6 + i // 30, 2 * i % 60, 0), {"L99": to_itrf(setup, int(epochs[i]), states[i, :3]) / 1e3})
        for i in range(90)
    ]
    (tmp_path / "fixes.sp3").write_text(sp3(*rows, system="UTC"))
    guess = [*trip.guess.position_m, *trip.guess.velocity_m_s]
    (tmp_path / "guess.opm").write_text(write_opm("TDRS", "EARTH", at(0), guess, None))
    return tmp_path


@pytest.mark.parametrize("name", ["fixes.oem", "fixes.sp3"])
def test_a_mission_with_no_stations_is_solved_from_a_file_of_fixes(folder, name):
    solution, rows = replay(folder / "mission.toml", [folder / name], folder / "guess.opm", folder)
    truth = flight(3.0).truth.states(np.array([at(178 / 60)]))[0]
    assert solution["position_m"] == pytest.approx(truth[:3], abs=0.3)
    assert [(row["type"], row["stations"], row["status"]) for row in rows] == [("position", "GNSS", "used")] * 270
    rows = residuals(folder / "mission.toml", [folder / name], folder / "fixes.oem", folder)
    assert max(abs(float(row["prefit"])) for row in rows) < 3e-3


def test_fixes_show_a_burn_and_lose_their_blunders_and_what_is_excluded(folder):
    trip = flight(8.0, (burn(6.0, (0.0, 0.05, 0.0)),))
    epochs = at(0) + 120 * SECOND * np.arange(1, 240)
    positions = np.random.default_rng(1).normal(trip.truth.states(epochs)[:, :3], 1.0)
    positions[140] += 500
    records = [*map(fix, positions, epochs.tolist()), Edit(epoch=at(1), action="exclude", station="GNSS")]
    result = trip.solve(records, setup=navigation.Setup(load_mission(folder / "mission.toml")))
    (found,) = result.solution.maneuvers
    assert found.dv_rtn_m_s == pytest.approx([0, 0.05, 0], abs=2e-3)
    assert {(row.epoch, row.status) for row in result.residuals if row.status != "used"} == {
        (at(1), "excluded"),
        (epochs[140], "outlier"),
    }
    trip.assert_honest(result.solution)


def test_the_service_takes_published_fixes_and_exports_them(folder):
    mission, guess = folder / "mission.toml", folder / "guess.opm"
    expected, _ = replay(mission, [folder / "fixes.sp3"], guess, folder)
    with Service(folder, mission, "--initial", guess) as service:
        assert run("publish", mission, folder / "fixes.sp3", "--spacecraft", "TDRS", "--broker", service.broker) == 0
        assert_same(service.solution("TDRS"), expected)
        assert [each["name"] for each in service.get("spacecraft/TDRS/status")["stations"]] == ["GNSS"]
        opm = service.client.get("/api/v1/spacecraft/TDRS/opm", params={"frame": "ITRF"}).text
        assert "REF_FRAME = ITRF2020" in opm
        assert parse_opm(opm, "served").guess.position_m == pytest.approx(expected["position_m"], abs=2e-3, rel=0)
        assert run("database", "export", mission, "TDRS", "--database", service.database, "--out", folder / "all") == 0
    assert_same(replay(mission, [folder / "all"], guess, folder)[0], expected)
