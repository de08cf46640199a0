"""The gravity of the body at the origin."""

from deltanav.astro.ephemeris_tables import (
    EARTH,
    GM,
    EphemerisTables,
    terrestrial_to_celestial,
)
from deltanav.dynamics.force_model import ForceModel, Scratch
from deltanav.dynamics.forces.oblateness import add_oblateness, pole_of
from deltanav.dynamics.forces.point_mass import add_point_mass
from deltanav.dynamics.forces.relativity import add_relativity
from deltanav.dynamics.forces.spherical_harmonics import EGM96_GM, harmonics
from deltanav.dynamics.vectors import Vector, inner
from deltanav.kernels import compiled_inner


@compiled_inner
def add_central_body(tables: EphemerisTables, model: ForceModel, t: float, r: Vector, v: Vector, work: Scratch) -> None:
    body, a, m = model.center, work.acceleration, work.rotation
    gm = EGM96_GM if body == EARTH else GM[body]
    add_point_mass(gm, r, a, work.gradient)
    if model.relativity:
        add_relativity(gm, r, v, 1.0, a)
    if body != EARTH:
        add_oblateness(body, pole_of(body), r, a, work.gradient)
    elif model.harmonics.shape[1] > 2:
        terrestrial_to_celestial(tables, t, m)
        x, y, z = (m[0, 0], m[1, 0], m[2, 0]), (m[0, 1], m[1, 1], m[2, 1]), (m[0, 2], m[1, 2], m[2, 2])
        fixed = harmonics(model.harmonics, (inner(x, r), inner(y, r), inner(z, r)), work.harmonics)
        for i in range(3):
            a[i] += fixed[0] * x[i] + fixed[1] * y[i] + fixed[2] * z[i]
        # J2 is the only harmonic that is large enough to matter in the partials.
        add_oblateness(EARTH, z, r, work.unused[0], work.gradient)
