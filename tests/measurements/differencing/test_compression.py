"""Which doppler counts are merged into a longer one."""

import pytest

from deltanav.astro.time import SECOND, Epoch
from deltanav.measurements.context import Network, Period
from deltanav.measurements.differencing.compression import compressed
from deltanav.missions import load_mission
from deltanav.records import Doppler, Edit
from deltanav.records.journal import Journal


def count(end_s, count_s=60.0, station="DSS-14"):
    """Of a range that grows with the square of time."""
    rate = (end_s**2 - (end_s - count_s) ** 2) / count_s
    return Doppler(epoch=Epoch(end_s * SECOND), station=station, count_s=count_s, tag="end", range_rate_m_s=rate)


def merged(records, start_s=0, stop_s=10_000):
    network = Network(load_mission("voyager", {"tracking": {"doppler_compression_s": 300.0}}))
    return compressed(Period(network, Journal.of(records), start_s * SECOND, stop_s * SECOND), Doppler)


def spans(counts):
    return [(c.epoch / SECOND - c.count_s * {"middle": 0.5, "end": 1.0}[c.tag], c.count_s) for c in counts]


COUNTS = [count(end_s) for end_s in range(630, 1200, 60)]


def test_counts_of_unequal_length_give_the_change_of_range_over_them_all():
    (whole,) = merged([count(610, 10.0), count(670), count(790, 120.0)])
    assert spans([whole]) == [(600, 190)]
    assert whole.range_rate_m_s == pytest.approx((790**2 - 600**2) / 190, abs=1e-9)


@pytest.mark.parametrize("edge_s", [700, 720, 900])
def test_a_window_edge_neither_splits_nor_repeats_a_count(edge_s):
    assert spans(merged(COUNTS, stop_s=edge_s) + merged(COUNTS, start_s=edge_s)) == [(570, 300), (870, 300)]


def test_an_excluded_count_is_kept_out_of_its_neighbours():
    edit = Edit(epoch=COUNTS[2].epoch, action="exclude")
    assert spans(merged([*COUNTS[:5], edit])) == [(570, 120), (690, 60), (750, 120)]


def test_two_stations_counts_are_not_merged():
    assert len(merged([count(630), count(690, station="DSS-43")])) == 2
