"""Range and doppler through a relay satellite, against a light time solved afresh with ERFA and SciPy."""

from dataclasses import replace as changed
from itertools import pairwise

import erfa
import numpy as np
import pytest
from msgspec.structs import replace
from scipy.optimize import brentq

from deltanav.astro.constants import C
from deltanav.astro.time import HOUR, SECOND, Epoch
from deltanav.measurements.context import MeasurementContext, Period
from deltanav.measurements.modelled import Flaw
from deltanav.measurements.observables import registry
from deltanav.measurements.signal.relay_ephemeris import relay_ephemeris
from deltanav.missions import load_mission
from deltanav.navigation import Setup
from deltanav.navigation.filtering.orbit.parameters import STATE, first_estimate
from deltanav.navigation.filtering.orbit.reference_arc import ReferenceArc
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.products.relay_orbit import segments_of
from deltanav.records import Range, RelayedDoppler, RelayedFrequency, RelayedRange
from deltanav.records.journal import Journal
from deltanav_sim.world.truth import Truth
from tests.arcs import SCENARIOS
from tests.relays import at, fleet, true_orbit

GM_M3_S2 = 3.986004418e14
VACUUM = {"calibrations": {"troposphere": False, "solid_tides": False}}


def first_range():
    return next(r for r in fleet()[-1].records if isinstance(r, RelayedRange) and r.via == "EAST" and r.epoch > at(0.1))


def ranging(**fields):
    return replace(first_range(), range_m=0.0, **fields)


def counting(kind=RelayedDoppler, **fields):
    value = {"range_rate_m_s": 0.0} if kind is RelayedDoppler else {}
    return kind(**{"epoch": first_range().epoch, "station": "WS-1", "via": "EAST", "count_s": 10.0} | value | fields)


def model(record, orbit=None, shift=(0.0,) * 6, far=False, **changes):
    east, _, user = fleet()
    setup = Setup(load_mission(SCENARIOS / "relayed" / "mission.toml", VACUUM | changes))
    spacecraft = SpacecraftModel(setup, user.truth.initial, ())
    spacecraft.almanac = setup.almanac("EARTH", far)
    arc = ReferenceArc(spacecraft, first_estimate(setup, user.truth.initial), at(0), at(0), record.epoch + HOUR)
    values = arc.values(arc.prior)
    values |= {name: values[name] + by for name, by in zip(STATE, shift, strict=True)}
    journal = Journal.of([record, *(true_orbit(east) if orbit is None else orbit)])
    (group,) = registry.form(Period(setup.network, journal, at(-1), at(99)))
    return group.evaluate(
        MeasurementContext(setup.network, journal, spacecraft.almanac, arc.tables, arc.trajectory(values))
    )


def path_m(legs, received_s=0.0, relay_delay_s=0.0, user_delay_s=0.0):
    """Bisection on each leg, with the station turned by ERFA."""
    east, _, user = fleet()
    coasting, epoch = Truth(user.mission, user.truth.initial, user.truth.stop), first_range().epoch
    itrs = erfa.gd2gc(erfa.WGS84, np.radians(-106.6086), np.radians(32.5007), 1450.0)
    ut1_s, pole = -0.0118811 - 69.184, np.radians(np.array([-0.008210, 0.255926]) / 3600)  # IERS Bulletin A

    def station(t):
        days = (epoch / SECOND + t) / 86400
        return erfa.c2t06a(2451545.0, days, 2451545.0, days + ut1_s / 86400, *pole).T @ itrs

    def flying(truth):
        def position(t):
            state = truth.states(np.array([epoch + round(t * SECOND)]))[0]
            return state[:3] + state[3:] * (t - round(t * SECOND) / SECOND)

        return position

    relay, t = flying(east.truth), received_s
    nodes = [
        (station, 0.0),
        (relay, relay_delay_s),
        (flying(coasting), user_delay_s),
        (relay, relay_delay_s),
        (station, 0),
    ]
    for (end, delay_s), (source, _) in pairwise(nodes[: legs + 1]):
        t -= delay_s

        def shortfall(flight_s, a=end(t), source=source, t=t):  # noqa: B008
            b = source(t - flight_s)
            length, radii = np.linalg.norm(a - b), np.linalg.norm(a) + np.linalg.norm(b)
            return length + 2 * GM_M3_S2 / C**2 * np.log((radii + length) / (radii - length)) - C * flight_s

        t -= brentq(shortfall, 0.0, 1.0, xtol=1e-16)
    return C * (received_s - t)


