"""A spacecraft that hangs behind a body, at chosen distances from the line between it and the station."""

import numpy as np
import pytest

from deltanav.astro.constants import BODIES
from deltanav.astro.ephemeris_tables import BODY_INDEX
from deltanav.astro.time import DAY
from deltanav.dynamics.trajectory import Trajectory
from deltanav.measurements.context import MeasurementContext
from deltanav.measurements.modelled import Flaw
from deltanav.measurements.signal.path import Link, follow
from deltanav.measurements.signal.station_effects import CODE
from deltanav.records.journal import Journal
from tests.measurements.observables.test_observables import NOW, setup_of


def signal(body, position_m, legs=1):
    setup, values = setup_of("cassini"), np.zeros((2, 6, 1))
    almanac, values[:, :3, 0] = setup.almanac(body), position_m
    tables = almanac.tables(NOW, NOW - DAY, NOW + DAY)
    trajectory = Trajectory(BODY_INDEX[body], np.array([-1e4, 1e4]), values, np.zeros((2, 3)))
    context = MeasurementContext(setup.network, Journal(), almanac, tables, trajectory)
    return follow(context, Link(("DSS-25",) * legs), CODE, np.array([NOW]))


def is_occulted(body, behind_m, height_m, legs=1):
    """The spacecraft is so far behind the body, on a ray from the station that clears its surface by `height_m`."""
    station, centre = signal(body, np.zeros(3)).rays.positions_m[0]
    away = (centre - station) / np.linalg.norm(centre - station)
    across = np.cross(away, [0, 0, 1])
    offset_m = (BODIES[body].radius_m + height_m) * (1 + behind_m / np.linalg.norm(centre - station))
    position_m = behind_m * away + offset_m * across / np.linalg.norm(across)
    return bool(signal(body, position_m, legs).path.flaws[0] & Flaw.OCCULTED)


@pytest.mark.parametrize(("body", "top_m"), [("MOON", 0), ("MARS", 30e3), ("VENUS", 100e3), ("SATURN", 0)])
@pytest.mark.parametrize("legs", [1, 2])
def test_a_ray_is_occulted_below_the_surface_or_the_top_of_the_atmosphere(body, top_m, legs):
    assert [is_occulted(body, 5e6, top_m + by_m, legs) for by_m in (-5e3, 5e3)] == [True, False]


def test_a_spacecraft_in_front_of_the_body_is_seen():
    assert not is_occulted("MARS", -5e6, -3e6)


def test_the_sun_occults_nothing():
    assert not is_occulted("SUN", 5e10, -5e8)
