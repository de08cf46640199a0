"""`python -m tests.benchmarks [JOB ...]`. A job is a module whose `measure(directory)` yields figures."""

import argparse
import json
import os
import platform
import traceback
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

JOBS = (
    "grail",  # First, since a child's peak memory starts from its parent's, and the peers make that large.
    "filter",
    "close_orbits",
    "replay",
    "messages",
    "batches",
    "latency",
    "memory",
    "postgres",
    "reprocess",
    "late",
    "start",
    "scaling",
    "soak",
)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks")
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of {', '.join(JOBS)}; all by default")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks.json"))
    options = parser.parse_args()
    if unknown := set(options.jobs) - set(JOBS):
        parser.error(f"no job is called {', '.join(sorted(unknown))}: choose from {', '.join(JOBS)}")
    machine = {"platform": platform.platform(), "python": platform.python_version(), "cores": os.cpu_count()}
    report = {"machine": machine, "load_at_start": os.getloadavg()[0], "figures": [], "failed": []}
    options.out.parent.mkdir(parents=True, exist_ok=True)
    for job in options.jobs or JOBS:
        with TemporaryDirectory(prefix="deltanav-bench-") as directory:
            try:
                for figure in import_module(f"tests.benchmarks.{job}").measure(Path(directory)):
                    print(figure, flush=True)
                    report["figures"].append({"job": job, **asdict(figure), "met": figure.met})
            except Exception:  # The other jobs are still worth their run.
                traceback.print_exc()
                report["failed"].append(job)
        options.out.write_text(json.dumps(report, indent=2) + "\n")
    print(f"The figures are in {options.out}")
    if report["failed"]:
        parser.exit(1, f"These jobs failed: {', '.join(report['failed'])}\n")


main()
