"""A first guess from whatever the user has: an OPM, an OEM, a TLE or an OMM, told apart by content."""

import re
from pathlib import Path

import numpy as np

from deltanav.astro.centers import seen_from
from deltanav.astro.constants import BARYCENTER
from deltanav.astro.orientation import EarthOrientation
from deltanav.astro.time import Epoch
from deltanav.file_kinds import OEM, OPM, TLE, expecting
from deltanav.formats.mean_elements import LINE_ONE, parse_omm, parse_tle
from deltanav.formats.oem import parse_oem
from deltanav.formats.opm import Opm, parse_opm
from deltanav.formats.syntax import ndm
from deltanav.formats.syntax.faults import Fault, check_limits, quoted, reading
from deltanav.records import FirstGuess
from deltanav.text import read_text

_KIND = re.compile(r"CCSDS_(O[PEM]M)_VERS|<(?:\w+:)?(o[pem]m)\b", re.IGNORECASE)
_LONGEST_NAME = 64


def _kind(text: str) -> str:
    found = _KIND.search(text)
    return (found[1] or found[2]).upper() if found else "TLE" if LINE_ONE.search(text) else "OPM"


def is_opm(text: str) -> bool:
    return _kind(text) == "OPM"


def read_initial(path: str | Path, orientation: EarthOrientation | None = None, near: int | None = None) -> Opm:
    with expecting(path, "a first guess", OPM, OEM, TLE):
        return parse_initial(read_text(path), str(path), orientation, near)


def parse_initial(text: str, source: str, orientation: EarthOrientation | None = None, near: int | None = None) -> Opm:
    """An OEM gives its last state up to `near`, else its first. Mean elements are carried to `near`."""
    if (kind := _kind(text)) == "OPM":
        return parse_opm(text, source, orientation)
    with reading(source):
        if kind == "OEM":
            name, object_id, guess = _from_ephemeris(text, source, orientation, near)
        else:
            name, object_id, guess = _from_mean_elements(text, kind, near)
        if len(name) > _LONGEST_NAME:
            raise Fault(1, f"the name {quoted(name)} is longer than {_LONGEST_NAME} characters")
        check_limits([guess], [1])
    return Opm(name, object_id, guess, [])


def _guess(epoch: int, center: str, state: list[float]) -> FirstGuess:
    x, y, z, vx, vy, vz = state
    return FirstGuess(epoch=Epoch(epoch), center=center, position_m=(x, y, z), velocity_m_s=(vx, vy, vz))


def _from_mean_elements(text: str, kind: str, near: int | None) -> tuple[str, str, FirstGuess]:
    """Of several sets for one object, the nearest in time counts, or else the newest."""
    if not (sets := parse_tle(text) if kind == "TLE" else parse_omm(text)):
        raise Fault(1, "there is no whole set of elements")
    if other := next((each for each in sets if each.object_id != sets[0].object_id), None):
        raise Fault(other.line, f"{quoted(other.name)} is a second object: give the elements of one")
    elements = min(sets, key=lambda each: -each.epoch if near is None else abs(each.epoch - near))
    epoch = elements.epoch if near is None else near
    return elements.name, elements.object_id, _guess(epoch, "EARTH", elements.state_at(epoch))


def _from_ephemeris(
    text: str, source: str, orientation: EarthOrientation | None, near: int | None
) -> tuple[str, str, FirstGuess]:
    """Its covariances are left out, since they may hold the very data that are to come."""
    tables = parse_oem(text, source, orientation)
    names = {
        keyword: value for _, keyword, value in ndm.entries(text, "OEM") if keyword.startswith("OBJECT_") and value
    }
    if "OBJECT_NAME" not in names:
        raise Fault(1, "OBJECT_NAME is missing, so the spacecraft has no name")
    table = next((each for each in reversed(tables) if near is not None and each.epochs[0] <= near), tables[0])
    row = 0 if near is None else max(int(np.searchsorted(table.epochs, near, side="right")) - 1, 0)
    center, state = table.center, table.states[row]
    if center == BARYCENTER:
        center, state = "SUN", state + seen_from("SUN", center, table.epochs[row : row + 1])[0]
    name = names["OBJECT_NAME"]
    return name, names.get("OBJECT_ID", name), _guess(int(table.epochs[row]), center, state.tolist())
