"""The Orbit Parameter Message (CCSDS 502.0-B): a first guess and planned burns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from deltanav.astro.constants import BODIES
from deltanav.astro.orientation import EarthOrientation
from deltanav.astro.time import format_utc
from deltanav.formats.syntax import frames, ndm
from deltanav.formats.syntax.faults import Fault, check_limits, reading, warn
from deltanav.formats.syntax.frames import Axes
from deltanav.formats.syntax.kvn import HEADER, TIME_SYSTEMS, Block, header
from deltanav.formats.syntax.values import KILOMETRE, written
from deltanav.records import FirstGuess, ManeuverPlan
from deltanav.text import read_text

_DELTA_V = ("MAN_DV_1", "MAN_DV_2", "MAN_DV_3")
_MANEUVER = ("MAN_EPOCH_IGNITION", "MAN_DURATION", "MAN_DELTA_MASS", "MAN_REF_FRAME", *_DELTA_V)
_METADATA = ("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM")
_ELEMENTS = (
    "SEMI_MAJOR_AXIS",
    "ECCENTRICITY",
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ARG_OF_PERICENTER",
    "TRUE_ANOMALY",
    "MEAN_ANOMALY",
    "GM",
)
_DATA_UNTIL = "USER_DEFINED_DATA_UNTIL"
_KEYWORDS = frozenset(
    (
        *("CCSDS_OPM_VERS", *HEADER, "COMMENT", "META_START", "META_STOP", *_METADATA, "EPOCH", *ndm.STATE),
        *_ELEMENTS,
        *("MASS", "SOLAR_RAD_AREA", "SOLAR_RAD_COEFF", "DRAG_AREA", "DRAG_COEFF"),
        *("COV_REF_FRAME", *ndm.COVARIANCE, *_MANEUVER, _DATA_UNTIL),
    )
)
_OPTIONAL = {
    "mass_kg": ("MASS", "kg"),
    "area_m2": ("SOLAR_RAD_AREA", "m**2"),
    "reflectivity": ("SOLAR_RAD_COEFF", ""),
    "drag_area_m2": ("DRAG_AREA", "m**2"),
    "drag_coefficient": ("DRAG_COEFF", ""),
}


@dataclass(frozen=True)
class Opm:
    name: str
    object_id: str
    guess: FirstGuess
    plans: list[ManeuverPlan]
    """Named by their time of ignition, such as `burn-2023-02-06T04:00:30.000`."""


def read_opm(path: str | Path, orientation: EarthOrientation | None = None) -> Opm:
    """Read KVN or XML, onto ICRF axes. `orientation` turns the ITRF. Raises `InputError`."""
    return parse_opm(read_text(path), str(path), orientation)


def parse_opm(text: str, source: str, orientation: EarthOrientation | None = None) -> Opm:
    with reading(source):
        block, burns = _blocks(text)
        name = block.text("OBJECT_NAME")
        if len(name) > 64:
            raise Fault(block.line_of("OBJECT_NAME"), "OBJECT_NAME is longer than 64 characters")
        scale = block.choice("TIME_SYSTEM", TIME_SYSTEMS)
        axes = Axes.of(block, scale, orientation)
        guess = _guess(block, axes, scale)
        plans = [_plan(burn, axes, scale) for burn in burns]
        check_limits(plans, [burn.line for burn in burns])
        ignitions: dict[int, int] = {}
        for plan, burn in zip(plans, burns, strict=True):
            if ignitions.setdefault(plan.epoch, burn.line) != burn.line:
                raise Fault(burn.line, f"the maneuver at line {ignitions[plan.epoch]} ignites at the same time")
    return Opm(name, block.text("OBJECT_ID", name), guess, sorted(plans, key=lambda plan: plan.epoch))


def _blocks(text: str) -> tuple[Block, list[Block]]:
    block = Block(1, "the OPM", _KEYWORDS)
    burns: list[Block] = []
    entries = list(ndm.entries(text, "OPM"))
    for entry in entries:
        line, keyword, value = entry
        if keyword in _MANEUVER:
            if not burns or keyword in burns[-1]:
                burns.append(Block(line, "the maneuver", _MANEUVER))
            burns[-1].add(entry)
        elif keyword == _DATA_UNTIL or not keyword.startswith("USER_DEFINED"):
            block.add(entry)
    if unused := [entry for entry in entries if entry[1] in _ELEMENTS or entry[1] not in _KEYWORDS]:
        listed = ", ".join(
            dict.fromkeys("the Keplerian elements" if key in _ELEMENTS[:-1] else key for _, key, _ in unused)
        )
        warn(unused[0][0], f"not used: {listed}")
    if not text.endswith(("\n", "]", ">")) and _looks_cut(entries[-2:]):
        raise Fault(line, f"the file ends inside {keyword} = {value}: it is cut short")
    return block, burns


def _looks_cut(last_two: Sequence[tuple[int, str, str]]) -> bool:
    """An OPM has no closing line. An unfinished one shows by the loss of a unit that its neighbour has."""
    _, keyword, value = last_two[-1]
    has_unit = keyword in (*ndm.STATE, *ndm.COVARIANCE, *_DELTA_V, "MASS", "SOLAR_RAD_AREA")
    return not value or (has_unit and "[" not in value and "[" in last_two[0][2])


def _guess(block: Block, axes: Axes, scale: str) -> FirstGuess:
    center, epoch = axes.center, block.epoch("EPOCH", scale)
    if center not in BODIES:
        raise Fault(block.line_of("CENTER_NAME"), f"a first guess must be about a body: {', '.join(BODIES)}")
    state = axes.states(np.array([epoch]), np.array([[_component(block, keyword) for keyword in ndm.STATE]]))[0]
    if np.linalg.norm(state[:3]) < 0.9 * BODIES[center].radius_m:
        raise Fault(block.line_of("X"), f"the position is inside {center}: check CENTER_NAME, and that it is in km")
    fields: dict[str, Any] = {
        field: float(block.number(keyword, unit)) for field, (keyword, unit) in _OPTIONAL.items() if keyword in block
    }
    if any(keyword in block for keyword in ("COV_REF_FRAME", *ndm.COVARIANCE)):
        fields["covariance"] = tuple(map(tuple, _covariance(block, axes, epoch, state).tolist()))
    if _DATA_UNTIL in block:
        fields["data_until"] = block.epoch(_DATA_UNTIL, scale)
    x, y, z, vx, vy, vz = state.tolist()
    guess = FirstGuess(epoch=epoch, center=center, position_m=(x, y, z), velocity_m_s=(vx, vy, vz), **fields)
    check_limits([guess], [block.line_of("MASS" if "MASS" in block else "EPOCH")])
    return guess


def _component(block: Block, keyword: str) -> float:
    unit, limit = ("km", 1e11) if len(keyword) == 1 else ("km/s", 1e3)
    value = block.number(keyword, unit)
    if abs(value) > limit:
        raise Fault(block.line_of(keyword), f"{keyword} = {value:.6g} is past the limit of {limit:g} {unit}")
    return float(value * KILOMETRE)


def _covariance(block: Block, axes: Axes, epoch: int, state: NDArray[np.float64]) -> NDArray[np.float64]:
    triangle = [float(block.number(key, ndm.covariance_unit(key)) * KILOMETRE**2) for key in ndm.COVARIANCE]
    covariance = axes.covariance(block, triangle, epoch, state, block.line_of("CX_X"))
    sigmas = np.sqrt(np.maximum(covariance.diagonal(), 1e-200))
    if np.linalg.eigvalsh(covariance / np.outer(sigmas, sigmas))[0] < -1e-5:  # Allows for printed digits.
        raise Fault(block.line_of("CX_X"), "the covariance is not positive definite")
    return covariance


def _plan(burn: Block, axes: Axes, scale: str) -> ManeuverPlan:
    epoch = burn.epoch("MAN_EPOCH_IGNITION", scale)
    frame = axes.named(burn, "MAN_REF_FRAME")
    delta_v = np.array([_component(burn, keyword) for keyword in _DELTA_V])
    x, y, z = (
        delta_v if frame in frames.LOCAL else axes.transforms(np.array([epoch]), frame)[0, :3, :3] @ delta_v
    ).tolist()
    ours: Any = frames.LOCAL.get(frame, "ICRF")
    return ManeuverPlan(
        epoch=epoch,
        name=f"burn-{format_utc(epoch)}",
        duration_s=float(burn.number("MAN_DURATION", "s", "0")),
        dv_m_s=(x, y, z),
        frame=ours,
        propellant_kg=abs(float(burn.number("MAN_DELTA_MASS", "kg", "0"))),
    )


def write_opm(
    name: str,
    center: str,
    epoch: int,
    state: ArrayLike,
    covariance: ArrayLike | None,
    mass_kg: float | None = None,
    plans: Iterable[ManeuverPlan] = (),
    *,
    area_m2: float | None = None,
    reflectivity: float | None = None,
    drag_area_m2: float | None = None,
    drag_coefficient: float | None = None,
    data_until: int | None = None,
    frame: str = "ICRF",
    orientation: EarthOrientation | None = None,
) -> str:
    """KVN in `frame`, from a state and covariance in SI on ICRF axes. An OPM holds no names or sigmas of burns."""
    frame, given = frames.output_frame(frame, center), None if covariance is None else np.asarray([covariance], float)
    states, covariances = frames.from_icrf(frame, np.array([epoch]), np.asarray([state], float), given, orientation)
    lines = [*header("OPM", "3.0"), *frames.metadata(name, center, frame), f"EPOCH = {format_utc(epoch)}"]
    for keyword, value in zip(ndm.STATE, states[0].tolist(), strict=True):
        lines.append(f"{keyword} = {written(value, KILOMETRE)} [{'km' if len(keyword) == 1 else 'km/s'}]")
    sizes = (mass_kg, area_m2, reflectivity, drag_area_m2, drag_coefficient)
    for (keyword, unit), size in zip(_OPTIONAL.values(), sizes, strict=True):
        if size is not None:
            lines.append(f"{keyword} = {written(size)}{f' [{unit}]' if unit else ''}")
    if covariances is not None:
        triangle = covariances[0][np.tril_indices(6)].tolist()
        for keyword, value in zip(ndm.COVARIANCE, triangle, strict=True):
            lines.append(f"{keyword} = {written(value, KILOMETRE**2)} [{ndm.covariance_unit(keyword)}]")
    for plan in plans:
        if not plan.cancelled:
            lines += [
                f"MAN_EPOCH_IGNITION = {format_utc(plan.epoch)}",
                f"MAN_DURATION = {written(plan.duration_s)} [s]",
                f"MAN_DELTA_MASS = {written(0.0 - plan.propellant_kg)} [kg]",
                f"MAN_REF_FRAME = {plan.frame}",
                *(f"MAN_DV_{n} = {written(dv, KILOMETRE)} [km/s]" for n, dv in enumerate(plan.dv_m_s, 1)),
            ]
    if data_until is not None:
        lines.append(f"{_DATA_UNTIL} = {format_utc(data_until)}")
    return "\n".join(lines) + "\n"
