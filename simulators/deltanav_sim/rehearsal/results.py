"""The files that a simulation leaves."""

import re
from itertools import count
from pathlib import Path

from msgspec.json import format as indent

from deltanav.errors import InputError
from deltanav.formats.oem import write_oem
from deltanav.formats.opm import write_opm
from deltanav.formats.residuals import write_residuals
from deltanav.formats.tdm.writer import Writable, write_tdm
from deltanav.records import ManeuverPlan
from deltanav.records.codec import to_json
from deltanav.records.journal import precedence
from deltanav_sim.rehearsal.scorecard import Outcome, Scorecard
from deltanav_sim.rehearsal.script import Script

DATABASE, LOG = "rehearsal.db", "rehearsal.log"
_OF_A_RUN = ("solution.json", "residuals.csv", "states.oem", "consistency.csv", "scorecard.json")
_MOST_TRUE_STATES = 5000


def make_folder(out: Path | None, name: str) -> Path:
    """Without `out`, a new one such as `deltanav-results/white-sands-2`."""
    try:
        if out is None:
            candidates = (Path("deltanav-results", f"{Path(name).name}-{number}") for number in count(1))
            out = next(folder for folder in candidates if not folder.exists())
        out.mkdir(parents=True, exist_ok=True)
        for stale in _OF_A_RUN:  # An earlier outcome must not pass for this one.
            (out / stale).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot write there: {error.strerror}. Choose a folder with --out"
        ) from None
    return out


def folder_of(own: Script, script: Script, folder: Path) -> Path:
    """A companion's files are in a folder of its name."""
    return folder if own is script else folder / re.sub(r"[^\w\-]", "_", own.scenario.spacecraft)


def initial_opm(script: Script, with_plans: bool = False) -> str:
    guess, plans = script.guess, [r for r in script.records if with_plans and isinstance(r, ManeuverPlan)]
    state = [*guess.position_m, *guess.velocity_m_s]
    return write_opm(
        script.scenario.spacecraft,
        guess.center,
        guess.epoch,
        state,
        guess.covariance,
        guess.mass_kg,
        plans,
        area_m2=guess.area_m2,
        reflectivity=guess.reflectivity,
        drag_area_m2=guess.drag_area_m2,
        drag_coefficient=guess.drag_coefficient,
        data_until=guess.data_until,
    )


def write_inputs(folder: Path, script: Script) -> int:
    """What `deltanav replay` needs, and the truth. Returns how many records a TDM cannot hold."""
    name = script.scenario.spacecraft
    standing = {r.identity: r for r in sorted(script.records, key=precedence) if not isinstance(r, ManeuverPlan)}
    writable = [record for record in standing.values() if isinstance(record, Writable)]
    step_s = 60.0 * max(1, round(script.scenario.duration_h * 60 / _MOST_TRUE_STATES))
    texts = {
        "initial.opm": initial_opm(script),
        "planned.opm": initial_opm(script, with_plans=True),
        "tracking.tdm": write_tdm(writable, name, script.mission),
        "truth.oem": write_oem(name, script.truth.ephemeris(step_s)),
    }
    users_own = script.scenario.orbit.first_guess
    for file, text in texts.items():
        if users_own is None or (folder / file).resolve() != Path(users_own).resolve():
            _write(folder / file, text)
    others = (write_inputs(make_folder(folder_of(own, script, folder), name), own) for own in script.companions)
    return len(standing) - len(writable) + sum(others)


def write_outcome(folder: Path, script: Script, outcome: Outcome, scorecard: Scorecard) -> None:
    _write(folder / "solution.json", indent(to_json(outcome.solution)).decode() + "\n")
    _write(folder / "residuals.csv", write_residuals(outcome.residuals))
    _write(folder / "states.oem", write_oem(script.scenario.spacecraft, [outcome.states]))
    _write(folder / "scorecard.json", indent(to_json(scorecard)).decode() + "\n")


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}") from None
