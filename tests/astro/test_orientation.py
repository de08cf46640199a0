from pathlib import Path

import erfa
import numpy as np
import pytest
from astropy_iers_data import IERS_A_FILE

from deltanav.astro.orientation import load_orientation
from deltanav.astro.rotation_tides import subdaily_terms, zonal_ut1_s
from deltanav.astro.time import DAY, parse_epoch
from deltanav.errors import InputError


def test_daily_values_come_back_with_their_zonal_tides_once():
    table = load_orientation()
    rows = np.array([table.row(index) for index in range(18_000, 18_030)])
    assert table.at(rows[:, 0])[:, 2] == pytest.approx(rows[:, 3], abs=1e-9)


def test_the_zonal_tide_model_explains_the_short_periods_of_measured_ut1():
    table = load_orientation()
    days, ut1 = np.array([table.row(index) for index in range(17_000, 18_000)])[:, [0, 3]].T
    assert np.std(np.diff(ut1 - zonal_ut1_s(days), 2)) < 0.4 * np.std(np.diff(ut1, 2))


def test_subdaily_terms_match_the_iers_test_case():
    """ORTHO_EOP at MJD 47100 has 71 tides. The eight largest come within a tenth of its swing."""
    days = np.array([47100 - 51544.5])
    x, y, ut1 = subdaily_terms(days, days)[0]
    assert np.array([x, y]) / erfa.DAS2R * 1e6 == pytest.approx([-162.8, 117.8], abs=80)
    assert ut1 * 1e6 == pytest.approx(-23.4, abs=7)


def test_ut1_is_continuous_across_a_leap_second():
    days = parse_epoch("2017-01-01") / DAY + np.linspace(-2, 2, 41)
    assert np.abs(np.diff(load_orientation().at(days)[:, 2])).max() < 3e-4


def test_a_damaged_table_is_refused_with_its_line(tmp_path):
    lines = Path(IERS_A_FILE).read_text().splitlines()[18_000:18_010]
    path = tmp_path / "finals.all"
    path.write_text("\r\n".join(lines))
    assert load_orientation(path).digest != load_orientation().digest
    path.write_text("\n".join(lines[:5] + lines[6:]))
    with pytest.raises(InputError, match="line 6"):
        load_orientation(path)
