"""What the user chose, checked, and the stations and orbit that follow from it."""

import cmath
import math
import re
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.centers import seen_from
from deltanav.astro.constants import BODIES, EARTH_ROTATION_RAD_S
from deltanav.errors import InputError
from deltanav.missions import Mission
from deltanav.missions.network import places

_EARTH = BODIES["EARTH"]
_EXAMPLE_LONGITUDE_DEG = 10.0
_LOW_EXAMPLES = ("ARCTIC=78.2,15.4,500", "ALASKA=64.9,-147.9,200", "AFRICA=-25.9,27.7,1540", "ANDES=-33.2,-70.7,730")
_DEPARTURE_M_S, _SINCE_DEPARTURE_S = 3000.0, 60 * 86_400.0
_OPTIONS = {
    "longitude_deg": {"geostationary": (-360.0, 360.0)},
    "altitude_km": {"low": (250.0, 2000.0)},
    "inclination_deg": {"geostationary": (0.0, 60.0), "low": (0.0, 180.0)},
}
"""The kinds of orbit that take each option, with its limits."""


@dataclass(frozen=True, kw_only=True)
class Choices:
    kind: Literal["geostationary", "low", "deep-space"]
    spacecraft: str = "SAT-1"
    stations: tuple[str, ...] = ()
    epoch: str | None = None
    longitude_deg: float | None = None
    altitude_km: float | None = None
    inclination_deg: float | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w([\w .()-]{0,62}[\w)])?", self.spacecraft):
            raise InputError("--spacecraft must be 1 to 64 letters and digits, which spaces and . _ - ( ) may join")
        for name, limits in _OPTIONS.items():
            option, value = f"--{name.replace('_', '-')}", getattr(self, name)
            if value is None:
                continue
            if self.kind not in limits:
                raise InputError(f"{option} is for a {' or '.join(limits)} orbit")
            least, most = limits[self.kind]
            if not least <= value <= most:
                raise InputError(f"{option} must be from {least:g} to {most:g}")


class State(NamedTuple):
    center: str
    frame: str
    vector: Array
    remark: str


def stations(choices: Choices) -> dict[str, dict[str, float]]:
    """The mission's `[stations]`."""
    found = {}
    for text in choices.stations or _example_stations(choices):
        name, placed, coordinates = (part.strip() for part in text.partition("="))
        if name in found:
            raise InputError(f"--station: {name[:64]!r} is given twice")
        try:
            keys = ("latitude_deg", "longitude_deg", "height_m")
            found[name] = dict(zip(keys, map(float, coordinates.split(",")), strict=True)) if placed else {}
        except ValueError:
            example = "NAME=LATITUDE,LONGITUDE,HEIGHT, such as NORTH=50.0,-5.1,380"
            raise InputError(f"--station must be {example}, not {text[:100]!r}") from None
    return found


def _example_stations(choices: Choices) -> tuple[str, ...]:
    if choices.kind != "geostationary":
        return _LOW_EXAMPLES if choices.kind == "low" else ("DSS-14", "DSS-43", "DSS-63")
    slot_deg = _EXAMPLE_LONGITUDE_DEG if choices.longitude_deg is None else choices.longitude_deg
    west, east = (round(math.remainder(slot_deg + offset, 360.0), 1) for offset in (-18.0, 18.0))
    return f"NORTH=40,{west},400", f"SOUTH=-26,{east},1500"


def state(choices: Choices, mission: Mission, epoch: int) -> State:
    if choices.kind == "geostationary":
        return _geostationary(choices, mission)
    return _low(choices) if choices.kind == "low" else _leaving_earth(epoch)


def _geostationary(choices: Choices, mission: Mission) -> State:
    longitude_deg, inclination_deg = choices.longitude_deg, choices.inclination_deg
    if longitude_deg is None:
        amid = sum(cmath.rect(1.0, place.geodetic[0]) for place in places(mission).values())
        longitude_deg = round(math.degrees(cmath.phase(amid)), 1)
    inclination_deg = 0.05 if inclination_deg is None else inclination_deg
    # The equatorial bulge holds the orbit half a kilometre above Kepler's.
    radius_m = (_EARTH.gm_m3_s2 / EARTH_ROTATION_RAD_S**2) ** (1 / 3)
    radius_m *= 1 + _EARTH.j2 * (_EARTH.radius_m / radius_m) ** 2 / 2
    longitude, tilt = math.radians(longitude_deg), math.radians(inclination_deg)
    outward = np.array([math.cos(longitude), math.sin(longitude), 0.0])
    drift = np.array([-outward[1] * (math.cos(tilt) - 1), outward[0] * (math.cos(tilt) - 1), math.sin(tilt)])
    remark = (
        f"At {longitude_deg:g} deg east, inclined by {inclination_deg:g} deg. "
        "The ITRF turns with the Earth, so this state suits any EPOCH."
    )
    return State("EARTH", "ITRF", radius_m * np.append(outward, EARTH_ROTATION_RAD_S * drift), remark)


def _low(choices: Choices) -> State:
    altitude_km = 550.0 if choices.altitude_km is None else choices.altitude_km
    inclination_deg = 97.6 if choices.inclination_deg is None else choices.inclination_deg
    radius_m, tilt = _EARTH.radius_m + 1e3 * altitude_km, math.radians(inclination_deg)
    speed_m_s = math.sqrt(_EARTH.gm_m3_s2 / radius_m)
    vector = np.array([radius_m, 0.0, 0.0, 0.0, speed_m_s * math.cos(tilt), speed_m_s * math.sin(tilt)])
    remark = f"A circle {altitude_km:g} km up, inclined by {inclination_deg:g} deg, at its ascending node."
    return State("EARTH", "GCRF", vector, remark)


def _leaving_earth(epoch: int) -> State:
    earth = seen_from("SUN", "EARTH", np.array([epoch]))[0]
    excess = _DEPARTURE_M_S * earth[3:] / norm(earth[3:])
    remark = "In cruise about the Sun, 16 million km ahead of the Earth and leaving it at 3 km/s."
    return State("SUN", "ICRF", earth + np.append(_SINCE_DEPARTURE_S * excess, excess), remark)
