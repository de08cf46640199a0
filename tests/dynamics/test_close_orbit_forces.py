import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import sph_legendre_p_all

from deltanav.astro.bodies.atmosphere import air
from deltanav.astro.bodies.gravity_field import built_in_field
from deltanav.astro.ephemeris_tables import Almanac
from deltanav.astro.orientation import load_orientation
from deltanav.astro.time import DAY, parse_epoch
from deltanav.dynamics.conic import Conic
from deltanav.dynamics.description import DensityScale, Dynamics, OncePerOrbit
from deltanav.dynamics.forces.solid_tides import add_solid_tide
from deltanav.dynamics.forces.spherical_harmonics import WORK_SIZE, harmonic_table, harmonics
from deltanav.dynamics.gravity_profile import gravity_profile
from deltanav.dynamics.propagation import ImpactError, propagate
from deltanav.missions.schema import Forces

EPOCH = parse_epoch("2023-03-20")
GEOCENTRIC, BARYCENTRIC = (Almanac(load_orientation(), far).tables(EPOCH, EPOCH, EPOCH + DAY) for far in (False, True))
MOON = built_in_field("MOON")


def circular(body, height_m, inclination_rad=1.2):
    field = built_in_field(body)
    radius_m = field.radius_m + height_m
    speed = math.sqrt(field.gm_m3_s2 / radius_m)
    return np.array([radius_m, 0, 0, 0, speed * math.cos(inclination_rad), speed * math.sin(inclination_rad)])


def flown(dynamics, state, span_s):
    return propagate(GEOCENTRIC if dynamics.center == "EARTH" else BARYCENTRIC, dynamics, 0.0, state, 0.0, span_s)


@pytest.mark.parametrize("direction", [(0.6, -0.48, 0.64), (1e-4, 0.0, -1.0), (1.0, 0.0, 0.0)])
def test_degree_330_is_the_gradient_of_scipys_potential(direction):
    n, m = np.arange(331)[:, None], np.arange(331)

    def potential(r):
        distance, longitude = np.linalg.norm(r), math.atan2(r[1], r[0])
        legendre = sph_legendre_p_all(330, 330, math.atan2(math.hypot(r[0], r[1]), r[2]))[0][:, :331]
        legendre = legendre * (-1.0) ** m * np.sqrt(4 * np.pi * (2 - (m == 0)))
        waves = MOON.coefficients[0] * np.cos(m * longitude) + MOON.coefficients[1] * np.sin(m * longitude)
        return MOON.gm_m3_s2 / distance * np.sum((MOON.radius_m / distance) ** n * legendre * waves)

    r = 1.75e6 * np.array(direction)
    expected = [(potential(r + step) - potential(r - step)) / 4 for step in 2 * np.eye(3)]
    ours = harmonics(harmonic_table(MOON, 330), 330, MOON.gm_m3_s2, MOON.radius_m, tuple(r), np.empty(WORK_SIZE))
    assert ours == pytest.approx(expected, abs=2e-10)


def test_a_field_that_is_summed_to_a_lower_degree_equals_one_that_ends_there():
    whole, r, work = harmonic_table(MOON, 20), (1.1e6, -0.9e6, 1.2e6), np.empty(WORK_SIZE)
    sums = [harmonics(whole, n, MOON.gm_m3_s2, MOON.radius_m, r, work) for n in (6, 7, 8)]
    assert sums == [harmonics(harmonic_table(MOON, n), n, MOON.gm_m3_s2, MOON.radius_m, r, work) for n in (6, 7, 8)]
    assert len(set(sums)) == 3


def test_the_tide_is_the_gradient_of_loves_potential():
    raiser, r, ours = np.array([3e8, 1e8, -2e8]), np.array([4e6, -3e6, 5e6]), np.zeros(3)

    def potential(r):
        cos = r @ raiser / np.linalg.norm(r) / np.linalg.norm(raiser)
        return 3e33 * 5e12 / (np.linalg.norm(raiser) * np.linalg.norm(r)) ** 3 * (3 * cos**2 - 1) / 2

    add_solid_tide(3e33, 5e12, tuple(raiser), tuple(r), ours)
    assert ours == pytest.approx(
        [(potential(r + step) - potential(r - step)) / 200 for step in 100 * np.eye(3)], rel=1e-6
    )


