"""Fuzz a parser with atheris: `python -m tests.fuzz.fuzz TARGET -max_total_time=600`.

Any input must give either an `InputError` of one line, or records that survive as messages.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["deltanav"]):
    from deltanav.errors import InputError
    from deltanav.formats.cards import parse_cards
    from deltanav.formats.odf import parse_odf
    from deltanav.formats.tdm import parse_tdm
    from deltanav.records import Record
    from deltanav.records.codec import from_json, to_json
    from deltanav.text import decode
    from tests.formats import samples
    from tests.formats.samples import T0, T1, odf, odf_observation, odf_ramp, segment, tdm


def tracking(parse):
    def target(content):
        for records in parse(content).records.values():
            assert from_json(to_json(records), list[Record]) == records

    return target


TDM_SEEDS = [
    samples.PASS,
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
    odf(*(odf_observation(kind, (1, 2), a=43) for kind in (5, 6, 11, 12, 13, 37, 41, 51)), ramps=ramps)
    for ramps in ([], [odf_ramp(0, 60)])
]
TARGETS = {
    "tdm": (tracking(lambda content: parse_tdm(decode(content, "f"), "f")), [s.encode() for s in TDM_SEEDS]),
    "odf": (tracking(lambda content: parse_odf(content, "f")), ODF_SEEDS),
    "cards": (tracking(lambda content: parse_cards(decode(content, "f"), "f")), [samples.CARDS.encode()]),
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
