"""What Magellan's ΔDOD was for: the turn of its mapping orbit about the line of sight, which doppler hardly sees."""

from deltanav.reports.page import Block, Cell, Section, Table
from deltanav_sim.coordinates import QUANTITIES
from deltanav_sim.studies.cases import Results
from deltanav_sim.studies.findings import Row

_ANGLES = tuple(QUANTITIES["plane_of_sky"])


def _sigma_urad(results: Results, case: str, span: str, angle: str) -> float:
    return 1e6 * float(results.cases[case].budgets[span].rss[_ANGLES.index(angle)])


def rows(results: Results) -> list[Row]:
    return [
        Row(
            name=f"orbit.{case}.{to.name}.{angle}",
            paper=None,
            ours=_sigma_urad(results, case, to.name, angle),
            unit="µrad",
        )
        for case in results.cases
        for to in results.plan.maps
        for angle in _ANGLES
    ]


def section(results: Results) -> Section:
    cells: list[list[Cell]] = []
    for to in results.plan.maps:
        tilts, (alone, helped) = (
            [_sigma_urad(results, case, to.name, angle) for case in ("doppler", "delta_dod")] for angle in _ANGLES
        )
        cells.append([to.name, *tilts, alone, helped, alone / helped])
    columns = "Data", "Inclination: doppler", "With ΔDOD", "Node: doppler", "With ΔDOD", "Gain in the node"
    blocks: list[Block] = [
        "Turn an orbit about the line of sight, and its doppler stays the same. Doppler therefore finds the orbit's "
        "inclination to the plane of the sky at once, and its node in that plane only as the line of sight itself "
        "moves, by about a degree a day. ΔDOD measures velocity across the line of sight, and so sees the node.",
        Table("One sigma in µrad, at the end of the data. At apoapsis, 1 µrad is up to 14 m.", columns, cells),
    ]
    return Section("In orbit: the turn about the line of sight", blocks)
