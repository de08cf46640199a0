"""Nothing in a file is ignored in silence.

Each keyword and flag is changed against each type of data. It must change the records, or be counted, warned of or
refused, unless it is listed here as having no bearing on that type.
"""

import logging

import pytest

from deltanav.errors import InputError
from deltanav.formats import odf as odf_reader
from deltanav.formats import oem, opm
from deltanav.formats.syntax import ndm
from deltanav.formats.tdm import segments
from tests.formats.samples import T0, T1, T2, odf, odf_observation, odf_ramp, read, segment, tdm
from tests.formats.test_oem import contents


@pytest.fixture
def outcome(caplog):
    def of(parse, *arguments):
        caplog.clear()
        try:
            with caplog.at_level(logging.WARNING):
                return parse(*arguments), len(caplog.messages)
        except InputError as error:
            return str(error)

    return of


ONE_WAY, TWO_WAY, BASELINE = "PATH=2,1", "PATH=1,2,1", "PATH_1=2,1;PATH_2=2,3"
COUNT = "INTEGRATION_INTERVAL=10;INTEGRATION_REF=END"
UPLINK, BEACON = f"TRANSMIT_FREQ_1 = {T0} 7.2e9", f"TRANSMIT_FREQ_2 = {T0} 8.4e9"
TDM_TYPES = {
    "range": (TWO_WAY, "RANGE", (4e4,)),
    "range in units": (f"{TWO_WAY};RANGE_UNITS=RU", "RANGE", (4e4,)),
    "one-way range": (ONE_WAY, "RANGE", (4e4,)),
    "differenced range": (BASELINE, "RANGE", (-4,)),
    "doppler": (f"{TWO_WAY};{COUNT}", "DOPPLER_INTEGRATED", (1,)),
    "one-way doppler": (f"{ONE_WAY};{COUNT}", "DOPPLER_INTEGRATED", (1,)),
    "differenced doppler": (f"{BASELINE};{COUNT}", "DOPPLER_INTEGRATED", (1,)),
    "instantaneous doppler": (TWO_WAY, "DOPPLER_INSTANTANEOUS", (1,)),
    "doppler count": (TWO_WAY, "DOPPLER_COUNT", (0, 600), UPLINK),
    "frequency": (f"{TWO_WAY};{COUNT}", "RECEIVE_FREQ_1", (8.4e9,)),
    "one-way frequency": (f"{ONE_WAY};{COUNT}", "RECEIVE_FREQ_1", (8.4e9,), BEACON),
    "differenced frequency": (f"{BASELINE};{COUNT};RECEIVE_BAND=X", "RECEIVE_FREQ", (-9,), BEACON),
    "phase": (ONE_WAY, "RECEIVE_PHASE_CT_1", (5,), BEACON),
    "coherent phase": (TWO_WAY, "RECEIVE_PHASE_CT_1", (0, 504e9)),
    "first angle": (f"{ONE_WAY};ANGLE_TYPE=AZEL", "ANGLE_1", (5,)),
    "second angle": (f"{ONE_WAY};ANGLE_TYPE=RADEC;REFERENCE_FRAME=ICRF", "ANGLE_2", (5,)),
    "dor": (BASELINE, "DOR", (1e-3,)),
    "quasar": (BASELINE, "VLBI_DELAY", (1e-3,)),
    "uplink": (TWO_WAY, "TRANSMIT_FREQ_1", (7.2e9,)),
    "uplink rate": (TWO_WAY, "TRANSMIT_FREQ_RATE_1", (1,), UPLINK),
    "uplink phase": (TWO_WAY, "TRANSMIT_PHASE_CT_1", (0, 432e9, 864e9 + 60)),
    "dry": ("", "TROPO_DRY", (2,)),
    "wet": ("", "TROPO_WET", (0.1,)),
    "pressure": ("", "PRESSURE", (900,)),
    "temperature": ("", "TEMPERATURE", (290,)),
    "humidity": ("", "RHUMIDITY", (50,)),
    "electrons": (ONE_WAY, "STEC", (20,)),
    "clock": ("PARTICIPANT_2=UTC", "CLOCK_BIAS", (1e-6,)),
    "drift": ("PARTICIPANT_2=UTC", "CLOCK_DRIFT", (1e-13,)),
}
TDM_SKIPPED = {"CARRIER_POWER", "PC_N0", "PR_N0", "MAG", "RCS"}


