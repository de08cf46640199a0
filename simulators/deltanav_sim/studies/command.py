"""`deltanav study`."""

import os
from functools import partial
from importlib import import_module
from pathlib import Path

from cyclopts import App

from deltanav.errors import InputError, suggestion

PAPERS = ("tdrss", "voyager", "magellan")
"""Each is a module of this package with a function `run(workers) -> Findings`."""
_BUNDLED = Path(__file__).with_name("bundled")


def register(app: App) -> None:
    app.command(study)


def study(name: str, /, *, out: Path, jobs: int | None = None, copy: bool = False) -> None:
    """Reproduce a paper, or run a covariance study of your own. Writes study.json and report.html.

    Parameters
    ----------
    name
        tdrss, voyager, magellan, or the path of a study file.
    out
        The folder for the results.
    jobs
        How many processes to use. Absent means one for each core.
    copy
        Write the paper's settings to the folder, to start a study of your own from, and run nothing.
    """
    paper = name.casefold() if name.casefold() in PAPERS else None
    if paper is None and (copy or not os.path.isfile(name)):  # noqa: PTH113 - Path.is_file raises for a long name.
        what = "not" if copy else "neither a file nor"
        raise InputError(f"{name} is {what} one of {', '.join(PAPERS)}{suggestion(name, PAPERS)}")
    if copy and paper:
        _copy(paper, out)
    else:
        _run(paper or Path(name), out, jobs)


def _copy(paper: str, out: Path) -> None:
    from deltanav.reports.page import save

    sources = sorted([*_BUNDLED.glob(f"{paper}*.toml"), *_BUNDLED.glob(f"{paper}/*.toml")])
    for source in sources:
        if (out / source.name).exists():
            raise InputError(f"{out / source.name} is there already: choose another folder")
    for source in sources:
        save(out / source.name, source.read_text(encoding="utf-8"))
    print(f"Wrote {', '.join(source.name for source in sources)} to {out}")


def _run(paper_or_file: str | Path, out: Path, jobs: int | None) -> None:
    from rich.console import Console

    from deltanav_sim.studies import findings, own, plan, workers

    if isinstance(paper_or_file, Path):
        run = partial(own.run, plan.load_plan(paper_or_file))
    else:
        run = import_module(f"{__package__}.{paper_or_file}").run
    with workers.warm_processes(jobs) as pool:
        findings.prepare(out)
        try:
            found = run(pool)
        except InputError as error:
            raise InputError(f"{paper_or_file}: {error}") from None
    findings.write(found, out)
    if any(row.paper is not None for row in found.rows):
        Console(markup=False).print(findings.summary(found))
    print(f"The results are {out / 'report.html'} and {out / 'study.json'}")
