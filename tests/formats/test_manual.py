"""The example files of the manual's page on files."""

import re
from pathlib import Path

import pytest

from deltanav.formats.oem import parse_oem
from deltanav.formats.opm import parse_opm
from deltanav.formats.tracking import parse_tracking

PAGE = (Path(__file__).parents[2] / "docs/reference/files.md").read_text()


def example(kind):
    return re.search(rf"```text\n(CCSDS_{kind}_VERS.*?)```", PAGE, re.DOTALL)[1]


def test_the_tdm_holds_ranges_and_angles():
    records = parse_tracking(example("TDM").encode(), "example").records["RELAY-1"]
    assert sorted(record.kind for record in records) == ["azimuth", "elevation", "range", "range"]


def test_the_opm_plans_a_burn_and_the_oem_starts_from_its_state():
    opm, (table,) = parse_opm(example("OPM"), "example"), parse_oem(example("OEM"), "example")
    assert opm.plans[0].dv_m_s == pytest.approx((0, 0.05, 0))
    assert table.states[0] == pytest.approx([*opm.guess.position_m, *opm.guess.velocity_m_s])
