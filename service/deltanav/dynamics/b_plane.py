"""The B-plane of a hyperbolic approach.

S is the incoming asymptote, T lies in the ecliptic of J2000, and R is S × T.
"""

import numpy as np

from deltanav.arrays import Array

_OBLIQUITY_RAD = np.radians(84381.406 / 3600)
_ECLIPTIC_POLE = np.array([0.0, -np.sin(_OBLIQUITY_RAD), np.cos(_OBLIQUITY_RAD)])
_RELATIVE_STEP = 1e-6


def b_plane(gm: float, state: Array) -> Array | None:
    """B·T, B·R, the time to closest approach, and the radius and speed there. None if the orbit is closed."""
    r, v = state[:3], state[3:]
    distance, momentum = np.linalg.norm(r), np.cross(r, v)
    excess_squared = v @ v - 2 * gm / distance
    if excess_squared <= 0:
        return None
    semi_axis, periapsis = gm / excess_squared, np.cross(v, momentum) / gm - r / distance
    eccentricity, normal = np.linalg.norm(periapsis), momentum / np.linalg.norm(momentum)
    s = (periapsis + np.sqrt(eccentricity**2 - 1) * np.cross(normal, periapsis)) / eccentricity**2
    b = np.cross(s, momentum) / np.sqrt(excess_squared)
    t = np.cross(s, _ECLIPTIC_POLE)
    t /= np.linalg.norm(t)
    sinh = r @ v / (eccentricity * np.sqrt(gm * semi_axis))
    to_go_s = -(eccentricity * sinh - np.arcsinh(sinh)) * np.sqrt(semi_axis**3 / gm)
    radius = momentum @ momentum / (gm * (1 + eccentricity))
    return np.array([b @ t, b @ np.cross(s, t), to_go_s, radius, np.linalg.norm(momentum) / radius])


def b_plane_partials(gm: float, state: Array) -> Array | None:
    """Central differences of `b_plane`, of shape (5, 6)."""
    columns = []
    for step in np.diag(_RELATIVE_STEP * np.repeat([np.linalg.norm(state[:3]), np.linalg.norm(state[3:])], 3)):
        above, below = b_plane(gm, state + step), b_plane(gm, state - step)
        if above is None or below is None:
            return None
        columns.append((above - below) / (2 * step.sum()))
    return np.column_stack(columns)


def error_ellipse(covariance: Array) -> tuple[float, float, float]:
    """The 1-sigma semi-major and semi-minor axes, and the major axis's angle from the first axis, in [0, π)."""
    values, vectors = np.linalg.eigh(covariance)
    minor, major = np.sqrt(np.maximum(values, 0.0))
    return float(major), float(minor), float(np.arctan2(vectors[1, 1], vectors[0, 1]) % np.pi)
