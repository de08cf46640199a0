"""Nandi, Edwards and Wu, TDRSS Orbit Determination Using Short Baseline Differenced Carrier Phase.

Each table and figure is an ordinary study file in `bundled/tdrss`. This module sets their results beside the paper's.
"""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from deltanav.reports.page import Cell, Chart, Section, Table
from deltanav.reports.plots import legend_beside, logarithmic, panels
from deltanav.text import read_text
from deltanav_sim.studies import tdrss_users
from deltanav_sim.studies.budget import Budget, in_position
from deltanav_sim.studies.cases import Outcome, Results, analyse
from deltanav_sim.studies.findings import Findings, Row, comparison
from deltanav_sim.studies.plan import load_plan
from deltanav_sim.studies.workers import Workers

_FOLDER = Path(__file__).with_name("bundled") / "tdrss"
_REQUIRED_M = 50.0
_TABLE4_SHARES = {
    "solar_pressure": ("radiation_pressure",),
    "range_station_location": ("location.RANGING",),
    "phase_station_location": ("location.CORNER", "location.NORTH", "location.EAST"),
}
_TABLE1_SHARES = {
    "solar_pressure": ("radiation_pressure",),
    "troposphere": ("troposphere",),
    "ionosphere": ("ionosphere",),
    "station_location": ("location",),
}
_MAPPINGS = {"": "the arc's end", ".at_cutoff": "the last measurement", ".at_start": "the arc's start"}

Part = tuple[list[Row], Section]


def _lines(budget: Budget, shares: Mapping[str, Sequence[str]]) -> dict[str, float]:
    considered = {line: in_position(budget.share(*names)) for line, names in shares.items()}
    return {"computed": in_position(budget.computed), **considered, "rss": in_position(budget.rss)}


def _rss(outcome: Outcome, map_name: str = "epoch") -> float:
    return in_position(outcome.budgets[map_name].rss)


def _span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return f"{ordered[0]:.0f} to {ordered[-1]:.0f} m"


def _finish(axes: Axes, label: str, scales: str = "xy") -> None:
    axes.axhline(_REQUIRED_M, color="#777777", linestyle=":", label="Requirement")
    axes.set(xlabel=label, ylabel="RSS position error (m)")
    logarithmic(axes, scales)


def _by_time_of_day(results: Results, table: str, map_name: str, paper: Sequence[float]) -> tuple[list[Row], Chart]:
    hours, rows = [start.hour for start in results.plan.sweeps[0].values], list[Row]()
    figure, (axes,) = panels()
    for case, published in zip(results.cases, paper, strict=True):
        errors = [_rss(outcome, map_name) for outcome in results.sweeps["start", case]]
        rows += [
            Row(name=f"{table}.{case}.start_{h:02d}h", paper=None, ours=e, unit="m")
            for h, e in zip(hours, errors, strict=True)
        ]
        (line,) = axes.plot(hours, errors, "o-", markersize=4, label=case.replace("case", "Case "))
        axes.axhline(published, color=line.get_color(), linestyle="--", linewidth=0.9)
    axes.plot([], [], "k--", linewidth=0.9, label="Paper")
    axes.set(xlabel="Start of the arc (hour, UTC)", ylabel="RSS position error (m)", xticks=range(0, 24, 3))
    logarithmic(axes, "y")
    legend_beside(axes)
    return rows, Chart("How much the time of day matters.", figure)


def _table4(results: Results, troposphere: Results, paper: dict[str, list[float]]) -> Part:
    rows = [
        Row(name=f"table4.{case}.{line}", paper=paper[line][i], ours=ours, unit="m")
        for i, (case, outcome) in enumerate(results.cases.items())
        for line, ours in _lines(outcome.budgets["epoch"], _TABLE4_SHARES).items()
    ]
    daily, chart = _by_time_of_day(results, "table4", "epoch", paper["rss"])
    case3 = [_lines(o.budgets["epoch"], _TABLE4_SHARES) for o in results.sweeps["start", "case3"]]
    sweep = troposphere.plan.sweeps[0]
    stronger = {
        baseline: troposphere.sweeps[sweep.setting, baseline][sweep.values.index(1.414)].budgets["epoch"].computed
        for baseline in ("1km", "10km")
    }
    case5 = results.cases["case5"].budgets["epoch"].computed
    blocks = [
        "Position errors at the start of a 24-hour arc. Cases 1 to 3 have baselines of 100 km, with range biases of "
        "30, 10 and 1 m. Cases 4 and 5 have 10 km and 1 km, with 1 m.",
        "The time of day leaves the computed error as it is. In case 3 it moves the share of solar pressure from "
        f"{_span(c['solar_pressure'] for c in case3)}, and so the RSS from {_span(c['rss'] for c in case3)}, against "
        f"the paper's {paper['rss'][2]:.0f} m.",
        f"Case 5 falls below the paper. {case5[2]:.0f} m of its {in_position(case5):.0f} m lie along the orbit's "
        "normal, which the phase alone fixes, so it rests on the troposphere of the 1 km baseline. With the whole of "
        "Table 2's sigma at each station, in place of half its variance, it would be "
        f"{in_position(stronger['1km']):.0f} m, against the paper's {paper['computed'][4]:.0f} m. The same change "
        f"takes case 4 away from the paper, to {in_position(stronger['10km']):.0f} m, so it is not adopted. The "
        "paper's stated inputs do not give its case 5.",
        "Our share for the phase stations' locations goes inversely with the baseline. The paper's is the same at 100 "
        "and 10 km, and a hundred times that at 1 km, which also suggests that its case 5 was set up differently.",
    ]
    table = comparison("Table 4.", rows)
    return [*rows, *daily], Section("Table 4: a day of tracking", [blocks[0], table, blocks[1], chart, *blocks[2:]])


