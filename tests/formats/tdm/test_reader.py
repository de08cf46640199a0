import math
import re
from decimal import Decimal

import ccsds_ndm
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltanav.astro.time import SECOND, parse_epoch
from deltanav.errors import InputError
from deltanav.formats.tracking import read_tracking
from deltanav.records import Record
from deltanav.records.codec import from_json, to_json
from tests.formats.samples import PASS, T0, T1, T2, mission, read, segment, tdm

COUNT = "INTEGRATION_INTERVAL=10;INTEGRATION_REF=START"


def records(metadata, *data, of="PROBE", mission=None):
    return read(tdm(segment(metadata, *data)), mission).records[of]


def test_values_become_si_and_phase_keeps_every_digit():
    tracking = read(PASS)
    azimuth, first, doppler, _, phase = tracking.records["PROBE"]
    assert (first.range_m, first.epoch, first.station) == (40384942.2757, parse_epoch(T0), "DSS-14")
    assert (doppler.range_rate_m_s, doppler.count_s, doppler.tag) == (-12.5, 60, "end")
    assert azimuth.angle_rad == pytest.approx(math.radians(115.25), abs=1e-15)
    assert (phase.cycles, phase.carrier_hz, phase.band) == (Decimal("823860837633428301.4283"), 8.4e9, "X")
    assert [(each.part, each.delay_m) for each in tracking.records[None]] == [("dry", 1.94)]


@pytest.mark.parametrize(
    ("unit", "setting", "metres"),
    [("km", "half", 2000), ("km", "whole", 1000), ("s", "half", 299792458), ("s", "whole", 299792458)],
)
def test_range_and_its_modulus_are_half_the_round_trip(unit, setting, metres):
    metadata = f"PATH=1,2,1;RANGE_UNITS={unit};RANGE_MODULUS=8"
    (found,) = records(metadata, f"RANGE = {T0} 2", mission=mission(setting))
    assert (found.range_m, found.modulus_m) == (metres, 4 * metres)


@pytest.mark.parametrize(
    ("path", "roles"),
    [
        ("2, 1", ("DSS-14", None, None, True)),
        ("1,2,1", ("DSS-14", None, None, False)),
        ("1,2,3", ("DSS-63", "DSS-14", None, False)),
        ("1,2,3,2,1", ("DSS-14", None, "DSS-63", False)),
    ],
)
def test_the_path_says_who_receives_transmits_and_relays(path, roles):
    (found,) = records(f"PATH={path}", f"DOPPLER_INSTANTANEOUS = {T0} 1")
    assert (found.station, found.transmitter, found.relay, found.one_way) == roles


def test_delays_go_to_their_ends_of_the_path():
    delays = "TRANSMIT_DELAY_1=1e-6;RECEIVE_DELAY_1=9;RECEIVE_DELAY_3=4e-6"
    delays += ";RECEIVE_DELAY_2=2e-6;TRANSMIT_DELAY_2=3e-6"
    (found,) = records(f"PATH=1,2,3;TIMETAG_REF=TRANSMIT;{delays}", f"RANGE = {T0} 1")
    assert (found.transmit_delay_s, found.transponder_delay_s, found.receive_delay_s) == (1e-6, 5e-6, 4e-6)
    assert found.tagged_at == "transmit"


@pytest.mark.parametrize(("applied", "metres"), [("YES", 10_000), ("NO", 9_500)])
def test_a_correction_is_added_unless_it_was_applied(applied, metres):
    (found,) = records(f"PATH=1,2,1;CORRECTION_RANGE=-0.5;CORRECTIONS_APPLIED={applied}", f"RANGE = {T0} 10")
    assert found.range_m == metres


def test_frequency_takes_its_offset_and_the_carrier_of_another_segment():
    beacon = segment("PATH=2,1", f"TRANSMIT_FREQ_2 = {T0} 8.4e9", f"TRANSMIT_FREQ_2 = {T1} 2.3e9")
    received = segment(f"PATH=2,1;FREQ_OFFSET=8.4e9;{COUNT}", f"RECEIVE_FREQ_1 = {T2} -409.25")
    (found,) = read(tdm(received, beacon)).records["PROBE"]
    assert (found.frequency_hz, found.transmitted_hz, found.band) == (8399999590.75, 8.4e9, "X")


def test_phase_counted_from_an_offset_frequency_gets_its_cycles_back():
    data = (f"TRANSMIT_FREQ_2 = {T0} 8.4e9", f"RECEIVE_PHASE_CT_1 = {T0} 1.5", f"RECEIVE_PHASE_CT_1 = {T1} 2.75")
    first, second = records("PATH=2,1;FREQ_OFFSET=8.4e9", *data)
    assert second.cycles - first.cycles == Decimal("504000000001.25")


