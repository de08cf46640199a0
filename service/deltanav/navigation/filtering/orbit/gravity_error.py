"""What the error of a gravity field does to an orbit: the degrees that are cut off, and the sigmas of the rest.

Along a track, degree n is spread over the first n harmonics of the orbit, so the error is close to white noise. The
first harmonic resonates with the orbit, and is process noise. The higher ones only ripple it, and are an error of the
measurements and of the published state. `docs/theory/filter.md` derives this.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.bodies.gravity_field import LEAST_DEGREE, GravityField
from deltanav.astro.bodies.rotation import spin_rad_s
from deltanav.dynamics.conic import Conic
from deltanav.kernels import compiled

_NEGLIGIBLE_M2_S3 = 1e-17
"""It moves an orbit by under a centimetre in a day."""
_ENOUGH_M2_S3 = 1e-14
_NEARLY_ALL = 0.8
_POINTS, _FARTHEST = 65, 8.0
"""Along the orbit, out to so many times the periapsis."""
_VELOCITY_RIPPLE, _POSITION_RIPPLE = 2 * (math.pi**2 / 6 - 1), 0.3
"""Twice the sums over the harmonics from the second on, of 1 / k² and about 1 / (k² − 1)²."""


@lru_cache(maxsize=64)
def _strengths(field: GravityField, degree: int) -> tuple[Array, Array]:
    errors = field.errors(degree)
    n = np.flatnonzero(errors).astype(float)
    return n, errors[errors > 0] ** 2 * (2 * n + 1) * (n + 1) ** 2 * 2 / n


def spectral_density(field: GravityField, degree: int, orbit: Conic, radius_m: Array) -> Array:
    """Of the radial or the normal acceleration, in m²/s³."""
    n, strengths = _strengths(field, degree)
    power = _power(n, strengths, radius_m / field.radius_m)
    return np.asarray((field.gm_m3_s2 / field.radius_m**2) ** 2 * power / orbit.rate_rad_s(radius_m))


@compiled
def _power(degrees: Array, strengths: Array, radii: Array) -> Array:
    """At each distance, in the body's radii. A degree fades with it as a power, and is soon lost."""
    power = np.zeros(len(radii))
    for i, radius in enumerate(radii):
        height = math.log(max(radius, 1.001))
        for k, n in enumerate(degrees):
            if k and n * height >= 20:
                break
            power[i] += strengths[k] * math.exp(-(2 * n + 4) * height)
    return power


def at_periapsis(field: GravityField, degree: int, orbit: Conic) -> float:
    return float(spectral_density(field, degree, orbit, np.array([max(orbit.periapsis_m, field.radius_m)]))[0])


def degree_needed(field: GravityField, orbit: Conic) -> int:
    """The least whose cut costs nothing that matters, or little beside the field's own error."""
    enough, degree = max(1.5 * at_periapsis(field, field.degree, orbit), _ENOUGH_M2_S3), LEAST_DEGREE
    while degree < field.degree and at_periapsis(field, degree, orbit) > enough:
        degree += 1 + degree // 10
    return max(degree if degree < _NEARLY_ALL * field.degree else field.degree, LEAST_DEGREE)


def lasting_s(field: GravityField, degree: int) -> float:
    """How long the body takes to turn its first unknown degree by a radian, and so to put new errors under a track."""
    return 1 / (abs(spin_rad_s(field.body)) * (max(min(degree, field.degree), 1) + 1))


def _folded(times_s: Array, period_s: float, t: Array) -> tuple[Array, Array]:
    """Whole revolutions, and the times within the pass of periapsis."""
    if math.isinf(period_s):
        return np.zeros(len(t)), t
    turns = np.rint((t - times_s[_POINTS // 2]) / period_s)
    return turns, t - turns * period_s


@dataclass(frozen=True)
class GravityError:
    """Along one pass of periapsis, which comes again each period. Times are from the state that gave the orbit."""

    times_s: Array
    period_s: float
    density: Array
    rate_rad_s: Array

    @classmethod
    def along(cls, orbit: Conic, field: GravityField, degree: int) -> "GravityError | None":
        """None where it is negligible."""
        if at_periapsis(field, degree, orbit) < _NEGLIGIBLE_M2_S3:
            return None
        anomalies = np.linspace(-1, 1, _POINTS) * orbit.anomaly_at(_FARTHEST * orbit.periapsis_m)
        radius_m = np.maximum(orbit.radius_m(anomalies), field.radius_m)
        times_s = orbit.since_periapsis_s(anomalies) - orbit.since_periapsis_s(orbit.true_anomaly_rad)
        return cls(
            times_s, orbit.period_s, spectral_density(field, degree, orbit, radius_m), orbit.rate_rad_s(radius_m)
        )

    def velocity_variance(self, start_s: float, stop_s: float) -> float:
        """The integral of the spectral density."""
        return max(self._integral_to(stop_s) - self._integral_to(start_s), 0.0)

    @cached_property
    def _integral_to(self) -> Callable[[float], float]:
        """Each component of each batch of process noise asks for the same few times."""
        running = np.append(0.0, np.cumsum(np.diff(self.times_s) * (self.density[1:] + self.density[:-1]) / 2))
        times_s, period_s = self.times_s, self.period_s

        @cache
        def integral(t: float) -> float:
            turns, folded = _folded(times_s, period_s, np.array([t]))
            return float(turns[0] * running[-1] + np.interp(folded[0], times_s, running))

        return integral

    def ripple(self, t: Array) -> tuple[Array, Array]:
        """The variance of the position and of the velocity about a smooth orbit, along any one axis."""
        t = _folded(self.times_s, self.period_s, t)[1]
        rate = np.interp(t, self.times_s, self.rate_rad_s)
        line = np.interp(t, self.times_s, self.density, left=0.0, right=0.0) / (math.tau * rate)
        return _POSITION_RIPPLE * line / rate**2, _VELOCITY_RIPPLE * line
