"""The names that a mission's `parameters` table may hold."""

from collections.abc import Collection
from typing import Any

from deltanav.errors import InputError, suggestion
from deltanav.missions.schema import ANGLES, Mission, Prior

AXES = ("x", "y", "z")
"""For accelerations, the first, second and third axis of `forces.acceleration_frame`."""
BANDS = ("S", "X", "Ku", "Ka")
LOCATION_AXES = ("spin", "east", "z")

FORCE_FAMILIES = {
    "radiation_pressure": (),
    "acceleration": ("axis",),
    "acceleration_drift": ("axis",),
    "drag": (),
    "stochastic_acceleration": ("axis",),
    "once_per_orbit": (),
    "stochastic_density": (),
}
PROCESS_NOISE = ("stochastic_acceleration", "once_per_orbit", "stochastic_density")
"""The forces that have a value for each batch."""
FAMILIES: dict[str, tuple[str, ...]] = FORCE_FAMILIES | {
    "range_bias": ("station", "relay"),
    "doppler_bias": ("station",),
    **{f"{angle}_bias": ("station",) for angle in ANGLES},
    "troposphere": ("site",),
    "ionosphere": ("site",),
    "clock": ("site",),
    "clock_rate": ("site",),
    "location": ("station", "location axis"),
    "network_location": ("location axis",),
    "earth_rotation": (),
    "predicted_orientation": ("axis",),
    "oscillator": ("band",),
    "oscillator_rate": ("band",),
    "spacecraft_clock": (),
    "spacecraft_clock_rate": (),
    "quasar": ("quasar", "coordinate"),
    "frame_tie": ("axis",),
    "delta_dor_bias": ("baseline",),
    "differenced_range_bias": ("baseline",),
}
"""Each family, and what the further parts of its names stand for."""
DRIFTING = ("clock", "oscillator", "spacecraft_clock")
"""The families that run on at a rate, which is the family of the same name with `_rate`."""


def rate_of(name: str) -> str | None:
    """The name of the parameter that is this one's rate."""
    family, dot, rest = name.partition(".")
    return f"{family}_rate{dot}{rest}" if family in DRIFTING else None


def flatten_priors(table: dict[str, Any]) -> dict[str, Any]:
    """Nested tables as dotted names. An entry inherits the settings of the entries that its name extends."""
    flat = dict(_entries(table, ""))
    for name in sorted(flat, key=len):
        parent = name
        while (parent := parent.rpartition(".")[0]) and parent not in flat:
            pass
        if isinstance(flat[name], dict) and isinstance(flat.get(parent), dict):
            flat[name] = flat[parent] | flat[name]
    return flat


def _entries(table: dict[str, Any], prefix: str) -> list[tuple[str, Any]]:
    entries = []
    for name, entry in table.items():
        if not isinstance(entry, dict):
            entries.append((prefix + name, entry))
            continue
        nested = {key: value for key, value in entry.items() if isinstance(value, dict)}
        if len(nested) < len(entry) or not nested:
            entries.append((prefix + name, {key: value for key, value in entry.items() if key not in nested}))
        entries += _entries(nested, f"{prefix}{name}.")
    return entries


def check_parameter(name: str, prior: Prior, mission: Mission, quasars: Collection[str]) -> None:
    family, *parts = name.split(".")
    if family not in FAMILIES:
        raise InputError(f"parameters.{name} is not a parameter{suggestion(family, FAMILIES)}")
    sites = {station.site or key for key, station in mission.stations.items()}
    choices: dict[str, Collection[str]] = {
        "axis": AXES,
        "location axis": LOCATION_AXES,
        "coordinate": ("right_ascension", "declination"),
        "band": BANDS,
        "station": mission.stations,
        "site": sites,
        "relay": mission.relays,
        "quasar": quasars,
        "baseline": [f"{first}/{second}" for first in sites for second in sites if first < second],
    }
    if len(parts) > len(FAMILIES[family]):
        raise InputError(f"parameters.{name}: the form is {'.'.join([family, *map(str.upper, FAMILIES[family])])}")
    for part, meaning in zip(parts, FAMILIES[family], strict=False):
        if part not in choices[meaning]:
            raise InputError(f'parameters.{name}: "{part}" is no {meaning} here{suggestion(part, choices[meaning])}')
    if family == "oscillator_rate" and (prior.sigma or prior.walk or prior.value):
        offset = mission.prior(".".join(["oscillator", *parts]))
        if prior.consider or offset.consider or not (offset.sigma or offset.walk):
            raise InputError("parameters.oscillator_rate is estimated with parameters.oscillator: give that a sigma")
    varies = prior.tau_s is not None or prior.walk > 0
    if prior.tau_s is not None and prior.walk > 0:
        raise InputError(f"parameters.{name}: give tau_s or walk, not both")
    if prior.consider and (varies or family in PROCESS_NOISE):
        raise InputError(f"parameters.{name}: only a constant can be considered")
    if varies and family in FORCE_FAMILIES and family not in PROCESS_NOISE:
        raise InputError(f"parameters.{name} is a constant: a force that varies is one of {', '.join(PROCESS_NOISE)}")
