"""The solutions at Saturn: Figures 6, 7 and 16 to 20."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from deltanav.arrays import Array
from deltanav.astro.time import DAY
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.results import Solution
from deltanav.reports.page import Block, Cell, Chart, Section, Table
from deltanav.reports.plots import COLOURS, as_b_plane, draw_ellipse, legend_beside, logarithmic, panels
from deltanav_sim.coordinates import coordinates
from deltanav_sim.rehearsal.declination import declination
from deltanav_sim.rehearsal.scorecard import b_plane_error, nees
from deltanav_sim.studies.findings import Row
from deltanav_sim.studies.voyager.solutions import LABELS, SINGLE, Arc, flyby

Part = tuple[list[Row], Section]

_COLOURS = dict(zip(LABELS, COLOURS, strict=False))
_BATCH_DAYS = 30
_EARLY_BATCHES, _LOW_BATCHES = 2, 10
"""The paper's first solution, and the batch from which it calls the declination low."""


def miss_km(arc: Arc, solution: Solution) -> Array:
    """B·T and B·R, from the true point."""
    assert arc.script.truth.encounter is not None
    return b_plane_error(arc.script.truth.encounter, flyby(solution)) / 1e3


def covariance_km2(solution: Solution) -> Array:
    return np.asarray(np.array(flyby(solution).covariance) / 1e6)


def _sigmas_km(history: Sequence[Solution]) -> Array:
    """Of B·T and B·R, a row a batch."""
    return np.sqrt([np.diag(covariance_km2(solution)) for solution in history])


def draw_solutions(axes: Axes, arc: Arc, cases: Sequence[str]) -> None:
    for case in cases:
        last = arc.cases[case].history[-1]
        draw_ellipse(axes, miss_km(arc, last), covariance_km2(last), LABELS[case], _COLOURS[case])
    axes.plot(0, 0, "k*", label="Truth")


def combinations(arc: Arc) -> Part:
    rows, cells = list[Row](), list[list[Cell]]()
    for case, solved in arc.cases.items():
        miss, covariance = miss_km(arc, solved.history[-1]), covariance_km2(solved.history[-1])
        values = [*np.sqrt(np.diag(covariance)).tolist(), *miss.tolist(), math.sqrt(nees(miss, covariance))]
        names = "b_dot_t.sigma", "b_dot_r.sigma", "b_dot_t.error", "b_dot_r.error", "mahalanobis"
        rows += [
            Row(name=f"b_plane.{case}.{name}", paper=None, ours=value, unit="sigma" if name == "mahalanobis" else "km")
            for name, value in zip(names, values, strict=True)
        ]
        cells.append([LABELS[case], *values])
    figure, (left, right) = panels(columns=2, height_in=5.5)
    for axes, title, cases in (
        (left, "With doppler (Figure 6)", ("doppler", "ddor_doppler", "dtr_doppler")),
        (right, "Without doppler (Figure 7)", ("ddor", "dtr")),
    ):
        draw_solutions(axes, arc, cases)
        as_b_plane(axes)
        axes.set_title(title)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2, frameon=False, fontsize="small")
    columns = "Data", "B·T sigma", "B·R sigma", "B·T error", "B·R error", "Error in sigmas"
    blocks: list[Block] = [
        "In the paper, doppler and range alone disagree with the other solutions in declination, which is near B·R. "
        "The three with doppler agree in right ascension, and the two without it float there. Where a solution "
        "falls within its ellipse is a matter of chance, here as in the flight.",
        Chart("One-sigma ellipses from the whole arc, about the true point. Note the two scales.", figure),
        Table("In km. The last column is the Mahalanobis distance of the truth.", columns, cells),
        "Differenced range can widen the B·T sigma of doppler. It carries the stations' locations and range biases "
        "in full, and the filter, which only considers those, gives it more weight than it deserves.",
    ]
    return rows, Section("Five combinations of data", blocks)


def histories(arc: Arc) -> Part:
    rows = list[Row]()
    figure, grid = panels(columns=3, height_in=5.0)
    for axes, case in zip(grid, SINGLE, strict=True):
        steps = arc.cases[case].history[1::2]
        points, days = np.array([miss_km(arc, s) for s in steps]), 2 * _BATCH_DAYS * np.arange(1, len(steps) + 1)
        for day, point in zip(days.tolist(), points.tolist(), strict=True):
            rows += [
                Row(name=f"history.{case}.day{day}.b_dot_{k}", paper=None, ours=v, unit="km")
                for k, v in zip("tr", point, strict=True)
            ]
        axes.plot(*points[1:].T, color="#999999", linewidth=0.8, zorder=1)
        dots = axes.scatter(points[1:, 0], points[1:, 1], c=days[1:], s=28, zorder=2)
        axes.plot(0, 0, "k*", zorder=3)
        as_b_plane(axes)
        axes.set_title(LABELS[case])
        axes.locator_params(axis="x", nbins=3)
    figure.colorbar(dots, ax=grid, label="Days of data", shrink=0.8)
    text = "The paper's doppler solutions wander in declination, and its differenced ones are tight there."
    caption = (
        "Figures 16 to 18: a solution every 60 days. The star is the truth, and each panel has its own scale. "
        "The first, at 60 days, lies far outside and is only in study.json."
    )
    return rows, Section("History", [text, Chart(caption, figure)])


class _Finding(NamedTuple):
    """What the paper reads from Figures 19 and 20, for one type of data."""

    early_b_dot_t_km: float
    low_b_dot_r_km: float
    final_b_dot_r_km: float
    final_b_dot_t_km: float

    @classmethod
    def of(cls, history: Sequence[Solution]) -> "_Finding":
        sigmas = _sigmas_km(history).tolist()
        return cls(sigmas[_EARLY_BATCHES - 1][0], sigmas[_LOW_BATCHES - 1][1], sigmas[-1][1], sigmas[-1][0])


