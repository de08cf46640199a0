import erfa
import numpy as np
import pytest

from deltanav.astro.constants import AU_M
from deltanav.astro.ephemeris_tables import EARTH, MOON, Almanac, body_states, terrestrial_to_celestial
from deltanav.astro.orientation import load_orientation
from deltanav.astro.time import DAY, J2000_JD, parse_epoch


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


def test_earth_and_moon_agree_with_erfas_series():
    tables, t = tables_at("2007-06-04", barycentric=True), np.array([5000.0])
    days = tables.origin / DAY + t[0] / 86400
    earth, moon = body_states(tables, EARTH, t)[0, :3], body_states(tables, MOON, t)[0, :3]
    assert np.linalg.norm(earth - erfa.epv00(J2000_JD, days)[1]["p"] * AU_M) < 200e3
    assert np.linalg.norm(moon - earth - erfa.moon98(J2000_JD, days)["p"] * AU_M) < 30e3
