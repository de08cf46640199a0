"""A delay, a clock or a medium acts alike on everything that it touches."""

from decimal import Decimal

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav import records as r
from deltanav.astro.constants import C
from deltanav.astro.time import DAY, HOUR, SECOND, Epoch
from deltanav.measurements.modelled import Flaw
from deltanav.measurements.signal import quasar
from deltanav.measurements.signal.path import Link, follow
from deltanav.measurements.signal.station_effects import VLBI_GROUP
from deltanav.missions import load_mission
from deltanav.navigation import Setup
from tests.measurements.observables.test_observables import NOW, UPLINK, context_of, frequency, misfit, setup_of

FIRST, SECOND_STATION, LATE_S = "DSS-25", "DSS-34", 0.01
AT = {"epoch": NOW, "station": FIRST}
BASELINE = AT | {"second_station": SECOND_STATION, "band": "X"}
STEADY = replace(UPLINK, rate_hz_s=0.0)


def cassini(**changes):
    return Setup(load_mission("cassini", {"stations": {SECOND_STATION: {}}} | changes))


def value(records, setup=None):
    return misfit(setup or cassini(), records).value[0]


def phases(**fields):
    first = r.Phase(cycles=Decimal(0), carrier_hz=8.4e9, **AT)
    return [replace(first, **fields), replace(first, station=SECOND_STATION)]


def delta_dor(convention, **fields):
    spacecraft = r.Delay(delay_s=0.0, convention=convention, **BASELINE)
    return [replace(each, **fields) for each in (spacecraft, r.Delay(delay_s=0.0, quasar="3C273", **BASELINE))]


@pytest.mark.parametrize(
    ("plain", "delayed"),
    [
        (phases(), phases(receive_delay_s=LATE_S)),
        *(
            (delta_dor(convention), delta_dor(convention, delay_s=LATE_S, receive_delays_s=(LATE_S, 0.0)))
            for convention in ("wavefront", "common_reception")
        ),
        (
            [r.Range(range_m=0.0, one_way=True, **AT)],
            [r.Range(range_m=0.0, one_way=True, receive_delay_s=LATE_S, **AT)],
        ),
    ],
    ids=["phase", "wavefront", "common reception", "one-way range"],
)
def test_a_receivers_delay_is_the_same_in_the_data_in_the_mission_and_as_a_fast_clock(plain, delayed):
    slow = cassini(stations={FIRST: {"receive_delay_s": LATE_S}, SECOND_STATION: {}})
    expected = value(delayed)
    assert abs(expected - value(plain)) > 1
    assert value(plain, slow) == pytest.approx(expected, abs=2e-3, rel=0)
    assert value([*plain, r.ClockOffset(offset_s=LATE_S, **AT)]) == pytest.approx(expected, abs=2e-3, rel=0)


def test_the_conventions_of_dor_differ_by_the_range_rate_times_the_delay():
    alone = cassini(calibrations={"quasar": False})
    wavefront, common = (value(delta_dor(name)[:1], alone) for name in ("wavefront", "common_reception"))
    rate = value([r.Doppler(epoch=NOW, station=SECOND_STATION, count_s=0.0, one_way=True, range_rate_m_s=0.0)])
    assert wavefront - common == pytest.approx(rate * wavefront / C, abs=2e-3)


def test_a_clock_runs_on_at_its_drift_and_a_sites_clock_serves_where_the_stations_is_old():
    point = r.Range(range_m=0.0, one_way=True, **AT)
    drifting = r.ClockOffset(epoch=Epoch(NOW - 20 * HOUR), station="C10", offset_s=1e-6, rate_s_s=1e-12)
    old = r.ClockOffset(epoch=Epoch(NOW - 9 * DAY), station=FIRST, offset_s=1.0)
    assert misfit(cassini(), [point, drifting, old]).terms["clock"] == pytest.approx([C * 1.072e-6])


def test_one_way_range_is_timed_by_two_clocks_that_keep_utc():
    """A range tagged at the spacecraft is the one received that much later. TDB for UTC there would cost 400 km."""
    one = value([r.Range(range_m=0.0, one_way=True, **AT)])
    sent = r.Range(
        epoch=Epoch(NOW - round(one / C * SECOND)), station=FIRST, range_m=0.0, one_way=True, tagged_at="transmit"
    )
    assert value([sent]) == pytest.approx(one, abs=2e-3, rel=0)
    rays = follow(context_of(cassini()), Link((FIRST,)), VLBI_GROUP, np.array([NOW])).rays
    assert one == pytest.approx(-C * np.diff(rays.times[0])[0], abs=C * 5e-6, rel=0)


@pytest.mark.parametrize("one_way", [True, False])
def test_a_count_tagged_at_transmission_is_timed_at_the_receiver(one_way):
    setup, link = setup_of("white-sands"), {"station": "WS-1", "one_way": one_way}
    path_m = value([r.Range(epoch=NOW, range_m=0.0, tagged_at="transmit", **link)], setup) * (2 - one_way)
    count = r.Doppler(epoch=NOW, count_s=60.0, range_rate_m_s=0.0, tagged_at="transmit", **link)
    received = replace(count, epoch=Epoch(NOW + round(path_m / C * SECOND)), tagged_at="receive")
    assert value([count], setup) == pytest.approx(value([received], setup), abs=1e-6)


