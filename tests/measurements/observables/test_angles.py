"""Each pair of angles, against azimuth and elevation by spherical trigonometry."""

import erfa
import numpy as np
import pytest

from deltanav.astro.time import DAY
from deltanav.measurements.signal.path import Link, follow
from deltanav.measurements.signal.station_effects import CODE
from deltanav.records import Angle, Azimuth, Elevation
from tests.measurements.observables.test_observables import NOW, context_of, misfit, setup_of

AT = {"epoch": NOW, "station": "WS-1", "angle_rad": 0.0}


def pair(axes):
    return [misfit(setup_of("white-sands"), [Angle(axes=axes, number=n, **AT)]).value[0] for n in (1, 2)]


def pointing():
    return [misfit(setup_of("white-sands"), [kind(**AT)]).value[0] for kind in (Azimuth, Elevation)]


def test_hour_angle_and_declination_are_where_the_antenna_points():
    latitude = setup_of("white-sands").network.places["WS-1"].geodetic[1]
    assert pair("HADEC") == pytest.approx(erfa.ae2hd(*pointing(), latitude), abs=1e-8)


def test_x_and_y_angles_are_where_the_antenna_points():
    azimuth, elevation = pointing()
    east, north, up = np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)
    assert pair("XEYN") == pytest.approx([np.arctan2(east, up), np.arcsin(north)], abs=1e-8)
    assert pair("XSYE") == pytest.approx([np.arctan2(-north, up), np.arcsin(east)], abs=1e-8)


def test_right_ascension_and_declination_are_of_the_unrefracted_line_in_their_frame():
    rays = follow(context_of(setup_of("white-sands")), Link(("WS-1",)), CODE, np.array([NOW])).rays
    line = rays.positions_m[0, 1] - rays.positions_m[0, 0]
    assert pair("ICRF") == pytest.approx(erfa.c2s(line), abs=1e-10)
    assert pair("TOD") == pytest.approx(erfa.c2s(erfa.pnm00b(erfa.DJ00, NOW / DAY) @ line), abs=5e-8)
