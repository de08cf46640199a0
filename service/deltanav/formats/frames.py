"""The centers and axes that orbit messages name, and the way from each to ICRF."""

from functools import cache

import erfa
import numpy as np
from numpy.typing import NDArray

from deltanav.astro.constants import BARYCENTER, BODIES
from deltanav.astro.time import J2000_JD
from deltanav.formats.faults import Fault
from deltanav.formats.kvn import Block, one_line

_Array = NDArray[np.float64]

_ICRF = ("ICRF", "GCRF", "ICRF2", "ICRF3")
_EME2000 = ("EME2000", "J2000")
INERTIAL = (*_ICRF, *_EME2000)
LOCAL = {"RTN": "RTN", "RSW": "RTN", "RIC": "RTN", "QSW": "RTN", "TNW": "TNW"}

_CENTERS = {name: name for name in (*BODIES, BARYCENTER)} | {"SSB": BARYCENTER}
_CENTERS |= {f"{name} BARYCENTER": name for name in BODIES if name not in ("SUN", "EARTH", "MOON")}


def center(block: Block) -> str:
    spelling = block.text("CENTER_NAME").upper().replace("_", " ").replace("CENTRE", "CENTER")
    return _CENTERS.get(" ".join(spelling.split())) or block.choice("CENTER_NAME", (*BODIES, BARYCENTER))


@cache
def _frame_bias() -> _Array:
    """From EME2000 to ICRF: about 23 milliarcseconds. IERS Conventions 2010, section 5.5."""
    return np.asarray(erfa.bp06(J2000_JD, 0.0)[0]).T


def vectors_to_icrf(vectors: _Array, frame: str) -> _Array:
    """Rows of one or more 3-vectors on inertial axes."""
    if frame in _ICRF:
        return vectors
    return (vectors.reshape(-1, 3) @ _frame_bias().T).reshape(vectors.shape)


def covariance_in_icrf(triangle: list[float], frame: str, state: _Array, line: int) -> _Array:
    """The whole matrix from its lower triangle. Local axes are those of the instant, and do not turn."""
    covariance = np.zeros((6, 6))
    covariance[np.tril_indices(6)] = triangle
    covariance += np.tril(covariance, -1).T
    if np.abs(covariance).max() > 1e24 or covariance.diagonal().min() < 0:
        raise Fault(line, "the covariance has a negative variance or an absurd term")
    if frame in _ICRF:
        return covariance
    axes = _frame_bias() if frame in _EME2000 else _local_axes(LOCAL[frame], state, line)
    rotation = np.kron(np.eye(2), axes)
    rotated = rotation @ covariance @ rotation.T
    return np.asarray((rotated + rotated.T) / 2)


def _local_axes(frame: str, state: _Array, line: int) -> _Array:
    """Columns: along the position (RTN) or the velocity (TNW), then in the orbit's plane, then its normal."""
    first = state[:3] if frame == "RTN" else state[3:]
    normal = np.cross(state[:3], state[3:])
    axes = np.column_stack([first, np.cross(normal, first), normal])
    lengths = np.linalg.norm(axes, axis=0)
    if not lengths.all():
        raise Fault(line, f"a state with no angular momentum has no {frame} axes")
    return np.asarray(axes / lengths)


def metadata(name: str, center: str) -> list[str]:
    """The lines that say whose states we write, and on which axes."""
    return [
        f"OBJECT_NAME = {one_line(name)}",
        f"OBJECT_ID = {one_line(name)}",
        f"CENTER_NAME = {center}",
        f"REF_FRAME = {'GCRF' if center == 'EARTH' else 'ICRF'}",
        "TIME_SYSTEM = UTC",
    ]
