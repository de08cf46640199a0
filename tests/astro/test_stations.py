import numpy as np
import pytest

from deltanav.astro.ephemeris_tables import Almanac
from deltanav.astro.orientation import load_orientation
from deltanav.astro.stations import geocentric_state
from deltanav.astro.time import DAY, parse_epoch
from deltanav.missions import load_mission, network


def tables_at(date, barycentric=False):
    epoch = parse_epoch(date)
    return Almanac(load_orientation(), barycentric).tables(epoch, epoch, epoch + 2 * DAY)


def test_a_station_moves_with_its_plate():
    canberra = network.places(load_mission("messenger"))["DSS-43"]
    assert canberra.at(parse_epoch("2003-01-01")) == pytest.approx([-4460894.917, 2682361.507, -3674748.152], abs=1e-3)
    decade = canberra.at(parse_epoch("2013-01-01")) - canberra.at(parse_epoch("2003-01-01"))
    assert decade == pytest.approx([-0.335, -0.041, 0.392], abs=1e-3)


def test_the_solid_tide_at_the_equator_has_its_known_range():
    tables, heights = tables_at("2023-03-21"), []
    state, rotation, scratch = np.empty(6), np.empty((3, 3)), np.empty(6)
    for t in np.arange(0.0, 86400, 900):
        geocentric_state(tables, np.array([6378137.0, 0, 0]), True, t, state, rotation, scratch)
        heights.append(np.linalg.norm(state[:3]))
    assert 0.45 < np.ptp(heights) < 0.58, "a spring tide at the equinox"
