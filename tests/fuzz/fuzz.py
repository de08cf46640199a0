"""Fuzz a parser with atheris: `python -m tests.fuzz.fuzz TARGET -max_total_time=600`.

Any input must give either an `InputError` of one line, or records that survive as messages. A message must
give such records or a refusal, and never an error.
"""

import json
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["deltanav"]):
    from deltanav.astro.bodies.gravity_files import parse_gravity_field
    from deltanav.astro.bodies.space_weather import parse_space_weather
    from deltanav.daemon.intake.admission import admit
    from deltanav.errors import InputError
    from deltanav.formats.cards import parse_cards
    from deltanav.formats.initial import parse_initial
    from deltanav.formats.odf import parse_odf
    from deltanav.formats.oem import parse_oem_fixes
    from deltanav.formats.record_lines import parse_record_lines
    from deltanav.formats.sp3 import parse_sp3
    from deltanav.formats.spk import parse_spk
    from deltanav.formats.tdm.reader import parse_tdm
    from deltanav.link.messages import Refusal
    from deltanav.link.mqtt import Delivery
    from deltanav.link.topics import Sender
    from deltanav.records import Record
    from deltanav.records.codec import from_json, to_json
    from deltanav.text import decode
    from tests.astro.bodies import test_atmosphere, test_gravity_files
    from tests.daemon.intake.test_admission import FLEET
    from tests.formats import samples, test_initial, test_keywords, test_oem, test_record_lines, test_spk
    from tests.formats.samples import T0, T1, odf, odf_observation, odf_ramp, segment, tdm


def tracking(parse):
    def target(content):
        for records in parse(content).records.values():
            assert from_json(to_json(records), list[Record]) == records

    return target


def text(parse):
    return tracking(lambda content: parse(decode(content, "f"), "f"))


def initial(content):
    guess = parse_initial(decode(content, "f"), "f").guess
    assert from_json(to_json(guess), Record) == guess


def messages(content):
    for sender in (Sender("stations", "WS-1"), Sender("operators", "flight")):
        admission = admit(Delivery(sender.topic, content, len(content)), FLEET)
        assert admission.records or admission.refusal
        for _, records in admission.records:
            assert from_json(to_json(records), list[Record]) == records
        if admission.refusal and admission.stream:
            refusal = Refusal(admission.sequence, *admission.refusal)
            assert from_json(to_json(refusal), Refusal) == refusal


def message(records, **sender):
    envelope = {"version": 1, "spacecraft": "TDRS", "stream": "s", "sequence": 1, "sent": "2023-02-05T06:10:01Z"}
    return json.dumps(envelope | sender | {"records": [{"epoch": "2023-02-05T06:10:00.5"} | own for own in records]})


