"""The whole `deltanav replay` command on GRAIL's 46 hours about the Moon, in a process of its own."""

import json
import os
import subprocess
import sys
import time

from tests.benchmarks.figures import Figure
from tests.benchmarks.workload import DATA
from tests.servers import command

_GRAIL = DATA / "grail"
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


def measure(directory):
    if not _GRAIL.is_dir():
        print("grail is skipped: the reference data in ../shared/data/grail are missing")
        return
    files = sorted(_GRAIL.glob("*.odf.gz"))
    line = command("replay", _GRAIL / "mission.toml", *files, "--initial", _GRAIL / "initial.opm", "--out", directory)
    compiled, wall_s, usage = _timed(line)
    if compiled:
        compiled, wall_s, usage = _timed(line)
    assert not compiled, "the kernels are not being cached"
    assert json.loads((directory / "solution.json").read_text())["status"] == "ok"
    cpu_s = usage.ru_utime + usage.ru_stime
    yield Figure("GRAIL's 46 hours: whole replay", wall_s, "s", at_most=60, details={"cpu_s": cpu_s})
    yield Figure("GRAIL's 46 hours: peak memory", usage.ru_maxrss * _MAXRSS_BYTES / 1e6, "MB", at_most=1000)


def _timed(line):
    """Whether it had to compile a kernel, its time by the clock, and what it used."""
    started, settings = time.monotonic(), os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=settings) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, output[-2000:]
    return "data saved to" in output, time.monotonic() - started, usage
