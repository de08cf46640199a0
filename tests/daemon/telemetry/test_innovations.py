from deltanav.astro.time import SECOND
from deltanav.daemon.telemetry import metrics
from deltanav.daemon.telemetry.innovations import RECENT, Innovations


def residual(second, value=1.0, status="used", stations="WS-1"):
    return 1, 0, 0, second * SECOND, "range", stations, "2-way", "", value, 0.0, 1.0, status, value, "{}"


def test_recomputed_residuals_count_once_and_show_their_last_value():
    registry = (counters := metrics.Metrics()).registry
    innovations = Innovations("TDRS", counters, [residual(0)])
    for count in range(1, 101):
        innovations.add([residual(second) for second in range(count)])
    innovations.add([residual(second, 2.0, "used" if second % 2 else "outlier") for second in range(100)])
    labels = {"spacecraft": "TDRS", "type": "range", "stations": "WS-1", "status": "used"}
    assert registry.get_sample_value("deltanav_residuals_total", labels) == 99
    assert innovations.summaries() == {("range", "WS-1"): (RECENT / 2, 0.5, 2.0, 2.0, 2.0, 4.0)}
    innovations.add([residual(86_400, stations="WS-2")])
    assert list(innovations.summaries()) == [("range", "WS-2")]