def named(*words):
    return {name for name in TDM_TYPES if any(word in name for word in words)}


EVERY, ANGLES, UPLINKS, DELAYS = set(TDM_TYPES), named("angle"), named("uplink"), {"dor", "quasar"}
AT_A_STATION = {"dry", "wet", "pressure", "temperature", "humidity", "clock", "drift"}
CALIBRATIONS = AT_A_STATION | UPLINKS | {"electrons"}
WITH_UPLINK = {
    "range",
    "range in units",
    "doppler",
    "instantaneous doppler",
    "doppler count",
    "frequency",
    "coherent phase",
}
DIFFERENCED = named("differenced") | DELAYS
COUNTED = named("doppler", "frequency") - {"instantaneous doppler", "doppler count"}
TURNED_AROUND = named("frequency") | {"doppler count", "coherent phase"}

TDM_CHANGES = {
    # A new value, and the types on which the keyword has a bearing. CCSDS 503.0-B-2, table 3-3 and annex I.
    "TRACK_ID": ("LOCK-2", {"phase"}),
    "DATA_TYPES": ("RANGE", set()),
    "TIME_SYSTEM": ("TAI", EVERY),
    "START_TIME": (T0, set()),
    "STOP_TIME": ("2023-02-06T00:00:00", {"uplink", "uplink rate"}),
    "PARTICIPANT_1": ("DSS-43", EVERY),
    "PARTICIPANT_2": ("OTHER", EVERY - AT_A_STATION | {"clock", "drift"}),
    "PARTICIPANT_3": ("DSS-43", DIFFERENCED),
    "MODE": ("OTHER", EVERY),
    "PATH": ("1,2,3,4", EVERY - DIFFERENCED),
    "PATH_1": ("1,2", EVERY),
    "PATH_2": ("1,2", DIFFERENCED),
    "EPHEMERIS_NAME_1": ("A", set()),
    "EPHEMERIS_NAME_2": ("A", set()),
    "EPHEMERIS_NAME_3": ("A", set()),
    "TRANSMIT_BAND": ("S", WITH_UPLINK),
    "RECEIVE_BAND": ("Ka", EVERY - CALIBRATIONS),
    "TURNAROUND_NUMERATOR": ("3344", TURNED_AROUND),
    "TURNAROUND_DENOMINATOR": ("221", TURNED_AROUND),
    "TIMETAG_REF": ("TRANSMIT", EVERY - CALIBRATIONS),
    "INTEGRATION_INTERVAL": ("30", COUNTED),
    "INTEGRATION_REF": ("START", COUNTED),
    "FREQ_OFFSET": ("1000", named("frequency", "phase")),
    "RANGE_MODE": ("CONSTANT", {"range in units"}),
    "RANGE_MODULUS": ("64", named("range") | DELAYS),
    "RANGE_UNITS": ("s", named("range")),
    "ANGLE_TYPE": ("XEYN", ANGLES),
    "REFERENCE_FRAME": ("TOD", {"second angle"}),
    "INTERPOLATION": ("LINEAR", {"uplink phase"}),
    "INTERPOLATION_DEGREE": ("1", {"uplink phase"}),
    "DOPPLER_COUNT_BIAS": ("5", {"doppler count"}),
    "DOPPLER_COUNT_SCALE": ("1000", {"doppler count"}),
    "DOPPLER_COUNT_ROLLOVER": ("YES", set()),  # A count that falls is left out, whatever this says.
    "TRANSMIT_DELAY_1": ("1e-4", WITH_UPLINK),
    "TRANSMIT_DELAY_2": ("1e-4", WITH_UPLINK | {"one-way range"}),
    "TRANSMIT_DELAY_3": ("1e-4", set()),
    "RECEIVE_DELAY_1": ("1e-4", EVERY - CALIBRATIONS - ANGLES),
    "RECEIVE_DELAY_2": ("1e-4", WITH_UPLINK),
    "RECEIVE_DELAY_3": ("1e-4", DIFFERENCED),
    "DATA_QUALITY": ("DEGRADED", EVERY),
    **{
        f"CORRECTION_{name}": ("0.5", EVERY)
        for name in (
            "ANGLE_1",
            "ANGLE_2",
            "DOPPLER",
            "RANGE",
            "TRANSMIT",
            "ABERRATION_YEARLY",
            "ABERRATION_DIURNAL",
        )
    },
    "CORRECTION_RECEIVE": ("0.5", EVERY - {"coherent phase"}),  # So many cycles cancel between two counts.
    "CORRECTION_MAG": ("0.5", set()),
    "CORRECTION_RCS": ("0.5", set()),
    "CORRECTIONS_APPLIED": ("YES", set()),
}


