"""The whole `deltanav replay` command, from reading the TDM to writing the results, against Nyx's filter alone."""

import io
from contextlib import redirect_stdout

from deltanav.cli import main
from tests.benchmarks.figures import Figure, best_seconds
from tests.benchmarks.nyx_filter import NyxFilter
from tests.benchmarks.workload import DATA

_QUIET = DATA / "white-sands" / "quiet"


def measure(directory):
    arguments = ["replay", "white-sands", _QUIET / "tracking.tdm", "--initial", _QUIET / "initial.opm"]

    def replay():
        with redirect_stdout(io.StringIO()):
            assert main([*map(str, arguments), "--out", str(directory)]) == 0

    seconds = best_seconds({"replay_s": replay, "nyx_s": NyxFilter(directory).run}, rounds=8)
    ratio = seconds["replay_s"] / seconds["nyx_s"]
    yield Figure("Whole replay: time against Nyx's filter", ratio, "x", at_most=0.7, details=seconds)
