"""Engelhardt, Kronschnabl and Border, An Accuracy Assessment of Magellan Very Long Baseline Interferometry.

The settings are study files in `bundled/magellan`. This module sets their results beside the paper's.
"""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, Mask
from deltanav.reports.page import Block, Cell, Chart, Section, Table, shown
from deltanav.reports.plots import legend_beside, logarithmic, panels
from deltanav.text import read_text
from deltanav_sim.coordinates import QUANTITIES
from deltanav_sim.studies import magellan_orbit
from deltanav_sim.studies.cases import Outcome, Results, analyse
from deltanav_sim.studies.findings import Findings, Row
from deltanav_sim.studies.magellan_calibrations import Comparison, Published, compare, title
from deltanav_sim.studies.plan import Plan, load_plan
from deltanav_sim.studies.workers import Workers

_FOLDER = Path(__file__).with_name("bundled") / "magellan"
_DATA_SETS = {"doppler": "Doppler", "delta_dor": "Doppler + ΔDOR", "delta_dod": "Doppler + ΔDOD"}
_QUANTITIES = ("Range", "Right ascension", "Declination", "Range rate", "Right ascension rate", "Declination rate")
_UNITS = ("km", "nrad", "nrad", "mm/s", "prad/s", "prad/s")
_SCALES = np.array([1e-3, 1e9, 1e9, 1e3, 1e12, 1e12])
_SOURCES = {
    "Sunlight": ("radiation_pressure",),
    "Thrusters": ("acceleration",),
    "Stations": ("network_location", "location", "earth_rotation"),
    "Frame tie": ("frame_tie",),
}
_NEAR = 2.0
"""Within this factor, a figure is taken to agree with the paper's."""
_RANKED = ("troposphere", "quasar", "dual_frequency")
"""By the paper's gains in ΔDOD, the greatest first."""

Table1 = Mapping[str, Sequence[float]]


def _rss(outcome: Outcome) -> Array:
    return np.asarray(outcome.budgets["end"].rss * _SCALES)


def _agrees(ours: Array, paper: Sequence[float]) -> Mask:
    return np.asarray(np.abs(np.log(ours / paper)) <= np.log(_NEAR))


def _alternatives(results: Results, case: str) -> dict[str, Array]:
    return {
        f"{sweep.setting.removeprefix('mission.')} = {str(value).lower()}": _rss(outcome)
        for sweep in results.plan.sweeps
        for value, outcome in zip(sweep.values, results.sweeps[sweep.setting, case], strict=True)
    }


def _shares(outcome: Outcome) -> Array:
    budget = outcome.budgets["end"]
    return np.asarray(_SCALES * [budget.computed, *(budget.share(*names) for names in _SOURCES.values())])


def _by_source(results: Results, paper: Table1) -> Table:
    cells: list[list[Cell]] = []
    for case, outcome in results.cases.items():
        figures = np.vstack([paper[case], _rss(outcome), _rss(outcome) / paper[case], _shares(outcome)]).T.tolist()
        cells += [[_DATA_SETS[case], f"{q} ({u})", *f] for q, u, f in zip(_QUANTITIES, _UNITS, figures, strict=True)]
    columns = "Data", "Quantity", "Paper", "Ours", "Ours / paper", "Computed", *_SOURCES
    return Table("Table 1, with the share of the data's noise (computed) and of each considered error.", columns, cells)


def _misses(results: Results, paper: Table1) -> Table:
    cells: list[list[Cell]] = []
    for case, outcome in results.cases.items():
        ours, others = _rss(outcome), _alternatives(results, case)
        for i in np.flatnonzero(~_agrees(ours, paper[case])).tolist():
            source = ["Computed", *_SOURCES][_shares(outcome)[:, i].argmax()]
            tried = [rss[i] for rss in others.values()]
            cures = "; ".join(name for name, rss in others.items() if _agrees(rss, paper[case])[i]) or "none"
            quantity, span = f"{_QUANTITIES[i]} ({_UNITS[i]})", f"{shown(min(tried))} to {shown(max(tried))}"
            cells.append([_DATA_SETS[case], quantity, paper[case][i], ours[i], source, span, cures])
    columns = "Data", "Quantity", "Paper", "Ours", "Largest share", "With one change", "Changes that bring it within"
    return Table(f"The figures beyond a factor of {_NEAR:g}. None of the changes is adopted.", columns, cells)


def _ratios(results: Results, paper: Table1) -> Chart:
    figure, (axes,) = panels()
    axes.axhspan(1 / _NEAR, _NEAR, color="#e8ecf2", zorder=0, label=f"Within a factor of {_NEAR:g}")
    for shift, (case, outcome) in zip((-0.2, 0.0, 0.2), results.cases.items(), strict=True):
        places = np.arange(len(_QUANTITIES)) + shift
        (line,) = axes.plot(places, _rss(outcome) / paper[case], "o", markersize=7, label=_DATA_SETS[case])
        for rss in _alternatives(results, case).values():
            axes.plot(places, rss / paper[case], "_", color=line.get_color(), markersize=7)
    axes.plot([], [], "k_", label="One assumption changed")
    axes.set_xticks(range(len(_QUANTITIES)), [name.replace(" ", "\n") for name in _QUANTITIES])
    axes.set_ylabel("Ours / paper")
    logarithmic(axes, "y")
    legend_beside(axes)
    return Chart("Table 1 against the paper, and how far the open assumptions move it.", figure)


