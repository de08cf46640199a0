import re
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltanav.errors import InputError
from deltanav.formats.record_lines import write_record_lines
from tests.formats.samples import CARDS, ORBIT, PASS, mission, read
from tests.formats.tdm.test_writer import RECORDS, everything

OTHERS = [*everything(read(CARDS)), *everything(read(ORBIT))]
TEXT = write_record_lines([*everything(read(PASS))], "PROBE")


@given(st.lists(RECORDS | st.sampled_from(OTHERS), min_size=1, max_size=20))
def test_what_is_written_reads_back_unchanged(records):
    assert Counter(read(write_record_lines(records, "PROBE")).records["PROBE"]) == Counter(records)


def test_the_manuals_example_is_read():
    page = (Path(__file__).parents[2] / "docs/reference/files.md").read_text()
    assert read(re.search(r"```json\n(.*?)```", page, re.DOTALL)[1]).records["PROBE"][0].frame == "ITRF"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[: TEXT.rindex("{")], "line 1: fewer than the header's 6 records follow"),
        (TEXT[:-3], "line 7: JSON is malformed"),
        (TEXT.replace("range_m", "range_km"), "unknown field `range_km`"),
        (TEXT.replace("DSS-14", "DSS-15"), 'line 2: station "DSS-15" is not in the mission'),
        (TEXT[: TEXT.rindex("{")] + '{"type": "edit", "epoch": "2023-01-01", "action": "exclude"}', "operator's edit"),
    ],
    ids=["short", "cut", "field", "station", "decision"],
)
def test_a_fault_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text, mission())