def _table5(results: Results, by_hour: Results, paper: dict[str, list[float]]) -> Part:
    rows: list[Row] = []
    cells: list[list[Cell]] = []
    for i, (case, outcome) in enumerate(results.cases.items()):
        for elapsed, published in paper.items():
            ours = {suffix: _rss(outcome, elapsed + suffix) for suffix in _MAPPINGS}
            rows += [
                Row(name=f"table5.{case}.{elapsed}{s}", paper=None if s else published[i], ours=e, unit="m")
                for s, e in ours.items()
            ]
            lines = _lines(outcome.budgets[elapsed], _TABLE4_SHARES)
            cells.append([case, elapsed, published[i], *ours.values(), lines["computed"], lines["solar_pressure"]])
    columns = "Case", "Data after the burn", "Paper", *(f"At {where}" for where in _MAPPINGS.values())
    caption = "Table 5: RSS position error in metres, by mapping epoch. The last two columns are at the arc's end."
    daily, chart = _by_time_of_day(by_hour, "table5", "120min", paper["120min"])
    case3 = _lines(results.cases["case3"].budgets["120min"], _TABLE4_SHARES)
    blocks = [
        "An impulse of known time and unknown size comes at 22 hours. Our figure is the one at the arc's end, two "
        "hours after it. At the arc's start the burn hardly shows, and at the last measurement the error hardly falls "
        "with time. Only the arc's end gives the fall that the paper has in all its cases.",
        f"At two hours, cases 2 to 4 lie above the paper. Solar pressure is considered, and its share grows along the "
        f"arc: in case 3 it is {case3['solar_pressure']:.0f} m at the end, beside {case3['computed']:.0f} m computed. "
        f"That share depends on the time of day, which takes case 3 from "
        f"{_span(_rss(o, '120min') for o in by_hour.sweeps['start', 'case3'])}, against the paper's "
        f"{paper['120min'][2]:.0f} m. Case 4 stays above the paper at every hour.",
        "The figures at 30 minutes are not reproduced. The paper has the 100 km baseline of case 3 more than twice as "
        "bad there as the 10 km of case 4, with all else alike. No mapping epoch gives that order.",
    ]
    table = Table(caption, (*columns, "Computed", "Solar pressure"), cells)
    return [*rows, *daily], Section("Table 5: after a maneuver", [blocks[0], table, blocks[1], chart, blocks[2]])


def _swept(results: Results, index: int, axes: Axes, prefix: str) -> list[Row]:
    sweep, rows = results.plan.sweeps[index], list[Row]()
    for case in results.cases:
        errors = [_rss(outcome) for outcome in results.sweeps[sweep.setting, case]]
        axes.plot(sweep.values, errors, "o-", markersize=4, label=case.replace("km", " km"))
        rows += [
            Row(name=f"{prefix}.{case}.{v:g}", paper=None, ours=e, unit="m")
            for v, e in zip(sweep.values, errors, strict=True)
        ]
    return rows


def _figure4(results: Results) -> Part:
    figure, (axes,) = panels()
    rows = _swept(results, 0, axes, "figure4")
    _finish(axes, "Range bias, one sigma (m)")
    legend_beside(axes)
    ours = {row.name.removeprefix("figure4."): f"{row.ours:.0f}" for row in rows}
    text = (
        "The paper finds that the range bias rules the error above about 1 m at 100 km, and later on shorter "
        f"baselines. Here biases of 0.1, 1 and 3 m give {ours['100km.0.1']}, {ours['100km.1']} and {ours['100km.3']} m "
        f"at 100 km, and {ours['1km.0.1']}, {ours['1km.1']} and {ours['1km.3']} m at 1 km."
    )
    return rows, Section("Figure 4: range bias", [text, Chart("By baseline, with 1 m of range noise.", figure)])


