"""Third body gravity: the pull on the spacecraft, less the pull on the central body."""

from deltanav.astro.ephemeris_tables import (
    EARTH,
    GM,
    MOON,
    SUN,
    EphemerisTables,
)
from deltanav.dynamics.force_model import ForceModel, Scratch, center_from
from deltanav.dynamics.forces.oblateness import add_oblateness, pole_of
from deltanav.dynamics.forces.point_mass import add_point_mass
from deltanav.dynamics.forces.relativity import add_relativity
from deltanav.dynamics.forces.solid_tides import add_solid_tide
from deltanav.dynamics.vectors import Vector, plus
from deltanav.kernels import compiled_inner


@compiled_inner
def add_third_bodies(tables: EphemerisTables, model: ForceModel, t: float, r: Vector, v: Vector, work: Scratch) -> None:
    a = work.acceleration
    for body in model.third_bodies:
        center_r, center_v = center_from(tables, body, t, work)
        apart = plus(center_r, r)
        add_point_mass(GM[body], apart, a, work.gradient)
        add_point_mass(-GM[body], center_r, a, work.unused)
        if model.k2_r5 and body in (SUN, EARTH, MOON):
            add_solid_tide(model.k2_r5, GM[body], center_r, r, a)
        if body == model.target:
            add_oblateness(body, pole_of(body), apart, a, work.gradient)
        if body == SUN and model.relativity and tables.barycentric:
            add_relativity(GM[SUN], apart, plus(center_v, v), 1.0, a)
            add_relativity(GM[SUN], center_r, center_v, -1.0, a)
