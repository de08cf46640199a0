"""The density of the air along a stretch of orbit, which the compiled drag interpolates."""

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.bodies.atmosphere import ATMOSPHERES, air
from deltanav.astro.bodies.space_weather import SpaceWeather
from deltanav.astro.ephemeris_tables import EphemerisTables
from deltanav.astro.time import to_unix
from deltanav.dynamics.force_model import NO_PROFILE, ForceModel
from deltanav.dynamics.forces.central_body import body_to_celestial
from deltanav.dynamics.integrator import integrate
from deltanav.kernels import compiled

_NO_AIR = -100.0


def air_profile(
    tables: EphemerisTables,
    model: ForceModel,
    body: str,
    weather: SpaceWeather | None,
    span: tuple[float, float],
    state: Array,
) -> Array:
    """Along the path that gravity's first degrees and the thrusts give. Empty where that stays above the air."""
    thrusts = model.thrusts.copy()
    thrusts["columns"] = 0
    rough = model._replace(
        harmonics=model.harmonics[:3],
        gravity_profile=NO_PROFILE,
        radiation_pressure_m3_s2=0.0,
        radiation_pressure_column=0,
        thrusts=thrusts,
    )
    times, values, _ = integrate(tables, rough, span[0], span[1], state[:, None].copy())
    forward = 1 if span[1] > span[0] else -1
    times, positions, atmosphere = times[::forward], values[::forward, :3, 0], ATMOSPHERES[body]
    profile = np.column_stack([times, norm(positions), np.full(len(times), _NO_AIR), np.zeros(len(times))])
    low = profile[:, 1] < atmosphere.equator_m + atmosphere.ceiling_m
    if len(times) < 2 or not low.any():
        return NO_PROFILE
    fixed_m = _on_body_axes(tables, model, times[low], np.ascontiguousarray(positions[low]))
    profile[low, 2], profile[low, 3] = air(body, to_unix(tables.origin) + times[low], fixed_m, weather)
    return profile


@compiled
def _on_body_axes(tables: EphemerisTables, model: ForceModel, times: Array, positions: Array) -> Array:
    fixed, axes = np.zeros((len(times), 3)), np.empty((3, 3))
    for row in range(len(times)):
        body_to_celestial(tables, model, times[row], axes)
        for i in range(3):
            for j in range(3):
                fixed[row, i] += axes[j, i] * positions[row, j]
    return fixed
