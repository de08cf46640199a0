"""A scenario worked out in full: the truth, the first guess, and every record with its time of sending."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import msgspec
import numpy as np
from msgspec.structs import replace

from deltanav.astro.constants import EARTH_ROTATION_RAD_S
from deltanav.astro.ephemeris_tables import EARTH, GM, terrestrial_to_celestial
from deltanav.astro.time import Epoch, nanoseconds
from deltanav.dynamics.description import Acceleration
from deltanav.errors import InputError, NoSolutionError
from deltanav.missions import Mission, load_mission
from deltanav.navigation import Setup
from deltanav.records import FirstGuess, ManeuverPlan, Observation, Record
from deltanav.records.codec import from_json, to_json
from deltanav.records.fields import GNSS
from deltanav_sim.rehearsal.scenario import Burn, Orbit, Scenario
from deltanav_sim.stations.faults import AnyFault, Dispatch
from deltanav_sim.stations.routines import AnyRoutine, Fixes
from deltanav_sim.world.truth import Truth

MAX_RECORDS = 1_000_000

_Part = TypeVar("_Part", AnyRoutine, AnyFault)


@dataclass(frozen=True)
class Script:
    """The service gets `mission`, `guess` and the dispatches' records, and nothing else."""

    scenario: Scenario
    mission: Mission
    truth: Truth
    guess: FirstGuess
    dispatches: list[Dispatch]
    """In order of sending."""

    @property
    def records(self) -> list[Record]:
        return [dispatch.record for dispatch in self.dispatches]


@contextmanager
def _at_key(key: str) -> Iterator[None]:
    try:
        yield
    except (InputError, NoSolutionError, msgspec.ValidationError) as error:
        raise InputError(f"{key}: {error}") from None


def write_script(scenario: Scenario, accelerations: Sequence[Acceleration] = ()) -> Script:
    """Raises `InputError`, which names the scenario's key. `accelerations` act on the truth alone."""
    with _at_key(scenario.name):
        with _at_key("mission"):
            mission = load_mission(scenario.mission)
        with _at_key("truth"):
            world = load_mission(scenario.mission, scenario.truth)
        scenario = _checked(scenario, mission)
        stop = scenario.start + nanoseconds(3600 * scenario.duration_h)
        burns = [_as_flown(burn, scenario.start) for burn in scenario.burns]
        with _at_key("orbit"):
            initial = true_state(scenario.orbit, scenario.start, world)
            truth = Truth(
                world,
                initial,
                stop,
                burns,
                seed=scenario.seed,
                accelerations=accelerations,
                drawn_gravity_degree=scenario.drawn_gravity_degree,
            )
        dispatches = [*_announcements(scenario, stop), *_tracking(scenario, truth)]
    dispatches.sort(key=lambda dispatch: dispatch.sent)
    return Script(
        scenario=scenario, mission=mission, truth=truth, guess=_first_guess(truth, mission), dispatches=dispatches
    )


def _checked(scenario: Scenario, mission: Mission) -> Scenario:
    """With stations under the mission's own names."""
    planned = 0.0
    for index, routine in enumerate(scenario.tracking):
        hours = min(routine.to_h or math.inf, scenario.duration_h) - routine.from_h
        planned += len(routine.stations) * max(hours, 0.0) * 3600 / routine.every_s
        if planned > MAX_RECORDS:
            raise InputError(f"tracking[{index}].every_s: a scenario holds at most {MAX_RECORDS:,} epochs in all")
    return replace(
        scenario,
        tracking=tuple(_renamed(part, f"tracking[{i}]", mission) for i, part in enumerate(scenario.tracking)),
        faults=tuple(_renamed(part, f"faults[{i}]", mission) for i, part in enumerate(scenario.faults)),
    )


