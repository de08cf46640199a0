"""Our filter, Nyx's and Orekit's on one arc."""

from itertools import product

from deltanav.missions.schema import Filter
from tests.benchmarks.arcs import GEOSTATIONARY
from tests.benchmarks.figures import Figure, best_seconds
from tests.benchmarks.nyx_filter import NyxFilter
from tests.benchmarks.orekit_filter import OrekitFilter
from tests.benchmarks.own_filter import OwnFilter
from tests.benchmarks.workload import EPOCHS

_WINDOWS_S = {"default 1 h windows": Filter().window_s, "6 h windows": 21_600.0}
_TARGETS = {"Nyx": 5, "Orekit": 50}
_ROUNDS = 8
"""Java's compiler goes on improving Orekit for the first five."""


def measure(directory):
    ours = {label: OwnFilter(window_s) for label, window_s in _WINDOWS_S.items()}
    filters = ours | {"Nyx": NyxFilter(directory), "Orekit": OrekitFilter(directory)}
    errors_m = {name: GEOSTATIONARY.converged_error_m(name, each, each.run()) for name, each in filters.items()}
    seconds = best_seconds({name: each.run for name, each in filters.items()}, _ROUNDS)
    for label, (peer, target) in product(ours, _TARGETS.items()):
        details = {
            "us_an_epoch": [1e6 * seconds[name] / EPOCHS for name in (label, peer)],
            "error_m": [errors_m[name] for name in (label, peer)],
        }
        speed = seconds[peer] / seconds[label]
        yield Figure(f"Filter, {label}: speed against {peer}", speed, "x", at_least=target, details=details)
