"""Pairing, partials and noise of differenced two-way range, at Saturn's distance and zero declination."""

from functools import cache

import numpy as np
import pytest

from deltanav.astro.ephemeris_tables import EARTH, SUN, body_states
from deltanav.astro.time import DAY, SECOND, Epoch, parse_epoch
from deltanav.dynamics.description import Dynamics
from deltanav.dynamics.propagation import propagate
from deltanav.measurements.context import MeasurementContext, Period
from deltanav.measurements.observables import registry
from deltanav.missions import load_mission
from deltanav.navigation import Setup
from deltanav.records import Edit, Range
from deltanav.records.journal import Journal

MINUTE = 60 * SECOND
START = parse_epoch("1981-07-29T02:00")
STATE = np.array([-1382.5e9, -262.8e9, -49.3e9, -8970.0, -11850.0, -4460.0])


@cache
def voyager():
    return Setup(load_mission("voyager"))


def at(minutes):
    return Epoch(START + minutes * MINUTE)


def points(station, *minutes):
    return [Range(epoch=at(m), station=station, band="S", range_m=0.0) for m in minutes]


def groups(records, start=START - DAY, stop=START + DAY):
    period = Period(voyager().network, Journal.of(records), start, stop)
    return registry.form(period)


def context_of(change=0.0):
    setup = voyager()
    tables = setup.almanac("SUN").tables(START, START - DAY, START + DAY)
    trajectory = propagate(tables, Dynamics("SUN", setup.mission.forces, 800.0), 0.0, STATE + change, -4e4, 4e4)
    return MeasurementContext(setup.network, Journal(), setup.almanac("SUN"), tables, trajectory)


def formed(records, **span):
    """The minute of each observable, by its stations."""
    return {"/".join(g.stations): ((g.epochs - START) // MINUTE).tolist() for g in groups(records, **span)}


def computed(records, change=0.0):
    (group,) = groups(records)
    return group.evaluate(context_of(change))


OUTGOING, INCOMING = points("DSS-14", -25, -20, -15, -10, -5), points("DSS-43", 10, 15, 20, 25, 30, 35)
PAIR = [OUTGOING[-1], INCOMING[0]]


def test_the_closest_points_pair_first_and_each_difference_is_incoming_minus_outgoing():
    (pairs,) = (group for group in groups(OUTGOING + INCOMING) if group.type == "differenced_range")
    expected = computed(INCOMING).value[:4] - computed(OUTGOING).value[::-1][:4]
    assert pairs.evaluate(context_of()).value == pytest.approx(expected, abs=1e-3)


def test_a_paired_point_is_not_also_a_range():
    assert formed(OUTGOING + INCOMING) == {"DSS-14/DSS-43": [10, 15, 20, 25], "DSS-14": [-25], "DSS-43": [30, 35]}


def test_no_point_serves_two_handovers_so_differences_share_no_noise():
    records = points("DSS-63", -30, -25, -20) + points("DSS-14", -10, -5, 0) + points("DSS-43", 10, 15, 20)
    found = formed(records)
    assert found == {"DSS-63/DSS-14": [-10, -5], "DSS-14/DSS-43": [10], "DSS-63": [-30], "DSS-43": [15, 20]}


@pytest.mark.parametrize("edge", [-12, 0, 17])
def test_a_window_edge_within_a_handover_changes_no_pair(edge):
    records = OUTGOING + INCOMING
    before, after = formed(records, stop=at(edge)), formed(records, start=at(edge))
    assert {key: before.get(key, []) + after.get(key, []) for key in before | after} == formed(records)


def test_points_further_apart_than_the_gap_stay_ranges():
    assert formed(points("DSS-43", -10, 0) + points("DSS-63", 200, 210)) == {
        "DSS-43/DSS-63": [200],
        "DSS-43": [-10],
        "DSS-63": [210],
    }


def test_excluding_a_point_pairs_the_rest_anew():
    edit = Edit(epoch=at(10), action="exclude", station="DSS-43", observable="range")
    assert formed([*OUTGOING, *INCOMING, edit])["DSS-14/DSS-43"] == [15, 20, 25, 30]


def test_state_partials_match_finite_differences():
    steps = np.array([1e8] * 3 + [1.0] * 3)
    differences = [(computed(PAIR, s).value - computed(PAIR, -s).value)[0] / 2 for s in np.diag(steps)]
    partials = computed(PAIR).dynamic[0] * steps
    for part in (slice(0, 3), slice(3, 6)):
        assert differences[part] == pytest.approx(partials[part], abs=2e-3 * np.abs(partials[part]).max())


def test_at_zero_declination_the_sensitivity_to_it_is_the_baselines_polar_part():
    """Taylor and others, section II.B, for simultaneous points."""
    tables, now = context_of().tables, np.zeros(1)
    geocentric = STATE[:3] + (body_states(tables, SUN, now) - body_states(tables, EARTH, now))[0, :3]
    distance, places = np.linalg.norm(geocentric), voyager().network.places
    assert abs(geocentric[2] / distance) < 0.01
    pair = [*points("DSS-14", 0), Range(epoch=Epoch(START + SECOND), station="DSS-43", band="S", range_m=0.0)]
    polar_m = places["DSS-43"].position_m[2] - places["DSS-14"].position_m[2]
    assert computed(pair).dynamic[0, 2] * distance == pytest.approx(-polar_m, rel=0.01)


def test_station_biases_stay_in_the_difference():
    partials = computed(PAIR).partials
    assert [partials[f"range_bias.{station}"][0] for station in ("DSS-14", "DSS-43")] == [-1, 1]


def test_the_weight_is_that_of_the_difference_and_loosens_with_the_time_between():
    near = computed(PAIR).variance[0]
    far = computed([*points("DSS-14", 10 - 180), INCOMING[0]]).variance[0]
    assert near**0.5 == pytest.approx(5.0, abs=0.05), "not the 100 km of a range"
    assert (far - 25) / (near - 25) == pytest.approx(12 ** (5 / 3), rel=0.01)
