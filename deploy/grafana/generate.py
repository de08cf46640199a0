"""Writes the dashboards beside this file: `python deploy/grafana/generate.py`."""

import json
import sys
from pathlib import Path

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.common import BigValueColorMode, BigValueTextMode, ScaleDistribution
from grafana_foundation_sdk.models.dashboard import DashboardCursorSync, DataSourceRef, VariableRefresh

SOURCE = DataSourceRef(type_val="prometheus", uid="prometheus")
OWN = '{spacecraft="$spacecraft"}'
SERIES = "{{type}} {{stations}}"

Panel = stat.Panel | timeseries.Panel
Query = tuple[str, str]
"""An expression and its legend."""


def gauge(name: str, by: str = "spacecraft") -> str:
    return f"max by ({by}) (deltanav_{name}{OWN})"


def rate(name: str, by: str, selector: str = "") -> str:
    return f"sum by ({by}) (rate(deltanav_{name}_total{selector}[$__rate_interval]))"


def figure(title: str, unit: str, expression: str, legend: str = "") -> stat.Panel:
    """The present value or, with a legend, the present label. A value that has gone is not shown."""
    return (
        stat.Panel()
        .title(title)
        .datasource(SOURCE)
        .unit(unit)
        .with_target(prometheus.Dataquery().ref_id("A").expr(expression).legend_format(legend).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .text_mode(BigValueTextMode.NAME if legend else BigValueTextMode.VALUE)
        .color_mode(BigValueColorMode.NONE)
        .span(6)
        .height(4)
    )


def plot(title: str, unit: str, *queries: Query) -> timeseries.Panel:
    panel = timeseries.Panel().title(title).datasource(SOURCE).unit(unit).span(12).height(8)
    for letter, (expression, legend) in zip("ABCD", queries, strict=False):
        panel.with_target(prometheus.Dataquery().ref_id(letter).expr(expression).legend_format(legend).range())
    return panel.legend(common.VizLegendOptions().show_legend(True))


def logarithmic(panel: timeseries.Panel) -> timeseries.Panel:
    return panel.scale_distribution(common.ScaleDistributionConfig().type(ScaleDistribution.LOG).log(10))


def solution_quality() -> dict[str, list[Panel]]:
    sigma, required = gauge("position_sigma_meters"), gauge("required_position_sigma_meters")
    ellipse = gauge("encounter_ellipse_meters", "axis")
    return {
        "Solution": [
            figure("Status", "none", f"{gauge('solution_status', 'status')} == 1", "{{status}}"),
            figure("Position sigma", "lengthm", sigma),
            figure("Of the requirement", "percentunit", f"spacecraft:deltanav_position_sigma_to_required:ratio{OWN}"),
            figure("Since the last update", "s", gauge("solution_age_seconds")),
            logarithmic(plot("Position sigma", "lengthm", (sigma, "sigma"), (required, "required"))),
            logarithmic(plot("Velocity sigma", "velocityms", (gauge("velocity_sigma_meters_per_second"), "sigma"))),
            plot("Burns in the solution", "none", (gauge("maneuvers", "origin"), "{{origin}}")),
            plot("Concerns", "none", (gauge("solution_concern", "code"), "{{code}}")),
            plot("Learnt from the data", "sci", (gauge("learnt", "kind, subject"), "{{kind}} {{subject}}")),
        ],
        "Residuals": [
            plot("Bias, in sigmas of the mean", "none", (f"series:deltanav_innovation_bias:sigmas{OWN}", SERIES)),
            plot("Scatter over expected", "none", (f"sqrt(series:deltanav_innovation_mean_square:avg{OWN})", SERIES)),
            logarithmic(
                plot("Prefit RMS, in m, m/s or rad", "sci", (gauge("recent_residual_rms", "type, stations"), SERIES))
            ),
            plot("Rejected by the gate", "percentunit", (gauge("recent_rejected_ratio", "type, stations"), SERIES)),
        ],
        "Encounter, where the mission has a target": [
            plot("B-plane", "lengthm", (gauge("encounter_bplane_meters", "axis"), "B·{{axis}}")),
            logarithmic(plot("One-sigma ellipse", "lengthm", (ellipse, "semi-{{axis}}"))),
        ],
    }


def pipeline_health() -> dict[str, list[Panel]]:
    owners = f"max by (instance) (deltanav_owner{OWN})"
    events = f"sum by (kind) (increase(deltanav_events_total{OWN}[$__rate_interval]))"
    return {
        "Service": [
            figure("Ready replicas", "none", "sum(deltanav_ready)"),
            figure("Owner", "none", f"{owners} == 1", "{{instance}}"),
            figure("Records in the journal", "locale", gauge("journal_records")),
            figure("Age of Earth orientation", "s", "max(deltanav_earth_orientation_age_seconds)"),
            plot("Latency, 99th percentile", "s", ("stage:deltanav_latency_seconds:p99_5m", "{{stage}}")),
            plot(
                "Refused",
                "cps",
                (rate("refused_messages", "reason"), "MQTT {{reason}}"),
                (rate("refused_requests", "reason"), "HTTP {{reason}}"),
            ),
        ],
        "Stations": [
            plot("Records journaled", "cps", (f"station:deltanav_records:rate5m{OWN}", "{{station}}")),
            plot("Since the last observation", "s", (gauge("station_data_age_seconds", "station"), "{{station}}")),
            plot("Missing messages", "none", ("max by (station) (deltanav_missing_messages)", "{{station}}")),
            plot("Observables by outcome", "cps", (rate("residuals", "status", OWN), "{{status}}")),
        ],
        "Filter": [
            plot(
                "Records that wait",
                "none",
                (gauge("backlog_records"), "for the filter"),
                (gauge("deferred_records"), "for a reprocess"),
            ),
            plot("Events", "none", (events, "{{kind}}")),
        ],
        "Replicas": [
            plot(
                "Connections",
                "bool_on_off",
                ("deltanav_database_up", "{{instance}} database"),
                ("deltanav_broker_up", "{{instance}} broker"),
            ),
            plot("Ownership", "bool_yes_no", (owners, "{{instance}}")),
            plot(
                "Processor",
                "percentunit",
                ('rate(process_cpu_seconds_total{job="deltanav"}[$__rate_interval])', "{{instance}}"),
                ("rate(deltanav_worker_cpu_seconds_total[$__rate_interval])", "{{instance}} worker {{worker}}"),
            ),
            plot(
                "Memory",
                "bytes",
                ('process_resident_memory_bytes{job="deltanav"}', "{{instance}}"),
                ("deltanav_worker_memory_bytes", "{{instance}} worker {{worker}}"),
            ),
        ],
    }


def render(name: str, title: str, rows: dict[str, list[Panel]]) -> str:
    spacecraft = (
        dashboard.QueryVariable("spacecraft")
        .label("Spacecraft")
        .datasource(SOURCE)
        .query("label_values(deltanav_journal_records, spacecraft)")
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
    )
    board = (
        dashboard.Dashboard(title)
        .uid(f"deltanav-{name}")
        .tags(["deltanav"])
        .timezone("utc")
        .time("now-6h", "now")
        .refresh("10s")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .with_variable(spacecraft)
    )
    for heading, panels in rows.items():
        board.with_row(dashboard.Row(heading))
        for panel in panels:
            board.with_panel(panel)
    return json.dumps(board.build(), cls=JSONEncoder, indent=2, sort_keys=True) + "\n"


if __name__ == "__main__":
    directory = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("dashboards")
    (directory / "solution.json").write_text(render("solution", "Solution quality", solution_quality()))
    (directory / "pipeline.json").write_text(render("pipeline", "Pipeline health", pipeline_health()))
