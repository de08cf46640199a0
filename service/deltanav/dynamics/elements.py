"""Osculating Keplerian elements, and the radial, transverse and normal axes, for tables of states."""

from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, dot, norm


class Elements(NamedTuple):
    """On the axes of the states. An equatorial orbit has its node at x, and a circular one its periapsis there."""

    semi_major_axis_m: Array
    """Negative for a hyperbola."""
    eccentricity: Array
    inclination_rad: Array
    node_rad: Array
    periapsis_argument_rad: Array
    true_anomaly_rad: Array


def rtn_axes(states: Array) -> Array:
    """Shape (n, 3, 3), with an axis in each row."""
    radial, normal = states[:, :3], np.cross(states[:, :3], states[:, 3:])
    axes = np.stack([radial, np.cross(normal, radial), normal], axis=1)
    return np.asarray(axes / norm(axes)[:, :, None])


def osculating(gm_m3_s2: float, states: Array) -> Elements:
    r, v = states[:, :3], states[:, 3:]
    radial, _, normal = rtn_axes(states).transpose(1, 0, 2)
    eccentricity = np.cross(v, np.cross(r, v)) / gm_m3_s2 - radial
    node_rad = np.arctan2(normal[:, 0], 0.0 - normal[:, 1])
    node = np.column_stack([np.cos(node_rad), np.sin(node_rad), np.zeros(len(r))])

    def from_node(vectors: Array) -> Array:
        return np.arctan2(dot(vectors, np.cross(normal, node)), dot(vectors, node))

    return Elements(
        semi_major_axis_m=1 / (2 / norm(r) - dot(v, v) / gm_m3_s2),
        eccentricity=norm(eccentricity),
        inclination_rad=np.arctan2(np.hypot(normal[:, 0], normal[:, 1]), normal[:, 2]),
        node_rad=node_rad % (2 * np.pi),
        periapsis_argument_rad=from_node(eccentricity) % (2 * np.pi),
        true_anomaly_rad=(from_node(r) - from_node(eccentricity)) % (2 * np.pi),
    )
