"""The equations of motion and their variational equations.

The integrated array has six rows. Its first column is the state, the next six are the state transition matrix, and
the rest are the state's partials with respect to the force parameters. Tapley, Schutz and Born, section 4.2.
"""

from deltanav.arrays import Array
from deltanav.astro.ephemeris_tables import (
    EphemerisTables,
    body_state,
)
from deltanav.dynamics.force_model import ForceModel, Scratch
from deltanav.dynamics.forces.central_body import add_central_body
from deltanav.dynamics.forces.drag import add_drag
from deltanav.dynamics.forces.radiation_pressure import add_radiation_pressure
from deltanav.dynamics.forces.third_body import add_third_bodies
from deltanav.dynamics.forces.thrust import add_thrusts
from deltanav.kernels import compiled_inner


@compiled_inner
def derivatives(tables: EphemerisTables, model: ForceModel, t: float, y: Array, rates: Array, work: Scratch) -> None:
    r, v = (y[0, 0], y[1, 0], y[2, 0]), (y[3, 0], y[4, 0], y[5, 0])
    work.acceleration.fill(0.0)
    work.gradient.fill(0.0)
    work.partials.fill(0.0)
    body_state(tables, model.center, t, work.center)

    add_central_body(tables, model, t, r, v, work)
    add_third_bodies(tables, model, t, r, v, work)
    if model.radiation_pressure_m3_s2 > 0:
        add_radiation_pressure(tables, model, t, r, work)
    if len(model.drag.profile):
        add_drag(model.drag, t, r, v, work)
    add_thrusts(model, t, r, v, work)

    # No force here depends enough on the velocity to need its partials.
    g = work.gradient
    for i in range(3):
        for j in range(y.shape[1]):
            rates[i, j] = y[3 + i, j]
            rates[3 + i, j] = g[i, 0] * y[0, j] + g[i, 1] * y[1, j] + g[i, 2] * y[2, j] + work.partials[i, j]
        rates[3 + i, 0] = work.acceleration[i]
