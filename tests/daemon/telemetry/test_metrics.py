from deltanav.daemon.telemetry import metrics


def test_label_sets_past_the_limit_are_counted_together(monkeypatch):
    monkeypatch.setattr(metrics, "MAX_LABEL_SETS", 2)
    counters = metrics.Metrics()
    for station in "ABCDA":
        counters.bounded(counters.records, "TDRS", station, "range").inc()
    (family,) = counters.records.collect()
    assert {sample.labels["station"]: sample.value for sample in family.samples} == {
        "A": 2,
        "B": 1,
        "other": 2,
    }
