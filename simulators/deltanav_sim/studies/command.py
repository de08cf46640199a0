"""`deltanav study`."""

import os
from importlib import import_module
from pathlib import Path

from cyclopts import App

from deltanav.errors import InputError, suggestion

PAPERS = ("tdrss", "voyager", "magellan")
"""Each is a module of this package with a function `run(workers) -> Findings`."""
_MAX_JOBS = 1024


def register(app: App) -> None:
    app.command(study)


def study(name: str, /, *, out: Path, jobs: int | None = None) -> None:
    """Reproduce a paper, or run a covariance study of your own. Writes study.json and report.html.

    Parameters
    ----------
    name
        tdrss, voyager, magellan, or the path of a study file.
    out
        The folder for the results.
    jobs
        How many processes to use. Absent means one for each core.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small, and every core has a process.
    from deltanav.cli.replay import announce_compilation
    from deltanav.navigation import warm_up
    from deltanav_sim.studies import findings, workers

    if jobs is not None and not 1 <= jobs <= _MAX_JOBS:
        raise InputError(f"--jobs must be from 1 to {_MAX_JOBS}")
    if name.casefold() not in PAPERS:
        raise InputError(f"{name} is neither a file nor one of {', '.join(PAPERS)}{suggestion(name, PAPERS)}")
    run = import_module(f"{__package__}.{name.casefold()}").run
    announce_compilation()
    warm_up()
    with workers.processes(jobs or workers.cores()) as pool:
        found = run(pool)
    findings.write(found, out)
    print(f"Results are in {out}")
