import numpy as np
import pytest

from deltanav.astro.constants import C
from deltanav.astro.time import DAY, HOUR, SECOND, Epoch, parse_epoch
from deltanav.formats.oem import read_oem
from deltanav.formats.opm import read_opm
from deltanav.formats.tracking import read_tracking
from deltanav.missions import load_mission
from deltanav.records import Calibration, Doppler, FirstGuess, ManeuverPlan, Phase, Range
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.stations import observations
from deltanav_sim.world.parameters import TrueParameters
from deltanav_sim.world.truth import Truth

START = parse_epoch("2023-01-20T00:00:00")
TDRS = FirstGuess(
    epoch=START, center="EARTH", position_m=(8892724.0, 41215423.0, -25710.0), velocity_m_s=(-3005.2, 649.07, 10.6)
)
MINUTES = START + 60 * SECOND * np.arange(1, 121)


def parameters(seed, **priors):
    return TrueParameters(load_mission("white-sands", {"parameters": priors}), START, START + DAY, seed, {})


def test_the_simulator_reproduces_an_arc_that_orekit_made(data):
    folder, mission = data / "white-sands" / "clean", load_mission("white-sands")
    theirs = [r for own in read_tracking(folder / "tracking.tdm", mission).records.values() for r in own]
    reference = read_oem(folder / "truth.oem")[0]
    truth = Truth(mission, read_opm(folder / "initial.opm").guess, max(record.epoch for record in theirs))
    truth.make_true(record for record in theirs if isinstance(record, Calibration))

    def misfit(kind, station, simulate, field, *arguments):
        own = [record for record in theirs if isinstance(record, kind) and record.station == station]
        ours = simulate(truth, station, np.array([record.epoch for record in own]), *arguments)
        return np.array([float(getattr(a, field) - getattr(b, field)) for a, b in zip(ours, own, strict=True)])

    inside = reference.epochs <= truth.stop
    assert np.abs(truth.states(reference.epochs[inside]) - reference.states[inside])[:, :3].max() < 1.0
    assert np.abs(misfit(Range, "WS-1", observations.ranges, "range_m")).max() < 0.2
    assert np.abs(misfit(Doppler, "WS-1", observations.dopplers, "range_rate_m_s")).max() < 2e-5
    first, second = (misfit(Phase, name, observations.phases, "cycles", 13.731e9) for name in ("WS-1", "WS-3"))
    assert np.std(first - second) * C / 13.731e9 < 1e-3


def test_a_gauss_markov_parameter_has_its_sigma_and_time_constant():
    epochs = START + np.array([0, 12 * HOUR, 12 * HOUR + 7050 * SECOND])
    mission = load_mission("white-sands")
    draws = [
        TrueParameters(mission, START, START + DAY, seed, {}).at("troposphere.WS-1", epochs) for seed in range(600)
    ]
    assert np.std(draws, axis=0) == pytest.approx(0.0414, rel=0.1)
    assert np.corrcoef(np.transpose(draws))[1, 2] == pytest.approx(1 / np.e, abs=0.11)


def test_a_cesium_clock_drifts_by_what_its_two_walks_give_in_a_day():
    mission = load_mission(load_scenario("clocks").mission, {"parameters": {"clock_rate": {"sigma": 0.0}}})
    ends = START + np.array([0, DAY])
    drifts = [np.diff(TrueParameters(mission, START, START + DAY, n, {}).at("clock.WS-2", ends)) for n in range(500)]
    assert np.std(drifts) == pytest.approx(np.sqrt(1.5e-3**2 * 86400 + 1.5e-8**2 * 86400**3 / 3), rel=0.1)


def test_a_clock_runs_on_at_its_rate():
    assert parameters(1, clock_rate={"value": 0.01}).at("clock.WS-1", np.array([START + HOUR])) == pytest.approx(36.0)


def test_a_draw_depends_on_its_seed_and_name_and_not_on_what_was_drawn_before():
    first, second = parameters(7), parameters(7)
    other = first.constant("location.WS-1.z")
    assert first.constant("range_bias.WS-1") == second.constant("range_bias.WS-1") != other
    assert parameters(8).constant("range_bias.WS-1") != first.constant("range_bias.WS-1")


def test_an_impulse_ends_one_table_of_the_ephemeris_and_starts_the_next():
    burn = ManeuverPlan(name="kick", epoch=Epoch(START + HOUR), dv_m_s=(0.3, 0.0, -0.4), frame="ICRF")
    before, after = Truth(load_mission("white-sands"), TDRS, START + 2 * HOUR, [burn]).ephemeris()
    assert before.epochs[-1] == after.epochs[0] == burn.epoch
    assert after.states[0] - before.states[-1] == pytest.approx([0, 0, 0, 0.3, 0, -0.4], abs=1e-6)


def test_four_way_range_is_the_sum_of_the_two_stations_ranges():
    truth = Truth(load_mission(load_scenario("brts").mission), TDRS, START + 2 * HOUR)
    four_way, near, far = (
        np.array([record.range_m for record in observations.ranges(truth, station, MINUTES, relay=relay)])
        for station, relay in (("WHSK", "ACNJ"), ("WHSK", None), ("ACNJ", None))
    )
    assert four_way == pytest.approx(near + far, abs=1.0)


def test_the_transmitters_wander_is_large_and_cancels_between_stations():
    def counts(wander_m_s):
        mission = load_mission("white-sands", {"parameters": {"oscillator": {"sigma": wander_m_s, "tau_s": 3600.0}}})
        truth = Truth(mission, TDRS, START + 2 * HOUR, seed=3)
        return np.array([[p.cycles for p in observations.phases(truth, n, MINUTES, 1e10)] for n in ("WS-1", "WS-3")])

    wander = (counts(0.03) - counts(0.0)).astype(float)
    assert np.ptp(wander[0]) > 100
    assert np.abs(wander[0] - wander[1]).max() < 0.01


def test_angles_point_south_east_and_low_from_white_sands_to_tdrs_east():
    truth = Truth(load_mission("white-sands"), TDRS, START + HOUR)
    azimuth, elevation = observations.angles(truth, "WS-1", MINUTES[:1])
    assert np.degrees([azimuth.angle_rad, elevation.angle_rad]) == pytest.approx([103.7, 11.9], abs=0.5)


def test_a_station_records_nothing_of_a_spacecraft_below_its_horizon():
    truth = Truth(load_mission("white-sands", {"stations": {"GW2K": {}}}), TDRS, START + 2 * HOUR)
    assert observations.ranges(truth, "GW2K", MINUTES) == []
