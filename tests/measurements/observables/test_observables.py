"""Each observable's partials and conventions, in Earth orbit and at Saturn."""

from decimal import Decimal
from functools import cache

import numpy as np
import pytest
from msgspec import structs

from deltanav.astro.constants import C
from deltanav.astro.ephemeris_tables import BODY_INDEX, body_states
from deltanav.astro.time import DAY, HOUR, SECOND, Epoch, parse_epoch
from deltanav.dynamics.description import Dynamics
from deltanav.dynamics.propagation import propagate
from deltanav.measurements.context import MeasurementContext, Period
from deltanav.measurements.modelled import Flaw, concatenate
from deltanav.measurements.observables import registry
from deltanav.measurements.signal.path import Link, follow
from deltanav.measurements.signal.station_effects import CARRIER, CODE
from deltanav.missions import load_mission
from deltanav.navigation import Setup
from deltanav.records import (
    Angle,
    Azimuth,
    Difference,
    Doppler,
    Electrons,
    Elevation,
    Frequency,
    Phase,
    Ramp,
    Range,
    SequentialRange,
)
from deltanav.records.journal import Journal

START = parse_epoch("2006-02-27T03:00")
NOW = Epoch(START + HOUR)
UPLINK = Ramp(epoch=Epoch(START - 5 * HOUR), station="DSS-25", frequency_hz=7.175e9, rate_hz_s=0.4)
FLIGHTS = {
    "white-sands": ("EARTH", [1.2e7, 1.9e7, 1.1e7, -2500, 1200, 900]),
    "cassini": ("SATURN", [9e8, -6e8, 1e8, 3000, 4000, -500]),
}


@cache
def setup_of(mission, **tracking):
    return Setup(load_mission(mission, {"tracking": tracking, "parameters": {"location": {"sigma": 1.0}}}))


def context_of(setup, records=(), change=0.0):
    center, state = FLIGHTS[setup.mission.name]
    almanac = setup.almanac(center)
    tables = almanac.tables(START, START - DAY, START + DAY)
    trajectory = propagate(tables, Dynamics(center, setup.mission.forces, 1e3), 0.0, np.add(state, change), -9e3, 9e3)
    return MeasurementContext(setup.network, Journal.of(records), almanac, tables, trajectory)


def misfit(setup, records, change=0.0):
    context = context_of(setup, records, change)
    return concatenate(
        [group.evaluate(context) for group in registry.form(Period(setup.network, context.journal, 0, 2**62))]
    )


def frequency(epoch=NOW, **fields):
    return Frequency(
        **{"epoch": Epoch(epoch), "station": "DSS-25", "band": "X", "count_s": 60.0, "frequency_hz": 8.43e9, **fields}
    )


CASES = {
    "range": ("white-sands", [Range(epoch=NOW, station="WS-1", range_m=0.0)]),
    "four-way range": ("white-sands", [Range(epoch=NOW, station="WS-1", relay="WS-3", range_m=0.0)]),
    "doppler": ("white-sands", [Doppler(epoch=NOW, station="WS-1", count_s=60.0, range_rate_m_s=0.0)]),
    "azimuth": ("white-sands", [Azimuth(epoch=NOW, station="WS-1", angle_rad=3.0)]),
    "elevation": ("white-sands", [Elevation(epoch=NOW, station="WS-1", angle_rad=0.0)]),
    **{
        f"{axes} angle {number}": (
            "white-sands",
            [Angle(epoch=NOW, station="WS-1", axes=axes, number=number, angle_rad=0.0)],
        )
        for axes in ("TOD", "HADEC", "XSYE")
        for number in (1, 2)
    },
    "one-way range": ("white-sands", [Range(epoch=NOW, station="WS-1", range_m=0.0, one_way=True)]),
    "sent difference": (
        "white-sands",
        [Difference(epoch=NOW, station="WS-1", second_station="WS-3", quantity="range_m", value=0.0)],
    ),
    "phase": (
        "white-sands",
        [Phase(epoch=NOW, station=s, cycles=Decimal(0), carrier_hz=1e10) for s in ("WS-1", "WS-3")],
    ),
    "sequential range": ("cassini", [UPLINK, SequentialRange(epoch=NOW, station="DSS-25", range_ru=1.94e13)]),
    "three-way frequency": (
        "cassini",
        [structs.replace(UPLINK, rate_hz_s=0.0), frequency(station="DSS-14", transmitter="DSS-25")],
    ),
    "one-way frequency": ("cassini", [frequency(one_way=True, transmitted_hz=8.43e9)]),
}


