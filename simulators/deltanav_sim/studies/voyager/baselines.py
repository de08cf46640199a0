"""Residuals and biases by baseline: Tables 2 and 3, and Figures 8 to 15."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from deltanav.arrays import Array, Integers, norm
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.ephemeris_tables import terrestrial_to_celestial
from deltanav.astro.planets import direction
from deltanav.astro.time import DAY
from deltanav.estimation.estimate import Estimate
from deltanav.missions import Mission
from deltanav.navigation import Setup
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.passthrough import pass_through
from deltanav.records import Frequency, Record, SequentialRange
from deltanav.reports.page import Block, Cell, Chart, Section, Table
from deltanav.reports.plots import COLOURS, as_b_plane, legend_beside, panels
from deltanav_sim.coordinates import coordinates
from deltanav_sim.studies.budget import budget
from deltanav_sim.studies.findings import Row, comparison
from deltanav_sim.studies.voyager.b_plane import Part, draw_solutions, miss_km
from deltanav_sim.studies.voyager.solutions import LABELS, TABLE_STEP_S, Arc
from deltanav_sim.studies.workers import Workers
from deltanav_sim.world.truth import Truth

BASELINES = {"S-G": ("DSS-63", "DSS-14"), "G-A": ("DSS-14", "DSS-43"), "A-S": ("DSS-43", "DSS-63")}
_OF_BOTH_TYPES = ("S-G", "G-A")
_TYPES = {"delta_dor": "ΔDOR", "differenced_range": "DTR"}
_ALONE = {"delta_dor": "ddor", "differenced_range": "dtr"}
_END_OF_ARC = 60 * DAY


class Series(NamedTuple):
    epochs: Integers
    residuals_m: Array

    @property
    def occasions(self) -> int:
        """The sessions or handovers, which the paper calls baselines."""
        return 1 + int(np.sum(np.diff(self.epochs) > DAY // 2))


Residuals = dict[tuple[str, str], Series]
"""By type and baseline."""


def _residuals(records: Sequence[Record], against: tuple[Mission, Sequence[Ephemeris]]) -> Residuals:
    points = defaultdict(list)
    for residual in pass_through(Setup(against[0]), records, against[1]):
        for name, stations in BASELINES.items():
            for sign in (1, -1):
                if residual.stations == "/".join(stations[::sign]) and residual.prefit is not None:
                    points[residual.type, name].append((residual.epoch, sign * residual.prefit))
    return {key: Series(*map(np.array, zip(*own, strict=True))) for key, own in points.items()}


def pass_all_through(arc: Arc, workers: Workers) -> dict[str, Residuals]:
    """Against each case that has differenced data, and `truth`. Quasars are where the catalogue has them.

    `postfit` is against the ΔDOR and doppler solution with its own quasar positions.
    """
    script, fitted = arc.script, arc.cases["ddor_doppler"]
    references = {case: (script.mission, s.trajectory) for case, s in arc.cases.items() if case != "doppler"}
    references["postfit"] = fitted.mission, fitted.trajectory
    references["truth"] = script.mission, script.truth.ephemeris(TABLE_STEP_S)
    plain = {residual.epoch for residual in fitted.residuals if residual.type in ("doppler", "range")}
    records = [r for r in script.records if not (isinstance(r, Frequency | SequentialRange) and r.epoch in plain)]
    passed = workers.map("Pass-through", partial(_residuals, records), references.values())
    return dict(zip(references, passed, strict=True))


def table2(arc: Arc, passed: Mapping[str, Residuals], paper: dict[str, Any]) -> Part:
    rows, cells = list[Row](), list[list[Cell]]()
    figure, grid = panels(2, height_in=2.9, share_x=True)
    for axes, (kind, label), source in zip(grid, _TYPES.items(), ("postfit", "dtr_doppler"), strict=True):
        own = {name: passed[source][kind, name] for name in BASELINES if (kind, name) in passed[source]}
        for name, series in own.items():
            axes.plot((series.epochs - arc.script.truth.start) / DAY, series.residuals_m, "o", markersize=3, label=name)
        axes.set_ylabel(f"{label} residual (m)")
        legend_beside(axes)
        for name, parts in [*((name, [series]) for name, series in own.items()), ("all", [*own.values()])]:
            values = np.concatenate([part.residuals_m for part in parts])
            ours = {
                "noise": float(values.std(ddof=1)),
                "mean": float(values.mean()),
                "baselines": sum(part.occasions for part in parts),
            }
            published = paper[kind][name]
            rows += [
                Row(
                    name=f"table2.{kind}.{name}.{key}",
                    paper=published[key],
                    ours=value,
                    unit="" if key == "baselines" else "m",
                )
                for key, value in ours.items()
            ]
            cells.append([label, name, *(side[key] for key in ours for side in (published, ours))])
    grid[1].set_xlabel("Days from 1979-11-13")
    columns = (
        "Type",
        "Baseline",
        *(f"{key}, {side}" for key in ("Noise", "Mean", "Count") for side in ("paper", "ours")),
    )
    blocks: list[Block] = [
        "Residuals against the smoothed solutions that have doppler too. "
        "S, G and A are Spain, Goldstone and Australia. "
        "The counts are inputs. So is the white noise: 1.1 m of ΔDOR, and 1.4 m for a pair of ranges. What lies above "
        "that comes from media whose size we assumed, and the means come from one draw of the stations' errors. A-S "
        "is the worst for the paper's reason, that the solar wind changes in the hours between its points. Most of "
        "that is one handover near the Sun, so the closeness to the paper's figure is chance.",
        Table("Table 2, in metres.", columns, cells),
        Chart("Figures 8 to 12. The Sun passes in front of the spacecraft near day 310.", figure),
    ]
    return rows, Section("Table 2: residuals by baseline", blocks)


def _at_the_end(arc: Arc, residuals: Residuals, kind: str) -> Array:
    """The mean on each baseline that both types have."""
    own = [residuals[kind, name] for name in _OF_BOTH_TYPES]
    return np.array([s.residuals_m[s.epochs > arc.script.truth.stop - _END_OF_ARC].mean() for s in own])


def _bias_m(arc: Arc, passed: Mapping[str, Residuals], kind: str, reference: str) -> Array:
    """The step from a reference to the solution of this type alone, as a delay on each baseline."""
    return _at_the_end(arc, passed[reference], kind) - _at_the_end(arc, passed[_ALONE[kind]], kind)


def km_per_m(truth: Truth, observed_at: Mapping[str, int]) -> Array:
    """Columns of B·T and B·R: the move that adds 1 m to the delay of one of two baselines, and none to the other.

    Each baseline is turned as it was at its epoch. The spacecraft moves across the line of sight, at the arc's end.
    """
    spacecraft, state = SpacecraftModel(truth.setup, truth.initial, []), truth.states(np.array([truth.stop]))[0]
    distance, *angles = coordinates(spacecraft, state, truth.stop, "spherical")[0][:3]
    baselines, rotation = [], np.empty((3, 3))
    for name, epoch in observed_at.items():
        first, second = (truth.setup.network.places[station].position_m for station in BASELINES[name])
        terrestrial_to_celestial(spacecraft.almanac.tables(epoch, epoch, epoch), 0.0, rotation)
        baselines.append(rotation @ (second - first))
    moves = np.linalg.solve([*baselines, direction(*angles)], -distance * np.eye(3, 2))
    trial = Estimate(
        names=STATE,
        mean=state,
        root=np.eye(6),
        considered=tuple(observed_at),
        shifts=np.vstack([moves, np.zeros((3, 2))]),
    )
    shifts = budget(spacecraft, trial, truth.stop, "b_plane").shifts
    return np.column_stack([shifts[name][:2] for name in observed_at]) / 1e3


def passing_through(arc: Arc, passed: Mapping[str, Residuals], paper: dict[str, Any]) -> Part:
    figure, (left, right) = panels(columns=2, height_in=5.0)
    series = {name: passed["dtr"]["delta_dor", name] for name in _OF_BOTH_TYPES}
    for name, own in series.items():
        left.plot((own.epochs - arc.script.truth.start) / DAY, own.residuals_m, "o", markersize=3, label=name)
    left.set(xlabel="Days from 1979-11-13", ylabel="ΔDOR against the DTR solution (m)")

    scale = km_per_m(arc.script.truth, {name: int(own.epochs[-1]) for name, own in series.items()})
    start, goal = (miss_km(arc, arc.cases[case].history[-1]) for case in ("dtr", "ddor"))
    corners = start + np.cumsum([np.zeros(2), *(scale * _bias_m(arc, passed, "delta_dor", "dtr")).T], axis=0)
    draw_solutions(right, arc, ("ddor", "dtr"))
    for i, name in enumerate(series):
        right.plot(*corners[i : i + 2].T, "--", color=COLOURS[i], label=f"{name} bias")
    as_b_plane(right)
    for axes in (left, right):
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3, frameon=False, fontsize="small")

    means = _at_the_end(arc, passed["dtr"], "delta_dor").tolist()
    rows = [
        Row(name=f"pass_through.{n}", paper=paper["pass_through"][n], ours=m, unit="m")
        for n, m in zip(series, means, strict=True)
    ]
    across = 1 / np.linalg.norm(np.linalg.inv(scale), axis=1)
    rows += [
        Row(name=f"km_per_m.{n}", paper=paper["km_per_m"], ours=km, unit="km")
        for n, km in zip(series, across.tolist(), strict=True)
    ]
    apart, left_over = float(norm(goal - start)), float(norm(goal - corners[-1]))
    blocks: list[Block] = [
        "ΔDOR is passed through the solution from differenced range and range, which did not use it. The paper "
        "turns the biases at the arc's end into a step in the B-plane, at 150 km for each metre, and finds that it "
        "leads roughly from one solution to the other. We first take out what the ΔDOR solution puts down to the "
        f"quasar's position. The two solutions are {apart:,.0f} km apart, and the step ends "
        f"{left_over:,.0f} km from its goal. The biases are one draw of the errors; the scale is geometry.",
        comparison("The biases at the arc's end, and the least move in the B-plane that changes a delay by 1 m.", rows),
        Chart("Figures 13 and 14 on the left, and Figure 15 on the right.", figure),
    ]
    rows += [
        Row(name="pass_through.apart", paper=None, ours=apart, unit="km"),
        Row(name="pass_through.left_over", paper=None, ours=left_over, unit="km"),
    ]
    return rows, Section("Pass-through", blocks)


def table3(arc: Arc, passed: Mapping[str, Residuals], paper: dict[str, Any]) -> Part:
    rows, cells = list[Row](), list[list[Cell]]()
    for reference in ("ddor_doppler", "dtr_doppler", "truth"):
        for kind, label in _TYPES.items():
            line: list[Cell] = [LABELS.get(reference, "The truth"), label]
            for name, ours in zip(_OF_BOTH_TYPES, _bias_m(arc, passed, kind, reference).tolist(), strict=True):
                published = paper[reference][kind][name] if reference in paper else None
                rows.append(Row(name=f"table3.{reference}.{kind}.{name}", paper=published, ours=ours, unit="m"))
                line += published, ours
            cells.append(line)
    text = (
        "The paper takes a solution that has doppler as correct, and resolves the step from there to each solution "
        "without doppler into a bias on each baseline. We take that step exactly, as the difference of two "
        "pass-throughs. The paper's biases are those of the real stations and quasars, and ours are one draw from the "
        "priors, so only their sizes can be compared. The last two lines use the truth, which a simulation knows."
    )
    columns = "Taken as correct", "Type", *(f"{name}, {side}" for name in _OF_BOTH_TYPES for side in ("paper", "ours"))
    return rows, Section("Table 3: biases", [text, Table("Table 3, in metres.", columns, cells)])
