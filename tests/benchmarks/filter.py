"""Our filter, Nyx's and Orekit's on one arc."""

from tests.benchmarks.figures import Figure, best_seconds
from tests.benchmarks.nyx_filter import NyxFilter
from tests.benchmarks.orekit_filter import OrekitFilter
from tests.benchmarks.own_filter import OwnFilter
from tests.benchmarks.workload import EPOCHS

_ROUNDS = 8
"""Java's compiler goes on improving Orekit for the first five."""


def measure(directory):
    filters = {"ours": OwnFilter(), "nyx": NyxFilter(directory), "orekit": OrekitFilter(directory)}
    errors_m = {name: _converged_error_m(name, each) for name, each in filters.items()}
    seconds = best_seconds({name: each.run for name, each in filters.items()}, _ROUNDS)
    for peer, target in (("nyx", 3), ("orekit", 50)):
        details = {f"{name}_us_an_epoch": 1e6 * seconds[name] / EPOCHS for name in ("ours", peer)}
        details |= {f"{name}_error_m": errors_m[name] for name in ("ours", peer)}
        speed = seconds[peer] / seconds["ours"]
        yield Figure(f"Filter: speed against {peer.title()}", speed, "x", at_least=target, details=details)


def _converged_error_m(name, contender):
    """A filter that rejects its data, or ends far from the truth, has not done the work. The guess is 2.7 km off."""
    result = contender.run()
    error_m, used = contender.error_m(result), contender.share_used(result)
    assert error_m < 200, f"{name} ends {error_m:.0f} m from the truth"
    assert used > 0.99, f"{name} used {used:.0%} of the measurements"
    return error_m