def _renamed(part: _Part, key: str, mission: Mission) -> _Part:
    def own_name(spelling: str) -> str:
        name = mission.station_name(spelling)
        if name not in mission.stations and not (name == GNSS and isinstance(part, Fixes)):
            raise InputError(f'"{spelling}" is a site: name one of its stations')
        return name

    for setting in ("stations", "station", "relay"):
        if given := getattr(part, setting, None):
            with _at_key(f"{key}.{setting}"):
                names = own_name(given) if isinstance(given, str) else tuple(dict.fromkeys(map(own_name, given)))
            part = replace(part, **{setting: names})
    return part


def true_state(orbit: Orbit, start: Epoch, world: Mission) -> FirstGuess:
    if orbit.position_m is not None and orbit.velocity_m_s is not None:
        return FirstGuess(
            epoch=start, center=orbit.center, position_m=orbit.position_m, velocity_m_s=orbit.velocity_m_s
        )
    rotation = np.empty((3, 3))
    terrestrial_to_celestial(Setup(world).almanac("EARTH").tables(start, start, start), 0.0, rotation)
    longitude, tilt = np.radians([orbit.longitude_deg or 0.0, orbit.inclination_deg])
    radius = (GM[EARTH] / EARTH_ROTATION_RAD_S**2) ** (1 / 3)
    outward = np.array([np.cos(longitude), np.sin(longitude), 0.0])
    forward = np.array([-outward[1] * np.cos(tilt), outward[0] * np.cos(tilt), np.sin(tilt)])
    position, velocity = rotation @ outward * radius, rotation @ forward * radius * EARTH_ROTATION_RAD_S
    return FirstGuess(
        epoch=start, center="EARTH", position_m=tuple(position.tolist()), velocity_m_s=tuple(velocity.tolist())
    )


def _first_guess(truth: Truth, mission: Mission) -> FirstGuess:
    position_error, velocity_error = truth.random("first guess").standard_normal((2, 3))
    position = truth.initial.position_m + mission.spacecraft.position_sigma_m * position_error
    velocity = truth.initial.velocity_m_s + mission.spacecraft.velocity_sigma_m_s * velocity_error
    return replace(truth.initial, position_m=tuple(position.tolist()), velocity_m_s=tuple(velocity.tolist()))


def _as_flown(burn: Burn, start: int) -> ManeuverPlan:
    return ManeuverPlan(
        name=burn.name,
        epoch=Epoch(start + nanoseconds(3600 * burn.at_h)),
        duration_s=burn.duration_s,
        dv_m_s=burn.dv_m_s,
        frame=burn.frame,
        propellant_kg=burn.propellant_kg,
    )


def _announcements(scenario: Scenario, stop: int) -> Iterator[Dispatch]:
    for burn in scenario.burns:
        sent = scenario.start + nanoseconds(3600 * burn.announce_at_h)
        if burn.announce != "no" and sent <= stop:
            told = (0.0, 0.0, 0.0) if burn.announce == "time" else burn.planned_dv_m_s or burn.dv_m_s
            yield Dispatch(sent, replace(_as_flown(burn, scenario.start), dv_m_s=told))


def _tracking(scenario: Scenario, truth: Truth) -> list[Dispatch]:
    dispatches = [Dispatch(r.epoch, r) for schedule in scenario.schedules for r in schedule.records(truth)]
    if not any(isinstance(dispatch.record, Observation) for dispatch in dispatches):
        raise InputError("tracking: no station observes the spacecraft. Is it above their horizon?")
    for index, fault in enumerate(scenario.faults):
        if fault.from_h < scenario.duration_h:
            with _at_key(f"faults[{index}]"):
                struck = fault.strike(dispatches, truth.start, truth.random("fault", index))
                before = {id(dispatch.record) for dispatch in dispatches}
                for dispatch in struck:
                    if id(dispatch.record) not in before:
                        from_json(to_json(dispatch.record), type(dispatch.record))  # Still within its limits?
            dispatches = struck
    # What is still held up when the scenario ends arrives then.
    return [d if d.sent <= truth.stop else d._replace(sent=truth.stop) for d in dispatches]
