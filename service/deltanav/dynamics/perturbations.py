"""The sum of all forces but the central body's point mass, which the integrator treats apart."""

import math

import numpy as np

from deltanav.arrays import Integers
from deltanav.astro.ephemeris_tables import EphemerisTables, body_state
from deltanav.dynamics.force_model import ForceModel, Scratch
from deltanav.dynamics.forces.central_body import add_central_body
from deltanav.dynamics.forces.drag import add_drag
from deltanav.dynamics.forces.radiation_pressure import add_radiation_pressure
from deltanav.dynamics.forces.third_body import add_third_bodies
from deltanav.dynamics.forces.thrust import add_thrusts
from deltanav.dynamics.vectors import Vector, inner
from deltanav.kernels import compiled, compiled_inner


@compiled_inner
def evaluate(tables: EphemerisTables, model: ForceModel, t: float, r: Vector, v: Vector, work: Scratch) -> float:
    """Fill in the acceleration, its gradient and its partials. Returns the size of what depends on the velocity."""
    a = work.acceleration
    for i in range(3):
        a[i] = work.gradient[i, 0] = work.gradient[i, 1] = work.gradient[i, 2] = 0.0
        for j in range(work.partials.shape[1]):
            work.partials[i, j] = 0.0
    if len(model.drag.profile):
        add_drag(model.drag, t, r, v, work)
    add_thrusts(model, t, r, v, work)
    of_velocity = (a[0], a[1], a[2])

    body_state(tables, model.center, t, work.center)
    add_central_body(tables, model, t, r, v, work)
    add_third_bodies(tables, model, t, r, v, work)
    if model.radiation_pressure_m3_s2 > 0:
        add_radiation_pressure(tables, model, t, r, work)
    return math.sqrt(inner(of_velocity, of_velocity))


@compiled
def forced_columns(model: ForceModel, columns: int) -> Integers:
    """Those of the parameters that act now. A long arc has many more."""
    forced, found, count = np.zeros(columns, np.int64), np.zeros(columns, np.int64), 0
    forced[model.radiation_pressure_column] = 1
    for column in model.drag.columns:
        forced[column] = 1
    for thrust in model.thrusts:
        for axis in range(3):
            forced[thrust["columns"][axis]] = 1
    for column in range(1, columns):
        if forced[column]:
            found[count] = column
            count += 1
    return found[:count]
