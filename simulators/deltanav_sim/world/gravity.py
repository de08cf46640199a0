"""A true gravity field, drawn from what a known one leaves open."""

import numpy as np

from deltanav.astro.bodies.gravity_field import GravityField


def drawn_field(known: GravityField, degree: int, random: np.random.Generator) -> GravityField:
    """The known coefficients are off by their sigmas, and those past its degree follow Kaula's rule."""
    size, kept = degree + 1, min(known.degree, degree) + 1
    coefficients = np.tril(random.standard_normal((2, size, size))) * known.errors(known.degree)[:size, None]
    coefficients[1, :, 0] = 0.0
    coefficients[:, :kept, :kept] += known.coefficients[:, :kept, :kept]
    return GravityField(
        body=known.body,
        gm_m3_s2=known.gm_m3_s2,
        radius_m=known.radius_m,
        coefficients=coefficients,
        sigmas=np.zeros(size),
    )
