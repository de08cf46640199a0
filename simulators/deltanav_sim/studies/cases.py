"""The covariance analyses that a study file asks for."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

from msgspec.structs import replace

from deltanav.astro.time import HOUR, nanoseconds
from deltanav.errors import InputError, NoSolutionError
from deltanav.navigation import Setup
from deltanav.records import ManeuverPlan
from deltanav_sim.rehearsal.script import write_script
from deltanav_sim.studies.budget import Budget, budget
from deltanav_sim.studies.covariance import Analysis
from deltanav_sim.studies.plan import Case, Map, Plan, dotted
from deltanav_sim.studies.variant import Variant, vary
from deltanav_sim.studies.workers import Workers

_HISTORY_POINTS = 48


@dataclass(frozen=True)
class Outcome:
    budgets: dict[str, Budget]
    """By the map's name."""
    used: dict[str, int]
    """How many observables of each type there are in the history."""
    history: dict[float, Budget]
    """In RTN, by the hour up to which there are data. Empty unless it was asked for."""


@dataclass(frozen=True)
class Results:
    plan: Plan
    variants: dict[str, Variant]
    cases: dict[str, Outcome]
    sweeps: dict[tuple[str, str], list[Outcome]]
    """By setting and case, in the order of the sweep's values."""


def analysis_of(variant: Variant) -> Analysis:
    """A burn whose size is not announced is taken as one of known time and unknown size."""
    script = write_script(variant.as_modelled)
    unknown = {burn.name for burn in variant.scenario.burns if burn.announce != "plan"}
    sigma = variant.mission.maneuvers.unknown_sigma_m_s
    plans = [replace(b, sigma_m_s=(sigma, sigma, sigma)) if b.name in unknown else b for b in script.truth.burns]
    tracking = [record for record in script.records if not isinstance(record, ManeuverPlan)]
    return Analysis(Setup(variant.mission), [script.truth.initial, *plans, *tracking])


def _mapped(analysis: Analysis, to: Map) -> Budget:
    cutoff = analysis.end if to.data_to_h is None else analysis.start + nanoseconds(3600 * to.data_to_h)
    if to.frame == "b_plane":
        (estimate,) = analysis.history([cutoff])
        return budget(analysis.spacecraft, estimate, cutoff, to.frame)
    epoch = cutoff if to.at_h is None else analysis.start + nanoseconds(3600 * to.at_h)
    return budget(analysis.spacecraft, analysis.state_at(epoch, cutoff), epoch, to.frame)


class _Job(NamedTuple):
    label: str
    variant: Variant
    with_history: bool


@contextmanager
def _labelled(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    except NoSolutionError as error:
        raise NoSolutionError(f"{label}: {error}") from None


def _outcome(maps: Sequence[Map], job: _Job) -> Outcome:
    with _labelled(job.label):
        analysis = analysis_of(job.variant)
        budgets = {to.name: _mapped(analysis, to) for to in maps}
        steps = range(1, _HISTORY_POINTS + 1) if job.with_history else ()
        epochs = [analysis.start + (analysis.end - analysis.start) * i // _HISTORY_POINTS for i in steps]
        history = {
            (epoch - analysis.start) / HOUR: budget(analysis.spacecraft, estimate, epoch, "RTN")
            for estimate, epoch in zip(analysis.history(epochs), epochs, strict=True)
        }
    return Outcome(budgets, analysis.used, history)


def _jobs(plan: Plan, case: Case, with_history: bool) -> Iterator[_Job]:
    """The case itself, then its sweeps."""
    label, settings = f'case "{case.name}"', plan.settings_of(case)
    with _labelled(label):
        own = vary(plan.scenario, settings)
    yield _Job(label, own, with_history)
    for sweep in plan.sweeps:
        for value in sweep.values:
            with _labelled(place := f"{label}, {sweep.setting} = {value}"[:200]):
                change = {sweep.setting: value * own.number(sweep.setting) if sweep.relative else value}
                variant = vary(plan.scenario, settings | dotted(change))
            yield _Job(place, variant, False)


def analyse(plan: Plan, workers: Workers, with_history: bool = False) -> Results:
    """Every setting is checked before any analysis starts."""
    jobs = {case.name: list(_jobs(plan, case, with_history)) for case in plan.cases}
    outcomes = iter(workers.map(plan.title, partial(_outcome, plan.maps), chain(*jobs.values())))
    results = Results(plan=plan, variants={name: own[0].variant for name, own in jobs.items()}, cases={}, sweeps={})
    for name in jobs:
        results.cases[name] = next(outcomes)
        for sweep in plan.sweeps:
            results.sweeps[sweep.setting, name] = [next(outcomes) for _ in sweep.values]
    return results
