"""The right values for a TDM's counts, beacons, clocks, differences and conventions."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from deltanav.astro.time import SECOND, format_utc, parse_epoch
from deltanav.missions.schema import Spacecraft, Station, Tracking
from tests.formats.samples import T0, T1, T2, mission, read, segment, tdm
from tests.formats.tdm.test_reader import records

START = parse_epoch(T0)


def choosing(**tracking):
    return replace(mission(), tracking=Tracking(**tracking), stations={"DSS-14": Station(), "DSS-63": Station()})


@pytest.mark.parametrize(("path", "rate_m_s"), [("1,2,1", 500), ("1,2,3", 500), ("2,1", 1000)])
def test_whole_doppler_is_halved_unless_it_is_one_way(path, rate_m_s):
    (found,) = records(f"PATH={path}", f"DOPPLER_INSTANTANEOUS = {T0} 1", mission=choosing(tdm_doppler="whole"))
    assert found.range_rate_m_s == rate_m_s


def test_integrated_doppler_with_no_interval_is_instantaneous_with_a_warning(caplog):
    assert records("PATH=1,2,1", f"DOPPLER_INTEGRATED = {T0} 1")[0].count_s == 0
    assert caplog.messages == [
        "pass.tdm line 4: DOPPLER_INTEGRATED has no INTEGRATION_INTERVAL, so it is taken as instantaneous"
    ]


@pytest.mark.parametrize(("sense", "shift_hz"), [("approaching", 25.5), ("receding", -25.5)])
def test_a_doppler_count_loses_its_bias_and_scale_and_stops_at_a_rollover(sense, shift_hz):
    counts = [f"DOPPLER_COUNT = {at} {n}" for at, n in ((T0, 7), (T1, 7 + 60 * (240_000_000 + 25_500)), (T2, 3))]
    metadata = "PATH=1,2,1;DOPPLER_COUNT_BIAS=240e6;DOPPLER_COUNT_SCALE=1000"
    tracking = read(
        tdm(segment(metadata, f"TRANSMIT_FREQ_1 = {T0} 2.21e9", *counts)), choosing(tdm_doppler_count=sense)
    )
    _, count = tracking.records["PROBE"]
    assert (count.frequency_hz, count.count_s, count.tag, count.epoch) == (2.4e9 + shift_hz, 60, "end", parse_epoch(T1))
    assert tracking.skipped == {"DOPPLER_COUNT across a rollover or a long gap": 1}


def test_a_coherent_links_phase_becomes_its_mean_frequency():
    (found,) = records("PATH=1,2,1;FREQ_OFFSET=8.4e9", f"RECEIVE_PHASE_CT_1 = {T0} 10", f"RECEIVE_PHASE_CT_1 = {T1} -5")
    assert (found.frequency_hz, found.count_s, found.band) == (8.4e9 - 0.25, 60, "X")


@given(st.integers(-90, 90), st.integers(-90, 90), st.integers(3, 6), st.integers(1, 60))
def test_the_uplinks_phase_gives_back_its_ramps_even_at_a_corner(before, after, corner, step_s):
    rates = [Decimal(before if i < corner else after) / 100 for i in range(9)]
    frequencies = [7_200_000_000 + sum(rates[:i]) * step_s for i in range(9)]
    cycles = [
        sum((hz + rate * step_s / 2) * step_s for hz, rate in [*zip(frequencies, rates, strict=True)][:i])
        for i in range(10)
    ]
    lines = [f"TRANSMIT_PHASE_CT_1 = {format_utc(START + i * step_s * SECOND)} {n}" for i, n in enumerate(cycles)]
    ramps = records("PATH=1,2,1", *lines)
    assert [(ramp.frequency_hz, ramp.rate_hz_s) for ramp in ramps] == [
        tuple(map(float, pair)) for pair in zip(frequencies, rates, strict=True)
    ]
    assert ramps[-1].end == START + 9 * step_s * SECOND


def test_a_beacon_that_changes_becomes_ramps_and_a_steady_one_does_not():
    heard = f"RECEIVE_FREQ_1 = {T2} 8.4e9"
    (steady,) = records("PATH=2,1;CORRECTION_TRANSMIT=1;CORRECTIONS_APPLIED=NO", f"TRANSMIT_FREQ_2 = {T0} 8.4e9", heard)
    assert steady.transmitted_hz == 8.4e9 + 1
    first, second, _ = records("PATH=2,1", f"TRANSMIT_FREQ_2 = {T0} 8.4e9", f"TRANSMIT_FREQ_RATE_2 = {T1} 2", heard)
    assert [(r.beacon, r.rate_hz_s, r.end) for r in (first, second)] == [
        (True, 0, second.epoch),
        (True, 2, parse_epoch(T2)),
    ]


def test_the_missions_beacon_serves_a_phase_that_has_none():
    ours = replace(mission(), spacecraft=Spacecraft(downlink_hz=2.2e9))
    assert records("PATH=2,1", f"RECEIVE_PHASE_CT_1 = {T0} 1", mission=ours)[0].carrier_hz == 2.2e9


def test_a_bias_runs_on_at_a_drift_from_any_segment():
    bias, drifts = f"CLOCK_BIAS = {T0} 1e-6", (f"CLOCK_DRIFT = {T0} 1e-9", f"CLOCK_DRIFT = {T1} -2e-9")
    of = "PARTICIPANT_2=UTC"
    for text in (tdm(segment(of, bias, *drifts)), tdm(segment(of, *drifts), segment(of, bias))):
        assert [(each.offset_s, each.rate_s_s) for each in read(text).records[None]] == [
            (-1e-6, -1e-9),
            (-1.06e-6, 2e-9),
        ]


def test_electrons_towards_a_quasar_serve_every_spacecraft():
    for name, more in (
        ("3C273", ""),
        ("UNLISTED", segment("PARTICIPANT_2=UNLISTED;PATH_1=2,1;PATH_2=2,3", f"VLBI_DELAY = {T1} 0")),
    ):
        tracking = read(tdm(segment(f"PARTICIPANT_2={name};PATH=2,1", f"STEC = {T0} 9"), more))
        assert (set(tracking.records), tracking.records[None][0].quasar) == ({None}, name)


def test_one_way_range_is_the_whole_path_less_the_spacecrafts_delay():
    (found,) = records("PATH=2,1;RANGE_UNITS=s;TRANSMIT_DELAY_2=0.5", f"RANGE = {T0} 1.5", mission=mission("whole"))
    assert (found.range_m, found.one_way) == (299_792_458, True)


def test_a_difference_is_the_second_path_less_the_first():
    (found,) = records("PATH_1=1,2,1;PATH_2=1,2,3;RECEIVE_BAND=S", f"RECEIVE_FREQ = {T0} -8.5")
    assert (found.station, found.second_station, found.one_way, found.value) == ("DSS-14", "DSS-63", False, -8.5)


def test_dor_has_the_missions_convention_and_a_quasar_never_does():
    text = tdm(segment("PATH_1=2,1;PATH_2=2,3", f"DOR = {T0} 0", f"VLBI_DELAY = {T0} 0"))
    found = read(text, choosing(tdm_dor="common_reception")).records
    assert (found["PROBE"][0].convention, found[None][0].convention) == ("common_reception", "wavefront")


def test_a_fault_in_data_that_are_optional_does_not_cost_the_file():
    weather = segment("PARTICIPANT_1=ROOF;PARTICIPANT_2=", f"PRESSURE = {T0} 900")
    tracking = read(tdm(weather, segment("PATH=1,2,1", f"RANGE = {T0} 1")), mission())
    assert len(tracking.records["PROBE"]) == 1
    assert 'line 6: station "ROOF" is not in the mission' in next(iter(tracking.skipped))


def test_a_colon_before_the_fraction_and_a_remark_after_a_station_are_read():
    text = tdm(segment(f"PATH=1,2,1;PARTICIPANT_1=DSS 14 ({'Goldstone, ' * 9})", f"RANGE = {T0[:19]}:250 1"))
    for ours in (None, mission()):
        (found,) = read(text, ours).records["PROBE"]
        assert (found.station, found.epoch) == ("DSS-14", START + SECOND // 4)
