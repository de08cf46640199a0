"""A rehearsal as it goes: redrawn at a terminal, and a line at a time anywhere else."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

from deltanav.arrays import norm
from deltanav.astro.time import format_utc
from deltanav.navigation.results import Maneuver, Residual, Solution
from deltanav_sim.rehearsal import text_plots
from deltanav_sim.rehearsal.declination import DIFFERENCED, angle, declination, is_differenced, stages, weak_angle
from deltanav_sim.rehearsal.scorecard import Check, Outcome, b_plane_error, length, state_error
from deltanav_sim.rehearsal.script import Script
from deltanav_sim.world.truth import Truth

_WIDTH = 48
_RECENT = 20
_MOST_CHANNELS = 6
_PLAIN_LINES = 14
_UNITS = {"doppler": (1e3, "mm/s"), "delta_dod": (1e3, "mm/s"), "differenced_phase": (1e3, "mm")}
_ANGLES = (180e3 / math.pi, "mdeg")


def _minute(epoch: int) -> str:
    return format_utc(epoch)[:16].replace("T", " ")


def _burn_line(burn: Maneuver) -> str:
    size = ", ".join(f"{dv:.3f} ± {sigma:.3f}" for dv, sigma in zip(burn.dv_rtn_m_s, burn.sigma_rtn_m_s, strict=True))
    return f"{'Burn' if burn.announced else 'Unannounced burn'} at {_minute(burn.epoch)}: RTN {size} m/s"


class _Trend:
    """A sigma and the true error that it should cover, as they change."""

    def __init__(self, name: str, shown: Callable[[float], str]) -> None:
        self._name, self._shown = name, shown
        self.columns: dict[int, tuple[float, float]] = {}

    def rows(self) -> list[tuple[str, str, Text]]:
        """Both on one logarithmic scale, of at most three decades."""
        columns = sorted(self.columns)
        held = np.maximum(np.searchsorted(columns, np.arange(columns[-1] + 1), side="right") - 1, 0)
        values = np.array([self.columns[column] for column in columns])[held].T
        logs = np.log10(np.maximum(values, 1e-15))
        low = logs[0].min() - 0.5
        high = min(logs.max(), low + 3)
        return [
            (name, self._shown(own[-1]), Text(text_plots.sparkline(log.tolist(), low, high), style=style))
            for name, style, own, log in zip(
                (f"{self._name} sigma", "  true error"), ("cyan", "magenta"), values, logs, strict=True
            )
        ]


class View:
    def __init__(self, console: Console, truth: Truth) -> None:
        self._console, self._truth = console, truth
        self._live = Live(console=console, auto_refresh=False) if console.is_interactive else None
        self._position, self._declination = (
            _Trend("Position", length),
            _Trend(weak_angle(truth).title(), partial(angle, truth)),
        )
        self._lines_printed = 0
        self._told: set[str] = set()
        self._fleet: list[tuple[Script, Solution]] = []

    def __enter__(self) -> Self:
        if self._live is not None:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live is not None:
            self._live.stop()

    def show_fleet(self, fleet: list[tuple[Script, Solution | None]]) -> None:
        """Where there are several spacecraft, each gets a line in the next view, and its burns are told."""
        self._fleet = [(own, solution) for own, solution in fleet if solution is not None and len(fleet) > 1]

    def _fleet_burns(self) -> dict[str, str]:
        return {
            f"{own.scenario.spacecraft} {burn.name}": f"{own.scenario.spacecraft}: {_burn_line(burn)}"
            for own, solution in self._fleet
            for burn in solution.maneuvers
            if own.truth is not self._truth
        }

    def _fleet_table(self) -> RenderableType:
        sizes = Column("Sigma", justify="right"), Column("True error", justify="right")
        table = Table("Spacecraft", "Status", *sizes, "Through", box=None, pad_edge=False)
        for own, solution in self._fleet:
            error_m = float(norm(state_error(own.truth, solution)[:3]))
            cells = solution.status, length(solution.position_sigma_m), length(error_m), ", ".join(solution.relays)
            table.add_row(*map(Text, (own.scenario.spacecraft, *cells)))
        return table

    def show(self, now: int, solution: Solution | None, residuals: list[Residual]) -> None:
        """`residuals` are the latest few hundred."""
        if solution is None:
            if self._live is not None:
                self._live.update(Group(self._progress(now), "Waiting for the first solution"), refresh=True)
            return
        error_m = float(norm(state_error(self._truth, solution)[:3]))
        if self._live is None:
            self._print(solution, error_m, residuals)
            return
        column = min(int(_WIDTH * self._share(solution.epoch)), _WIDTH - 1)
        self._position.columns[column] = solution.position_sigma_m, error_m
        if solution.center != "EARTH":
            self._declination.columns[column] = declination(self._truth, solution)
        parts = [self._progress(now), "", self._accuracy(), "", _residual_table(residuals), ""]
        if solution.encounter is not None and self._truth.encounter is not None:
            parts.append(text_plots.b_plane(solution.encounter, self._truth.encounter))
        parts += [self._fleet_table(), ""] if self._fleet else []
        parts += [Text(line, style="bold") for line in [*self._fleet_burns().values()][-3:]]
        parts += [Text(_burn_line(burn), style="bold") for burn in solution.maneuvers[-3:]]
        parts += [Text(concern.message, style="yellow") for concern in solution.concerns]
        self._live.update(Group(*parts), refresh=True)

    def _share(self, epoch: int) -> float:
        return max(epoch - self._truth.start, 0) / (self._truth.stop - self._truth.start)

    def _progress(self, now: int) -> RenderableType:
        grid = Table.grid(padding=(0, 1))
        grid.add_row(f"{_minute(now)} UTC {self._share(now):4.0%} ", ProgressBar(1.0, self._share(now), _WIDTH))
        return grid

    def _accuracy(self) -> RenderableType:
        grid = Table.grid(Column(), Column(justify="right", width=12), Column(), padding=(0, 1))
        for trend in (self._position, self._declination):
            for row in trend.rows() if trend.columns else ():
                grid.add_row(*row)
        return grid

    def _print(self, solution: Solution, error_m: float, residuals: list[Residual]) -> None:
        news = {burn.name: _burn_line(burn) for burn in solution.maneuvers} | self._fleet_burns()
        news |= {concern.code: concern.message for concern in solution.concerns}
        news |= {r.type: f"Now with {DIFFERENCED[r.type]}" for r in residuals if is_differenced(r)}
        share, is_new = self._share(solution.epoch), not self._told.issuperset(news)
        if share * _PLAIN_LINES < self._lines_printed and not is_new:
            return
        self._lines_printed = int(share * _PLAIN_LINES) + 1
        line = f"{share:4.0%}  {_minute(solution.epoch)}  sigma {length(solution.position_sigma_m):>10}"
        line += f"  true error {length(error_m):>10}"
        if squares := [r.normalised**2 for r in residuals if r.status == "used" and r.normalised is not None]:
            line += f"  residuals {math.sqrt(np.mean(squares)):.2f} sigma"
        notes = [text for key, text in news.items() if key not in self._told]
        if far := self._from_afar(solution):
            notes.insert(0, "  ".join(far))
        self._console.out(line, *(f"      {text}" for text in notes), sep="\n")
        self._told.update(news)

    def _from_afar(self, solution: Solution) -> list[str]:
        parts = []
        if solution.center != "EARTH":
            known = declination(self._truth, solution)
            sigma, error = (angle(self._truth, radians) for radians in known)
            parts.append(f"{weak_angle(self._truth)} sigma {sigma}, error {error}")
        if (flyby := solution.encounter) is not None and self._truth.encounter is not None:
            miss_m = float(norm(b_plane_error(self._truth.encounter, flyby)))
            parts.append(f"B-plane sigma {length(flyby.semi_major_m)}, error {length(miss_m)}")
        return parts


def _residual_table(residuals: list[Residual]) -> RenderableType:
    """A line for each type and station, or for each type where those would be too many."""
    channels, crowded = defaultdict(list), len({(r.type, r.stations) for r in residuals}) > _MOST_CHANNELS
    for residual in residuals:
        channels[residual.type, "" if crowded else residual.stations].append(residual)
    table = Table("Residuals", "", "RMS", "Latest, ±3 sigma", "Unused", box=None, pad_edge=False)
    for (kind, stations), own in sorted(channels.items()):
        used = [r for r in own if r.status == "used" and r.normalised is not None][-_RECENT:]
        scale, unit = _ANGLES if kind in ("azimuth", "elevation") else _UNITS.get(kind, (1.0, "m"))
        rms = f"{scale * math.sqrt(np.mean([(r.prefit or 0.0) ** 2 for r in used])):,.2f} {unit}" if used else ""
        line = text_plots.sparkline([r.normalised or 0.0 for r in used], -3, 3)
        unused = sum(r.status != "used" for r in own)
        table.add_row(kind.replace("_", " "), Text(stations), rms, Text(line, style="green"), str(unused or ""))
    return table


def print_checks(console: Console, checks: list[Check]) -> None:
    width = max(len(check.name) for check in checks)
    for check in checks:
        mark = ("pass", "green") if check.passed else ("FAIL", "bold red")
        console.print(Text.assemble(mark, f"  {check.name:{width}}  {check.detail}"), soft_wrap=True)


def print_declination(console: Console, truth: Truth, outcome: Outcome) -> None:
    """What differenced range and VLBI did for it. Nothing is printed where there were none."""
    table = Table(
        weak_angle(truth).title(), Column("Sigma", justify="right"), Column("True error", justify="right"), box=None
    )
    for stage, known in stages(truth, outcome).items():
        table.add_row(stage, angle(truth, known.sigma_rad), angle(truth, known.error_rad))
    if table.row_count:
        console.line()
        console.print(table)