@pytest.mark.parametrize("case", CASES)
def test_state_partials_match_finite_differences(case):
    setup, records = setup_of(CASES[case][0]), CASES[case][1]
    steps = np.array([1e3] * 3 + [0.3] * 3)
    differences = [(misfit(setup, records, s).value - misfit(setup, records, -s).value)[0] / 2 for s in np.diag(steps)]
    partials = misfit(setup, records).dynamic[0] * steps
    assert differences == pytest.approx(partials, abs=2e-3 * np.abs(partials).max())


def test_station_partials_match_finite_differences():
    setup, records = setup_of("white-sands"), CASES["four-way range"][1]
    place, model = setup.network.places["WS-3"], misfit(setup, records)
    for axis, direction in zip(("spin", "east", "z"), place.spin_east_z, strict=True):
        moved = Setup(
            load_mission("white-sands", {"stations": {"WS-3": {"position_m": (place.position_m + direction).tolist()}}})
        )
        assert misfit(moved, records).value - model.value == pytest.approx(
            model.partials[f"location.WS-3.{axis}"], abs=2e-3
        )


def test_start_middle_and_end_tags_describe_the_same_count():
    counts = [
        Doppler(epoch=Epoch(NOW + seconds * SECOND), station="WS-1", count_s=60.0, tag=tag, range_rate_m_s=0.0)
        for tag, seconds in (("start", 0), ("middle", 30), ("end", 60))
    ]
    ends = [Range(epoch=Epoch(NOW + seconds * SECOND), station="WS-1", range_m=0.0) for seconds in (0, 60)]
    setup = setup_of("white-sands")
    assert misfit(setup, counts).value == pytest.approx([np.diff(misfit(setup, ends).value)[0] / 60] * 3, abs=1e-7)


def test_a_range_tagged_at_transmission_is_the_one_received_a_round_trip_later():
    setup, sent = setup_of("white-sands"), Range(epoch=NOW, station="WS-1", range_m=0.0, tagged_at="transmit")
    range_m = misfit(setup, [sent]).value[0]
    received = Range(epoch=Epoch(NOW + round(2 * range_m / C * SECOND)), station="WS-1", range_m=range_m)
    assert abs(misfit(setup, [received]).value[0]) < 1e-4


def test_numerical_noise_of_one_second_counts_at_saturn_is_far_under_the_requirement():
    """A smooth function's high differences are its rounding, magnified by a known factor."""
    values = misfit(
        setup_of("cassini"), [UPLINK, *(frequency(NOW + i * SECOND, count_s=1.0) for i in range(1800))]
    ).value
    assert np.std(np.diff(values, 4)) / np.sqrt(70) < 2e-6, "0.02 mm/s is required"


def test_the_round_trip_to_saturn_matches_a_plain_iteration_and_the_suns_shapiro_delay():
    plain = {"troposphere": False, "solid_tides": False}
    context = context_of(Setup(load_mission("cassini", {"calibrations": plain})))
    path, rays, _ = follow(context, Link(("DSS-25", "DSS-25")), CODE, np.array([NOW]))
    points, sun = rays.positions_m[0], body_states(context.tables, BODY_INDEX["SUN"], rays.times[0])[:, :3]
    lengths, radii = np.linalg.norm(np.diff(points, axis=0), axis=1), np.linalg.norm(points - sun, axis=1)
    shapiro = 2953.25 * np.log((radii[:-1] + radii[1:] + lengths) / (radii[:-1] + radii[1:] - lengths))
    assert -np.diff(rays.times[0]) * C == pytest.approx(lengths + shapiro, abs=10), "Saturn adds 7 m a leg"
    assert abs(path.value[0] - C * (rays.times[0, 0] - rays.times[0, 2])) < C * 6e-6, "station time against TDB"


