import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from deltanav.astro.bodies.gravity_field import built_in_field
from deltanav.astro.constants import AU_M, BODIES, C
from deltanav.astro.ephemeris_tables import SUN, Almanac, body_states
from deltanav.astro.orientation import load_orientation
from deltanav.astro.time import DAY, parse_epoch
from deltanav.dynamics.b_plane import b_plane
from deltanav.dynamics.description import Acceleration, Burn, Dynamics
from deltanav.dynamics.forces.radiation_pressure import SOLAR_FORCE_N, discs, sunlit_fraction
from deltanav.dynamics.propagation import ImpactError, propagate
from deltanav.dynamics.trajectory import sample
from deltanav.missions.schema import Forces

EGM96_GM = built_in_field("EARTH").gm_m3_s2
EPOCH = parse_epoch("2023-03-20")
TABLES = Almanac(load_orientation(), False).tables(EPOCH, EPOCH - DAY, EPOCH + 2 * DAY)
TWO_BODY = Dynamics("EARTH", Forces(gravity_degree=0, bodies=()), 1000.0)
TRANSFER = np.array([6.7e6, 0.0, 0.0, 0.0, 9.0e3, 4.5e3])


def state_at(dynamics, t, start=TRANSFER, tables=TABLES):
    return sample(propagate(tables, dynamics, 0.0, start, min(t, 0.0) - 1, max(t, 0.0) + 1), np.array([t]))


def kepler(state, t):
    r = np.linalg.norm(state[:3])
    a = 1 / (2 / r - state[3:] @ state[3:] / EGM96_GM)
    n, e = math.sqrt(EGM96_GM / a**3), 1 - r / a
    anomaly = brentq(lambda x: x - e * math.sin(x) - n * t, -30, 30, xtol=1e-15)
    return (1 - a / r * (1 - math.cos(anomaly))) * state[:3] + (t - (anomaly - math.sin(anomaly)) / n) * state[3:]


@pytest.mark.parametrize("t", [1234.5, 86_000.0, -40_000.0])
def test_a_transfer_orbit_follows_keplers_equation_to_a_centimetre(t):
    assert np.linalg.norm(state_at(TWO_BODY, t)[0][0, :3] - kepler(TRANSFER, t)) < 0.01


def test_a_thrust_through_eclipses_follows_scipys_integration_of_the_same_forces():
    """It tries the stages' second evaluation, the steps in the penumbra, and the interpolation between nodes."""
    start, burn = np.array([7e6, 0.0, 0.0, 0.0, 7.5e3, 1e3]), Burn(np.array([300.0, 0, 0]), "TNW", 0.0, 9000.0)
    times = np.linspace(0.0, 9000.0, 41)

    def rates(t, y):
        from_sun = y[:3] - body_states(TABLES, SUN, np.array([t]))[0, :3]
        lit = sunlit_fraction(*discs(tuple(from_sun), tuple(y[:3]), BODIES["EARTH"].radius_m))
        sunlight = lit * SOLAR_FORCE_N * from_sun / np.linalg.norm(from_sun) ** 3
        thrust = 300.0 / 9000.0 * y[3:] / np.linalg.norm(y[3:])
        return [*y[3:], *(sunlight + thrust - EGM96_GM * y[:3] / np.linalg.norm(y[:3]) ** 3)]

    expected = solve_ivp(rates, (0, 9000), start, "DOP853", times, rtol=1e-13, atol=1e-9, max_step=2.0).y.T
    dynamics = replace(TWO_BODY, reflecting_area_m2=1000.0, burns=(burn,))
    ours = sample(propagate(TABLES, dynamics, 0.0, start, 0.0, 9000.0), times)[0]
    assert np.abs(ours - expected)[:, :3].max() < 1e-3
    assert np.abs(ours - expected)[:, 3:].max() < 1e-6


def full_model(x):
    return Dynamics(
        "EARTH", Forces(), 1000.0, reflecting_area_m2=50.0,
        radiation_pressure_scale=1 + x[6], radiation_pressure_column=6,
        accelerations=(Acceleration(x[7:10], "RTN", 500.0, 9000.0, column=7),),
        burns=(
            Burn(x[10:13], "TNW", 2000.0, 600.0, 50.0, column=10),
            Burn(x[13:16], "ICRF", 7000.0 + x[16], column=13, time_column=16),
            Burn(np.array([1.0, 0.5, -2.0]), "ICRF", 11_000.0 + x[17], 900.0, time_column=17),
        ),
        columns=18,
    )  # fmt: skip