def _table1_rows(results: Results, paper: Table1) -> list[Row]:
    return [
        Row(name=f"table1.{case}.{quantity}", paper=published, ours=ours, unit=unit)
        for case, outcome in results.cases.items()
        for quantity, published, ours, unit in zip(
            QUANTITIES["spherical"], paper[case], _rss(outcome).tolist(), _UNITS, strict=True
        )
    ]


def _table1(results: Results, paper: Table1) -> Section:
    agreeing = np.concatenate([_agrees(_rss(outcome), paper[case]) for case, outcome in results.cases.items()])
    blocks: list[Block] = [
        f"Uncertainty in geocentric spherical coordinates at the end of the arc. {agreeing.sum()} of the "
        f"{len(agreeing)} figures are within a factor of {_NEAR:g} of the paper's. Most of them are ruled by the "
        "considered forces, whose size the paper does not give, and not by the data's noise. A filter that ignores "
        "an error can be made worse by more data, as some figures are both here and in the paper.",
        _by_source(results, paper),
        _ratios(results, paper),
        f"The changes tried, one at a time, are {'; '.join(_alternatives(results, 'doppler'))}.",
        _misses(results, paper),
    ]
    return Section("Table 1: trajectory uncertainty", blocks)


def _delta_dor(delays: Comparison, paper: Published) -> Section:
    faraday = delays.effects["ionosphere"]
    blocks = [
        f"The Faraday calibration of the ionosphere gains {delays.stated('ionosphere')} m, and makes "
        f"{np.sum(faraday.gains < 0)} of the {len(faraday.gains)} arcs worse. The quasar has removed most of the "
        f"ionosphere, so the calibration is only {faraday.figures['size']:.3f} m in size, and over two weeks chance "
        f"decides its sign. The paper's one arc lost {-paper['ionosphere']['gain']} m, perhaps through the mapping "
        f"from the zenith. That much is not reproduced: our worst arc loses {-faraday.gains.min():.3f} m.",
        "Dual frequency adds the second band's noise. Without the quasar the clocks' offsets remain, wrapped by the "
        f"tones' ambiguity of 150 m. Sessions whose widest tone spacing could not be resolved are left out: "
        f"{np.isnan(faraday.on).sum()} of {faraday.on.size}.",
    ]
    return Section("ΔDOR: calibrations", [delays.table(paper), *blocks, delays.chart()])


def _delta_dod(rates: Comparison, others: Mapping[str, Comparison], paper: Published) -> Section:
    cells: list[list[Cell]] = [
        [
            assumptions,
            *map(own.stated, _RANKED),
            own.effects["troposphere"].figures["size"],
            ", ".join(title(name).lower() for name in sorted(_RANKED, key=own.gain, reverse=True)),
        ]
        for assumptions, own in {"As listed": rates, **others}.items()
    ]
    columns = "Assumptions", *map(title, _RANKED), "Troposphere's size", "Order"
    blocks: list[Block] = [
        rates.table(paper),
        "As in the paper, the station set and tidal UT1 hardly matter to ΔDOD. The paper ranks the troposphere first, "
        "then the quasar, then dual frequency. Our gains rest on two things that it does not give. The troposphere's "
        "grows towards the horizon. The quasar's is the clocks' drift, less the wet troposphere of a second scan.",
        Table("Gains in mm/s, and their order, with one assumption changed at a time.", columns, cells),
        rates.chart(),
    ]
    return Section("ΔDOD: calibrations", blocks)


def _other_assumptions(plan: Plan) -> Iterator[Plan]:
    """For the calibrations that are ranked."""
    cases = tuple(case for case in plan.cases if case.name.endswith(("reference", *_RANKED)))
    for sweep in plan.sweeps[1:]:
        for value in sweep.values:
            settings = plan.settings | {sweep.setting: value}
            yield replace(plan, title=f"{sweep.setting} = {value}", settings=settings, cases=cases)


def run(workers: Workers) -> Findings:
    paper: dict[str, Any] = tomllib.loads(read_text(_FOLDER / "paper.toml"))
    table1, plan = analyse(load_plan(_FOLDER / "table1.toml"), workers), load_plan(_FOLDER / "calibrations.toml")
    delays, rates = compare(plan, workers, "delta_dor", "delta_dod")
    others = {other.title: compare(other, workers, "delta_dod")[0] for other in _other_assumptions(plan)}
    rows = [*_table1_rows(table1, paper["table1"]), *delays.rows(paper["delta_dor"]), *rates.rows(paper["delta_dod"])]
    rows += [
        Row(name=f"delta_dod.{name}.gain.{change.replace(' ', '')}", paper=None, ours=other.gain(name), unit="mm/s")
        for change, other in others.items()
        for name in _RANKED
    ]
    orbit = analyse(load_plan(_FOLDER / "orbit.toml"), workers)
    rows += magellan_orbit.rows(orbit)
    sections = [
        _table1(table1, paper["table1"]),
        _delta_dor(delays, paper["delta_dor"]),
        _delta_dod(rates, others, paper["delta_dod"]),
        magellan_orbit.section(orbit),
    ]
    introduction = [
        "Engelhardt, Kronschnabl and Border, An Accuracy Assessment of Magellan Very Long Baseline Interferometry, "
        "with the service's own models and filter. Errors are one sigma.",
        f"The paper's residuals are of flight data. Ours are of {len(plan.sweeps[0].values)} simulated arcs, whose "
        "noise is an input and partly taken from the paper. Their RMS with the calibrations on is therefore no result.",
    ]
    assumptions = [*table1.plan.assumptions, *plan.assumptions, *orbit.plan.assumptions]
    return Findings(
        title="Magellan with ΔDOR and ΔDOD",
        introduction=introduction,
        rows=rows,
        sections=sections,
        assumptions=assumptions,
    )
