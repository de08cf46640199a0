"""A scenario worked out in full: the truth, the first guess, and every record with its time of sending."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from deltanav.astro.constants import EARTH_ROTATION_RAD_S
from deltanav.astro.ephemeris_tables import EARTH, GM, terrestrial_to_celestial
from deltanav.astro.time import Epoch, format_utc, nanoseconds
from deltanav.dynamics.description import Acceleration
from deltanav.errors import InputError, suggestion
from deltanav.formats.initial import read_initial
from deltanav.formats.opm import Opm
from deltanav.missions import Mission, load_mission
from deltanav.missions.schema import plain_name
from deltanav.navigation import Setup
from deltanav.navigation.products.relay_orbit import segments_of
from deltanav.records import FirstGuess, ManeuverPlan, Observation, Record
from deltanav.records.codec import from_json, to_json
from deltanav.records.fields import GNSS
from deltanav_sim.rehearsal.scenario import Burn, Orbit, Scenario, load_scenario
from deltanav_sim.stations.faults import AnyFault, Dispatch
from deltanav_sim.stations.routines import AnyRoutine, Fixes, Relayed
from deltanav_sim.toml_files import at_key
from deltanav_sim.world.parameters import generator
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
    companions: tuple["Script", ...] = ()

    @property
    def fleet(self) -> tuple["Script", ...]:
        """Every spacecraft, each after its relays."""
        return *self.companions, self

    @property
    def relays(self) -> list[str]:
        return _relays(self.scenario)

    @property
    def records(self) -> list[Record]:
        return [dispatch.record for dispatch in self.dispatches]


def write_script(scenario: Scenario, accelerations: Sequence[Acceleration] = ()) -> Script:
    """Raises `InputError`, which names the scenario's key. `accelerations` act on the truth alone."""
    flown: list[Script] = []
    for index, name in enumerate(scenario.companions):
        with at_key(f"{scenario.name}: companions[{index}]"):
            seed = int(generator(scenario.seed, "companion", index).integers(2**31))
            other = load_scenario(name, seed=seed, duration_h=scenario.duration_h)
            if other.companions:
                raise InputError("a companion cannot have companions of its own")
            if other.orbit.position_m is not None and other.start != scenario.start:
                raise InputError(f"its orbit is a state at another start, {format_utc(other.start)}")
            if plain_name(other.spacecraft) in map(plain_name, (scenario.spacecraft, *_by_name(flown))):
                raise InputError(f'there is another spacecraft named "{other.spacecraft}"')
            flown.append(_script(replace(other, start=scenario.start), (), flown))
    return dataclasses.replace(_script(scenario, accelerations, flown), companions=tuple(flown))


def _by_name(scripts: Sequence[Script]) -> dict[str, Script]:
    return {script.scenario.spacecraft: script for script in scripts}


def _relays(scenario: Scenario) -> list[str]:
    return sorted({name for routine in scenario.tracking if isinstance(routine, Relayed) for name in routine.via})


def _place_relays(scenario: Scenario, truth: Truth, others: dict[str, Script]) -> None:
    for name in _relays(scenario):
        if name not in others:
            raise InputError(f'tracking: the relay "{name}" is not among the companions{suggestion(name, others)}')
        truth.make_true(segments_of(name, others[name].truth.ephemeris(60.0), truth.setup.orientation))


def _script(scenario: Scenario, accelerations: Sequence[Acceleration], others: Sequence[Script]) -> Script:
    with at_key(scenario.name):
        with at_key("mission"):
            mission = load_mission(scenario.mission)
        with at_key("truth"):
            world = load_mission(scenario.mission, scenario.truth)
        scenario = _checked(scenario, mission)
        stop = scenario.start + nanoseconds(3600 * scenario.duration_h)
        with at_key("orbit"):
            given = None if scenario.orbit.first_guess is None else read_initial(scenario.orbit.first_guess)
            plans = [] if given is None else given.plans
            burns = [*plans, *(_as_flown(burn, scenario.start) for burn in scenario.burns)]
            initial = (
                true_state(scenario.orbit, scenario.start, world)
                if given is None
                else _drawn_state(given, scenario, mission, world)
            )
            truth = Truth(
                world,
                initial,
                stop,
                [burn for burn in burns if burn.epoch + nanoseconds(burn.duration_s) >= scenario.start],
                seed=scenario.seed,
                accelerations=accelerations,
                drawn_gravity_degree=scenario.drawn_gravity_degree,
            )
        _place_relays(scenario, truth, _by_name(others))
        dispatches = [
            *(Dispatch(scenario.start, plan) for plan in plans),
            *_announcements(scenario, stop),
            *_tracking(scenario, truth),
        ]
    dispatches.sort(key=lambda dispatch: dispatch.sent)
    guess = _off_by_its_sigmas(initial, mission, scenario.seed) if given is None else given.guess
    return Script(scenario=scenario, mission=mission, truth=truth, guess=guess, dispatches=dispatches)


