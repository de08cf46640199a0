"""Gauges, worked out at each scrape."""

import time
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from itertools import islice
from typing import get_args

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from deltanav.astro.time import to_unix
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.telemetry.metrics import MAX_LABEL_SETS
from deltanav.daemon.telemetry.status import Condition, Status, statuses
from deltanav.navigation.results import Solution
from deltanav.store import leases, reports
from deltanav.store.database import DatabaseError

MEANINGS = {
    "build_info": "The running version.",
    "ready": "1 if this replica can work.",
    "fault": "1 for each fault that this replica sees.",
    "database_up": "1 if the database answered this scrape.",
    "broker_up": "1 if this replica is connected to the broker.",
    "replicas": "Replicas that are alive.",
    "owner": "1 if this replica runs the spacecraft's filter.",
    "earth_orientation_age_seconds": "Since the last measured value of the Earth orientation table.",
    "earth_orientation_remaining_seconds": "Until the table's predictions end.",
    "missing_messages": "Sequence numbers that were skipped and have not come since.",
    "station_data_age_seconds": "Since the station last delivered a new observation.",
    "station_data_lag_seconds": "The clock minus the epoch of the station's newest observation.",
    "journal_records": "Records in the journal.",
    "backlog_records": "Journaled records that the solution has yet to see.",
    "backlog_age_seconds": "Since the oldest of those records was journaled.",
    "deferred_records": "Records past the rewind horizon that wait for a reprocess.",
    "reprocessing": "1 while the journal is being processed afresh, on request or for a changed set-up.",
    "solution_status": "1 for the solution's present status.",
    "solution_concern": "1 for each concern that the solution carries.",
    "solution_age_seconds": "Since the solution last changed.",
    "solution_lag_seconds": "The clock minus the solution's epoch.",
    "position_sigma_meters": "Position sigma, root sum of squares.",
    "velocity_sigma_meters_per_second": "Velocity sigma, root sum of squares.",
    "required_position_sigma_meters": "The position sigma that the mission must stay under.",
    "maneuvers": "Burns in the solution.",
    "learnt": "What the filter has learnt and allows for: noise, a change at a station, a wrong entry. SI units.",
    "encounter_timestamp_seconds": "Time of closest approach.",
    "encounter_time_sigma_seconds": "Sigma of the time of closest approach.",
    "encounter_radius_meters": "Distance from the target's centre at closest approach.",
    "encounter_bplane_meters": "B.T and B.R.",
    "encounter_ellipse_meters": "Semi-axes of the one-sigma ellipse in the B-plane.",
    "encounter_ellipse_angle_radians": "Angle of the ellipse's major axis, from T towards R.",
    "recent_residuals": "Used residuals behind the recent means.",
    "recent_rejected_ratio": "Share of recent observables that the gate rejected.",
    "recent_residual_mean": "Mean of recent prefit residuals, in m, m/s or rad.",
    "recent_residual_rms": "RMS of recent prefit residuals, in m, m/s or rad.",
    "recent_innovation_mean": "Mean of recent normalised innovations. Near 0 without bias.",
    "recent_innovation_mean_square": "Mean square of recent normalised innovations. Near 1 if consistent.",
}

Sample = tuple[str, dict[str, str], float | None]


