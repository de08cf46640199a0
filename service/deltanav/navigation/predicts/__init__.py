"""What each station will see of the spacecraft.

`orbit` holds the trajectory and its covariance over a span, and traces signals through it. `table` gives pointing,
range and doppler with the `biases` of the station's equipment, and `passes` gives the rises and sets.
"""

from deltanav.navigation.predicts.orbit import Orbit, check_span, next_minute, orbit_over
from deltanav.navigation.predicts.passes import Pass, passes_over, schedule
from deltanav.navigation.predicts.table import Predicts, grid, predicts_for

__all__ = [
    "Orbit",
    "Pass",
    "Predicts",
    "check_span",
    "grid",
    "next_minute",
    "orbit_over",
    "passes_over",
    "predicts_for",
    "schedule",
]
