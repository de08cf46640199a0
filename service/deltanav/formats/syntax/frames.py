"""The centers and axes that orbit messages name, and the ways between each and ICRF."""

import re
from dataclasses import dataclass

import numpy as np

from deltanav.arrays import Array, Integers, dot
from deltanav.astro import reference_frames
from deltanav.astro.constants import BARYCENTER, BODIES
from deltanav.astro.orientation import EarthOrientation, load_orientation
from deltanav.errors import InputError
from deltanav.formats.syntax.faults import Fault, quoted, warn
from deltanav.formats.syntax.kvn import Block, one_line

LOCAL = {"RTN": "RTN", "RSW": "RTN", "RIC": "RTN", "QSW": "RTN", "TNW": "TNW"}

_FRAMES = {
    **dict.fromkeys(("ICRF", "GCRF", "ICRF2", "ICRF3"), "ICRF"),
    **dict.fromkeys(("EME2000", "J2000"), "EME2000"),
    **dict.fromkeys(("MOD", "MOD_EARTH"), "MOD"),
    **dict.fromkeys(("TOD", "TOD_EARTH"), "TOD"),
    **dict.fromkeys(("TEME", "TEMEOFDATE"), "TEME"),
}
_ITRF = re.compile(r"ITRF[-_ ]?(\d\d|\d{4})?", re.ASCII)
_INERTIAL = ("ICRF", "EME2000")
_CHOICES = "ICRF, GCRF, EME2000, MOD, TOD, TEME, ITRF"

_CENTERS = {name: name for name in (*BODIES, BARYCENTER)} | {"SSB": BARYCENTER}
_CENTERS |= {f"{name} BARYCENTER": name for name in BODIES if name not in ("SUN", "EARTH", "MOON")}
_SYSTEMS = ("JUPITER", "SATURN", "URANUS", "NEPTUNE")
"""Their moons hold them kilometres from the barycentres that DE440 gives."""


def standard_name(spelling: str) -> str | None:
    """Ours for a frame of the CCSDS's or of SANA's registry."""
    name = spelling.strip().upper()
    return "ITRF" if _ITRF.fullmatch(name) else _FRAMES.get(name)


def center(block: Block) -> str:
    spelling = " ".join(block.text("CENTER_NAME").upper().replace("_", " ").replace("CENTRE", "CENTER").split())
    if spelling in _SYSTEMS:
        warn(
            block.line_of("CENTER_NAME"), f"{spelling} is taken as {spelling} BARYCENTER, up to 300 km from the planet"
        )
    return _CENTERS.get(spelling) or block.choice("CENTER_NAME", (*BODIES, BARYCENTER))


def transforms(frame: str, epochs: Integers, orientation: EarthOrientation | None = None) -> Array:
    """From a frame's states to ICRF's: a matrix for each epoch, or one for all."""
    return reference_frames.transforms(frame, epochs[:1] if frame in _INERTIAL else epochs, orientation)