def _sigma_chart(arc: Arc, paper: Mapping[str, float]) -> tuple[list[Row], Chart]:
    truth, rows = arc.script.truth, list[Row]()
    figure, grid = panels(2, 2, height_in=3.1, share_x=True)
    for case in SINGLE:
        history = arc.cases[case].history
        days = _BATCH_DAYS * np.arange(1, len(history) + 1)
        angles = [1e9 * declination(truth, solution).sigma_rad for solution in history]
        curves = zip(("b_dot_t", "b_dot_r", "declination"), (*_sigmas_km(history).T, angles), strict=True)
        for axes, unit, (name, curve) in zip(grid, ("km", "km", "nrad"), curves, strict=False):
            axes.plot(days, curve, "o-", markersize=3, color=_COLOURS[case], label=LABELS[case])
            rows += [
                Row(name=f"sigma.{case}.day{d}.{name}", paper=None, ours=v, unit=unit)
                for d, v in zip(days, curve, strict=True)
            ]
    for axes, label in zip(grid, ("B·T sigma (km)", "B·R sigma (km)", "Declination sigma (nrad)"), strict=False):
        axes.set_ylabel(label)
        logarithmic(axes, "y")
    epochs, spacecraft = np.arange(truth.start, truth.stop, 5 * DAY), SpacecraftModel(truth.setup, truth.initial, [])
    places = [
        coordinates(spacecraft, s, int(e), "spherical")[0] for s, e in zip(truth.states(epochs), epochs, strict=True)
    ]
    elapsed, degrees = (epochs - truth.start) / DAY, np.degrees(np.array(places)[:, 2])
    first_low = int(elapsed[np.argmax(degrees < 5)] // _BATCH_DAYS) + 1
    rows += [
        Row(
            name="declination.early",
            paper=paper["early_deg"],
            ours=degrees[elapsed < _EARLY_BATCHES * _BATCH_DAYS].mean(),
            unit="deg",
        ),
        Row(
            name="declination.first_batch_under_5_deg", paper=paper["first_batch_under_5_deg"], ours=first_low, unit=""
        ),
    ]
    grid[3].plot(elapsed, degrees, "k")
    grid[3].set_ylabel("Declination (degrees)")
    for axes in grid[2:]:
        axes.set_xlabel("Days from 1979-11-13")
    legend_beside(grid[1])
    return rows, Chart("Consider sigmas from the data up to each day. The upper two are Figures 19 and 20.", figure)


def _by_priors(found: Mapping[str, Mapping[str, _Finding]]) -> tuple[list[Row], Table]:
    rows = [
        Row(name=f"priors.{priors}.{case}.{name.removesuffix('_km')}", paper=None, ours=value, unit="km")
        for priors, cases in found.items()
        for case, finding in cases.items()
        for name, value in finding._asdict().items()
    ]
    cells: list[list[Cell]] = [[p, LABELS[c], *finding] for p, cases in found.items() for c, finding in cases.items()]
    columns = "Priors", "Data", "B·T at 60 days", "B·R at 300 days", "B·R at the end", "B·T at the end"
    return rows, Table("Sigmas in km, with other values for the priors that the paper does not give.", columns, cells)


def sigmas(arc: Arc, paper: Mapping[str, float]) -> Part:
    every = {"as assumed": {case: arc.cases[case].history for case in SINGLE}, **arc.alternatives}
    found = {priors: {case: _Finding.of(h) for case, h in cases.items()} for priors, cases in every.items()}
    doppler, ddor, dtr = (found["as assumed"][case] for case in SINGLE)
    history = arc.cases["doppler"].history
    low, last = (1e9 * declination(arc.script.truth, history[i]).sigma_rad for i in (_LOW_BATCHES - 1, -1))
    own, *rivals = (_sigmas_km(arc.cases[case].history)[2 * _EARLY_BATCHES - 1, 0] for case in SINGLE)
    lead = min(rivals) / own
    (curves, chart), (others, table) = _sigma_chart(arc, paper), _by_priors(found)
    blocks: list[Block] = [
        "The paper finds that doppler's B·R stalls once the declination is under 5 degrees, from batch 10 on. Here "
        f"doppler knows the declination to {low:,.0f} nrad at that batch, and to {last:,.0f} nrad with 11 more months "
        f"of data. Its B·R sigma goes from {doppler.low_b_dot_r_km:,.0f} to {doppler.final_b_dot_r_km:,.0f} km, as "
        f"there is less of the flight left to predict, and ends at "
        f"{doppler.final_b_dot_r_km / doppler.final_b_dot_t_km:.0f} times its B·T sigma.",
        "The paper finds that both differenced types cure that. Here, with no doppler at all, B·R ends at "
        f"{dtr.final_b_dot_r_km:,.0f} km from differenced range and {ddor.final_b_dot_r_km:,.0f} km from ΔDOR.",
        f"The paper finds that doppler leads in B·T early on. Here it has {doppler.early_b_dot_t_km:,.0f} km at 60 "
        f"days, against {dtr.early_b_dot_t_km:,.0f} km from differenced range and {ddor.early_b_dot_t_km:,.0f} km "
        f"from ΔDOR. The paper calls the lead overwhelming. Ours is not: by 120 days it is a factor of {lead:.1f}. "
        "Its size rests on the accelerations that are assumed, since those still to come limit every type alike.",
        chart,
        table,
    ]
    return [*curves, *others], Section("Sigmas over time", blocks)
