"""What moves a spacecraft, as a caller of `propagation` describes it."""

import math
from dataclasses import dataclass

from deltanav.arrays import Array
from deltanav.astro.bodies.atmosphere import ATMOSPHERES
from deltanav.astro.bodies.gravity_field import GravityField
from deltanav.astro.bodies.space_weather import SpaceWeather
from deltanav.errors import NoSolutionError
from deltanav.missions.schema import Forces


@dataclass(frozen=True)
class Acceleration:
    """A constant acceleration from `start` to `stop`, or with `since` one that grows steadily from that time."""

    vector: Array
    frame: str
    start: float = -math.inf
    stop: float = math.inf
    since: float | None = None
    column: int | None = None
    """Where the three partials with respect to `vector` start."""


@dataclass(frozen=True)
class OncePerOrbit:
    """Radial and normal accelerations that swing with the true longitude."""

    amplitudes: Array
    """Of the cosine, radial and normal, then of the sine."""
    start: float = -math.inf
    stop: float = math.inf
    column: int | None = None


@dataclass(frozen=True)
class DensityScale:
    """A share of the nominal drag that is added to it."""

    value: float
    start: float = -math.inf
    stop: float = math.inf
    column: int | None = None


@dataclass(frozen=True)
class Burn:
    """An impulse, or constant thrust along a direction that is fixed in `frame`."""

    dv_m_s: Array
    frame: str
    start: float
    duration_s: float = 0.0
    propellant_kg: float = 0.0
    column: int | None = None
    time_column: int | None = None
    """Where the partial with respect to the whole burn's time goes."""


@dataclass(frozen=True)
class Dynamics:
    """Everything that moves the spacecraft. Times are the tables'. The first six partials are the state transition."""

    center: str
    forces: Forces
    mass_kg: float
    """Before the first of `burns`."""
    reflecting_area_m2: float = 0.0
    """The area multiplied by the reflectivity."""
    radiation_pressure_scale: float = 1.0
    radiation_pressure_column: int | None = None
    drag_area_m2: float = 0.0
    """The area multiplied by the drag coefficient."""
    density_scales: tuple[DensityScale, ...] = ()
    space_weather: SpaceWeather | None = None
    gravity_field: GravityField | None = None
    """Absent, or of another body, means the built-in one."""
    gravity_profile: Array | None = None
    once_per_orbit: tuple[OncePerOrbit, ...] = ()
    target: str | None = None
    accelerations: tuple[Acceleration, ...] = ()
    burns: tuple[Burn, ...] = ()
    columns: int = 6

    @property
    def has_drag(self) -> bool:
        return bool(self.drag_area_m2) and self.center in ATMOSPHERES

    def changes(self) -> set[float]:
        """The times at which a force switches on or off."""
        spans = [(burn.start, burn.start + burn.duration_s) for burn in self.burns]
        for terms in (self.accelerations, self.once_per_orbit, self.density_scales):
            spans += [(term.start, term.stop) for term in terms]
        return {edge for span in spans for edge in span}

    def mass_at(self, t: float) -> float:
        mass = self.mass_kg
        for burn in self.burns:
            done = (t - burn.start) / burn.duration_s if burn.duration_s else float(t > burn.start)
            mass -= burn.propellant_kg * min(max(done, 0.0), 1.0)
        if mass <= 0:
            raise NoSolutionError("the maneuver plans burn more propellant than the spacecraft's whole mass")
        return mass
