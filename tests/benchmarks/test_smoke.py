"""The benchmarks still run. No time is judged here."""

from tests.benchmarks import latency, workload
from tests.benchmarks.own_filter import OwnFilter


def test_our_filter_converges_on_the_benchmark_arc():
    ours = OwnFilter(window_s=21_600.0)
    result = ours.run()
    assert ours.error_m(result) < workload.CONVERGED_M
    assert ours.share_used(result) > 0.99


def test_live_messages_are_followed_to_their_published_solutions(tmp_path):
    figure, _ = latency.on_sqlite(tmp_path, spacecraft=2, rate=20, duration_s=1, target_ms=50)
    assert 0 < figure.details["median_ms"] <= figure.value
    assert figure.details["bare_median_ms"] > 0