def test_electrons_delay_range_and_advance_phase():
    electrons = [Electrons(epoch=NOW, station="DSS-25", path="slant", content_tecu=10.0)]
    context, link = context_of(setup_of("cassini"), electrons), Link(("DSS-25",), 2.295e9)
    delays = [follow(context, link, wave, np.array([NOW])).path.terms["ionosphere"][0] for wave in (CODE, CARRIER)]
    assert delays == pytest.approx([0.7653, -0.7653], abs=1e-4)


def test_a_constant_uplink_is_a_ramp_of_zero_rate_and_gives_the_plain_doppler_shift():
    setup, constant = setup_of("cassini"), structs.replace(UPLINK, rate_hz_s=0.0)
    rate = misfit(setup, [Doppler(epoch=NOW, station="DSS-25", count_s=60.0, range_rate_m_s=0.0)]).value[0]
    count = frequency(frequency_hz=880 / 749 * 7.175e9 * (1 - 2 * rate / C))
    pieces = [structs.replace(constant, epoch=Epoch(constant.epoch + i * 7 * SECOND)) for i in range(3500)]
    for uplink in ([constant], pieces):
        assert abs(misfit(setup, [*uplink, count]).value[0]) < 1e-7


def test_a_count_with_no_ramp_is_flagged():
    assert misfit(setup_of("cassini"), [frequency()]).flaws[0] & Flaw.NO_RAMP


def test_range_that_wraps_in_mid_pass_has_smooth_residuals():
    setup, epochs = setup_of("cassini"), NOW + 10 * SECOND * np.arange(30)
    flight_s = follow(context_of(setup), Link(("DSS-25", "DSS-25")), CODE, epochs).path.value / C
    middle_s = (epochs - UPLINK.epoch) / SECOND - flight_s / 2
    units = (221 / 1498 * (UPLINK.frequency_hz + UPLINK.rate_hz_s * middle_s) * flight_s + 70) % 2**23
    assert 1 < np.sum(np.diff(units) < 0) < 29
    points = [
        SequentialRange(epoch=Epoch(e), station="DSS-25", range_ru=u, modulus_ru=2.0**23)
        for e, u in zip(epochs.tolist(), units.tolist(), strict=True)
    ]
    assert misfit(setup, [UPLINK, *points]).value == pytest.approx([-70 * 0.14161] * 30, abs=0.01)


def test_compressed_counts_have_the_mean_residual_of_their_parts_and_stop_at_a_gap():
    edge = NOW // (60 * SECOND) * 60 * SECOND
    counts = [frequency(edge + i * SECOND, count_s=1.0, frequency_hz=8.43e9 + i**2) for i in range(60) if i != 40]
    uplink = structs.replace(UPLINK, rate_hz_s=0.0)
    parts = misfit(setup_of("cassini"), [uplink, *counts]).value
    merged = misfit(setup_of("cassini", doppler_compression_s=60.0), [uplink, *counts])
    assert merged.value == pytest.approx([parts[:40].mean(), parts[40:].mean()], abs=1e-6)
    assert merged.variance[1] / merged.variance[0] == pytest.approx(40 / 19)


def test_phase_counts_past_a_floats_digits_keep_their_fraction():
    setup, (first, second) = setup_of("white-sands"), CASES["phase"][1]
    large = structs.replace(second, cycles=Decimal("9000000000000000000.001"))
    change = misfit(setup, [first, large]).value - misfit(setup, [first, second]).value
    assert change == pytest.approx([0.001 * C / 1e10], rel=1e-4)


def test_station_and_transponder_delays_add_half_their_length_to_range():
    setup, point = setup_of("white-sands"), CASES["range"][1][0]
    delayed = structs.replace(point, receive_delay_s=1e-7, transmit_delay_s=2e-7, transponder_delay_s=3e-7)
    assert misfit(setup, [delayed]).value - misfit(setup, [point]).value == pytest.approx([C * 3e-7], abs=1e-3)
