"""How the accuracy of a low orbiter depends on that of the relay through which it is tracked."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array
from deltanav.navigation import Setup
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.products.relay_orbit import segments_of
from deltanav.reports.page import Cell, Chart, Section, Table
from deltanav.reports.plots import legend_beside, logarithmic, panels
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.rehearsal.script import write_script
from deltanav_sim.studies.cases import Results, analysis_of
from deltanav_sim.studies.covariance import Analysis
from deltanav_sim.studies.findings import Row
from deltanav_sim.studies.variant import Variant
from deltanav_sim.studies.workers import Workers

_LABELS = {
    "exact": "An exact relay",
    "case3": "100 km, range bias 1 m",
    "case4": "10 km, range bias 1 m",
    "case5": "1 km, range bias 1 m",
    "brts": "BRTS",
    "case2": "100 km, range bias 10 m",
    "case1": "100 km, range bias 30 m",
}
_LAST_HOURS = 6


class Sigmas(NamedTuple):
    """RSS position sigmas, as the root mean square of those at the ends of the day's last hours."""

    relay_m: float
    user_m: float


def sigmas(user_scenario: Path, tracking: Variant | None) -> Sigmas:
    """Each hour of the relay's orbit has the covariance that its own filter has then, as in the service."""
    relay, user = write_script(load_scenario(user_scenario)).fleet
    segments = segments_of(relay.scenario.spacecraft, relay.truth.ephemeris(), relay.truth.setup.orientation)
    hours = [int(segment.end) for segment in segments]
    known = np.zeros((len(hours), 6, 6)) if tracking is None else _covariances(analysis_of(tracking), hours)
    segments = [
        replace(segment, covariance=tuple(covariance[np.tril_indices(6)].tolist()))
        for segment, covariance in zip(segments, known, strict=True)
    ]
    own = _covariances(Analysis(Setup(user.mission), [user.truth.initial, *segments, *user.records]), hours)
    return Sigmas(*(float(np.sqrt(np.einsum("nii", c[-_LAST_HOURS:, :3, :3]).mean())) for c in (known, own)))


def _covariances(analysis: Analysis, epochs: list[int]) -> Array:
    return np.array([estimate.select(STATE).covariance for estimate in analysis.history(epochs)])


def part(user_scenario: Path, table4: Results, brts: Results, workers: Workers) -> tuple[list[Row], Section]:
    trackings = {"exact": None, "brts": brts.variants["half_path"], **table4.variants}
    flown = workers.map("The relay's users", partial(sigmas, user_scenario), [trackings[case] for case in _LABELS])
    found = dict(zip(_LABELS, flown, strict=True))
    rows = [
        Row(name=f"users.{case}.{whose}", paper=None, ours=sigma_m, unit="m")
        for case, own in found.items()
        for whose, sigma_m in zip(("relay", "user"), own, strict=True)
    ]
    figure, (axes,) = panels()
    for case, own in found.items():
        if own.relay_m:
            axes.plot(own.relay_m, own.user_m, "s" if case == "brts" else "o", label=_LABELS[case])
    axes.axhline(found["exact"].user_m, color="#777777", linestyle=":", label=_LABELS["exact"])
    axes.set(xlabel="The relay's RSS position error (m)", ylabel="The user's (m)")
    logarithmic(axes, "xy")
    legend_beside(axes)
    cells: list[list[Cell]] = [[_LABELS[case], *own] for case, own in found.items()]
    blocks = [
        "The paper stops at the relay. Here a user at 705 km takes range of 2 m and doppler of 1 mm/s through it, for "
        "a quarter of an hour in every fifty minutes while it is in view, with the service's default process noise. "
        f"The errors are the filters' own, over the last {_LAST_HOURS} hours of a day.",
        f"With an exact relay the user is known to {found['exact'].user_m:.1f} m. The paper's best case makes that "
        f"{found['case3'].user_m:.1f} m, and BRTS {found['brts'].user_m:.1f} m. A turn of both orbits about the "
        "Earth's centre would pass on a sixth of the relay's error, the ratio of their radii. The user takes on less, "
        "since its filter estimates the relay's error too, and its own range and doppler measure some of that.",
        "The relay's errors are above Table 4's, which are at the arc's start: solar pressure is only considered, and "
        "its share grows along the arc.",
    ]
    table = Table("RSS position errors in metres.", ("The relay is tracked by", "Relay", "User"), cells)
    chart = Chart("The user's error against the relay's.", figure)
    return rows, Section("The relay's users", [blocks[0], table, chart, *blocks[1:]])
