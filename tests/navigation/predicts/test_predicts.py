"""Predicts and passes against simulated flights whose truth is known."""

import csv
import io
from functools import cache

import erfa
import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.constants import C
from deltanav.astro.reference_frames import rotations
from deltanav.astro.time import DAY, SECOND, format_utc, parse_epoch
from deltanav.errors import InputError, NoSolutionError
from deltanav.formats.predicts import write_passes, write_predicts
from deltanav.formats.tracking import parse_tracking
from deltanav.missions import load_mission
from deltanav.navigation import Setup, replay
from deltanav.navigation.predicts import grid, next_minute, orbit_over, predicts_for, schedule
from deltanav.records import FirstGuess, ManeuverPlan
from deltanav_sim.stations import observations
from deltanav_sim.world.truth import Truth
from tests.flights import START, at, flight, plus

STATION = {"latitude_deg": 78.23, "longitude_deg": 15.41, "height_m": 500.0, "receive_delay_s": 2e-6}
ORBITS = {
    "low": ("EARTH", (6_898_137.0, 0.0, 0.0), (0.0, -946.45, 7_548.55)),
    "lunar": ("MOON", (2_738e3, 0.0, 0.0), (0.0, 1_228.0, 532.0)),
    "cruise": ("SUN", (1.2e11, 1.7e11, 7e10), (-19_500.0, 12_000.0, 6_000.0)),
}


def orbit_of(navigator, start, stop):
    return orbit_over(navigator.forecast(), start, stop, navigator.definitive)


@cache
def fixed(kind):
    """Two hours of exact position fixes, a burn to come, and a world with no atmosphere."""
    overrides = {
        "stations": {"=North": STATION},
        "spacecraft": {"transponder_delay_s": 3e-6},
        "weights": {"position_m": 0.1},
        "tracking": {"elevation_mask_deg": 5.0},
        "calibrations": {"troposphere": False, "refraction": False},
        "filter": {"adapt": False},
    }
    mission, (center, position, velocity) = load_mission("white-sands", overrides), ORBITS[kind]
    guess = FirstGuess(epoch=parse_epoch(START), center=center, position_m=position, velocity_m_s=velocity)
    plan = ManeuverPlan(name="trim", epoch=at(3.31), dv_m_s=(0.0, 1.0, 0.2), sigma_m_s=(0.0, 0.0, 0.0))
    truth = Truth(mission, guess, at(26), [plan])
    fixes = observations.positions(truth, "GNSS", grid(at(0.1), at(2), 120))
    return truth, replay(Setup(mission), [guess, plan, *fixes]).navigator