@dataclass(frozen=True)
class Axes:
    """What the metadata of an OPM or an OEM's segment say of its states."""

    center: str
    frame: str
    line: int
    frozen_at: int | None
    """REF_FRAME_EPOCH: a frame of date is then of that date."""
    orientation: EarthOrientation | None

    @classmethod
    def of(cls, metadata: Block, scale: str, orientation: EarthOrientation | None) -> "Axes":
        origin = center(metadata)
        frame, frozen_at = _named(metadata, "REF_FRAME", origin), None
        if frame in reference_frames.OF_DATE and "REF_FRAME_EPOCH" in metadata:
            frozen_at = metadata.epoch("REF_FRAME_EPOCH", scale)
        return cls(origin, frame, metadata.line_of("REF_FRAME"), frozen_at, orientation)

    def named(self, block: Block, keyword: str) -> str:
        """The frame of a covariance or a burn, which may be a local one."""
        return LOCAL.get(block.text(keyword).upper()) or _named(block, keyword, self.center, ", RTN, TNW")

    def transforms(self, epochs: Integers, frame: str | None = None) -> Array:
        frame = frame or self.frame
        if frame == self.frame and self.frozen_at is not None:
            epochs = np.array([self.frozen_at])
        table = (self.orientation or load_orientation()) if frame == "ITRF" else None
        if table and not table.first_epoch <= epochs.min() <= epochs.max() <= table.predicted_until:
            warn(self.line, "the Earth orientation table does not cover these dates, so the ITRF may be 500 m off")
        return transforms(frame, epochs, table)

    def states(self, epochs: Integers, states: Array) -> Array:
        return states if self.frame == "ICRF" else dot(self.transforms(epochs), states[:, None])

    def covariance(self, block: Block, triangle: list[float], epoch: int, state: Array, line: int) -> Array:
        """The whole matrix from its lower triangle. Local axes are those of the instant, and do not turn."""
        frame = self.named(block, "COV_REF_FRAME") if "COV_REF_FRAME" in block else self.frame
        covariance = np.zeros((6, 6))
        covariance[np.tril_indices(6)] = triangle
        covariance += np.tril(covariance, -1).T
        if np.abs(covariance).max() > 1e24 or covariance.diagonal().min() < 0:
            raise Fault(line, "the covariance has a negative variance or an absurd term")
        if frame in LOCAL:
            return turned(np.kron(np.eye(2), _local_axes(frame, state, line)).astype(float), covariance)
        return covariance if frame == "ICRF" else turned(self.transforms(np.array([epoch]), frame)[0], covariance)


def turned(transform: Array, covariance: Array) -> Array:
    rotated = transform @ covariance @ transform.mT
    return np.asarray((rotated + rotated.mT) / 2)


def _named(block: Block, keyword: str, origin: str, more: str = "") -> str:
    spelling = block.text(keyword).upper()
    if (frame := standard_name(spelling)) is None:
        raise Fault(
            block.line_of(keyword), f"{keyword} {quoted(spelling)} is not supported: use one of {_CHOICES}{more}"
        )
    if origin != "EARTH" and frame not in _INERTIAL and not spelling.endswith("_EARTH"):
        raise Fault(
            block.line_of(keyword),
            f"{keyword} {quoted(spelling)} is not supported about {origin}, only about the Earth",
        )
    return frame


def _local_axes(frame: str, state: Array, line: int) -> Array:
    """Columns: along the position (RTN) or the velocity (TNW), then in the orbit's plane, then its normal."""
    first = state[:3] if frame == "RTN" else state[3:]
    normal = np.cross(state[:3], state[3:])
    axes = np.column_stack([first, np.cross(normal, first), normal])
    lengths = np.linalg.norm(axes, axis=0)
    if not lengths.all():
        raise Fault(line, f"a state with no angular momentum has no {frame} axes")
    return np.asarray(axes / lengths)


def output_frame(spelling: str, center: str) -> str:
    """Raises `InputError` for a frame in which states about this center cannot be written."""
    if (frame := standard_name(spelling)) is None:
        raise InputError(f"the frame must be one of {_CHOICES}, not {quoted(spelling)}")
    if center != "EARTH" and frame not in _INERTIAL:
        raise InputError(f"the frame {frame} is for states about the Earth, and these are about {center}")
    return frame


def from_icrf(
    frame: str, epochs: Integers, states: Array, covariances: Array | None, orientation: EarthOrientation | None
) -> tuple[Array, Array | None]:
    if frame == "ICRF":
        return states, covariances
    inverse = np.linalg.inv(transforms(frame, epochs, orientation)).astype(float)
    return dot(inverse, states[:, None]), None if covariances is None else turned(inverse, covariances)


def metadata(name: str, center: str, frame: str) -> list[str]:
    """The lines that say whose states we write, and on which axes."""
    spelling = {"ICRF": "GCRF", "ITRF": "ITRF2020"}.get(frame, frame) if center == "EARTH" else frame
    return [
        f"OBJECT_NAME = {one_line(name)}",
        f"OBJECT_ID = {one_line(name)}",
        f"CENTER_NAME = {center}{' BARYCENTER' if center in _SYSTEMS else ''}",
        f"REF_FRAME = {spelling}",
        "TIME_SYSTEM = UTC",
    ]
