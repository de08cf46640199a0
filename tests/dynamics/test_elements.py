import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltanav.dynamics.elements import osculating

GM = 3.986e14
ANGLE = st.floats(0.01, 6.27)


@given(st.sampled_from([0.001, 0.7, 2.5]), st.floats(0.01, 3.13), ANGLE, ANGLE, st.floats(0.01, 1.9))
def test_elements_are_those_that_the_state_was_made_from(eccentricity, inclination, node, argument, anomaly):
    semi_latus_m, cos, sin = 9e6, np.cos(anomaly), np.sin(anomaly)
    position = semi_latus_m / (1 + eccentricity * cos) * np.array([cos, sin, 0])
    velocity = np.sqrt(GM / semi_latus_m) * np.array([-sin, eccentricity + cos, 0])
    to_perifocal = erfa.rz(argument, erfa.rx(inclination, erfa.rz(node, np.eye(3))))
    found = osculating(GM, np.concatenate([position @ to_perifocal, velocity @ to_perifocal])[None])
    expected = semi_latus_m / (1 - eccentricity**2), eccentricity, inclination, node, argument, anomaly
    assert np.ravel(found) == pytest.approx(expected, rel=1e-8, abs=1e-9)


def test_an_equatorial_orbit_has_its_node_at_x():
    found = osculating(GM, np.array([[0.0, 7e6, 0.0, -8000.0, 0.0, 0.0]]))
    assert np.ravel(found)[2:] == pytest.approx([0, 0, np.pi / 2, 0])
