from pathlib import Path

import erfa
import numpy as np
import pytest
from astropy_iers_data import IERS_A_FILE

from deltanav.astro.constants import AU_M
from deltanav.astro.ephemeris_tables import EARTH, MOON, Almanac, body_states, terrestrial_to_celestial
from deltanav.astro.orientation import load_orientation
from deltanav.astro.rotation_tides import subdaily_terms, zonal_ut1_s
from deltanav.astro.stations import geocentric_state
from deltanav.astro.time import DAY, J2000_JD, parse_epoch
from deltanav.errors import InputError
from deltanav.missions import load_mission, network


def tables_at(date, barycentric=False):
    epoch = parse_epoch(date)
    return Almanac(load_orientation(), barycentric).tables(epoch, epoch, epoch + 2 * DAY)


@pytest.mark.parametrize("date", ["1981-08-25", "2016-12-31T12:00", "2023-02-05T06:00"])
def test_earth_rotation_agrees_with_erfa_to_a_tenth_of_a_millimetre(date):
    tables, matrix = tables_at(date), np.empty((3, 3))
    for t in np.linspace(0, 170_000, 9):
        day, fraction = J2000_JD + tables.origin // DAY, (tables.origin % DAY) / DAY + t / 86400
        pole_x, pole_y, ut1_tt, dx, dy = load_orientation().at(np.array([day - J2000_JD + fraction]))[0]
        x, y, s = erfa.xys06a(day, fraction)
        polar = erfa.pom00(pole_x, pole_y, erfa.sp00(day, fraction))
        expected = erfa.c2tcio(erfa.c2ixys(x + dx, y + dy, s), erfa.era00(day, fraction + ut1_tt / 86400), polar)
        terrestrial_to_celestial(tables, t, matrix)
        assert np.abs(matrix.T - expected).max() * 6.4e6 < 1e-4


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


def test_earth_and_moon_agree_with_erfas_series():
    tables, t = tables_at("2007-06-04", barycentric=True), np.array([5000.0])
    days = tables.origin / DAY + t[0] / 86400
    earth, moon = body_states(tables, EARTH, t)[0, :3], body_states(tables, MOON, t)[0, :3]
    assert np.linalg.norm(earth - erfa.epv00(J2000_JD, days)[1]["p"] * AU_M) < 200e3
    assert np.linalg.norm(moon - earth - erfa.moon98(J2000_JD, days)["p"] * AU_M) < 30e3


def test_a_station_moves_with_its_plate():
    canberra = network.places(load_mission("messenger"))["DSS-43"]
    assert canberra.at(parse_epoch("2003-01-01")) == pytest.approx([-4460894.917, 2682361.507, -3674748.152], abs=1e-3)
    decade = canberra.at(parse_epoch("2013-01-01")) - canberra.at(parse_epoch("2003-01-01"))
    assert decade == pytest.approx([-0.335, -0.041, 0.392], abs=1e-3)


def test_the_solid_tide_at_the_equator_has_its_known_range():
    tables, heights = tables_at("2023-03-21"), []
    state, rotation, scratch = np.empty(6), np.empty((3, 3)), np.empty(6)
    for t in np.arange(0.0, 86400, 900):
        geocentric_state(tables, np.array([6378137.0, 0, 0]), True, t, state, rotation, scratch)
        heights.append(np.linalg.norm(state[:3]))
    assert 0.45 < np.ptp(heights) < 0.58, "a spring tide at the equinox"
