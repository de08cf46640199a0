"""A body's gravity in spherical harmonics, and how much of it a truncation leaves out."""

import hashlib
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.catalogues import array
from deltanav.astro.constants import BODIES

LEAST_DEGREE = 8
"""The default, which is enough for a high orbit."""
MAX_DEGREE = 1200
"""The derived Legendre functions reach 1e250 at this degree, and overflow soon after."""

_BUILT_IN = {"EARTH": ("egm96", 3.986004415e14, 6_378_136.3), "MOON": ("grgm1200a", 4.9028001224453e12, 1_738e3)}
_KAULA = {"EARTH": 1e-5, "MOON": 3.6e-4, "MERCURY": 4e-5, "VENUS": 1.2e-5, "MARS": 1.3e-4}
"""Kaula's rule: a rocky body's normalised coefficients of degree n are about this over n²."""


@dataclass(frozen=True, eq=False)
class GravityField:
    """Fully normalised and tide-free, on the axes of `rotation`."""

    body: str
    gm_m3_s2: float
    radius_m: float
    coefficients: Array
    """C and S, by degree and order."""
    sigmas: Array
    """For each degree, the root mean square of its coefficients' sigmas."""

    @property
    def degree(self) -> int:
        return len(self.sigmas) - 1

    @cached_property
    def digest(self) -> str:
        numbers = np.concatenate([[self.gm_m3_s2, self.radius_m], self.coefficients.ravel(), self.sigmas])
        return hashlib.sha256(numbers.tobytes()).hexdigest()

    @cached_property
    def exact(self) -> "GravityField":
        """With no error but that of its truncation."""
        return replace(self, sigmas=np.zeros_like(self.sigmas))

    @cached_property
    def _spectrum(self) -> Array:
        """The root mean square coefficient of each degree. Past the field's own, by Kaula's rule."""
        n = np.arange(MAX_DEGREE + 1.0)
        spectrum: Array = _KAULA.get(self.body, 0.0) / np.maximum(n, 1) ** 2
        spectrum[: self.degree + 1] = np.sqrt(np.sum(self.coefficients**2, (0, 2)) / (2 * n[: self.degree + 1] + 1))
        spectrum[:2] = 0.0
        return spectrum

    def errors(self, degree: int) -> Array:
        """For each degree, the error of a coefficient when the field is cut off after `degree`."""
        errors, kept = self._spectrum.copy(), min(degree, self.degree) + 1
        errors[:kept], errors[kept : self.degree + 1] = (
            self.sigmas[:kept],
            np.maximum(errors[kept : self.degree + 1], self.sigmas[kept:]),
        )
        return errors


@cache
def built_in_field(body: str) -> GravityField:
    """The Earth's and the Moon's. Any other has degree zero, and the body then gets the J2 of `BODIES`."""
    if body not in _BUILT_IN:
        return GravityField(body, BODIES[body].gm_m3_s2, BODIES[body].radius_m, np.zeros((2, 1, 1)), np.zeros(1))
    name, gm_m3_s2, radius_m = _BUILT_IN[body]
    packed = array(name)
    square, sigmas = packed[:-1], packed[-1]
    sines = np.roll(np.triu(square, 1).T, 1, axis=1)
    return GravityField(body, gm_m3_s2, radius_m, np.stack([np.tril(square), sines]), sigmas)


def field_of(body: str, given: GravityField | None) -> GravityField:
    return given if given is not None and given.body == body else built_in_field(body)