class Gauges(Collector):
    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._version = version("deltanav")

    def collect(self) -> Iterable[GaugeMetricFamily]:
        families: dict[str, GaugeMetricFamily] = {}
        for name, labels, value in self._samples(time.time()):
            if value is not None:
                if name not in families:
                    families[name] = GaugeMetricFamily(f"deltanav_{name}", MEANINGS[name], labels=list(labels))
                families[name].add_metric(list(labels.values()), float(value))
        return families.values()

    def _samples(self, now: float) -> Iterator[Sample]:
        context, problems = self._context, self._context.health.problems
        yield "build_info", {"version": self._version}, 1
        yield "ready", {}, not problems
        yield "broker_up", {}, "broker" not in problems
        faults = context.health.faults
        for fault in faults:
            yield "fault", {"code": fault.code, "severity": fault.severity, "spacecraft": fault.spacecraft or ""}, 1
        if context.orientation is not None:
            yield "earth_orientation_age_seconds", {}, now - to_unix(context.orientation.measured_until)
            yield "earth_orientation_remaining_seconds", {}, to_unix(context.orientation.predicted_until) - now
        yield from self._recent()
        if any(fault.code == "database_down" for fault in faults):  # To ask might outlast the scrape.
            yield "database_up", {}, 0
            return
        try:
            with context.database.read() as connection:
                fleet = statuses(connection, list(context.fleet), now)
                missing, replicas = reports.missing_messages(connection, now), leases.replicas(connection)
        except DatabaseError:
            yield "database_up", {}, 0
            return
        yield "database_up", {}, 1
        yield "replicas", {}, len(replicas)
        for name, count in islice(missing.items(), MAX_LABEL_SETS):
            yield "missing_messages", {"station": name}, count
        heard = ((status, station) for status in fleet for station in status.stations if station.heard)
        for status, station in islice(heard, MAX_LABEL_SETS):
            labels = {"spacecraft": status.name, "station": station.name}
            yield "station_data_age_seconds", labels, station.silent_s
            yield "station_data_lag_seconds", labels, now - to_unix(station.newest_epoch or 0)
        for status in fleet:
            yield "owner", {"spacecraft": status.name}, status.owner == context.replica
            yield from _pipeline(status)
            if status.solution is not None:
                yield from _solution(status.solution, {"spacecraft": status.name}, now)

    def _recent(self) -> Iterator[Sample]:
        series = (
            ({"spacecraft": spacecraft, "type": kind, "stations": stations}, summary)
            for spacecraft, innovations in self._context.innovations.copy().items()
            for (kind, stations), summary in innovations.summaries().items()
        )
        for labels, summary in islice(series, MAX_LABEL_SETS):
            yield "recent_residuals", labels, summary.used
            yield "recent_rejected_ratio", labels, summary.rejected_ratio
            yield "recent_residual_mean", labels, summary.mean
            yield "recent_residual_rms", labels, summary.rms
            yield "recent_innovation_mean", labels, summary.normalised_mean
            yield "recent_innovation_mean_square", labels, summary.normalised_mean_square


def _pipeline(status: Status) -> Iterator[Sample]:
    own = {"spacecraft": status.name}
    yield "journal_records", own, status.records
    yield "backlog_records", own, status.backlog
    yield "backlog_age_seconds", own, status.backlog_age_s
    yield "deferred_records", own, status.deferred
    yield "reprocessing", own, status.reprocessing
    yield "solution_age_seconds", own, status.age_s
    yield "required_position_sigma_meters", own, status.required_sigma_m
    for condition in get_args(Condition):
        yield "solution_status", own | {"status": condition}, condition == status.status


def _solution(solution: Solution, own: dict[str, str], now: float) -> Iterator[Sample]:
    yield "solution_lag_seconds", own, now - to_unix(solution.epoch)
    yield "position_sigma_meters", own, solution.position_sigma_m
    yield "velocity_sigma_meters_per_second", own, solution.velocity_sigma_m_s
    for code in sorted({concern.code for concern in solution.concerns}):
        yield "solution_concern", own | {"code": code}, 1
    announced = sum(maneuver.announced for maneuver in solution.maneuvers)
    yield "maneuvers", own | {"origin": "announced"}, announced
    yield "maneuvers", own | {"origin": "detected"}, len(solution.maneuvers) - announced
    for explanation in solution.explanations:
        yield "learnt", own | {"kind": explanation.kind, "subject": explanation.subject}, explanation.value
    if encounter := solution.encounter:
        own = own | {"target": encounter.target}
        yield "encounter_timestamp_seconds", own, to_unix(encounter.epoch)
        yield "encounter_time_sigma_seconds", own, encounter.epoch_sigma_s
        yield "encounter_radius_meters", own, encounter.radius_m
        yield "encounter_bplane_meters", own | {"axis": "T"}, encounter.b_dot_t_m
        yield "encounter_bplane_meters", own | {"axis": "R"}, encounter.b_dot_r_m
        yield "encounter_ellipse_meters", own | {"axis": "major"}, encounter.semi_major_m
        yield "encounter_ellipse_meters", own | {"axis": "minor"}, encounter.semi_minor_m
        yield "encounter_ellipse_angle_radians", own, encounter.angle_rad
