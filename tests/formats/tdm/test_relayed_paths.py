"""Paths through a relay satellite, and how they are told from those through the ground."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from deltanav.astro.time import parse_epoch
from deltanav.errors import InputError
from deltanav.formats.tdm.writer import write_tdm
from deltanav.missions.schema import Mission, Relay, Station
from deltanav.records import Doppler, Range, RelayedDoppler, RelayedFrequency, RelayedRange
from tests.formats.samples import T0, read, segment, tdm

MISSION = Mission(name="test", stations={name: Station() for name in ("WS-1", "WS-2", "Ascension")})
RANGE, DOPPLER = f"RANGE = {T0} 80000", f"DOPPLER_INSTANTANEOUS = {T0} 1"


def through(metadata, *data, far="USER", mission=MISSION):
    return read(tdm(segment(f"PARTICIPANT_1=WS-1;PARTICIPANT_2=TDRS;PARTICIPANT_3={far};{metadata}", *data)), mission)


@pytest.mark.parametrize("mission", [MISSION, None])
def test_the_far_end_of_four_legs_is_the_spacecraft_and_each_delay_is_its_owners(mission):
    delays = "RECEIVE_DELAY_2=1e-6;TRANSMIT_DELAY_2=2e-6;RECEIVE_DELAY_3=4e-6;TRANSMIT_DELAY_1=8e-6"
    (found,) = through(f"PATH=1,2,3,2,1;{delays}", RANGE, mission=mission).records["USER"]
    assert (type(found), found.via, found.relay, found.range_m) == (RelayedRange, "TDRS", None, 8e7)
    assert (found.via_delay_s, found.transponder_delay_s, found.transmit_delay_s) == (3e-6, 4e-6, 8e-6)


@pytest.mark.parametrize(("far", "mission"), [("ascension", MISSION), ("ACNJ", None)])
def test_a_station_at_the_far_end_is_a_ground_transponder(far, mission):
    (found,) = through("PATH=1,2,3,2,1", RANGE, far=far, mission=mission).records["TDRS"]
    assert (type(found), found.relay.upper()) == (Range, far.upper())


def test_a_misspelt_transponder_is_refused_unless_the_mission_lists_the_relay():
    with pytest.raises(InputError, match='did you mean "Ascension"'):
        through("PATH=1,2,3,2,1", RANGE, far="Ascention")
    listed = replace(MISSION, relays={"TDRS": Relay()})
    assert [*through("PATH=1,2,3,2,1", RANGE, far="Ascention", mission=listed).records] == ["Ascention"]


def test_two_legs_are_one_way_from_a_spacecraft_and_three_way_from_a_station():
    (returned,) = through("PATH=3,2,1", DOPPLER).records["USER"]
    (three_way,) = through("PATH=3,2,1", DOPPLER, far="WS-2").records["TDRS"]
    assert (type(returned), returned.one_way, returned.via) == (RelayedDoppler, True, "TDRS")
    assert (type(three_way), three_way.transmitter) == (Doppler, "WS-2")


@pytest.mark.parametrize(
    ("metadata", "line"),
    [
        ("PATH=3,2,1", RANGE),
        ("PATH=1,2,3,2,1;RANGE_UNITS=RU", RANGE),
        ("PATH=1,2,3,2,1", f"RECEIVE_FREQ_1 = {T0} 13.7e9"),
        ("PATH=1,2,3,2,1;ANGLE_TYPE=AZEL", f"ANGLE_1 = {T0} 100"),
        ("PATH=3,2,1", f"RECEIVE_PHASE_CT_1 = {T0} 100"),
    ],
)
def test_what_has_no_model_through_a_relay_is_counted_and_never_taken_as_direct(metadata, line):
    tracking = through(metadata, line)
    assert not tracking.records
    assert ["relay satellite" in reason for reason in tracking.skipped] == [True]


DELAY = st.sampled_from([None, 0.0, 1.5e-6])
LINK = {"epoch": st.just(parse_epoch(T0)), "station": st.just("WS-1"), "via": st.sampled_from(["TDRS 3", "TDRS-E"])}
LINK |= {"via_delay_s": DELAY, "transponder_delay_s": DELAY, "band": st.sampled_from([None, "Ku"])}
COUNT = LINK | {"count_s": st.just(10.0), "tag": st.sampled_from(["start", "end"])}


@given(
    st.builds(RelayedRange, range_m=st.just(8.1e7), transmitter=st.sampled_from([None, "WS-2"]), **LINK)
    | st.builds(RelayedDoppler, range_rate_m_s=st.just(-5.5), one_way=st.booleans(), **COUNT)
    | st.builds(
        RelayedFrequency,
        frequency_hz=st.just(2.2875e9),
        transmitted_hz=st.just(2.2874e9),
        one_way=st.just(True),
        **COUNT,
    )
)
def test_a_relayed_record_is_read_back_as_it_was_written(record):
    assert read(write_tdm([record], "USER", MISSION), MISSION).records == {"USER": [record]}
