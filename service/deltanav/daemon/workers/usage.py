"""The workers' processor time and memory, which the standard `process_*` metrics leave out."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from prometheus_client import ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector


class WorkerUsage(Collector):
    def __init__(self, pids: Callable[[], Sequence[int | None]]) -> None:
        self._pids = pids

    def collect(self) -> Iterable[Metric]:
        cpu = CounterMetricFamily("deltanav_worker_cpu_seconds", "A worker's processor time.", labels=["worker"])
        memory = GaugeMetricFamily("deltanav_worker_memory_bytes", "A worker's resident memory.", labels=["worker"])
        families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {
            "process_cpu_seconds": cpu,
            "process_resident_memory_bytes": memory,
        }
        for number, pid in enumerate(self._pids(), 1):
            for metric in ProcessCollector(pid=partial(str, pid), registry=None).collect() if pid else ():
                if metric.name in families:
                    families[metric.name].add_metric([str(number)], metric.samples[0].value)
        return families.values()
