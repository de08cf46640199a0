import re

import ccsds_ndm
import numpy as np
import pytest

from deltanav.astro.constants import BARYCENTER
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import SECOND, parse_epoch
from deltanav.errors import InputError
from deltanav.formats.oem import parse_oem, read_oem, write_oem

ROWS = [f"2023-02-05T06:0{n}:00.000 42000.5 {n}.0 0.0 0.0 3.0 0.125\n" for n in range(4)]
HEAD = """\
CCSDS_OEM_VERS = 2.0
META_START
CENTER_NAME = MARS BARYCENTER
REF_FRAME = ICRF
TIME_SYSTEM = UTC
STOP_TIME = 2023-02-05T06:03:00.000
META_STOP
"""
OEM = HEAD + "".join(ROWS)


def table(center, start, with_covariance):
    random = np.random.default_rng(start)
    roots = random.normal(size=(5, 6, 6))
    covariances = roots @ roots.transpose(0, 2, 1) if with_covariance else None
    states = random.normal(size=(5, 6)) * np.repeat([1e12, 1e4], 3)
    return Ephemeris(center, (start + np.arange(5)) * 60 * SECOND + 7, states, covariances)


def contents(tables):
    return [
        (each.center, each.epochs.tolist(), each.states.tolist(), np.asarray(each.covariances).tolist())
        for each in tables
    ]


def test_what_is_written_reads_back_unchanged():
    tables = [table("EARTH", 0, True), table(BARYCENTER, 4, False)]
    assert contents(parse_oem(write_oem("PROBE", tables), "a.oem")) == contents(tables)


def test_an_independent_reader_agrees_and_its_xml_reads_back():
    ours = table("VENUS", 0, True)
    message = ccsds_ndm.Oem.from_str(write_oem("PROBE", [ours, table("VENUS", 4, False)]))
    theirs = message.segments[0].data
    np.testing.assert_allclose(theirs.state_vector_numpy[:, :6] * 1e3, ours.states, rtol=1e-15)
    np.testing.assert_allclose(theirs.covariance_matrix_numpy * 1e6, ours.covariances, rtol=1e-15)
    again = parse_oem(message.to_str("xml"), "a.xml")[0]
    np.testing.assert_allclose(again.states, ours.states, rtol=1e-15)
    np.testing.assert_allclose(again.covariances, ours.covariances, rtol=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        OEM.lower(),
        OEM.rstrip(),
        OEM.replace(" ", "\t ").replace("05T", "05 "),
        OEM.replace("42000.5", "4.20005D+07 [m]"),
        OEM.replace("0.125", "0.125 0.0 0.0 0.0"),
        HEAD + "".join(reversed(ROWS)) + ROWS[1],
    ],
    ids=["case", "unterminated", "spaces", "units", "accelerations", "unsorted"],
)
def test_an_ordinary_respelling_gives_the_same_table(text):
    (found,) = parse_oem(text, "a.oem")
    assert found.center == "MARS"
    assert found.states.tolist() == [[42_000_500, 1000 * n, 0, 0, 3000, 125] for n in range(4)]


def test_states_outside_the_usable_span_are_left_out():
    text = OEM.replace("META_STOP", "USEABLE_START_TIME = 2023-02-05T06:01:00\nMETA_STOP")
    assert parse_oem(text, "a.oem")[0].states[:, 1].tolist() == [1000, 2000, 3000]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "".join(ROWS[:3]), "before STOP_TIME: the file is cut short"),
        (OEM[:-2], "line 11: the file ends inside a state"),
        (OEM[:-12] + "\n", "line 11: a state is a date and 6 or 9 numbers"),
        (OEM.replace("2.0 0.0", "NaN 0.0"), "line 10: Y must be a finite number"),
        (OEM.replace("2.0 0.0", "1e50 0.0"), "line 10: Y = 1e50 is past the limit"),
        (OEM.replace("ICRF", "TEME"), 'REF_FRAME "TEME" is not supported'),
        (OEM + ROWS[0].replace("3.0", "3.1"), "line 12: a second state for one epoch"),
        (OEM + OEM.replace("META_STOP", "OBJECT_NAME = B\nMETA_STOP"), "more than one object"),
        (OEM + "COVARIANCE_START\n", "ends before COVARIANCE_STOP"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_oem(text, "a.oem")


def test_a_reference_in_tdb_is_converted(data):
    first, _ = read_oem(data / "cassini" / "reference.oem")
    tdb_minus_utc_s = (parse_epoch("2006-02-27T01:30:00") - first.epochs[0]) / SECOND
    assert (first.center, tdb_minus_utc_s) == (BARYCENTER, pytest.approx(65.1853, abs=1e-4))
