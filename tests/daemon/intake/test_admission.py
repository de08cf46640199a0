import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deltanav.daemon.fleet import Fleet, ServedSpacecraft, UnknownSpacecraftError
from deltanav.daemon.intake.admission import admit
from deltanav.link.messages import MAX_MESSAGE_BYTES, MAX_RECORDS
from deltanav.link.mqtt import Delivery
from deltanav.link.topics import Sender
from deltanav.missions.schema import Mission, Spacecraft, Station

NEAR = Mission(name="near", stations={"WS-1": Station(), "WS-2": Station()}, spacecraft=Spacecraft(aliases=("7",)))
FAR = Mission(
    name="far",
    stations={"WS-1": Station(), "DSS-14": Station(site="C10"), "DSS-63": Station(site="C60")},
    spacecraft=Spacecraft(aliases=("82",)),
)
FLEET = Fleet(
    [
        ServedSpacecraft(1, "TDRS", "1983-026B", NEAR, None),
        ServedSpacecraft(2, "TDRS-2", "", NEAR, None),
        ServedSpacecraft(3, "Cassini", "", FAR, None),
    ]
)
EPOCH = "2023-02-05T06:10:00"
RANGE = {"type": "range", "epoch": EPOCH, "station": "WS-1", "range_m": 4e7}
ZENITH = {"type": "zenith_delay", "epoch": EPOCH, "station": "WS-1", "part": "wet", "delay_m": 0.1}
PLAN = {"type": "maneuver", "epoch": EPOCH, "name": "east"}


def text(*records, **changes):
    envelope = {"version": 1, "spacecraft": "TDRS", "station": "WS-1", "stream": "s", "sequence": 4}
    return json.dumps({k: v for k, v in (envelope | {"records": records} | changes).items() if v is not None})


def outcome(payload, name="WS-1", role="stations"):
    payload = payload.encode() if isinstance(payload, str) else payload
    return admit(Delivery(Sender(role, name).topic, payload, len(payload)), FLEET)


def taken(admission):
    return {spacecraft.name: len(records) for spacecraft, records in admission.records}


@pytest.mark.parametrize(("name", "found"), [("tdrs", "TDRS"), ("1983-026b", "TDRS"), ("82", "Cassini")])
def test_spacecraft_is_found_by_name_object_id_or_alias(name, found):
    assert taken(outcome(text(RANGE, spacecraft=name))) == {found: 1}


def test_alias_of_two_spacecraft_finds_neither():
    with pytest.raises(UnknownSpacecraftError):
        FLEET.find("7")


def test_stations_get_the_missions_spelling():
    admission = outcome(text(RANGE | {"station": "ws 1"}, station="ws1"), name="WS_1")
    assert (admission.station, admission.records[0][1][0].station) == ("WS-1", "WS-1")


def test_station_wide_calibration_goes_to_every_mission_that_has_the_station():
    assert taken(outcome(text(ZENITH, spacecraft=None))) == {"TDRS": 1, "TDRS-2": 1, "Cassini": 1}
    admission = outcome(text(ZENITH | {"station": "C10"}, spacecraft=None, station="DSS-14"), name="DSS-14")
    assert (taken(admission), admission.refusal) == ({"Cassini": 1}, None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_other_encodings_give_the_same_records(encoding):
    assert outcome(text(RANGE).encode(encoding)).records == outcome(text(RANGE)).records


@pytest.mark.parametrize(
    ("payload", "reason", "detail"),
    [
        (text(RANGE, version=2), "malformed", "version"),
        (text(RANGE, spacecraft=None), "malformed", "needs the message's `spacecraft`"),
        (text(RANGE, spacecarft="TDRS"), "malformed", "spacecarft"),
        (text(), "malformed", "records"),
        (text(RANGE | {"range_m": 1e99}), "malformed", "range_m"),
        (text(RANGE | {"epoch": "2023-02-30T00:00:00"}), "malformed", "not a date"),
        (text(*[RANGE] * (MAX_RECORDS + 1)), "oversized", "2000"),
        (text(RANGE, station="WS-2"), "wrong_sender", "topic"),
        (text(RANGE, RANGE | {"station": "WS-2"}), "wrong_sender", 'data of "WS-2"'),
        (text(ZENITH | {"station": "C10"}, spacecraft="Cassini"), "wrong_sender", 'data of "C10"'),
        (text(RANGE, PLAN), "wrong_sender", "maneuver"),
        (text(RANGE, spacecraft="TDRZ"), "unknown_spacecraft", 'did you mean "TDRS"'),
        (text(RANGE | {"transmitter": "WS-9"}), "unknown_station", "WS-9"),
    ],
    ids=lambda value: value[-25:],
)
def test_bad_message_gives_no_records_and_a_reason_that_can_be_receipted(payload, reason, detail):
    admission = outcome(payload)
    assert (admission.records, admission.refusal[0], admission.sequence) == ([], reason, 4)
    assert detail in admission.refusal[1]


def test_oversized_message_is_not_read():
    delivery = Delivery(Sender("stations", "WS-1").topic, text(RANGE).encode(), MAX_MESSAGE_BYTES + 1)
    assert admit(delivery, FLEET).refusal[0] == "oversized"


def test_one_bad_record_does_not_cost_its_neighbours():
    admission = outcome(text(RANGE, RANGE | {"range_m": "far"}, ZENITH))
    assert taken(admission) == {"TDRS": 2}
    assert "records[1]" in admission.refusal[1]


def test_operators_send_decisions_and_nothing_else():
    def order(record):
        return outcome(text(record, station=None, operator="flight"), "flight", "operators")

    assert taken(order(PLAN)) == {"TDRS": 1}
    assert order(RANGE).refusal[0] == "wrong_sender"
    assert order({"type": "edit", "epoch": EPOCH, "action": "exclude", "observable": "rnage"}).refusal


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=30),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=5,
)
PHASE = {"type": "phase", "epoch": EPOCH, "station": "WS-1", "cycles": "1.5", "carrier_hz": 1e10}


@settings(max_examples=300)
@given(
    st.binary(max_size=40)
    | st.just(b"[" * 100_000)
    | st.builds(lambda key, value: text(PHASE | {key: value}), st.sampled_from([*PHASE, "lock"]), JSON)
    | st.builds(lambda key, value: text(RANGE, **{key: value}), st.sampled_from([*json.loads(text()), "sent"]), JSON)
    | st.builds(lambda cut: text(RANGE)[:cut], st.integers(0, 170))
)
def test_every_payload_is_either_taken_or_refused(payload):
    admission = outcome(payload)
    assert bool(admission.records) != bool(admission.refusal)
