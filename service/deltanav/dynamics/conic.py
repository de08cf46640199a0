"""The two-body orbit through a state, for the choices and estimates that need only its shape."""

import math
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array

_NOT_PARABOLIC = 1e-6


class Conic(NamedTuple):
    gm_m3_s2: float
    semi_latus_m: float
    eccentricity: float
    true_anomaly_rad: float

    @classmethod
    def through(cls, gm_m3_s2: float, state: Array) -> "Conic":
        x, y, z, vx, vy, vz = state.tolist()
        radius_m, outward = math.hypot(x, y, z), x * vx + y * vy + z * vz
        momentum = math.sqrt(max((radius_m * math.hypot(vx, vy, vz)) ** 2 - outward**2, 1.0))
        cos, sin = momentum**2 / (gm_m3_s2 * radius_m) - 1, momentum * outward / (gm_m3_s2 * radius_m)
        eccentricity = math.hypot(cos, sin)
        eccentricity += 2 * _NOT_PARABOLIC * (abs(eccentricity - 1) < _NOT_PARABOLIC)
        return cls(gm_m3_s2, momentum**2 / gm_m3_s2, eccentricity, math.atan2(sin, cos))

    @property
    def periapsis_m(self) -> float:
        return self.semi_latus_m / (1 + self.eccentricity)

    @property
    def mean_motion_rad_s(self) -> float:
        return math.sqrt(self.gm_m3_s2 * (abs(1 - self.eccentricity**2) / self.semi_latus_m) ** 3)

    @property
    def period_s(self) -> float:
        return math.tau / self.mean_motion_rad_s if self.eccentricity < 1 else math.inf

    def radius_m(self, true_anomaly_rad: Array) -> Array:
        return self.semi_latus_m / (1 + self.eccentricity * np.cos(true_anomaly_rad))

    def rate_rad_s(self, radius_m: Array) -> Array:
        return math.sqrt(self.gm_m3_s2 * self.semi_latus_m) / radius_m**2

    def anomaly_at(self, radius_m: float) -> float:
        """On the way out. Zero for a radius below the periapsis, and π for one above the apoapsis."""
        return math.acos(min(max((self.semi_latus_m / radius_m - 1) / max(self.eccentricity, 1e-12), -1.0), 1.0))

    def since_periapsis_s(self, true_anomaly_rad: Array | float) -> Array:
        """Kepler's equation, for an anomaly within ±π."""
        e = self.eccentricity
        half = math.sqrt(abs(1 - e) / (1 + e)) * np.tan(np.asarray(true_anomaly_rad) / 2)
        if e < 1:
            return np.asarray((2 * np.arctan(half) - e * np.sin(2 * np.arctan(half))) / self.mean_motion_rad_s)
        anomaly = 2 * np.arctanh(np.clip(half, -1 + 1e-15, 1 - 1e-15))
        return np.asarray((e * np.sinh(anomaly) - anomaly) / self.mean_motion_rad_s)