def test_a_circular_orbit_sinks_by_the_closed_form():
    """Venus's air is at rest and the same all round, so a revolution costs 2π ρ a² Cd A / m."""
    state, still = circular("VENUS", 250e3), Dynamics("VENUS", Forces(bodies=()), 100.0)
    orbit = Conic.through(built_in_field("VENUS").gm_m3_s2, state)
    ends = [flown(each, state, orbit.period_s).values[-1, :, 0] for each in (replace(still, drag_area_m2=2.0), still)]
    sunk_m = np.diff([Conic.through(orbit.gm_m3_s2, end).semi_latus_m for end in ends])[0]
    density = np.exp(air("VENUS", np.zeros(1), state[None, :3], None)[0][0])
    assert sunk_m == pytest.approx(2 * math.pi * density * state[0] ** 2 * 2.0 / 100.0, rel=0.01)


@pytest.mark.parametrize(("body", "height_m"), [("EARTH", 350e3), ("MOON", 150e3)])
def test_partials_of_a_close_orbit_match_finite_differences(body, height_m):
    def end(x):
        dynamics = Dynamics(
            body, Forces(gravity_degree=12, solid_tides=True), 100.0, drag_area_m2=2.0, columns=11,
            density_scales=(DensityScale(x[6], 1000.0, 8000.0, 6),), once_per_orbit=(OncePerOrbit(x[7:], column=7),),
        )  # fmt: skip
        return flown(dynamics, x[:6], 12_000.0).values[-1]

    x = np.array([*circular(body, height_m), 0.2, 1e-7, 0, 0, 1e-7])
    partials = end(x)[:3, 1:]
    for column, step in enumerate(np.diag([10.0] * 3 + [0.01] * 3 + [0.1] + [1e-6] * 4)):
        expected = (end(x + step) - end(x - step))[:3, 0] / (2 * step.sum())
        assert np.linalg.norm(partials[:, column] - expected) <= 3e-4 * np.linalg.norm(expected), column


def test_a_normal_acceleration_once_an_orbit_turns_the_plane_by_gausss_equation():
    state, dynamics = circular("EARTH", 700e3), Dynamics("EARTH", Forces(gravity_degree=0, bodies=()), 1.0)
    period_s = Conic.through(built_in_field("EARTH").gm_m3_s2, state).period_s
    end = flown(replace(dynamics, once_per_orbit=(OncePerOrbit(np.array([0, 1e-5, 0, 0])),)), state, period_s).values[
        -1, :, 0
    ]
    normal = np.cross(end[:3], end[3:])
    assert math.acos(normal[2] / np.linalg.norm(normal)) - 1.2 == pytest.approx(
        1e-5 * period_s / 2 / np.linalg.norm(state[3:]), rel=1e-3
    )


@pytest.mark.parametrize(("apart_m", "limit_m"), [(20.0, 0.05), (3000.0, 1e-6)])
def test_a_gravity_profile_serves_only_beside_its_own_path(apart_m, limit_m):
    state, dynamics = circular("MOON", 60e3), Dynamics("MOON", Forces(gravity_degree=150), 1.0)
    profile = gravity_profile(BARYCENTRIC, dynamics, flown(dynamics, state, 3000.0))
    state[0] += apart_m
    quick, exact = (
        flown(each, state, 3000.0).values[-1, :3, 0] for each in (replace(dynamics, gravity_profile=profile), dynamics)
    )
    assert len(profile)
    assert np.linalg.norm(quick - exact) < limit_m


def test_an_orbit_that_decays_says_where_it_ends():
    with pytest.raises(ImpactError, match="runs into the surface of EARTH at 2023-03-20T0"):
        flown(Dynamics("EARTH", Forces(), 100.0, drag_area_m2=2.0), circular("EARTH", 150e3), 50_000.0)


@pytest.mark.parametrize("speed", [8000.0, 12_000.0])
def test_a_conic_knows_its_time_since_periapsis(speed):
    dynamics = Dynamics("EARTH", Forces(gravity_degree=0, bodies=()), 1.0)
    end = flown(dynamics, np.array([7e6, 0, 0, 0, speed, 0]), 2000.0).values[-1, :, 0]
    orbit = Conic.through(built_in_field("EARTH").gm_m3_s2, end)
    assert (orbit.periapsis_m, orbit.since_periapsis_s(orbit.true_anomaly_rad)) == pytest.approx((7e6, 2000.0))