@pytest.mark.parametrize("column", range(18))
def test_partials_match_finite_differences(column):
    x = np.array([*TRANSFER, 0.1, 1e-6, 2e-6, 0, 0.02, 0.01, 0, 1.0, -2.0, 0.5, 0.0, 0.0])
    step = np.eye(18)[column] * ([10.0] * 3 + [0.01] * 3 + [1.0] + [1e-6] * 3 + [0.01] * 6 + [1.0] * 2)[column]
    above, below = (state_at(full_model(y), 15_000.0, y[:6])[0][0] for y in (x + step, x - step))
    partial = state_at(full_model(x), 15_000.0, x[:6])[1][0, :, column] * step.sum()
    for part in (slice(3), slice(3, 6)):
        assert np.linalg.norm((above - below)[part] / 2 - partial[part]) < 1e-3 * np.linalg.norm(partial[part])


def test_going_back_through_an_impulse_undoes_it():
    dynamics = replace(TWO_BODY, burns=(Burn(np.array([3.0, 20.0, -15.0]), "RTN", 1000.0),))
    later = state_at(dynamics, 3000.0)[0][0]
    back = sample(propagate(TABLES, dynamics, 3000.0, later, -1.0, 3001.0), np.zeros(1))[0][0]
    assert back == pytest.approx(TRANSFER, abs=1e-3)


def test_mass_is_not_forgotten_between_two_burns():
    """Far from the Earth, the distance that a burn covers depends on the mass ratio through the rocket equation."""
    start, dv = np.array([1e13, 0, 0, 0, 0, 1.0]), np.array([0.0, 100.0, 0.0])
    burns = (Burn(0 * dv, "ICRF", 10.0, 100.0, 500.0), Burn(dv, "ICRF", 200.0, 1000.0, 250.0))
    dynamics = replace(TWO_BODY, burns=burns)
    exhaust = 100 / math.log(500 / 250)
    state = state_at(dynamics, 1200.0, start)[0][0]
    assert dynamics.mass_at(1300.0) == 250.0
    assert state[4] == pytest.approx(100.0, abs=1e-4)
    assert state[1] == pytest.approx(exhaust * 1000 * (1 - math.log(2)), abs=0.1)


def test_the_sunlit_fraction_matches_a_count_of_rays():
    x, y = np.meshgrid(*[np.linspace(-1, 1, 801)] * 2)
    disc = x**2 + y**2 < 1
    for apart in (29.3, 30.0, 30.8):
        lit = ((x - apart) ** 2 + y**2 > 30**2)[disc].mean()
        assert sunlit_fraction(0.005, 0.15, apart * 0.005) == pytest.approx(lit, abs=2e-3)


def test_sunlight_stops_in_the_earths_shadow():
    away = -body_states(TABLES, SUN, np.zeros(1))[0, :3]
    away /= np.linalg.norm(away)
    lit = replace(TWO_BODY, reflecting_area_m2=1000.0)
    pushes = []
    for side in (1, -1):
        start = np.array([*(side * 4.2e7 * away), *(3070 * np.cross([0, 0, 1], away))])
        pushes.append((state_at(lit, 100.0, start)[0] - state_at(TWO_BODY, 100.0, start)[0])[0, 3:] @ away / 100)
    assert pushes == pytest.approx([0.0, 4.56e-6], abs=6e-8)


def test_relativity_advances_a_perihelion_as_einstein_said():
    gm, a, e = BODIES["SUN"].gm_m3_s2, 0.1 * AU_M, 0.5
    period = math.tau * math.sqrt(a**3 / gm)
    tables = Almanac(load_orientation(), True).tables(EPOCH, EPOCH, EPOCH + 13 * DAY)
    start = np.array([a * (1 - e), 0, 0, 0, math.sqrt(gm / a * (1 + e) / (1 - e)), 0])
    state = state_at(Dynamics("SUN", Forces(bodies=(), relativity=True), 1.0), period, start, tables)[0][0]
    axis = np.cross(state[3:], np.cross(state[:3], state[3:])) / gm - state[:3] / np.linalg.norm(state[:3])
    assert math.atan2(axis[1], axis[0]) == pytest.approx(6 * math.pi * gm / (C**2 * a * (1 - e**2)), rel=1e-3)


def test_an_orbit_into_the_earth_is_an_error_and_not_a_number():
    with pytest.raises(ImpactError, match="2023-03-20T00:"):
        state_at(TWO_BODY, 5000.0, np.array([7e6, 0, 0, 0, 100.0, 0]))


def test_the_b_plane_of_a_hyperbola_in_the_ecliptic():
    periapsis, speed, tilt = 7e6, 12e3, math.radians(84381.406 / 3600)
    start = np.array([periapsis, 0, 0, 0, speed * math.cos(tilt), speed * math.sin(tilt)])
    excess = math.sqrt(speed**2 - 2 * EGM96_GM / periapsis)
    inbound = state_at(TWO_BODY, -20_000.0, start)[0][0]
    expected = [periapsis * speed / excess, 0, 20_000, periapsis, speed]
    assert b_plane(EGM96_GM, inbound) == pytest.approx(expected, abs=0.01)