@pytest.mark.parametrize("kind", ORBITS)
def test_predicts_are_what_the_station_goes_on_to_measure(kind):
    """From among the data, across the last of them and through a burn."""
    truth, navigator = fixed(kind)
    epochs = grid(at(1.5), at(25), 97.0)
    table = predicts_for(orbit_of(navigator, at(1.5), at(25)), "=north", epochs)
    angles = observations.angles(truth, "=North", epochs)
    assert [r.epoch for r in angles if r.kind == "azimuth"] == epochs[table.in_view].tolist()
    assert table.in_view.sum() > 20
    for records, field, column, unit, tolerance in (
        (observations.ranges(truth, "=North", epochs), "range_m", "range_m", 1.0, 0.05),
        ([r for r in angles if r.kind == "azimuth"], "angle_rad", "azimuth_deg", np.pi / 180, 1e-5),
        ([r for r in angles if r.kind == "elevation"], "angle_rad", "elevation_deg", np.pi / 180, 1e-5),
    ):
        rows = np.searchsorted(epochs, [record.epoch for record in records])
        measured = np.array([getattr(record, field) for record in records]) / unit
        assert np.abs(measured - getattr(table, column)[rows]).max() < tolerance, column
    counts = observations.dopplers(truth, "=North", epochs + SECOND // 20, count_s=0.1)
    rows = np.searchsorted(epochs, [count.epoch - SECOND // 20 for count in counts])
    assert np.abs([count.range_rate_m_s for count in counts] - table.range_rate_m_s[rows]).max() < 1e-3
    assert table.light_time_s == pytest.approx(table.range_m / C, rel=2e-4, abs=4e-6)


def test_rises_and_sets_are_where_the_true_orbit_crosses_the_mask():
    truth, navigator = fixed("low")
    passes = schedule(orbit_of(navigator, at(2), at(25)), "=North")
    longitude, latitude = np.radians([STATION["longitude_deg"], STATION["latitude_deg"]])

    def elevation_deg(epochs):
        itrf = np.einsum("nji,nj->ni", rotations("ITRF", epochs), truth.states(epochs)[:, :3])
        line = itrf - erfa.gd2gc(erfa.WGS84, longitude, latitude, STATION["height_m"])
        return np.degrees(np.arcsin(line @ erfa.s2c(longitude, latitude) / np.linalg.norm(line, axis=1)))

    above = elevation_deg(grid(at(2), at(25), 60)) > 5
    assert len(passes) == np.sum(np.diff(above, prepend=False) & above) > 10
    events = np.array([event for own in passes for event in (own.rise, own.set) if event])
    assert elevation_deg(events) == pytest.approx(5, abs=2e-3)  # Light time is 8 ms.
    tops = np.array([own.culmination for own in passes if own.rise and own.set])
    assert np.all(elevation_deg(tops) > np.maximum(elevation_deg(tops - SECOND), elevation_deg(tops + SECOND)))
    assert next(csv.DictReader(io.StringIO(write_passes(passes))))["station"] == "'=North"


def test_a_lunar_orbiter_is_lost_behind_the_moon():
    passes = schedule(orbit_of(fixed("lunar")[1], at(2), at(25)), "=North")
    assert sum(own.set is not None and own.sigma_set_s is None for own in passes) >= 2


@pytest.mark.parametrize("axis", range(3))
def test_sigmas_after_a_burn_are_what_one_sigma_of_it_changes(axis):
    truth, navigator = fixed("low")
    (plan,), step = truth.burns, 0.05 * np.eye(3)[axis]
    epochs, found = grid(at(4), at(8), 53.0), []
    for changed in (replace(plan, sigma_m_s=tuple(step)), replace(plan, dv_m_s=tuple(plan.dv_m_s + step))):
        forecast = navigator.forecast()
        forecast = type(forecast)(forecast.setup, forecast.guess, [changed], forecast.checkpoint)
        found.append(predicts_for(orbit_over(forecast, at(4), at(8), None), "=North", epochs))
    uncertain, moved = (table.columns() for table in found)
    seen = found[0].in_view
    for name in ("azimuth_deg", "elevation_deg", "range_m", "range_rate_m_s"):
        expected = np.hypot(moved[name] - uncertain[name], moved[f"sigma_{name}"])[seen]
        assert uncertain[f"sigma_{name}"][seen] == pytest.approx(expected, rel=0.03, abs=0.02 * expected.max()), name


def test_a_step_in_a_stations_bias_is_carried_into_its_predicts():
    flown = flight(20)
    result = flown.solve(flown.changed("range", "WS-1", 12, 20, plus("range_m", 60.0)))
    table = predicts_for(orbit_of(result.navigator, at(20), at(21)), "WS-1", np.array([at(20)]))
    (true,) = observations.ranges(flown.truth, "WS-1", table.epochs)
    assert table.range_bias_m[0] == pytest.approx(60, abs=4)
    assert abs(true.range_m + 60 - table.range_m[0] - table.troposphere_m[0]) < table.sigma_range_m[0] < 6


def test_tdm_reads_back_as_the_rows_in_view():
    truth, navigator = fixed("low")
    orbit = orbit_of(navigator, at(2), at(6))
    rows = [*csv.DictReader(io.StringIO(write_predicts("LOW", orbit, "=North", 60.0, "csv")))]
    text = write_predicts("LOW", orbit, "=North", 60.0, "tdm")
    records = parse_tracking(text.encode(), "predicts.tdm", truth.mission).records["LOW"]
    seen = [row for row in rows if row["in_view"] == "1"]
    assert len(rows) == 241
    assert len(records) == 4 * len(seen) > 0
    ranges = {format_utc(record.epoch): record.range_m for record in records if record.kind == "range"}
    assert ranges == pytest.approx({row["epoch"]: float(row["range_m"]) for row in seen}, abs=1e-6)


@pytest.mark.parametrize(
    ("start", "stop", "station", "step_s", "error", "words"),
    [
        (at(5), at(4), "WS-1", 60, InputError, "before their start"),
        (at(5), at(5) + 32 * DAY, "WS-1", 60, InputError, "limit of 31 days"),
        (at(5) + 401 * DAY, at(6) + 401 * DAY, "WS-1", 60, InputError, "at most 400 days"),
        (at(5), at(6), "WS-9", 60, InputError, "not in the mission"),
        (at(5), at(6), "WS-1", 0.01, InputError, "100,000 rows"),
        (at(5), at(6), "WS-1", float("nan"), InputError, "the step"),
        (at(-1), at(1), "WS-1", 60, NoSolutionError, "known only from"),
        (at(-3), at(-2), "WS-1", 60, NoSolutionError, "known only from"),
    ],
)
def test_bad_requests_are_refused_with_their_cause(start, stop, station, step_s, error, words):
    with pytest.raises(error, match=words):
        write_predicts("LOW", orbit_of(fixed("low")[1], start, stop), station, step_s, "csv")


def test_next_minute_passes_over_a_leap_second():
    assert format_utc(next_minute(parse_epoch("2016-12-31T23:59:00.5"))) == "2017-01-01T00:00:00.000"
    assert next_minute(at(1)) == at(1) == next_minute(at(1) - 1)
