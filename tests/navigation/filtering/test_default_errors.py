"""Measurement errors that the filter models without being told: shared scans, drift and predicted orientation."""

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.constants import EARTH_ROTATION_RAD_S
from deltanav.astro.orientation import load_orientation, parse_orientation
from deltanav.astro.time import DAY, HOUR, SECOND
from deltanav.errors import InputError
from deltanav.formats.opm import read_opm
from deltanav.formats.tracking import read_tracking
from deltanav.missions import load_mission
from deltanav.missions.schema import Prior
from deltanav.navigation import Setup, pass_through, replay
from deltanav.records import Doppler
from tests import sessions
from tests.flights import at, flight


def chain_of_scans(scans, window_s, adapt):
    """With the orbit known and only a bias estimated, that bias is the weighted mean of the ΔDOR points."""
    settings = {"adapt": adapt, "window_s": window_s, "opening_s": 1.0}
    mission = load_mission("magellan", {"filter": settings, "maneuvers": {"detect": False}})
    mission = replace(mission, target=None, parameters={"delta_dor_bias": Prior(sigma=1.0)})
    guess = replace(sessions.INITIAL, covariance=tuple(map(tuple, np.diag([1e-6] * 3 + [1e-18] * 3).tolist())))
    return replay(Setup(mission), [guess, *sessions.tracked(scans=scans, types=["delta_dor"])])


@pytest.mark.parametrize(("window_s", "adapt"), [(86_400.0, True), (1200.0, True), (86_400.0, False)])
def test_points_that_share_a_quasar_scan_are_correlated(window_s, adapt):
    """Each takes half of the shared scan, whose variance is half the weight's: a correlation of an eighth."""
    result = chain_of_scans("QSQSQSQ", window_s, adapt)
    covariance = 0.2**2 * (np.eye(3) + adapt * (np.eye(3, k=1) + np.eye(3, k=-1)) / 8)
    (bias,) = result.solution.parameters.values()
    assert bias.sigma == pytest.approx((1 + np.linalg.inv(covariance).sum()) ** -0.5, rel=1e-4)
    assert [(row.status, row.sigma) for row in result.residuals] == [("used", pytest.approx(0.2))] * 3


def warming(seconds):
    """A crystal that has just been switched on, in m/s."""
    return -150 + 0.03 * seconds + 10 * -np.expm1(-seconds / 900)


@pytest.mark.parametrize(
    ("oscillator", "error"),
    [({"sigma": 1e4, "walk": 0.05}, warming), ({"sigma": 1e4}, lambda seconds: 20 + 1e-3 * seconds)],
)
def test_a_drifting_oscillator_is_followed(oscillator, error):
    trip = flight(6)
    blank = [
        Doppler(epoch=at(5 + minute / 60), station="WS-2", one_way=True, count_s=60.0, range_rate_m_s=0.0)
        for minute in range(30)
    ]
    held = {"parameters": {"oscillator": oscillator, "oscillator_rate": {}}}
    true = {row.epoch: -row.prefit for row in pass_through(trip.truth.setup, blank, trip.truth.ephemeris())}
    points = [replace(r, range_rate_m_s=true[r.epoch] + error((r.epoch - at(5)) / SECOND)) for r in blank]

    def used(changes):
        result = trip.solve(extra=points, setup=Setup(load_mission("white-sands", changes)))
        return sum(row.status == "used" for row in result.residuals if row.stations == "WS-2"), result.solution

    count, solution = used({"parameters": {"oscillator": oscillator}})
    assert count == 30
    rate = solution.parameters["oscillator_rate"]
    assert abs(rate.value - (error(1741) - error(1740))) < 3 * rate.sigma < rate.value
    trip.assert_honest(solution)
    assert used(held | {"maneuvers": {"detect": False}, "filter": {"adapt": False}})[0] < 20


def test_an_oscillators_rate_needs_the_oscillator():
    with pytest.raises(InputError, match=r"oscillator_rate is estimated with parameters\.oscillator"):
        load_mission("white-sands", {"parameters": {"oscillator_rate": {"sigma": 0.1}}})


def test_an_ultra_stable_oscillator_keeps_a_steady_drift():
    assert Setup(load_mission("cassini")).prior("oscillator_rate").walk == 0


def test_all_of_messengers_one_way_points_are_used(data):
    mission, folder = load_mission("messenger"), data / "messenger"
    records = [record for own in read_tracking(folder / "odf07155.odf", mission).records.values() for record in own]
    rows = replay(Setup(mission), [read_opm(folder / "initial.opm").guess, *records]).residuals
    assert [row.status for row in rows if row.link == "1-way"] == ["used"] * 23


def predicted_from(epoch, ut1_sigma_s):
    """The installed table, with its values around the flight called predictions."""
    table = load_orientation()
    first = epoch // DAY - table.first_day
    lines = [f"{line[:57]}P{line[58:68]}{ut1_sigma_s:10.7f}{line[78:]}" for line in table.lines[first : first + 20]]
    return parse_orientation("\n".join([*table.lines[first - 20 : first], *lines]), "table")


@pytest.mark.parametrize("adapt", [True, False])
def test_predicted_earth_orientation_carries_the_tables_sigma(adapt):
    """Tracking cannot tell a turn of the Earth from a turn of the orbit, so the whole of it adds along the track."""
    trip, mission = flight(6), load_mission("white-sands", {"filter": {"adapt": adapt}})
    measured = trip.solve(setup=Setup(mission)).solution
    predicted = trip.solve(setup=Setup(mission, predicted_from(at(0) - 72 * HOUR, 0.02))).solution
    added_m = np.sqrt(abs(predicted.position_sigma_m**2 - measured.position_sigma_m**2))
    turn_m = 0.02 * EARTH_ROTATION_RAD_S * np.linalg.norm(measured.position_m)
    assert added_m == pytest.approx(adapt * turn_m, abs=0.02 * turn_m)
