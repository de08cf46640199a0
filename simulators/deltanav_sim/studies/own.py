"""The findings of any study file: each map's error budget, the sweeps, and the Monte Carlo runs."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import chi2

from deltanav.arrays import Array
from deltanav.astro.time import format_utc
from deltanav.reports.page import Block, Cell, Chart, Section, Table
from deltanav.reports.plots import COLOURS, as_b_plane, draw_ellipse, legend_beside, literal, logarithmic, panels
from deltanav_sim.coordinates import QUANTITIES, Frame
from deltanav_sim.studies import monte_carlo
from deltanav_sim.studies.budget import Budget, in_position
from deltanav_sim.studies.cases import Outcome, Results, analyse
from deltanav_sim.studies.findings import Findings, Row
from deltanav_sim.studies.plan import Map, Plan, Sweep
from deltanav_sim.studies.workers import Workers

_SHOWN = {"m": ("m", 1.0), "m/s": ("mm/s", 1e3), "rad": ("nrad", 1e9), "rad/s": ("prad/s", 1e12), "s": ("s", 1.0)}
_HEADLINES: dict[Frame, tuple[str, ...]] = {
    "ICRF": ("position",),
    "RTN": ("position",),
    "spherical": ("distance", "right_ascension", "declination"),
    "plane_of_sky": ("inclination", "node"),
    "b_plane": ("b_dot_t", "b_dot_r"),
}
_LOGARITHMIC_RATIO = 20
_LARGEST_NEES_SHOWN = 25.0
_ASSUMPTIONS = (
    "Errors are one sigma. The computed error comes from the data's noise and the estimated parameters' priors. "
    "Consider parameters add to it without changing the filter's gain.",
    "The covariance is linear about the scenario's orbit, and takes the mission's model to be right. It leaves out "
    "the scenario's truth table and faults, and knows the time of every burn. Monte Carlo runs leave out nothing.",
    "Data weights and priors are inputs, not results.",
)


def _quantities(frame: Frame, errors: Array) -> dict[str, tuple[float, str]]:
    named = {name: (e, unit) for (name, unit), e in zip(QUANTITIES[frame].items(), errors.tolist(), strict=True)}
    return ({"position": (in_position(errors), "m")} if frame in ("ICRF", "RTN") else {}) | named


def _sources(budget: Budget) -> dict[str, dict[str, tuple[float, str]]]:
    shares = {name: np.abs(shift) for name, shift in sorted(budget.shifts.items())}
    sources = {"computed": budget.computed, **shares, "rss": budget.rss}
    return {source: _quantities(budget.frame, errors) for source, errors in sources.items()}


def _rows(results: Results) -> Iterator[Row]:
    def of(prefix: str, outcome: Outcome, totals_only: bool) -> Iterator[Row]:
        for name, budget in outcome.budgets.items():
            for source, errors in _sources(budget).items():
                if not totals_only or source in ("computed", "rss"):
                    yield from (Row(f"{prefix}.{name}.{q}.{source}", None, *error) for q, error in errors.items())

    for case, outcome in results.cases.items():
        yield from of(case, outcome, totals_only=False)
        for sweep in results.plan.sweeps:
            for value, swept in zip(sweep.values, results.sweeps[sweep.setting, case], strict=True):
                yield from of(f"{case}.{sweep.setting}={value}", swept, totals_only=True)


def _heading(quantity: str, unit: str) -> str:
    words = quantity.replace("b_dot_t", "B·T").replace("b_dot_r", "B·R").replace("_", " ")
    return f"{words[0].upper()}{words[1:]} ({_SHOWN[unit][0]})"


def _overview(results: Results) -> Section:
    rows: list[list[Cell]] = []
    figure, (axes,) = panels()
    for (case, outcome), entry in zip(results.cases.items(), results.plan.cases, strict=True):
        variant, changes = results.variants[case], results.plan.settings_of(entry)
        arc = f"{variant.scenario.duration_h:g} h from {format_utc(variant.scenario.start)[:16]}"
        used = ", ".join(f"{count:,} {kind}" for kind, count in outcome.used.items())
        rows.append([case, variant.mission.name, arc, used, "; ".join(f"{k} = {v}" for k, v in changes.items())])
        axes.plot([*outcome.history], [in_position(b.rss) for b in outcome.history.values()], label=literal(case))
    axes.set(xlabel="Hours from the start", ylabel="RSS position error (m)")
    logarithmic(axes, "y")
    legend_beside(axes)
    table = Table("What was analysed.", ("Case", "Mission", "Arc (UTC)", "Observables used", "Settings"), rows)
    return Section("Cases", [table, Chart("The error at each moment, from the data up to then.", figure)])


def _map_section(results: Results, to: Map) -> Section:
    data = "all the data" if to.data_to_h is None else f"the data up to {to.data_to_h:g} h"
    when = "at the last of them" if to.at_h is None else f"at {to.at_h:g} h"
    axes_name = {
        "spherical": "geocentric spherical coordinates",
        "ICRF": "the ICRF",
        "plane_of_sky": "the plane of the sky",
    }.get(to.frame, to.frame)
    blocks: list[Block] = [f"From {data}, {'in the B-plane' if to.frame == 'b_plane' else f'{when}, in {axes_name}'}."]
    for case, outcome in results.cases.items():
        sources = _sources(outcome.budgets[to.name])
        columns = [_heading(quantity, unit) for quantity, (_, unit) in sources["rss"].items()]
        rows: list[list[Cell]] = [
            [source, *(error * _SHOWN[unit][1] for error, unit in errors.values())]
            for source, errors in sources.items()
            if any(error for error, _ in errors.values())
        ]
        blocks.append(Table(f"Errors by source: {case}.", ("Source", *columns), rows))
    if to.frame == "b_plane":
        figure, (axes,) = panels(height_in=5.0)
        for i, (case, outcome) in enumerate(results.cases.items()):
            covariance = outcome.budgets[to.name].covariance[:2, :2] / 1e6
            draw_ellipse(axes, np.zeros(2), covariance, literal(case), COLOURS[i % len(COLOURS)])
        as_b_plane(axes)
        legend_beside(axes)
        blocks.append(Chart("1σ ellipses about the nominal point, with the consider parameters' share.", figure))
    return Section(f"Map: {to.name}", blocks)


def _sweep_chart(results: Results, sweep: Sweep, to: Map) -> Chart:
    figure, grid = panels(len(_HEADLINES[to.frame]), height_in=1.4 + 2.0 / len(_HEADLINES[to.frame]), share_x=True)
    places = sweep.values if sweep.is_numeric else [literal(str(value))[:30] for value in sweep.values]
    for axes, quantity in zip(grid, _HEADLINES[to.frame], strict=True):
        for case in results.cases:
            swept = (_sources(o.budgets[to.name])["rss"][quantity] for o in results.sweeps[sweep.setting, case])
            errors, units = zip(*swept, strict=True)
            axes.plot(places, np.array(errors) * _SHOWN[units[0]][1], "o-", markersize=4, label=literal(case))
        axes.set_ylabel(_heading(quantity, units[0]).replace(" (", "\n("))
        if axes.dataLim.y1 > _LOGARITHMIC_RATIO * axes.dataLim.y0 > 0:
            logarithmic(axes, "y")
    if not sweep.is_numeric:
        figure.autofmt_xdate()
    elif max(sweep.values) > _LOGARITHMIC_RATIO * min(sweep.values) > 0:
        logarithmic(grid[-1], "x")
    grid[-1].set_xlabel(literal(f"Factor on {sweep.setting}" if sweep.relative else sweep.setting))
    legend_beside(grid[0])
    return Chart(f"RSS error, mapped to {to.name}.", figure)


def _monte_carlo(results: Results, workers: Workers) -> tuple[list[Row], Section]:
    runs, rows = results.plan.monte_carlo_runs, list[Row]()
    cells: list[list[Cell]] = []
    figure, (axes,) = panels()
    for case, variant in results.variants.items():
        trials = monte_carlo.fly(f"Monte Carlo: {case}", variant, runs, workers)
        rows.append(Row(name=f"{case}.monte_carlo.solved", paper=None, ours=len(trials), unit="runs"))
        predicted = in_position([*results.cases[case].history.values()][-1].rss)
        if not trials:
            cells.append([case, f"0 of {runs}", None, None, predicted, None, "", None, None])
            continue
        error = in_position(np.sqrt(np.mean([trial.error**2 for trial in trials], axis=0)))
        sigma = in_position(np.sqrt(np.mean([np.diag(trial.covariance) for trial in trials], axis=0)))
        nees, worst = np.sort([trial.nees for trial in trials]), max(trials, key=lambda trial: trial.nees)
        mean, (low, high) = float(nees.mean()), monte_carlo.nees_bounds(len(trials))
        verdict = f"{'within' if low <= mean <= high else 'OUTSIDE'} {low:.1f} to {high:.1f}"
        false = sum(trial.false_burns for trial in trials)
        cells.append([case, f"{len(trials)} of {runs}", error, sigma, predicted, mean, verdict, false, worst.seed])
        figures = ("position.error", error, "m"), ("position.sigma", sigma, "m"), ("nees", mean, "")
        rows += [
            Row(name=f"{case}.monte_carlo.{name}", paper=None, ours=value, unit=unit) for name, value, unit in figures
        ]
        axes.step(nees, np.arange(1, len(nees) + 1) / len(nees), where="post", label=literal(case))
    expected = np.linspace(0.0, _LARGEST_NEES_SHOWN, 200)
    axes.plot(expected, chi2.cdf(expected, 6), "k--", label="χ², 6 degrees")
    axes.set_xlim(0.0, _LARGEST_NEES_SHOWN)
    axes.set(xlabel="Normalised estimation error squared (NEES)", ylabel="Share of the runs below")
    legend_beside(axes)
    columns = "Case", "Solved", "RMS error (m)", "Filter's sigma (m)", "Analysis (m)", "Mean NEES", "99% bounds"
    caption = "Position at the last measurement. Each run draws its own noise, biases, first guess and burn errors."
    table = Table(caption, (*columns, "False burns", "Worst seed"), cells)
    chart = Chart("Where the covariance is right, the curves agree.", figure)
    return rows, Section("Monte Carlo", [table, chart])


def run(plan: Plan, workers: Workers) -> Findings:
    results = analyse(plan, workers, with_history=True)
    rows, sections = list(_rows(results)), [_overview(results), *(_map_section(results, to) for to in plan.maps)]
    for sweep in plan.sweeps:
        sections.append(Section(f"Sweep: {sweep.setting}", [_sweep_chart(results, sweep, to) for to in plan.maps]))
    if plan.monte_carlo_runs:
        flown, section = _monte_carlo(results, workers)
        rows, sections = [*rows, *flown], [*sections, section]
    introduction = [plan.description] if plan.description else []
    return Findings(
        title=plan.title,
        introduction=introduction,
        rows=rows,
        sections=sections,
        assumptions=[*plan.assumptions, *_ASSUMPTIONS],
    )