def _checked(scenario: Scenario, mission: Mission) -> Scenario:
    """With stations under the mission's own names."""
    planned, everywhere = 0.0, tuple(mission.stations)
    routines = [replace(routine, stations=routine.stations or everywhere) for routine in scenario.tracking]
    for index, routine in enumerate(routines):
        hours = min(routine.to_h or math.inf, scenario.duration_h) - routine.from_h
        planned += len(routine.stations) * max(hours, 0.0) * 3600 / routine.every_s
        if planned > MAX_RECORDS:
            raise InputError(f"tracking[{index}].every_s: a scenario holds at most {MAX_RECORDS:,} epochs in all")
    return replace(
        scenario,
        tracking=tuple(_renamed(part, f"tracking[{i}]", mission) for i, part in enumerate(routines)),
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
            with at_key(f"{key}.{setting}"):
                names = own_name(given) if isinstance(given, str) else tuple(dict.fromkeys(map(own_name, given)))
            part = replace(part, **{setting: names})
    return part


def true_state(orbit: Orbit, start: Epoch, world: Mission) -> FirstGuess:
    """Of an orbit that is drawn about a first guess, that guess."""
    if orbit.first_guess is not None:
        return read_initial(orbit.first_guess).guess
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


def _off_by_its_sigmas(state: FirstGuess, mission: Mission, seed: int) -> FirstGuess:
    """Moved by a draw from its covariance, or without one, from the mission's sigmas."""
    normals = generator(seed, "first guess").standard_normal(6)
    if state.covariance is None:
        error = np.repeat([mission.spacecraft.position_sigma_m, mission.spacecraft.velocity_sigma_m_s], 3) * normals
    else:
        variances, axes = np.linalg.eigh(state.covariance)
        error = axes @ (np.sqrt(np.maximum(variances, 0.0)) * normals)
    position, velocity = state.position_m + error[:3], state.velocity_m_s + error[3:]
    return replace(state, position_m=tuple(position.tolist()), velocity_m_s=tuple(velocity.tolist()))


def _drawn_state(given: Opm, scenario: Scenario, mission: Mission, world: Mission) -> FirstGuess:
    """The truth at the start. It is drawn at the guess's epoch, so that any start is on the same orbit."""
    drawn, start = _off_by_its_sigmas(given.guess, mission, scenario.seed), scenario.start
    if not 0 <= start - drawn.epoch <= nanoseconds(mission.filter.max_gap_s):
        days = mission.filter.max_gap_s / 86_400
        raise InputError(f"first_guess is of {format_utc(drawn.epoch)}: start then, or within {days:g} days after")
    if start == drawn.epoch:
        return drawn
    return Truth(
        world, drawn, start, given.plans, seed=scenario.seed, drawn_gravity_degree=scenario.drawn_gravity_degree
    ).final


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
            with at_key(f"faults[{index}]"):
                struck = fault.strike(dispatches, truth.start, truth.random("fault", index))
                before = {id(dispatch.record) for dispatch in dispatches}
                for dispatch in struck:
                    if id(dispatch.record) not in before:
                        from_json(to_json(dispatch.record), type(dispatch.record))  # Still within its limits?
            dispatches = struck
    # What is still held up when the scenario ends arrives then.
    return [d if d.sent <= truth.stop else d._replace(sent=truth.stop) for d in dispatches]