def test_a_rate_and_a_frequency_each_hold_until_the_next():
    data = [f"TRANSMIT_FREQ_1 = {T0} 7e9", f"TRANSMIT_FREQ_RATE_1 = {T0} 2"]
    data += [f"TRANSMIT_FREQ_RATE_1 = {T1} -1", f"TRANSMIT_FREQ_1 = {T2} 7.1e9"]
    ramps = records("PATH=1,2", *data)
    assert [(each.frequency_hz, each.rate_hz_s) for each in ramps] == [(7e9, 2), (7e9 + 120, -1), (7.1e9, -1)]


def test_delay_is_path_2_minus_path_1_less_the_stations_delays():
    metadata = "MODE=SINGLE_DIFF;PATH_1=2,3;PATH_2=2,1;RECEIVE_DELAY_1=0.001"
    (dor,) = records(metadata, f"DOR = {T0} 0.005")
    (quasar,) = records(f"{metadata};PARTICIPANT_2=3C273", f"VLBI_DELAY = {T0} 0.005", of=None)
    assert (dor.station, dor.second_station, dor.delay_s, dor.quasar) == ("DSS-63", "DSS-14", 0.004, None)
    assert quasar.quasar == "3C273"


def test_clock_bias_is_the_second_clock_minus_the_first():
    (found,) = records("PARTICIPANT_1=SPC10;PARTICIPANT_2=UTC-NIST", f"CLOCK_BIAS = {T0} 1e-6", of=None)
    assert (found.station, found.offset_s) == ("C10", -1e-6)


def test_another_time_system_is_converted():
    (found,) = records("TIME_SYSTEM=TAI;PATH=1,2,1", f"RANGE = {T0} 1")
    assert found.epoch == parse_epoch(T0) - 37 * SECOND


@pytest.mark.parametrize(
    ("metadata", "line", "name"),
    [
        ("PATH=1,2,1", "PR_N0 = {} 28", "PR_N0"),
        ("PATH=2,1;RANGE_UNITS=RU", "RANGE = {} 1", "RANGE in range units that is one-way or differenced"),
        ("PATH=1,2", "RECEIVE_FREQ_2 = {} 7e9", "RECEIVE_FREQ_2 measured on board"),
        ("PATH=2,1;ANGLE_TYPE=RADEC", "ANGLE_1 = {} 1", "ANGLE_1 of type RADEC with no celestial REFERENCE_FRAME"),
        ("PATH=1,2,1;DATA_QUALITY=DEGRADED", "RANGE = {} 1", "RANGE marked DEGRADED"),
        ("PATH_1=2,1;PATH_2=2,3", "STEC = {} 1", "STEC differenced by the sender"),
        ("PATH=2,1", "RHUMIDITY = {} 4600", "RHUMIDITY that no weather gives"),
        (
            "PARTICIPANT_1=DSS-60;PARTICIPANT_2=UTC",
            "CLOCK_BIAS = {} 0",
            "CLOCK_BIAS of DSS-60, which is not in the mission",
        ),
    ],
)
def test_unusable_data_are_counted_by_name(metadata, line, name):
    tracking = read(tdm(segment(metadata, line.format(T0), line.format(T1))), mission())
    assert (tracking.records, tracking.skipped) == ({}, {name: 2})


@pytest.mark.parametrize(
    "respell",
    [
        str.lower,
        lambda text: text.replace("\n", "\n\t  ").replace(" = ", "\t=\t"),
        lambda text: text.replace(" = ", "=").replace("\n", "\r\n"),
        lambda text: text.replace("2023-02-05T", "2023-036T").replace(".000 ", "Z "),
        lambda text: text.replace("05T", "05 "),
        lambda text: text.replace("40384.9422757", "4.03849422757D+04 [km]"),
        lambda text: text.replace("-0.0125", "−12.5[m/s]").replace("= 60", "= 60 [s]"),
        lambda text: text.replace("DSS-14", "dss 14", 1).replace("DSS-14", "Mars"),
        lambda text: text.replace("DATA_START", "DATA_START\n\nCOMMENT RANGE = 3"),
        lambda text: text.replace("DATA_STOP\nMETA", "DATA_STOP\n\ufeffCCSDS_TDM_VERS = 1.0\nMETA"),
        lambda text: text.rstrip(),
    ],
)
def test_an_ordinary_respelling_gives_the_same_records(respell):
    assert list(read(respell(PASS), mission()).records.values()) == list(read(PASS).records.values())