def tdm_of(name, change=""):
    metadata, keyword, values, *more = TDM_TYPES[name]
    lines = [f"{keyword} = {at} {value}" for at, value in zip((T0, T1, T2), values, strict=False)]
    return tdm(segment(f"CORRECTIONS_APPLIED=NO;{metadata};{change}", *lines, *more))


def stem(keyword):
    return keyword.rstrip("12345").rstrip("_")


def test_every_keyword_of_a_tdm_is_in_the_walk():
    assert {keyword for keyword in segments._METADATA if keyword[-1] not in "45"} == {*TDM_CHANGES, "META_STOP"}
    assert set(map(stem, segments._UNITS)) == {stem(own[1]) for own in TDM_TYPES.values()} | TDM_SKIPPED


@pytest.mark.parametrize("keyword", sorted(TDM_SKIPPED))
def test_data_with_no_model_are_counted(keyword):
    assert read(tdm(segment(ONE_WAY, f"{keyword} = {T0} 1"))).skipped == {keyword: 1}


@pytest.mark.parametrize("name", TDM_TYPES)
def test_each_keyword_of_a_tdm_tells_on_the_data_that_it_bears_on(name, outcome):
    plain = outcome(read, tdm_of(name))
    assert (bool(plain[0].records), plain[0].skipped, plain[1]) == (True, {}, 0)
    bearing = {keyword: value for keyword, (value, types) in TDM_CHANGES.items() if name in types}
    assert [key for key, value in bearing.items() if outcome(read, tdm_of(name, f"{key}={value}")) == plain] == []


VLBI, DOPPLER, RANGES, ODF_ANGLES = {5, 6}, {11, 12, 13}, {37, 41}, set(range(51, 59))
ODF_TYPES, COHERENT = VLBI | DOPPLER | RANGES | ODF_ANGLES, {12, 13, 37, 41}
ODF_CHANGES = {
    # The items of an observation in their order, as the PDS label describes them.
    "format": (1, ODF_TYPES),
    "receiver": (63, ODF_TYPES),
    "transmitter": (63, COHERENT),
    "network": (1, set()),
    "type": (22, ODF_TYPES),
    "down": (1, ODF_TYPES),
    "up": (1, COHERENT),
    "exciter": (1, {12, 13}),
    "invalid": (1, ODF_TYPES),
    "a": (44, VLBI | RANGES),
    "source": (83, ODF_TYPES),
    "b": (0, {12, 13}),
    "reference": (7_490_000_001_000, DOPPLER),
    "c": (1, VLBI),
    "d": (100, VLBI | DOPPLER),
    "e": (1000, VLBI | COHERENT),
    "delay_ns": (1000, ODF_TYPES - ODF_ANGLES),
}


