"""Three-vectors as tuples, which compiled code keeps in registers."""

import math

from deltanav.kernels import compiled_inner

Vector = tuple[float, float, float]


@compiled_inner
def inner(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled_inner
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compiled_inner
def times(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@compiled_inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled_inner
def unit(a: Vector) -> Vector:
    length = math.sqrt(inner(a, a))
    return a[0] / length, a[1] / length, a[2] / length
