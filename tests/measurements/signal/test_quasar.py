"""The quasar's delay against the consensus model of the IERS Conventions 2010, section 11.1, built here from ERFA."""

import erfa
import numpy as np
import pytest

from deltanav.astro.time import DAY, HOUR, parse_epoch
from deltanav.measurements.context import MeasurementContext
from deltanav.measurements.signal import quasar
from deltanav.measurements.signal.station_effects import VLBI_GROUP
from deltanav.missions import load_mission
from deltanav.navigation import Setup
from deltanav.records.journal import Journal
from tests.sessions import START, world

C = erfa.CMPS
GM_SUN, GM_EARTH, GM_JUPITER = 1.32712440041e20, 3.986004418e14, 1.26712764e17
VACUUM = {"calibrations": {"troposphere": False, "solid_tides": False}}


def consensus_delay_m(setup, stations, source, epoch):
    """Equations 11.1 to 11.9, for coordinates and clocks that go with TT."""
    days, fraction = divmod(epoch, DAY)
    tt = erfa.DJ00 + days, fraction / DAY
    pole_x, pole_y, ut1_minus_tt, dx, dy = setup.orientation.at(np.array([epoch / DAY]))[0]
    x, y = erfa.xy06(*tt)
    to_celestial = erfa.c2txy(*tt, tt[0], tt[1] + ut1_minus_tt / 86400, x + dx, y + dy, pole_x, pole_y).T
    x1, x2 = (to_celestial @ setup.network.places[name].at(epoch) for name in stations)
    w2, b, k = np.cross(7.292115e-5 * to_celestial[:, 2], x2), x2 - x1, source

    heliocentric, barycentric = erfa.epv00(*tt)
    sun, v = -heliocentric["p"] * erfa.DAU, barycentric["v"] * erfa.DAU / 86400
    jupiter = sun + erfa.plan94(*tt, 5)["p"] * erfa.DAU

    def gravity_m(gm, r1, r2):
        return 2 * gm / C**2 * np.log((np.linalg.norm(r1) + k @ r1) / (np.linalg.norm(r2) + k @ r2))

    retarded = x2 - v / C * (k @ b)
    bent = gravity_m(GM_EARTH, x1, x2) + sum(
        gravity_m(gm, x1 - body, retarded - body) for gm, body in ((GM_SUN, sun), (GM_JUPITER, jupiter))
    )
    scale = 1 - (2 * GM_SUN / np.linalg.norm(sun) + v @ v / 2 + v @ w2) / C**2
    return (bent - k @ b * scale - v @ b / C * (1 + k @ v / (2 * C))) / (1 + k @ (v + w2) / C)


def modelled(setup, stations, name, epochs, center="SUN"):
    almanac, first = setup.almanac(center), int(epochs[0])
    tables, trajectory = almanac.tables(first, first - DAY, first + 2 * DAY), world().context(START, START).trajectory
    context = MeasurementContext(setup.network, Journal(), almanac, tables, trajectory)
    return quasar.delay(context, stations, name, VLBI_GROUP, None, epochs, np.zeros(len(epochs)))


@pytest.mark.parametrize("stations", [("DSS-15", "DSS-65"), ("DSS-45", "DSS-15")])
@pytest.mark.parametrize(
    ("name", "date", "center"),
    [
        pytest.param("0759+183", "1989-07-22", "SUN", id="two degrees from the Sun"),
        pytest.param("2216-038", "2006-08-27", "SUN", id="opposite the Sun"),
        pytest.param("3C273", "2023-12-20", "EARTH", id="for an Earth orbiter"),
    ],
)
def test_the_quasar_delay_agrees_with_the_consensus_model_to_two_millimetres(stations, name, date, center):
    setup, epochs = Setup(load_mission("magellan", VACUUM)), parse_epoch(date) + HOUR // 7 * np.arange(168)
    model = modelled(setup, stations, name, epochs, center)
    source = erfa.s2c(*setup.network.quasars[name.casefold().replace("-", "")][1])
    visible = model.flaws == 0
    expected = [consensus_delay_m(setup, stations, source, epoch) for epoch in epochs[visible].tolist()]
    assert len(expected) >= 3
    assert model.value[visible] == pytest.approx(expected, abs=2e-3)
