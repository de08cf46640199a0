"""The spacecraft as the filter models it: its mass, its area and its burns."""

from collections.abc import Sequence

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.constants import C
from deltanav.astro.ephemeris_tables import BODY_INDEX, EARTH, body_states
from deltanav.astro.time import SECOND, nanoseconds
from deltanav.navigation.filtering.process_noise import STOCHASTIC
from deltanav.navigation.findings import DetectedBurn, Findings, of_kind
from deltanav.navigation.maneuvers.burns import AnyBurn, firings
from deltanav.navigation.setup import Setup
from deltanav.records import FirstGuess, ManeuverPlan

ASSUMED_MASS_KG = 1000.0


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
        self.batch = nanoseconds(setup.prior(f"{STOCHASTIC}.x").batch_s or setup.mission.filter.window_s)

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
            return float(norm(position_m))
        tables, t = self.almanac.tables(epoch, epoch, epoch), np.zeros(1)
        center = body_states(tables, BODY_INDEX[self.guess.center], t) - body_states(tables, EARTH, t)
        return float(norm(center[0, :3] + position_m))

    def light_time(self, epoch: int, position_m: Array) -> int:
        """A bound on how long before reception a signal can have touched the spacecraft."""
        distance_m = self.distance_m(epoch, position_m)
        return nanoseconds(1.02 * distance_m / C + 10 if self.almanac.barycentric else 3 * distance_m / C + 1)
