"""ΔDOR and ΔDOD residuals against the true trajectory, with and without each calibration."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array
from deltanav.navigation import Setup
from deltanav.navigation.passthrough import pass_through
from deltanav.navigation.results import Residual
from deltanav.reports.page import Cell, Chart, Table
from deltanav.reports.plots import COLOURS, dated, dates, panels
from deltanav_sim.rehearsal.scenario import Scenario
from deltanav_sim.rehearsal.script import Script, write_script
from deltanav_sim.studies.findings import Row
from deltanav_sim.studies.plan import Plan
from deltanav_sim.studies.variant import vary
from deltanav_sim.studies.workers import Workers

_REFERENCE = "reference"
_STEP_S = 3600.0
_UNRESOLVED = 3.0
"""A ΔDOR with so many times the usual sigma rests on a narrow tone spacing, and would rule the RMS."""
_OBSERVABLES = {"delta_dor": ("ΔDOR", "m", 1.0), "delta_dod": ("ΔDOD", "mm/s", 1e3)}
_FIGURES = ("without", "with", "gain", "size")

Arc = dict[str, list[Residual]]
"""By case."""
Published = Mapping[str, Mapping[str, float]]
"""By calibration and figure."""


class Effect(NamedTuple):
    """The residuals with a calibration off and on, a row for each arc. NaN is left out."""

    off: Array
    on: Array

    @property
    def figures(self) -> dict[str, float]:
        off, on, size = (float(_rms(values.ravel())) for values in (self.off, self.on, self.off - self.on))
        return dict(zip(_FIGURES, (off, on, off - on, size), strict=True))

    @property
    def gains(self) -> Array:
        """Of each arc."""
        return _rms(self.off) - _rms(self.on)

    @property
    def gain_error(self) -> float:
        """The standard error of the gain, from its scatter between arcs."""
        return float(np.std(self.gains, ddof=1) / np.sqrt(len(self.gains)))


@dataclass(frozen=True)
class Comparison:
    """Of one observable, in the unit in which it is shown."""

    observable: str
    epochs: list[int]
    """Of the first arc."""
    effects: dict[str, Effect]

    def gain(self, calibration: str) -> float:
        return self.effects[calibration].figures["gain"]

    def stated(self, calibration: str) -> str:
        return f"{self.gain(calibration):.3f} ± {self.effects[calibration].gain_error:.3f}"

    def rows(self, paper: Published) -> list[Row]:
        unit = _OBSERVABLES[self.observable][1]
        return [
            Row(name=f"{self.observable}.{name}.{figure}", paper=paper.get(name, {}).get(figure), ours=ours, unit=unit)
            for name, effect in self.effects.items()
            for figure, ours in effect.figures.items()
        ]

    def table(self, paper: Published) -> Table:
        label, unit, _ = _OBSERVABLES[self.observable]
        cells: list[list[Cell]] = []
        for name, effect in self.effects.items():
            (off, on, gain, size), theirs = effect.figures.values(), paper.get(name, {})
            helped = f"{np.sum(effect.gains > 0)} of {len(effect.gains)}"
            beside = on, theirs.get("with"), gain, effect.gain_error, theirs.get("gain"), size, theirs.get("size")
            cells.append([title(name), off, *beside, helped])
        columns = "Calibration", "Without", "With", "(paper)", "Gain", "±", "(paper)", "Size", "(paper)", "Arcs helped"
        caption = (
            f"RMS of the {label} residuals, in {unit}. Gain is its fall, with the standard error. Size is the RMS of "
            "the calibration itself."
        )
        return Table(caption, columns, cells)

    def chart(self) -> Chart:
        label, unit, _ = _OBSERVABLES[self.observable]
        figure, grid = panels((len(self.effects) + 1) // 2, 2, height_in=2.4, share_x=True)
        for axes, (name, effect) in zip(grid, self.effects.items(), strict=False):
            axes.plot(dates(self.epochs), effect.off[0], "x", color=COLOURS[1], markersize=5, label="Without")
            axes.plot(dates(self.epochs), effect.on[0], "o", color=COLOURS[0], markersize=3.5, label="With")
            axes.set_title(title(name), loc="left", fontsize="medium")
            axes.set_ylabel(f"{label} ({unit})")
        for axes in grid[-2:]:
            dated(axes)
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
        return Chart(f"{label} residuals of the first simulated arc.", figure)


def title(calibration: str) -> str:
    return calibration.replace("_", " ").capitalize().replace("ut1", "UT1")


def _rms(values: Array) -> Array:
    return np.asarray(np.sqrt(np.nanmean(values**2, axis=-1)))


def _with_sessions(scenario: Scenario, observables: Collection[str]) -> Scenario:
    assert scenario.dsn is not None
    sessions = tuple(plan for plan in scenario.dsn.sessions if plan.type in observables)
    return replace(scenario, dsn=replace(scenario.dsn, passes=(), sessions=sessions))


def _arc(plan: Plan, observables: Collection[str], seed: int) -> Arc:
    scripts: dict[str, Script] = {}
    arc: Arc = {}
    for case in plan.cases:
        settings = plan.settings_of(case) | {"seed": seed}
        world = {name: value for name, value in settings.items() if not name.startswith("mission.")}
        if repr(world) not in scripts:
            scripts[repr(world)] = write_script(_with_sessions(vary(plan.scenario, world).scenario, observables))
        script, setup = scripts[repr(world)], Setup(vary(plan.scenario, settings).mission)
        both_bands = setup.mission.calibrations.dual_frequency
        records = [record for record in script.records if both_bands or getattr(record, "band", "X") == "X"]
        arc[case.name] = pass_through(setup, records, script.truth.ephemeris(_STEP_S))
    return arc


def _comparison(arcs: list[Arc], observable: str) -> Comparison:
    def values(case: str, field: str) -> Array:
        rows = [[getattr(r, field) for r in arc[case] if r.type == observable] for arc in arcs]
        return np.asarray(np.array(rows, dtype=float) * _OBSERVABLES[observable][2])

    effects = {}
    for case in arcs[0]:
        if case != _REFERENCE:
            switch, _, name = case.partition("_")
            off, on = (_REFERENCE, case) if switch == "with" else (case, _REFERENCE)
            sigmas = values(on, "sigma")
            kept = np.where(sigmas < _UNRESOLVED * np.median(sigmas), 1.0, np.nan)
            effects[name] = Effect(kept * values(off, "prefit"), kept * values(on, "prefit"))
    return Comparison(observable, [r.epoch for r in arcs[0][_REFERENCE] if r.type == observable], effects)


def compare(plan: Plan, workers: Workers, *observables: str) -> list[Comparison]:
    """The plan's cases are `reference`, `with_NAME` and `without_NAME`, and its first sweep is of the seed."""
    arcs = workers.map(plan.title, partial(_arc, plan, observables), plan.sweeps[0].values)
    return [_comparison(arcs, observable) for observable in observables]
