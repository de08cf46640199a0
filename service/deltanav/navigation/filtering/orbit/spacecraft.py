"""The spacecraft as the filter models it: its mass, its area and its burns."""

import math
from collections.abc import Sequence

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.bodies.atmosphere import ATMOSPHERES
from deltanav.astro.bodies.gravity_field import LEAST_DEGREE, field_of
from deltanav.astro.constants import C
from deltanav.astro.ephemeris_tables import BODY_INDEX, EARTH, body_states
from deltanav.astro.time import SECOND, nanoseconds
from deltanav.dynamics.conic import Conic
from deltanav.navigation.findings import DetectedBurn, Findings, of_kind
from deltanav.navigation.maneuvers.burns import AnyBurn, firings
from deltanav.navigation.setup import Setup
from deltanav.records import FirstGuess, ManeuverPlan

ASSUMED_MASS_KG = 1000.0
_CLOSE_RADII, _LONGEST_CLOSE_S = 2.5, 172_800.0
"""A close orbit comes within so many of its body's radii, at least this often."""


class SpacecraftModel:
    """The spacecraft, with every burn that is planned and all that has been found."""

    def __init__(self, setup: Setup, guess: FirstGuess, plans: Sequence[ManeuverPlan], findings: Findings = ()) -> None:
        self.setup, self.guess, self.findings = setup, guess, findings
        self.almanac = setup.almanac(guess.center)
        detected = of_kind(DetectedBurn, findings)
        replaced = {burn.plan.name for burn in detected if burn.plan}
        self.burns: list[AnyBurn] = [*(p for p in plans if not p.cancelled and p.name not in replaced), *detected]
        self.burns.sort(key=lambda burn: (burn.epoch, burn.name))
        nominal = setup.mission.spacecraft
        area_m2 = (nominal.area_m2 or 0.0) if guess.area_m2 is None else guess.area_m2
        self.reflecting_area_m2 = area_m2 * (nominal.reflectivity if guess.reflectivity is None else guess.reflectivity)
        self.batch = nanoseconds(setup.prior("stochastic_acceleration.x").batch_s or setup.mission.filter.window_s)
        forces, self.field = setup.mission.forces, field_of(guess.center, setup.gravity_field)
        self.degree = LEAST_DEGREE if forces.gravity_degree is None else forces.gravity_degree
        sizes = (guess.drag_area_m2, nominal.drag_area_m2, area_m2)
        coefficient = nominal.drag_coefficient if guess.drag_coefficient is None else guess.drag_coefficient
        self.drag_area_m2 = bool(forces.drag) * coefficient * next(size for size in sizes if size is not None)
        """With the drag coefficient."""

    def orbit(self, state: Array) -> Conic:
        return Conic.through(self.field.gm_m3_s2, state)

    def is_close(self, orbit: Conic) -> bool:
        return orbit.periapsis_m < _CLOSE_RADII * self.field.radius_m and orbit.period_s < _LONGEST_CLOSE_S

    def feels_drag(self, orbit: Conic) -> bool:
        air = ATMOSPHERES.get(self.guess.center)
        return bool(air and self.drag_area_m2 and orbit.periapsis_m < air.equator_m + air.ceiling_m)

    def mass_kg(self, epoch: int) -> float:
        """The first guess's mass, less the propellant burnt between its epoch and this one."""
        mass = self.guess.mass_kg or self.setup.mission.spacecraft.mass_kg or ASSUMED_MASS_KG
        for burn in (firing for each in self.burns for firing in firings(each)):
            if burn.propellant_kg:
                done = np.clip(
                    (np.array([epoch, self.guess.epoch]) - burn.epoch) / max(burn.duration_s * SECOND, 1), 0, 1
                )
                mass -= burn.propellant_kg * float(done[0] - done[1])
        return mass

    def distance_m(self, epoch: int, position_m: Array) -> float:
        """From the Earth's centre."""
        if not self.almanac.barycentric:
            return math.hypot(*position_m.tolist())
        tables, t = self.almanac.tables(epoch, epoch, epoch), np.zeros(1)
        center = body_states(tables, BODY_INDEX[self.guess.center], t) - body_states(tables, EARTH, t)
        return float(norm(center[0, :3] + position_m))

    def light_time(self, epoch: int, position_m: Array) -> int:
        """A bound on how long before reception a signal can have touched the spacecraft."""
        distance_m = self.distance_m(epoch, position_m)
        return nanoseconds(1.02 * distance_m / C + 10 if self.almanac.barycentric else 3 * distance_m / C + 1)
