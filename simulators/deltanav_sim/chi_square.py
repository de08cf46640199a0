"""The chi-square distribution, for whole degrees of freedom. SciPy would add 140 MB to the install for this alone."""

import math
from functools import lru_cache

import numpy as np


def odds_above(freedom: int, value: float) -> float:
    """The survival function, as a finite sum. Abramowitz and Stegun, equations 26.4.4 and 26.4.5."""
    if value <= 0:
        return 1.0
    half, odd = value / 2, freedom % 2
    powers = np.arange(freedom // 2) + odd / 2
    log_factorials = math.lgamma(1 + odd / 2) + np.cumsum(np.log(np.maximum(powers, 1.0)))
    return odd * math.erfc(math.sqrt(half)) + float(np.exp(powers * math.log(half) - half - log_factorials).sum())


@lru_cache(maxsize=64)
def limit(freedom: int, odds: float) -> float:
    """The value that is exceeded with these odds, by bisection."""
    low, high = 0.0, 2.0 * freedom - 8 * math.log(odds)
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if odds_above(freedom, middle) > odds else (low, middle)
    return high
