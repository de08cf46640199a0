"""The counters and histograms of one replica. What the database knows is in `http.gauges`."""

from collections import defaultdict
from typing import Any, TypeVar, get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics

from deltanav.link.messages import Reason
from deltanav.store.history import EVENT_KINDS

MAX_LABEL_SETS = 2000
"""For each metric that is labelled by station. Further combinations are counted together as `other`."""

_LATENCIES_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 1.25, 2.5, 5, 10, 30, 120, 600)
_SIGMAS = (0.5, 1, 2, 3, 5, 10, 100)
_SERIES = ("spacecraft", "type", "stations")

_Metric = TypeVar("_Metric", Counter, Histogram)


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._children: defaultdict[object, dict[tuple[str, ...], Any]] = defaultdict(dict)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"deltanav_{name}_total", meaning, labels, registry=registry)

        def histogram(name: str, meaning: str, buckets: tuple[float, ...], *labels: str) -> Histogram:
            return Histogram(f"deltanav_{name}", meaning, labels, buckets=buckets, registry=registry)

        self.messages = counter("messages", "Messages stored, refused ones included.")
        self.refused_messages = counter("refused_messages", "Messages set aside in whole or part.", "reason")
        self.refused_requests = counter("refused_requests", "HTTP requests that were turned away.", "reason")
        self.records = counter("records", "Records added to the journal.", "spacecraft", "station", "type")
        self.repeats = counter("repeated_records", "Records that the journal already held.", "spacecraft")
        self.residuals = counter("residuals", "Observables by their first outcome.", *_SERIES, "status")
        self.events = counter("events", "Events raised.", "spacecraft", "kind")
        self.rewinds = counter("rewinds", "Updates that went back for late input or a burn.", "spacecraft")
        self.database_errors = counter("database_errors", "Transactions that failed.")
        self.worker_restarts = counter("worker_restarts", "Worker processes that died and were replaced.")
        self.station_to_journal = histogram(
            "station_to_journal_seconds", "From a message's sent time to its commit.", _LATENCIES_S
        )
        self.journal_to_state = histogram(
            "journal_to_state_seconds", "From a commit to the stored state that includes it.", _LATENCIES_S
        )
        self.innovations = histogram(
            "innovation_sigmas", "Size of prefit residuals over their predicted scatter.", _SIGMAS, *_SERIES
        )
        for reason in get_args(Reason):
            self.refused_messages.labels(reason)
        for reason in ("unauthorized", "oversized"):
            self.refused_requests.labels(reason)

    def introduce(self, spacecraft: str) -> None:
        """Start a spacecraft's counters at zero, or Prometheus would miss their first increase."""
        self.rewinds.labels(spacecraft)
        self.repeats.labels(spacecraft)
        for kind in EVENT_KINDS:
            self.events.labels(spacecraft, kind)

    def bounded(self, metric: _Metric, *labels: str) -> _Metric:
        known: dict[tuple[str, ...], _Metric] = self._children[metric]
        if labels not in known:
            if len(known) >= MAX_LABEL_SETS:
                return metric.labels(*["other"] * len(labels))
            known[labels] = metric.labels(*labels)
        return known[labels]