def _figure5(results: Results) -> Part:
    figure, (left, right) = panels(columns=2)
    rows = [*_swept(results, 0, left, "figure5.sigma"), *_swept(results, 1, right, "figure5.time_constant")]
    _finish(left, "Troposphere's sigma, over Table 2's")
    _finish(right, "Its time constant, over Table 2's")
    legend_beside(right)
    for axes, sweep in zip((left, right), results.plan.sweeps, strict=True):
        axes.set_xticks(sweep.values)
    wide, narrow = (_span(map(_rss, results.sweeps[results.plan.sweeps[0].setting, c])) for c in ("100km", "1km"))
    text = (
        "The paper finds that the error changes slowly with both. Here that holds at 100 km, where half to twice the "
        f"sigma gives {wide}. At 1 km the troposphere rules the error, and the same span gives {narrow}."
    )
    return rows, Section(
        "Figure 5: troposphere", [text, Chart("By baseline, with 1 m of range noise and bias.", figure)]
    )


def _figure6(results: Results) -> Part:
    figure, (axes,) = panels()
    curves: dict[str, dict[float, float]] = {}
    for case, outcome in results.cases.items():
        clock, baseline = case.split(".")
        curves.setdefault(clock, {})[float(baseline.removesuffix("km"))] = _rss(outcome)
    for clock, curve in curves.items():
        axes.plot([*curve], [*curve.values()], "s--" if clock == "maser" else "o-", markersize=4, label=clock.title())
    _finish(axes, "Baseline (km)")
    legend_beside(axes)
    rows = [
        Row(name=f"figure6.{case}", paper=None, ours=_rss(outcome), unit="m") for case, outcome in results.cases.items()
    ]
    text = (
        "The paper finds that masers do about as well as a shared reference, and that other clocks need far longer "
        f"baselines. Here, at 100 km: {', '.join(f'{clock} {curve[100]:.0f} m' for clock, curve in curves.items())}."
    )
    return rows, Section("Figure 6: separate clocks", [text, Chart("By the clock at each phase station.", figure)])


def _table1(results: Results, paper: dict[str, float]) -> Part:
    lines = {case: _lines(outcome.budgets["epoch"], _TABLE1_SHARES) for case, outcome in results.cases.items()}
    ours = lines["half_path"]
    rows = [Row(name=f"table1.{line}", paper=paper[line], ours=value, unit="m") for line, value in ours.items()]
    others = [
        Row(name=f"table1.{case}.{line}", paper=None, ours=lines[case][line], unit="m")
        for case in ("whole_path", "quarter_path")
        for line in ("computed", "rss")
    ]
    worst = max(max(ours[line] / paper[line], paper[line] / ours[line]) for line in _TABLE1_SHARES)
    blocks = [
        "Four-way range and doppler through the transponders at White Sands and Ascension, for four minutes every "
        "four hours over 34 hours. The error is at the arc's start.",
        "Almost all of the computed error lies along the track and comes from the range bias, so it depends on which "
        "length the paper's 10 m belong to. We take half the four-way path, as the service does, which holds two "
        f"distances to the satellite. On the whole path they give {lines['whole_path']['computed']:.0f} m, and on one "
        f"distance {lines['quarter_path']['computed']:.0f} m. The paper's {paper['computed']:.0f} m is seven times its "
        "bias, which is its own rule for a single distance from White Sands.",
        f"The consider shares differ from the paper's by up to a factor of {worst:.1f}. They depend on the "
        "transponders used, the time of day, and whether stations share their errors. The paper gives none of these.",
    ]
    return [*rows, *others], Section("Table 1: BRTS", [blocks[0], comparison("Table 1.", rows), *blocks[1:]])


def run(workers: Workers) -> Findings:
    paper: dict[str, Any] = tomllib.loads(read_text(_FOLDER / "paper.toml"))
    table4, table5, by_hour, figure4, figure5, figure6, brts = (
        analyse(load_plan(_FOLDER / f"{name}.toml"), workers)
        for name in ("table4", "table5", "table5_by_hour", "figure4", "figure5", "figure6", "brts")
    )
    parts = [
        _table4(table4, figure5, paper["table4"]),
        _table5(table5, by_hour, paper["table5"]),
        _figure4(figure4),
        _figure5(figure5),
        _figure6(figure6),
        _table1(brts, paper["table1"]),
        tdrss_users.part(_FOLDER / "user.toml", table4, brts, workers),
    ]
    introduction = [
        "A covariance analysis of Nandi, Edwards and Wu, TDRSS Orbit Determination Using Short Baseline Differenced "
        "Carrier Phase, with the service's own models and filter. Errors are one sigma. The paper's figures are "
        "compared through its text, since it does not tabulate them."
    ]
    plans = table4.plan, table5.plan, figure5.plan, figure6.plan, brts.plan
    assumptions = [text for plan in plans for text in plan.assumptions]
    rows = [row for own, _ in parts for row in own]
    return Findings(
        title="TDRSS with differenced phase",
        introduction=introduction,
        rows=rows,
        sections=[part for _, part in parts],
        assumptions=assumptions,
    )
