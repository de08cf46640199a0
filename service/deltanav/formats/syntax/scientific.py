"""Tables of floats with all 17 digits, as `%.16e` prints them, a whole array at a time."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import NDArray

from deltanav.arrays import Array, Integers

_Characters = NDArray[np.uint8]
"""The last axis runs along a text. A zero is no character."""
_DIGITS = 17
_ROWS_AT_ONCE = 1000
_FOUR_DIGITS = np.array([f"{number:04d}" for number in range(10_000)], "S").view(np.uint32)


def scientific_table(labels: Sequence[str], numbers: Array, separators: str, power: int = 0) -> str:
    """A line for each label: the label, then each of its numbers after that column's separator.

    The numbers are divided by ten to the `power` in the printed exponent, where that does not round.
    """
    parts = []
    for start in range(0, len(labels), _ROWS_AT_ONCE):
        cells = _cells(numbers[start : start + _ROWS_AT_ONCE], power)
        cells[:, :, 0] = [*separators.encode()]
        texts = np.array(labels[start : start + _ROWS_AT_ONCE], "S")[:, None].view(np.uint8)
        lines = np.hstack([texts, cells.reshape(len(cells), -1), np.full((len(cells), 1), ord("\n"), np.uint8)])
        parts.append(lines.tobytes().translate(None, b"\0").decode())
    return "".join(parts)


def _cells(numbers: Array, power: int) -> _Characters:
    """Each starts with a free place."""
    finite = np.isfinite(numbers)
    digits, exponents = _decimal(np.where(finite, np.abs(numbers), 0.0))
    exponents -= power
    fours = np.stack([*(digits // 10**place % 10**4 for place in (16, 12, 8, 4, 0)), np.abs(exponents)], axis=-1)
    text, cells = _FOUR_DIGITS[fours].view(np.uint8), np.zeros((*numbers.shape, 25), np.uint8)
    cells[..., 1], cells[..., 2], cells[..., 3] = np.signbit(numbers) * ord("-"), text[..., 3], ord(".")
    cells[..., 4:20], cells[..., 20] = text[..., 4:20], ord("e")
    cells[..., 21], cells[..., 22:] = np.where(exponents < 0, ord("-"), ord("+")), text[..., 21:]
    cells[np.abs(exponents) < 100, 22] = 0
    cells[~finite, 1:] = numbers[~finite].astype("S24")[:, None].view(np.uint8)
    return cells


def _decimal(values: Array) -> tuple[Integers, Integers]:
    """Each as a whole number of 17 digits, and the power of ten of the first. A tie is rounded up."""
    fractions, binary = np.frexp(values)
    least = int(binary.min())
    high, low, power = np.array([*map(_scale, range(least, int(binary.max()) + 1))]).T[:, binary - least]
    product, error = _exact_product(fractions, high)
    whole = product.astype(np.int64) + np.floor(error + fractions * low).astype(np.int64)
    longer = whole >= 10 ** (_DIGITS + 1) - 5
    digits = np.where(longer, (whole + 50) // 100, (whole + 5) // 10)
    return digits, np.where(values == 0, 0, power.astype(np.int64) + longer)


@cache
def _scale(binary: int) -> tuple[float, float, int]:
    """In two parts, what gives a fraction of two to this power 18 or 19 digits. And the power of ten, if 18."""
    power = math.floor((binary - 1) * math.log10(2))
    scale = Fraction(2) ** binary * Fraction(10) ** (_DIGITS - power)
    return float(scale), float(scale - Fraction(float(scale))), power


def _exact_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded product and its error. Dekker, A Floating-Point Technique for Extending the Available Precision."""
    (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def _halves(values: Array) -> tuple[Array, Array]:
    spread = values * (2**27 + 1)
    high = spread - (spread - values)
    return high, values - high
