import re
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltanav.astro.time import SECOND, parse_epoch
from deltanav.errors import InputError
from tests.formats.samples import ORBIT, T0, read, sp3

MILLIMETRES = st.integers(-(10**12) + 1, 10**13 - 1)
POSITIONS = st.tuples(MILLIMETRES, MILLIMETRES, MILLIMETRES).filter(lambda mm: max(map(abs, mm)) > 6.4e9)
DATES = st.datetimes(datetime(1980, 1, 1), datetime(2100, 1, 1))
TABLES = st.dictionaries(DATES, st.dictionaries(st.sampled_from(["G01", "L74", "E36"]), POSITIONS), max_size=8)


@given(TABLES, st.sampled_from(["GPS", "TAI", "UTC"]))
def test_every_position_reads_back_to_the_millimetre_even_where_columns_touch(table, system):
    epochs = [
        ((*at.timetuple()[:5], at.second + at.microsecond / 1e6), {c: [x / 1e6 for x in mm] for c, mm in own.items()})
        for at, own in table.items()
    ]
    found = read(sp3(*epochs, system=system)).records
    assert {(code, fix.epoch, fix.position_m, fix.frame) for code, own in found.items() for fix in own} == {
        (code, parse_epoch(at.isoformat(), system), tuple(x / 1000 for x in mm), "ITRF")
        for at, own in table.items()
        for code, mm in own.items()
    }


@given(st.integers(0, len(ORBIT) - 1), st.integers(0, 3), st.text("0123456789.-+*PE \n²", max_size=3))
def test_any_damage_gives_fixes_or_one_line(at, lost, added):
    try:
        tracking = read(ORBIT[:at] + added + ORBIT[at + lost :])
    except InputError as error:
        assert re.fullmatch(r"pass\.tdm[^\n]+", str(error))  # noqa: PT017
    else:
        assert 2 <= sum(map(len, tracking.records.values())) <= 3


@pytest.mark.parametrize(("system", "late_s"), [("UTC", 0), ("TAI", -37), ("GAL", -18), ("ccc", -18), ("BDT", -4)])
def test_each_time_system_has_its_offset_from_utc(system, late_s):
    assert read(ORBIT.replace("GPS", system)).records["L74"][0].epoch == parse_epoch(T0) + late_s * SECOND


def test_bad_and_predicted_positions_are_counted():
    text = ORBIT.replace("   7000.500000      0.000000      0.001000", f"{0:14.6f}" * 3)
    tracking = read(text.replace("999999.999999\nEOF", f"999999.999999{'P':>20}\nEOF"))
    assert [fix.position_m for fix in tracking.records["L74"]] == [(7_000_500, -1000, 1)]
    assert tracking.skipped == {"positions marked bad or absent": 1, "predicted positions": 1}


def test_an_inertial_frame_is_not_taken_for_the_itrf():
    assert read(ORBIT.replace("IGS14", " GCRF")).records["L74"][0].frame == "ICRF"


def test_joined_files_keep_their_own_time_systems():
    fixes = read(ORBIT + ORBIT.replace("GPS", "UTC")).records["L74"]
    assert [(fix.epoch - parse_epoch(T0)) // SECOND for fix in fixes] == [-18, 0, 42, 60, 102, 120]


def test_any_blank_may_pad_the_number_of_epochs():
    assert read(ORBIT.replace(" 3 ORBIT", "\x1e3 ORBIT")) == read(ORBIT)


def test_a_file_cut_anywhere_is_refused():
    for length in range(len(ORBIT) - 1):
        with pytest.raises(InputError):
            read(ORBIT[:length])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("GPS", "GLO", 'line 5: the first "%c" line must have one of GPS'),
        ("      3 ORBIT", "      4 ORBIT", "there are 3 epochs where line 1 promises 4"),
        ("7000.500000", "   7.000500", "line 11: the position is inside the Earth"),
        ("7000.500000", "7000,500000", "line 11: a coordinate must be a finite number"),
        ("   7000.500000", " 7000.500000", "line 11: a"),
        ("*  2023  2  5  6  1", "*  2023  2 30  6  1", "line 12: '2023-2-30T6:01:00.00000000' is not a date"),
        ("PL74", "QL74", 'line 11: "QL74'),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(ORBIT.replace(old, new, 1))