@pytest.mark.parametrize("number", range(64))
def test_each_type_and_item_of_an_odf_is_applied_or_counted(number, outcome):
    def odf_of(**change):
        return odf(odf_observation(number, (1, 0), **{"a": 43, "b": 1} | change), ramps=[odf_ramp(-100, 100)])

    assert len(ODF_CHANGES) == len(odf_reader._Setup._fields) + 1
    plain = outcome(read, odf_of())
    assert sum(plain[0].skipped.values()) == (number not in ODF_TYPES)
    bearing = {item: value for item, (value, types) in ODF_CHANGES.items() if number in types}
    assert [item for item, value in bearing.items() if outcome(read, odf_of(**{item: value})) == plain] == []


LABELS = {"CREATION_DATE", "ORIGINATOR", "MESSAGE_ID", "CLASSIFICATION", "COMMENT", "META_START", "META_STOP"}
DATE = "2023-01-01T00:00:00"
ORBIT_CHANGES = {"CENTER_NAME": "MOON", "REF_FRAME": "MOD", "REF_FRAME_EPOCH": DATE, "TIME_SYSTEM": "TAI"}


def kvn(entries):
    return "".join(f"{keyword} = {value}\n" for keyword, value in entries.items())


def test_each_keyword_of_an_opm_is_applied_or_warned_of(outcome):
    plain = {"CCSDS_OPM_VERS": 2, "OBJECT_NAME": "A", "CENTER_NAME": "EARTH", "REF_FRAME": "TOD", "TIME_SYSTEM": "UTC"}
    plain |= {"EPOCH": T0, "X": 7000, "Y": 0, "Z": 0, "X_DOT": 0, "Y_DOT": 7, "Z_DOT": 0}
    plain |= dict.fromkeys(ndm.COVARIANCE, 0) | {f"C{name}_{name}": n for n, name in enumerate(ndm.STATE, 1)}
    plain |= {"MAN_EPOCH_IGNITION": T1, "MAN_REF_FRAME": "RTN", "MAN_DV_1": 0, "MAN_DV_2": 0, "MAN_DV_3": 0}
    changes = dict.fromkeys([*opm._KEYWORDS - LABELS - {"CCSDS_OPM_VERS"}, "USER_DEFINED_A"], 0.5) | ORBIT_CHANGES
    changes |= dict.fromkeys(("EPOCH", "MAN_EPOCH_IGNITION", "USER_DEFINED_DATA_UNTIL"), DATE)
    changes |= {"COV_REF_FRAME": "TNW", "MAN_REF_FRAME": "TEME"}
    before = outcome(opm.parse_opm, kvn(plain), "a.opm")
    assert before[1] == 0
    assert [k for k, v in changes.items() if outcome(opm.parse_opm, kvn(plain | {k: v}), "a.opm") == before] == []


def test_each_keyword_of_an_oem_is_applied_or_warned_of(outcome):
    def parse(change, columns="", more=""):
        metadata = {"CENTER_NAME": "EARTH", "REF_FRAME": "TOD", "TIME_SYSTEM": "UTC"} | change
        rows = "".join(f"{at} 7000 0 0 0 7 0{columns}\n" for at in (T0, T1, T2))
        (table,) = oem.parse_oem(f"CCSDS_OEM_VERS = 2\nMETA_START\n{kvn(metadata)}META_STOP\n{rows}{more}", "a.oem")
        return contents([table]), table.interpolation.method, table.interpolation.degree

    changes = ORBIT_CHANGES | {"USEABLE_START_TIME": T1, "USEABLE_STOP_TIME": T1, "STOP_TIME": "2024-01-01T00:00:00"}
    changes |= {"INTERPOLATION": "PROPAGATE", "INTERPOLATION_DEGREE": 3}
    assert set(oem._METADATA) - LABELS == {*changes, "OBJECT_NAME", "OBJECT_ID", "START_TIME"}
    before = outcome(parse, {})
    assert [keyword for keyword, value in changes.items() if outcome(parse, {keyword: value}) == before] == []
    assert outcome(parse, {}, " 0 0 1") == (before[0], 1)
    assert outcome(parse, {}, "", f"COVARIANCE_START\nEPOCH = {T0}\n{'0 ' * 21}\nCOVARIANCE_STOP\n") == (before[0], 1)
