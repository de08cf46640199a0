"""The sections on an arc's orbit: the solution, its sigmas, maneuvers and the encounter."""

import math
from collections.abc import Sequence

import numpy as np

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import format_utc
from deltanav.dynamics.frames import to_inertial
from deltanav.navigation.results import Encounter, Maneuver, Solution
from deltanav.reports.page import Block, Bullets, Cell, Chart, Section, Table
from deltanav.reports.plots import (
    COLOURS,
    as_b_plane,
    dated,
    dates,
    draw_ellipse,
    legend_beside,
    logarithmic,
    panels,
)

_AXES = ("Radial", "Transverse", "Normal")
_WIDEST_RATIO = 30
"""An earlier ellipse more than this many times the last one's size would leave that one unreadable."""


def summary(solution: Solution) -> list[Block]:
    sigmas = f"{solution.position_sigma_m:,.1f} m and {solution.velocity_sigma_m_s * 1e3:,.2f} mm/s"
    text = f"The solution at {format_utc(solution.epoch)} UTC is {solution.status}. Its RSS sigmas are {sigmas}."
    return [text, Bullets([concern.message for concern in solution.concerns])] if solution.concerns else [text]


def solution_section(solution: Solution) -> Section:
    sigmas = np.sqrt(np.diag(solution.covariance)).tolist()
    state: list[list[Cell]] = [
        [axis, f"{solution.position_m[i]:,.3f}", sigmas[i], f"{solution.velocity_m_s[i]:,.6f}", sigmas[3 + i]]
        for i, axis in enumerate("xyz")
    ]
    columns = ("Axis", "Position (m)", "Sigma (m)", "Velocity (m/s)", "Sigma (m/s)")
    blocks = [Table(f"The state on ICRF axes. The center is {solution.center}.", columns, state)]
    if solution.parameters:
        rows: list[list[Cell]] = [[name, p.value, p.sigma] for name, p in solution.parameters.items()]
        blocks.append(
            Table(
                "Estimated parameters, in SI units. The ionosphere is in TECU.", ("Parameter", "Value", "Sigma"), rows
            )
        )
    return Section("Solution", blocks)


def sigma_section(tables: Sequence[Ephemeris], maneuvers: Sequence[Maneuver]) -> Section:
    """The tables must have covariances."""
    times = dates(np.concatenate([table.epochs for table in tables]).tolist())
    covariances = np.concatenate([table.covariances for table in tables if table.covariances is not None])
    frames = np.array([to_inertial("RTN", state) for table in tables for state in table.states])
    figure, axes = panels(2, height_in=2.7, share_x=True)
    parts = (slice(0, 3), 1.0, "Position (m)"), (slice(3, 6), 1e3, "Velocity (mm/s)")
    for panel, (part, scale, label) in zip(axes, parts, strict=True):
        variances = np.einsum("nji,njk,nki->ni", frames, covariances[:, part, part], frames)
        panel.plot(times, scale * np.sqrt(variances), label=_AXES, linewidth=1.2)
        panel.plot(times, scale * np.sqrt(variances.sum(axis=1)), "k--", label="RSS", linewidth=1.0)
        for i, time in enumerate(dates([burn.epoch for burn in maneuvers])):
            panel.axvline(time, color="#777777", linestyle=":", label=None if i else "Burn")
        panel.set_ylabel(label)
        logarithmic(panel, "y")
    legend_beside(axes[0])
    dated(axes[1])
    caption = "One sigma of the filter's state as the data came, with the consider parameters' share."
    return Section("Sigmas", [Chart(caption, figure)])


def maneuver_section(maneuvers: Sequence[Maneuver]) -> Section:
    if not maneuvers:
        return Section("Maneuvers", ["No burn was announced or detected."])
    rows: list[list[Cell]] = [
        [
            format_utc(burn.epoch),
            "announced" if burn.announced else "detected" if burn.confirmed else "detected, not confirmed",
            *(f"{1e3 * dv:,.2f} ± {1e3 * s:,.2f}" for dv, s in zip(burn.dv_rtn_m_s, burn.sigma_rtn_m_s, strict=True)),
            None if burn.magnitude_error is None else 100 * burn.magnitude_error,
            None if burn.pointing_error_rad is None else math.degrees(burn.pointing_error_rad),
        ]
        for burn in maneuvers
    ]
    columns = ("Epoch (UTC)", "Origin", *_AXES, "Size error (%)", "Pointing error (°)")
    return Section("Maneuvers", [Table("Delta-v in mm/s, with one sigma. Errors are against the plan.", columns, rows)])


def encounter_section(last: Encounter, solutions: Sequence[Solution]) -> Section:
    sigma_t, sigma_r = np.sqrt(np.diag(last.covariance)).tolist()
    rows: list[list[Cell]] = [
        ["Closest approach (UTC)", format_utc(last.epoch), last.epoch_sigma_s, "s"],
        ["Distance from the centre", f"{last.radius_m / 1e3:,.3f}", last.radius_sigma_m / 1e3, "km"],
        ["B·T", f"{last.b_dot_t_m / 1e3:,.3f}", sigma_t / 1e3, "km"],
        ["B·R", f"{last.b_dot_r_m / 1e3:,.3f}", sigma_r / 1e3, "km"],
    ]
    figure, (axes,) = panels(height_in=5.0)
    earlier = [
        (solution.epoch, solution.encounter)
        for solution in solutions[:-1]
        if solution.encounter and solution.encounter.semi_major_m < _WIDEST_RATIO * last.semi_major_m
    ]
    for i, (epoch, flyby) in enumerate([*earlier, (solutions[-1].epoch, last)]):
        centre = np.array([flyby.b_dot_t_m, flyby.b_dot_r_m]) / 1e3
        label = f"1σ, data to {format_utc(epoch)[:16]}"
        draw_ellipse(axes, centre, np.array(flyby.covariance) / 1e6, label, COLOURS[len(earlier) - i])
    draw_ellipse(axes, centre, np.array(last.covariance) / 1e6, "3σ", "#999999", sigmas=3.0)
    as_b_plane(axes)
    legend_beside(axes)
    shape = f"{last.semi_major_m / 1e3:.3g} by {last.semi_minor_m / 1e3:.3g} km"
    caption = f"The 1σ ellipse has semi-axes of {shape}, at {math.degrees(last.angle_rad):.1f}° from T towards R."
    table = Table(f"The encounter with {last.target.title()}.", ("Quantity", "Value", "Sigma", "Unit"), rows)
    return Section("B-plane", [table, Chart(caption, figure)])