def test_a_step_of_the_beacon_is_heard_a_light_time_later():
    count = frequency(one_way=True, transmitted_hz=8.43e9)
    sent = NOW - round(value([r.Range(range_m=0.0, one_way=True, **AT)]) / C * SECOND)

    def shift_hz(seconds):
        steps = [(sent - HOUR, 8.43e9), (sent + seconds * SECOND, 8.43e9 + 1)]
        beacon = [r.Ramp(epoch=Epoch(at), station=FIRST, frequency_hz=hz, beacon=True) for at, hz in steps]
        return (value([count]) - value([count, *beacon])) * 8.43e9 / C

    assert [shift_hz(seconds) for seconds in (-40, 15, 40)] == pytest.approx([1, 0.25, 0], abs=1e-3)


def test_the_missions_beacon_serves_frequencies_of_its_band_that_give_none():
    given, bare = frequency(one_way=True, transmitted_hz=8.43e9), frequency(one_way=True)
    assert value([bare], cassini(spacecraft={"downlink_hz": 8.43e9})) == value([given])
    assert misfit(cassini(spacecraft={"downlink_hz": 2.3e9}), [bare]).flaws[0] & Flaw.NO_FREQUENCY


def test_with_no_band_the_ionosphere_goes_by_the_frequency_that_is_known():
    electrons = r.Electrons(path="slant", content_tecu=10.0, **AT)
    named, bare = (
        misfit(cassini(), [STEADY, electrons, r.Range(range_m=0.0, band=band, **AT)]) for band in ("X", None)
    )
    assert bare.terms["ionosphere"] == pytest.approx(named.terms["ionosphere"], rel=5e-3)
    rising = [electrons, replace(electrons, epoch=Epoch(NOW + HOUR), content_tecu=46.0)]
    uhf = frequency(NOW + 60 * SECOND, band=None, one_way=True, frequency_hz=437e6, transmitted_hz=437e6)
    assert misfit(cassini(), [*rising, uhf]).terms["ionosphere"] == pytest.approx([-40.308e16 * 0.01 / 437e6**2])


@pytest.mark.parametrize(("sources", "tecu"), [((None, "3C273"), 10), ((None,), 0), (("3C273",), 0)])
def test_slant_electrons_correct_a_delta_dor_only_where_both_sources_have_them(sources, tecu):
    slant = [r.Electrons(path="slant", quasar=name, content_tecu=40.0 if name else 30.0, **AT) for name in sources]
    change = value([*delta_dor("wavefront"), *slant]) - value(delta_dor("wavefront"))
    assert change == pytest.approx(tecu * 40.308e16 / 8.42e9**2, abs=1e-5)


def test_the_solar_wind_delays_a_quasar_as_it_does_a_far_spacecraft_beside_it():
    epochs, stations = np.array([NOW]), (FIRST, SECOND_STATION)
    near, far = (
        follow(context_of(cassini(calibrations={"plasma": True})), Link((s,), 2.3e9), VLBI_GROUP, epochs)
        for s in stations
    )
    x, y, z = near.rays.positions_m[0, 1] - near.rays.positions_m[0, 0]
    beside = {
        "right_ascension_deg": float(np.degrees(np.arctan2(y, x))),
        "declination_deg": float(np.degrees(np.arctan2(z, np.hypot(x, y)))),
    }
    context = context_of(cassini(calibrations={"plasma": True}, quasars={"Q": beside}))
    model = quasar.delay(context, stations, "Q", VLBI_GROUP, 2.3e9, epochs, np.zeros(1))
    assert model.terms["plasma"] == pytest.approx((far.path - near.path).terms["plasma"], rel=0.05)


@pytest.mark.parametrize(
    ("quantity", "point", "legs"),
    [
        ("range_m", r.Range(range_m=1e12, transmitter=FIRST, **AT), 1),
        ("range_rate_m_s", r.Doppler(range_rate_m_s=9.0, count_s=60.0, transmitter=FIRST, **AT), 2),
        ("range_rate_m_s", r.Doppler(range_rate_m_s=9.0, count_s=60.0, one_way=True, **AT), 1),
        ("frequency_hz", frequency(transmitter=FIRST), 2),
        ("frequency_hz", frequency(one_way=True, transmitted_hz=8.43e9), 1),
    ],
)
def test_a_senders_difference_is_that_of_its_two_points(quantity, point, legs):
    second = replace(point, station=SECOND_STATION, **{quantity: getattr(point, quantity) - 25.0})
    shared = {
        name: getattr(point, name) for name in ("one_way", "band", "count_s", "transmitted_hz") if hasattr(point, name)
    }
    sent = r.Difference(quantity=quantity, value=-25.0, **BASELINE | shared)
    expected = legs * (value([STEADY, second]) - value([STEADY, point]))
    assert value([STEADY, sent]) == pytest.approx(expected, abs=1e-3 if quantity == "range_m" else 1e-6, rel=0)
