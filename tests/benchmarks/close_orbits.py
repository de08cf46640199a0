"""Our filter against the faster of Nyx's and Orekit's, on a low orbit with drag and on a lunar one."""

import time

from tests.benchmarks.arcs import LOW, LUNAR
from tests.benchmarks.figures import Figure, best_seconds
from tests.benchmarks.nyx_filter import NyxFilter
from tests.benchmarks.orekit_filter import OrekitFilter
from tests.benchmarks.own_filter import OwnFilter

_ARCS = {"Low orbit, 70x70 with drag": LOW, "Lunar orbit, 250x250": LUNAR}
_ROUNDS = 2
"""After the first run, in which Java compiles Orekit. Nyx, the slowest, has nothing to warm up and runs only once."""


def measure(directory):
    for label, arc in _ARCS.items():
        filters = {"ours": OwnFilter(arc=arc), "Nyx": NyxFilter(directory, arc), "Orekit": OrekitFilter(directory, arc)}
        seconds, errors_m = {}, {}
        for name, contender in filters.items():
            started = time.thread_time()
            result = contender.run()
            seconds[name] = time.thread_time() - started
            erratic = (name, arc) == ("Nyx", LUNAR)  # Its error differs from run to run, on either side of the bound.
            errors_m[name] = contender.error_m(result) if erratic else arc.converged_error_m(name, contender, result)
        seconds |= best_seconds({name: filters[name].run for name in ("ours", "Orekit")}, _ROUNDS)
        details = {"ours_nyx_orekit_s": [*seconds.values()], "error_m": [*errors_m.values()]}
        speed = min(seconds["Nyx"], seconds["Orekit"]) / seconds["ours"]
        yield Figure(f"{label}: against the faster peer", speed, "x", at_least=2, details=details)