TDM_SEEDS = [
    samples.PASS,
    *map(test_keywords.tdm_of, test_keywords.TDM_TYPES),
    tdm(
        segment(
            "PATH=1,2,3;FREQ_OFFSET=8e9;TURNAROUND_NUMERATOR=880;TURNAROUND_DENOMINATOR=749;RANGE_UNITS=RU",
            *(f"{keyword} = {T0} 7e9" for keyword in ("TRANSMIT_FREQ_1", "RECEIVE_FREQ_3", "RANGE")),
            f"TRANSMIT_FREQ_RATE_1 = {T1} 1 [Hz/s]",
        ),
        segment("PATH_1=2,1;PATH_2=2,3;RANGE_MODULUS=1", f"DOR = {T0} 1e-3", f"STEC = {T0} 9"),
        segment("PARTICIPANT_2=UTC", f"CLOCK_BIAS = {T0} 1e-6"),
    ),
    "<tdm><segment><metadata><TIME_SYSTEM>TAI</TIME_SYSTEM><PARTICIPANT_1>A</PARTICIPANT_1></metadata><data>"
    f'<observation><EPOCH>{T0}</EPOCH><TROPO_DRY units="m">2</TROPO_DRY></observation>'
    "</data></segment></tdm>",
]
ODF_SEEDS = [
    odf(*(odf_observation(kind, (1, 2), a=43) for kind in (5, 6, 11, 12, 13, 37, 41, 51, 55)), ramps=ramps)
    for ramps in ([], [odf_ramp(0, 60)])
]
STATION_RECORDS = [
    {"type": "range", "range_m": 4e7, "band": "X", "revision": 1},
    {"type": "sequential_range", "range_ru": 5.5},
    {"type": "doppler", "range_rate_m_s": -1.5, "count_s": 60, "tag": "end"},
    {"type": "frequency", "frequency_hz": 8400000000.25, "count_s": 1},
    {"type": "azimuth", "angle_rad": 1.0},
    {"type": "phase", "cycles": "1234567890123456.125", "carrier_hz": 1e10, "lock": 2},
    {"type": "tones", "frequencies_hz": [8.4e9, 8.41e9], "phases_cycles": [0.1, 0.2]},
    {"type": "delay", "second_station": "WS-2", "delay_s": 1e-4},
    {"type": "delay_rate", "second_station": "WS-2", "rate_s_s": 1e-9, "count_s": 60},
    {"type": "angle", "axes": "TOD", "number": 1, "angle_rad": 1.0},
    {"type": "difference", "second_station": "WS-2", "quantity": "range_m", "value": -5.0},
    {"type": "weather", "quantity": "pressure_hpa", "value": 900},
    {"type": "position", "position_m": [7e6, 0, 0], "frame": "ITRF"},
    {"type": "zenith_delay", "part": "wet", "delay_m": 0.1},
    {"type": "electrons", "content_tecu": 20},
    {"type": "clock_offset", "offset_s": 1e-6},
    {"type": "media_card", "end": "2023-02-06", "part": "dry", "coefficients": [2.0, 0.1]},
    {"type": "ramp", "frequency_hz": 7100000000.5},
]
DECISIONS = [
    {"type": "first_guess", "center": "EARTH", "position_m": [4e7, 0, 0], "velocity_m_s": [0, 3e3, 0]},
    {"type": "maneuver", "name": "east", "dv_m_s": [0, 0.1, 0], "duration_s": 60},
    {"type": "edit", "action": "exclude", "end": "2023-036T07:00:00", "station": "WS-1", "observable": "range"},
]
MESSAGE_SEEDS = [
    *(message([own | {"station": "WS-1"}], station="WS-1").encode() for own in STATION_RECORDS),
    *(message([own], operator="flight").encode() for own in DECISIONS),
    message(DECISIONS, operator="flight").encode("utf-16"),
]
TARGETS = {
    "messages": (messages, MESSAGE_SEEDS),
    "tdm": (text(parse_tdm), [s.encode() for s in TDM_SEEDS]),
    "odf": (tracking(lambda content: parse_odf(content, "f")), ODF_SEEDS),
    "oem": (text(parse_oem_fixes), [test_oem.OEM.replace("META_STOP", "OBJECT_NAME = A\nMETA_STOP").encode()]),
    "sp3": (text(parse_sp3), [samples.ORBIT.encode()]),
    "records": (text(parse_record_lines), [test_record_lines.TEXT.encode()]),
    "initial": (initial, [s.encode() for s in (test_initial.TLE, test_initial.OMM, test_initial.XML)]),
    "spk": (lambda content: parse_spk(content, "f"), [test_spk.KERNEL]),
    "gravity": (
        lambda content: parse_gravity_field(decode(content, "f"), "f"),
        [test_gravity_files.icgem().encode(), test_gravity_files.shadr(3396.0, 42828.37).encode()],
    ),
    "weather": (lambda content: parse_space_weather(decode(content, "f"), "f"), [test_atmosphere.TABLE.encode()]),
    "cards": (text(parse_cards), [samples.CARDS.encode()]),
}


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"name a target: {', '.join(TARGETS)}")
    target, seeds = TARGETS[sys.argv[1]]

    def attempt(content):
        try:
            target(content)
        except InputError as error:
            if "\n" in str(error):
                raise

    corpus = Path(tempfile.mkdtemp(prefix="deltanav-fuzz-"))
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    atheris.Setup([sys.argv[0], f"-artifact_prefix={corpus}/", "-timeout=5", *sys.argv[2:], str(corpus)], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