def test_range_is_half_of_the_four_legs_and_doppler_its_rate():

    assert model(ranging()).value[0] == pytest.approx(path_m(4) / 2, abs=0.05)
    assert model(counting()).value[0] == pytest.approx((path_m(4, 5) - path_m(4, -5)) / 20, abs=1e-4)
    assert model(counting(one_way=True, tag="end")).value[0] == pytest.approx(
        (path_m(2) - path_m(2, -10)) / 10, abs=1e-4
    )


def test_each_transponder_holds_the_signal_while_it_flies_on():
    expected = (path_m(4, relay_delay_s=0.01, user_delay_s=0.02) - path_m(4)) / 2
    assert abs(expected - C * 0.02) > 1
    in_data = model(ranging(via_delay_s=0.01, transponder_delay_s=0.02))
    in_mission = model(
        ranging(), relays={"east": {"transponder_delay_s": 0.01}}, spacecraft={"transponder_delay_s": 0.02}
    )
    for delayed in (in_data, in_mission):
        assert delayed.value[0] - model(ranging()).value[0] == pytest.approx(expected, abs=1e-3)


def test_a_tag_at_transmission_is_a_round_trip_earlier():
    received = model(ranging()).value[0]
    sent = ranging(epoch=Epoch(first_range().epoch - round(2 * received / C * SECOND)), tagged_at="transmit")
    assert model(sent).value[0] == pytest.approx(received, abs=1e-4)


def test_a_frequency_is_one_way_doppler_of_a_clock_that_runs_slow():
    frequency = counting(RelayedFrequency, one_way=True, frequency_hz=2.2875e9, transmitted_hz=2.2875e9)
    slowing = 1.5 * GM_M3_S2 / 7083137.0 / C**2 - 6.96929e-10
    assert model(frequency).value[0] - model(counting(one_way=True)).value[0] == pytest.approx(C * slowing, rel=0.02)
    assert model(replace(frequency, transmitted_hz=None)).flaws[0] == Flaw.NO_FREQUENCY


def test_a_spacecraft_that_is_solved_in_barycentric_time_has_nearly_the_same_range():
    assert model(ranging(), far=True).value[0] == pytest.approx(model(ranging()).value[0], abs=0.5)


@pytest.mark.parametrize("record", [ranging, counting, lambda: counting(one_way=True)])
def test_the_partials_are_those_of_finite_differences(record):
    for axis, step in enumerate([10.0] * 3 + [0.01] * 3):
        ahead, behind = (model(record(), shift=sign * step * np.eye(6)[axis]).value[0] for sign in (1, -1))
        assert model(record()).dynamic[0, axis] == pytest.approx((ahead - behind) / (2 * step), rel=2e-3, abs=1e-6)


@pytest.mark.parametrize("record", [ranging, counting])
def test_a_relays_parameters_are_the_orbits_that_its_covariance_allows(record):
    """A covariance of rank one is a single other orbit, which is flown here in full."""
    east = fleet()[0]
    truth = Truth(east.mission, east.truth.initial, at(2))
    moved = np.add(
        [*truth.initial.position_m, *truth.initial.velocity_m_s], [30, -50, 80, 0.004, 0.002, -0.006]
    ).tolist()
    other = Truth(
        east.mission, replace(truth.initial, position_m=tuple(moved[:3]), velocity_m_s=tuple(moved[3:])), at(2)
    )
    (table,), (shifted,) = truth.ephemeris(), other.ephemeris()
    apart, orientation = shifted.states - table.states, truth.setup.orientation
    nominal = model(
        record(), segments_of("EAST", [changed(table, covariances=apart[:, :, None] * apart[:, None])], orientation)
    )
    effect = model(record(), segments_of("EAST", [shifted], orientation)).value[0] - nominal.value[0]
    partials = [partial[0] for name, partial in nominal.partials.items() if name.startswith("relay_error")]
    assert np.linalg.norm(partials) == pytest.approx(abs(effect), rel=2e-3)


