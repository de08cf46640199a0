"""A mission's stations and quasars, placed from its own entries or the built-in tables."""

from pathlib import Path

import erfa
import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.catalogues import parse_table, table
from deltanav.astro.stations import Place, moving_place
from deltanav.errors import InputError, suggestion
from deltanav.missions.schema import Mission, Station, plain_name
from deltanav.text import read_text


def station_table(station_set: str) -> dict[str, dict[str, str]]:
    rows = table("stations") if station_set == "dsn" else parse_table(read_text(Path(station_set)))
    return {plain_name(row.get("name") or ""): row for row in rows}


def _place(name: str, station: Station, rows: dict[str, dict[str, str]]) -> Place:
    velocity, year = np.zeros(3), 2000.0
    if (station.latitude_deg is None) != (station.longitude_deg is None):
        raise InputError(f"stations.{name} needs both latitude_deg and longitude_deg")
    if station.position_m is not None:
        position = np.array(station.position_m)
    elif station.latitude_deg is not None and station.longitude_deg is not None:
        angles = np.radians([station.longitude_deg, station.latitude_deg])
        position = erfa.gd2gc(erfa.WGS84, *angles, station.height_m or 0.0)
    elif row := rows.get(plain_name(name)):
        try:
            position = np.array([float(row[f"{axis}_m"]) for axis in "xyz"])
            velocity = np.array([float(row.get(f"v{axis}_m_yr") or 0) for axis in "xyz"])
            year = float(row.get("year") or year)
        except (KeyError, TypeError, ValueError):
            raise InputError(f"calibrations.station_set: the row of {name} needs numbers in x_m, y_m and z_m") from None
    else:
        hint = suggestion(name, (row.get("name") or "" for row in rows.values()))
        raise InputError(f"stations.{name} is not in the station set{hint}: give latitude_deg and longitude_deg")
    if not 6.34e6 < norm(position) < 6.39e6:
        raise InputError(f"stations.{name}.position_m is not on the Earth's surface: it must be in metres")
    if station.velocity_m_yr is not None:
        velocity = np.array(station.velocity_m_yr)
    return moving_place(name, station.site, position, velocity, station.reference_year or year)


def places(mission: Mission) -> dict[str, Place]:
    rows = station_table(mission.calibrations.station_set)
    return {name: _place(name, station, rows) for name, station in mission.stations.items()}


def quasars(mission: Mission) -> dict[str, tuple[str, Array]]:
    """Each source's own name and its right ascension and declination in radians, by every plain name it has."""
    known: dict[str, tuple[str, Array]] = {}
    for row in table("quasars"):
        source = row["name"], np.radians([float(row["right_ascension_deg"]), float(row["declination_deg"])])
        known |= {plain_name(name): source for name in (row["name"], *row["aliases"].split())}
    for name, quasar in mission.quasars.items():
        if quasar.right_ascension_deg is not None and quasar.declination_deg is not None:
            source = name, np.radians([quasar.right_ascension_deg, quasar.declination_deg])
        elif plain_name(name) in known:
            source = known[plain_name(name)]
        else:
            raise InputError(f"quasars.{name} is not in the catalogue: give right_ascension_deg and declination_deg")
        known |= {plain_name(alias): source for alias in (name, *quasar.aliases)}
    return known