@given(
    st.permutations(
        [
            f"{keyword} = {at} 1.{n}"
            for keyword in ("RANGE", "DOPPLER_INSTANTANEOUS")
            for n, at in enumerate((T0, T1, T2))
        ]
    )
)
def test_the_order_of_lines_does_not_matter(lines):
    assert records("PATH=1,2,1", *lines) == records("PATH=1,2,1", *sorted(lines))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("RANGE =", "RANEG =", 'line 15: "RANEG" is not a keyword of a TDM\'s data (did you mean "RANGE"?)'),
        ("INTEGRATION_REF", "INTEGRATON_REF", 'did you mean "INTEGRATION_REF"'),
        ("TIME_SYSTEM", "SYSTEM TIME", 'did you mean "TIME_SYSTEM"'),
        ("INTEGRATION_REF = END\n", "", "line 4: INTEGRATION_REF is missing"),
        ("INTEGRATION_INTERVAL = 60\n", "", "INTEGRATION_INTERVAL is missing"),
        ("TIME_SYSTEM = UTC\n", "", "TIME_SYSTEM is missing"),
        ("PATH = 1,2,1\n", "", "PATH is missing"),
        ("META_STOP\n", "", "META_STOP is missing"),
        ("DATA_START\n", "", "DATA_START is missing"),
        ("DATA_STOP\n", "", "DATA_STOP is missing"),
        ("CCSDS_TDM_VERS", "CCSDS_OPM_VERS", "this file is a CCSDS OPM"),
        (f"TRANSMIT_FREQ_2 = {T0} 8.4e9\n", "", "add TRANSMIT_FREQ_2"),
        ("= UTC", "= UT1", 'line 5: TIME_SYSTEM "UT1" is not supported'),
        ("DSS-14", "DSS-15", 'line 6: station "DSS-15" is not in the mission (did you mean "DSS-14"?)'),
        ("40384.9565449", "NaN", 'line 16: RANGE must be a finite number, not "NaN"'),
        ("40384.9565449", "1e999", "line 16: RANGE must be a finite number"),
        ("40384.9565449", "1e30", "line 16: range has range_m = 1e+33, which is out of range"),
        ("8.4e9", "8.4", "phase has carrier_hz = 8.4, which is out of range"),
        ("PATH = 1,2,1", "PATH = 1,2,1\nRANGE_MODULUS = 99999999999e299", "must be a finite number"),
        ("40384.9565449", "40384,9565449", "use a decimal point"),
        ("40384.9565449", "4 [Hz]", 'RANGE is in km, but the file says "Hz"'),
        ("823860837633428301.4283", "1e40", "cycles must be a finite number under 1e21"),
        (f"RANGE = {T1}", "RANGE = 2023-02-30T00:00:00", "line 16: '2023-02-30T00:00:00' is not a date"),
        ("PATH = 1,2,1", "PATH = 1,2,1\nPATH = 2,1", "PATH already has another value"),
        ("PATH = 1,2,1", "PATH = 1,2,1\nCORRECTION_RANGE = 2", "CORRECTIONS_APPLIED is missing"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, message):
    with pytest.raises(InputError, match=rf"^pass\.tdm .*{re.escape(message)}"):
        read(PASS.replace(old, new, 1), mission())


def test_a_name_in_an_unknown_code_page_is_refused_and_a_comment_is_not():
    assert read(f"COMMENT Медвежьи Озёра\n{PASS}".encode("cp1251")) == read(PASS)
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read(PASS.replace("PROBE", "Венера").encode("cp1251"))


def test_a_file_cut_anywhere_within_a_segment_is_refused():
    for length in range(PASS.rindex("META_START") + 1, len(PASS) - 1):
        with pytest.raises(InputError):
            read(PASS[:length])


def test_xml_gives_the_same_records_as_kvn():
    text = PASS.replace("823860837633428301.4283", "1234.5")
    assert read(ccsds_ndm.from_str(text).to_str("xml")) == read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<?xml version="1.0"?>\n<!DOCTYPE tdm [<!ENTITY a "b">]><tdm>&a;</tdm>', "line 2: XML with a DOCTYPE"),
        ("<tdm>\n<body><segment>", "line 2: the XML is damaged or cut short"),
        ("<tdm>" + "<a>" * 100, "nested more deeply"),
        ("<tdm><observation><RANGE>1</RANGE></observation></tdm>", "<EPOCH> is missing"),
    ],
)
def test_bad_xml_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_every_value_of_the_ccsds_examples_is_read_or_counted(data):
    for path in sorted((data / "tdm-examples").glob("*.tdm")):
        tracking = read_tracking(path)
        found = [record for each in tracking.records.values() for record in each]
        text = path.read_text(encoding="utf-8")
        lines = set(re.findall(r"^\s*(\w+)\s*=\s*(\d{4}-\S+)[ \t]+\S", text, re.MULTILINE))
        carriers = sum(keyword == "TRANSMIT_FREQ_2" for keyword, _ in lines)
        rates = sum(key == "TRANSMIT_FREQ_RATE_1" and ("TRANSMIT_FREQ_1", at) in lines for key, at in lines)
        total = len(re.findall(r"=\s*\d{4}-\S+[ \t]+\S", text))
        drifts = text.count("CLOCK_DRIFT =")
        folded_in = carriers + rates + drifts if found else 0
        assert len(found) + sum(tracking.skipped.values()) + folded_in == total, path.name
        assert from_json(to_json(found), list[Record]) == found


@pytest.mark.parametrize("number", [2, 4, 6, 8, 15])
def test_the_ccsds_examples_agree_in_kvn_and_xml(data, number):
    kvn, xml = (read_tracking(data / "tdm-examples" / f"example{number}.{end}") for end in ("tdm", "xml"))
    assert kvn.records
    assert kvn == xml