def test_an_orbit_without_covariance_has_the_missions_sigma_all_the_way_round():
    mission = load_mission("white-sands", {"relays": {"EAST": {"position_sigma_m": 20.0}}})
    relay = relay_ephemeris(Journal.of(true_orbit(fleet()[0])), mission, "east", at(0), at(9))
    epochs = np.arange(at(0.1), at(9), HOUR // 3)
    assert np.linalg.norm(relay.error_roots(relay.piece_at(epochs), epochs)[:, :3], axis=(1, 2)) == pytest.approx(
        20, rel=0.02
    )


def test_a_count_does_not_see_the_step_between_two_solutions_of_the_relay():
    orbit, epoch = true_orbit(fleet()[0]), first_range().epoch
    table = fleet()[0].truth.ephemeris(1.0)[0]
    later = (table.epochs >= epoch) & (table.epochs < epoch + 600 * SECOND)
    stepped = changed(table, epochs=table.epochs[later], states=table.states[later] + [50, 50, 50, 0, 0, 0])
    revised = [replace(s, revision=1) for s in segments_of("EAST", [stepped], fleet()[0].truth.setup.orientation)]
    assert model(counting(), [*orbit, *revised]).value[0] == pytest.approx(model(counting()).value[0], abs=1e-5)
    after = ranging(epoch=Epoch(epoch + 5 * SECOND))
    assert abs(model(after, [*orbit, *revised]).value[0] - model(after).value[0]) > 1


def test_data_wait_for_an_orbit_that_covers_the_whole_of_them():
    first, *others = true_orbit(fleet()[0])
    assert model(ranging(), []).flaws[0] == Flaw.NO_RELAY_ORBIT
    assert model(ranging(), [replace(first, name="WEST")]).flaws[0] == Flaw.NO_RELAY_ORBIT
    assert model(ranging(), [first, replace(first, revision=1, cancelled=True)]).flaws[0] == Flaw.NO_RELAY_ORBIT
    assert model(counting(epoch=first.end), [first]).flaws[0] == Flaw.NO_RELAY_ORBIT
    assert not model(counting(epoch=first.end), [first, *others]).flaws[0] & Flaw.NO_RELAY_ORBIT


def test_the_earth_hides_the_spacecraft_from_the_relay():
    east, _, user = fleet()
    epochs = np.arange(at(0.1), at(1.7), 240 * SECOND)
    relay, craft = east.truth.states(epochs)[:, :3], user.truth.states(epochs)[:, :3]
    miss_m = np.linalg.norm(np.cross(relay, craft), axis=1) / np.linalg.norm(relay - craft, axis=1)
    behind = np.vecdot(craft, relay - craft) < 0
    for height_m in (0.0, 500e3):
        clear = np.abs(miss_m - 6.368e6 - height_m) > 20e3
        hidden = [
            bool(model(ranging(epoch=Epoch(e)), tracking={"grazing_height_m": height_m}).flaws[0] & Flaw.OCCULTED)
            for e in epochs[clear].tolist()
        ]
        assert hidden == (behind & (miss_m < 6.368e6 + height_m))[clear].tolist()
        assert 0 < sum(hidden) < len(hidden)


def test_a_direct_range_of_the_same_epoch_is_another_fact():
    direct = Range(epoch=first_range().epoch, station="WS-1", range_m=1.0)
    assert len({record.identity for record in (direct, ranging(), ranging(via="WEST"))}) == 3
