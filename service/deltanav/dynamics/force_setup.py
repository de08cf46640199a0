"""From a `description` to the `force_model` that compiled code takes."""

import math
from collections.abc import Iterator

import numpy as np

from deltanav.arrays import Array
from deltanav.astro import planets
from deltanav.astro.bodies.gravity_field import LEAST_DEGREE, field_of
from deltanav.astro.bodies.rotation import euler_angles_rad, spin_rad_s
from deltanav.astro.constants import LOVE_K2
from deltanav.astro.ephemeris_tables import BODY_INDEX, EphemerisTables, row_times_s
from deltanav.dynamics.description import Acceleration, Burn, Dynamics, OncePerOrbit
from deltanav.dynamics.force_model import NO_DRAG, NO_PROFILE, Drag, ForceModel
from deltanav.dynamics.forces.radiation_pressure import SOLAR_FORCE_N
from deltanav.dynamics.forces.spherical_harmonics import harmonic_table
from deltanav.dynamics.forces.thrust import THRUST, Thrust
from deltanav.dynamics.frames import FRAMES, RTN
from deltanav.dynamics.trajectory import NO_BODY


def _column(index: int | None) -> int:
    return 0 if index is None else index + 1


def _columns(first: int | None) -> tuple[int, ...]:
    return (0, 0, 0) if first is None else (first + 1, first + 2, first + 3)


def _thrust(dynamics: Dynamics, burn: Burn) -> Thrust:
    """The rocket equation: as the mass falls the acceleration rises, and its integral is the delta-v."""
    dynamics.mass_at(burn.start + burn.duration_s)
    spent = burn.propellant_kg / dynamics.mass_at(burn.start)
    return Thrust(
        vector=burn.dv_m_s,
        frame=FRAMES[burn.frame],
        columns=_columns(burn.column),
        start=burn.start,
        level=(spent / -math.log1p(-spent) if spent else 1.0) / burn.duration_s,
        depletion=spent / burn.duration_s,
    )


def _empirical(acceleration: Acceleration) -> Thrust:
    shape = Thrust(acceleration.vector, FRAMES[acceleration.frame], _columns(acceleration.column))
    if acceleration.since is None:
        return shape._replace(level=1.0)
    return shape._replace(start=acceleration.since, slope=1.0)


def _swinging(term: OncePerOrbit) -> Iterator[Thrust]:
    for first, cos, sin in ((0, 1.0, 0.0), (2, 0.0, 1.0)):
        radial, normal = term.amplitudes[first : first + 2]
        columns = (0, 0, 0) if term.column is None else (term.column + first + 1, 0, term.column + first + 2)
        yield Thrust(np.array([radial, 0.0, normal]), RTN, columns, cos=cos, sin=sin)


def steady_forces(tables: EphemerisTables, dynamics: Dynamics) -> ForceModel:
    """What holds all the way."""
    center, forces, field = dynamics.center, dynamics.forces, field_of(dynamics.center, dynamics.gravity_field)
    third_bodies = {*forces.bodies_about(center), dynamics.target or center} - {center}
    turns = center != "EARTH" and (field.degree or dynamics.has_drag)
    return ForceModel(
        center=BODY_INDEX[center],
        third_bodies=np.array(sorted(BODY_INDEX[name] for name in third_bodies), dtype=np.int64),
        target=BODY_INDEX.get(dynamics.target or "", NO_BODY),
        gm_m3_s2=field.gm_m3_s2,
        radius_m=field.radius_m,
        harmonics=harmonic_table(field, LEAST_DEGREE if forces.gravity_degree is None else forces.gravity_degree),
        gravity_profile=NO_PROFILE if dynamics.gravity_profile is None else dynamics.gravity_profile,
        euler_angles=euler_angles_rad(center, row_times_s(tables)) if turns else np.zeros((0, 3)),
        k2_r5=LOVE_K2.get(center, 0.0) * field.radius_m**5 if forces.solid_tides else 0.0,
        drag=NO_DRAG,
        relativity=forces.relativity,
        radiation_pressure_m3_s2=0.0,
        radiation_pressure_scale=float(dynamics.radiation_pressure_scale),
        radiation_pressure_column=_column(dynamics.radiation_pressure_column),
        thrusts=np.zeros(0, THRUST),
    )


def forces_at(steady: ForceModel, dynamics: Dynamics, t: float) -> ForceModel:
    """With what acts at a time, apart from drag."""
    thrusts = [_thrust(dynamics, burn) for burn in dynamics.burns if burn.start < t < burn.start + burn.duration_s]
    thrusts += [_empirical(each) for each in dynamics.accelerations if each.start < t < each.stop]
    thrusts += [part for each in dynamics.once_per_orbit if each.start < t < each.stop for part in _swinging(each)]
    return steady._replace(
        radiation_pressure_m3_s2=SOLAR_FORCE_N * dynamics.reflecting_area_m2 / dynamics.mass_at(t),
        thrusts=np.array(thrusts, dtype=THRUST),
    )


def drag_at(dynamics: Dynamics, t: float, profile: Array) -> Drag:
    scales, center = [each for each in dynamics.density_scales if each.start < t < each.stop], dynamics.center
    x, y, z = (planets.pole(center) * spin_rad_s(center)).tolist()
    return Drag(
        profile=profile,
        area_m2_kg=dynamics.drag_area_m2 / dynamics.mass_at(t),
        scale=1.0 + sum(each.value for each in scales),
        columns=np.array([_column(each.column) for each in scales if each.column is not None], np.int64),
        spin_rad_s=(x, y, z),
    )
