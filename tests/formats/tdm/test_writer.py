from collections import Counter

import ccsds_ndm
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltanav import records as r
from deltanav.astro.time import DAY, SECOND, Epoch
from deltanav.errors import InputError
from deltanav.formats.tdm.writer import write_tdm
from deltanav.formats.tracking import read_tracking
from tests.formats.samples import CARDS, PASS, mission, read


def floats(low, high):
    return st.floats(low, high).filter(lambda value: value == 0 or abs(value) > 1e-100)


def kind(record, **fields):
    return st.fixed_dictionaries({"epoch": EPOCHS, "station": st.just("DSS-14"), **fields}).map(
        lambda given: record(**given)
    )


def ramp(start, length, **fields):
    end = None if length is None else Epoch((start + length) * SECOND)
    return r.Ramp(epoch=Epoch(start * SECOND), end=end, station="DSS-14", **fields)


EPOCHS = st.integers(-9000 * DAY, 9000 * DAY).map(Epoch)
BANDS = st.sampled_from([None, "S", "X", "Ku", "Ka"])
OTHER = st.sampled_from([None, "DSS-43"])
DELAY = floats(0, 1e-3)
HERTZ = floats(1e9, 4e10)
LINK = {
    "band": BANDS,
    "uplink_band": BANDS,
    "transmitter": OTHER,
    "relay": OTHER,
    "transmit_delay_s": DELAY,
    "receive_delay_s": DELAY,
    "transponder_delay_s": st.none() | DELAY,
    "tagged_at": st.sampled_from(["receive", "transmit"]),
}
COUNT = {"count_s": floats(0.1, 600), "tag": st.sampled_from(["start", "middle", "end"])}
RECORDS = st.one_of(
    kind(r.Range, range_m=floats(0, 3e13), modulus_m=st.none() | floats(1, 1e9), **LINK),
    kind(r.SequentialRange, range_ru=floats(0, 1e9), modulus_ru=st.none() | floats(1, 1e20), **LINK),
    kind(r.Doppler, range_rate_m_s=floats(-1e5, 1e5), **COUNT, **LINK),
    kind(r.Doppler, range_rate_m_s=floats(-1e5, 1e5), count_s=st.just(0.0), one_way=st.booleans()),
    kind(r.Frequency, frequency_hz=HERTZ, turnaround=st.sampled_from([None, (880, 749)]), **COUNT, **LINK),
    kind(r.Frequency, frequency_hz=HERTZ, transmitted_hz=HERTZ, one_way=st.just(True), band=BANDS, **COUNT),
    kind(r.Range, range_m=floats(0, 3e13), one_way=st.just(True), band=BANDS, receive_delay_s=DELAY),
    kind(r.Azimuth, angle_rad=floats(0, 6.28), band=BANDS),
    kind(r.Elevation, angle_rad=floats(0, 1.57)),
    kind(
        r.Phase,
        cycles=st.decimals(0, 10**18, places=6),
        carrier_hz=HERTZ,
        lock=st.integers(0, 9),
        band=BANDS,
        receive_delay_s=DELAY,
    ),
    kind(
        r.Delay,
        delay_s=floats(-0.04, 0.04),
        second_station=st.just("DSS-43"),
        quasar=st.sampled_from([None, "1055+018"]),
        modulus_s=st.none() | floats(1e-9, 1e-3),
    ),
    kind(
        r.Delay,
        delay_s=floats(-0.04, 0.04).filter(lambda value: abs(value) > 1e-15),
        second_station=st.just("DSS-43"),
        convention=st.sampled_from(["wavefront", "common_reception"]),
        receive_delays_s=st.tuples(DELAY, DELAY),
    ),
    kind(r.Electrons, path=st.just("slant"), content_tecu=floats(0, 400), quasar=st.just("1055+018")),
    kind(r.ZenithDelay, part=st.sampled_from(["dry", "wet"]), delay_m=floats(0, 3)),
    kind(r.Electrons, path=st.sampled_from(["zenith", "slant"]), content_tecu=floats(0, 400)),
    kind(r.ClockOffset, offset_s=floats(-1e-3, 1e-3), rate_s_s=st.none() | floats(-1e-9, 1e-9)),
    st.builds(ramp, st.integers(0, 4), st.integers(1, 2), frequency_hz=HERTZ, beacon=st.just(True)),
    st.builds(ramp, st.integers(0, 4), st.none() | st.integers(1, 2), frequency_hz=HERTZ, rate_hz_s=floats(-9, 9)),
)


def everything(tracking):
    return Counter(record for found in tracking.records.values() for record in found)


@given(st.lists(RECORDS, min_size=1, max_size=30), st.sampled_from(["half", "whole"]))
def test_what_is_written_reads_back_unchanged(records, setting):
    tracking = read(write_tdm(records, "PROBE", mission(setting)), mission(setting))
    assert (everything(tracking), tracking.skipped) == (Counter(records), {})


@given(st.lists(RECORDS, min_size=1, max_size=10))
def test_an_independent_reader_accepts_what_is_written(records):
    message = ccsds_ndm.Tdm.from_str(write_tdm(records, "PROBE"))
    assert sum(len(segment.data.observations) for segment in message.segments) >= len(records)


def test_an_independent_reader_finds_the_standards_units():
    message = ccsds_ndm.Tdm.from_str(write_tdm(everything(read(PASS)), "PROBE"))
    found = {each.keyword: each.value for segment in message.segments for each in segment.data.observations}
    assert (found["RANGE"], found["DOPPLER_INTEGRATED"]) == (40384.9565449, -0.0125)
    assert found["ANGLE_1"] == pytest.approx(115.25, abs=1e-13)


def test_a_real_odf_survives_as_a_tdm(data):
    odf = read_tracking(data / "messenger" / "odf07155.odf")
    assert everything(read(write_tdm(odf.records["236"], "236"))) == everything(odf)


def test_a_record_that_a_tdm_cannot_hold_is_refused():
    with pytest.raises(InputError, match="media_card"):
        write_tdm(read(CARDS).records[None], "PROBE")
