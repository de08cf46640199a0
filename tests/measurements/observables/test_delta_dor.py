"""ΔDOR and ΔDOD: what the quasar removes, how scans are combined, tones, and partials."""

import erfa
import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.constants import C
from deltanav.astro.time import DAY, HOUR, SECOND, Epoch
from deltanav.measurements.context import Period
from deltanav.measurements.differencing.scans import resolve_tones
from deltanav.measurements.modelled import concatenate
from deltanav.measurements.observables import registry
from deltanav.records import ClockOffset, Delay, Edit
from deltanav.records.journal import Journal
from tests.sessions import BASELINE, INITIAL, START, prefits, residuals, tracked, world, worst

QUASAR = "0851+202"
TONES_HZ = 8.42e9 + np.array([-17.5e6, -1e6, 1e6, 17.5e6])


def clock(offset_s, rate=0.0):
    """Madrid's."""
    return [
        ClockOffset(epoch=Epoch(START + hours * HOUR), station="C60", offset_s=offset_s + rate * 3600 * hours)
        for hours in range(0, 25, 6)
    ]


def misfit(truth, records):
    """Computed minus observed for a world's own trajectory: the ΔDOD, then the ΔDOR."""
    groups = registry.form(Period(truth.setup.network, Journal.of(records), START, START + DAY))
    return concatenate([group.evaluate(truth.context(int(group.epochs[0]), START + DAY)) for group in groups])


def test_quasar_difference_cancels_station_clock():
    """Of 3 km, or twenty turns of the tones, there is left the way that the spacecraft recedes in ten microseconds."""
    records = tracked(world(unreported=(offsets := clock(10.05e-6, 1e-12))), "QSQ")
    raw, differenced = residuals(records, quasar=False), residuals(records)
    assert worst(raw, "delta_dor") > 15
    assert prefits(raw, "delta_dod") == pytest.approx([C * 1e-12], rel=0.01)
    assert worst(differenced, "delta_dor") < 3100 * 10.2e-6
    assert worst(differenced, "delta_dod") < 1e-6
    assert worst(residuals([*records, *offsets]), "delta_dor") < 1e-3


def test_quasar_difference_removes_most_of_a_station_location_error():
    """Of an error along each axis in turn, there is left the angle to the quasar: 12 degrees, or 0.21."""
    records, place = tracked(scans="QSQ"), world().setup.network.places["DSS-65"]
    moved = [{"stations": {"DSS-65": {"position_m": (place.at(START) + axis).tolist()}}} for axis in np.eye(3)]
    raw, differenced = (
        np.linalg.norm([prefits(residuals(records, changes, quasar=switch), "delta_dor") for changes in moved])
        for switch in (False, True)
    )
    assert raw == pytest.approx(1.0, abs=0.01)
    assert differenced == pytest.approx(np.radians(12), abs=0.01)


@pytest.mark.parametrize(("scans", "left_s"), [("SQ", -720), ("QS", 720), ("QSQ", 0), ("SQS", 0)])
def test_a_bracket_cancels_a_clocks_drift_and_a_pair_leaves_that_between_its_scans(scans, left_s):
    records = tracked(world(unreported=clock(0.0, 1e-12)), scans, ["delta_dor"])
    assert prefits(residuals(records), "delta_dor") == pytest.approx([C * 1e-12 * left_s], abs=1e-3)


def test_an_uneven_bracket_is_interpolated():
    records = tracked(world(unreported=clock(0.0, 1e-12)), "QSQQ", ["delta_dor"])
    records.remove([record for record in records if isinstance(record, Delay)][1])
    assert prefits(residuals(records), "delta_dor") == pytest.approx([0.0], abs=1e-3)


def test_a_scan_with_no_quasar_near_it_is_kept_and_not_used():
    rows = residuals(tracked(), {"tracking": {"quasar_gap_s": 700.0}})
    assert sorted((row.type, row.status) for row in rows) == [("delta_dod", "no_quasar"), ("delta_dor", "no_quasar")]


def test_an_unknown_quasar_gives_no_residual():
    records = [replace(r, quasar="nowhere") if isinstance(r, Delay) else r for r in tracked(types=["delta_dor"])]
    assert [(row.status, row.prefit) for row in residuals(records)] == [("unknown_quasar", None)]


def test_excluding_one_quasar_scan_turns_a_bracket_into_a_pair():
    records = tracked(scans="QSQ", types=["delta_dor"])
    records[0] = replace(records[0], delay_s=records[0].delay_s + 10 / C)
    assert prefits(residuals(records), "delta_dor") == pytest.approx([-5.0], abs=1e-3)
    assert worst(residuals([*records, Edit(epoch=records[0].epoch, action="exclude")]), "delta_dor") < 1e-3


def test_a_correlator_may_name_the_stations_in_either_order():
    *tones, scan = tracked(types=["delta_dor"])
    arrival = Epoch(scan.epoch + round(scan.delay_s * SECOND))
    turned = replace(scan, epoch=arrival, station=BASELINE[1], second_station=BASELINE[0], delay_s=-scan.delay_s)
    assert worst(residuals([*tones, turned]), "delta_dor") < 1e-3


def resolved(errors_turns, noise_m, guess_error_m=0.0):
    """The delay's error and its sigma."""
    delay_m = 3_701_234.567
    lags = (TONES_HZ * delay_m / C + errors_turns) % 1
    found_m, sigma_m = resolve_tones(list(zip(TONES_HZ, lags, strict=True)), delay_m + guess_error_m, noise_m)
    return found_m - delay_m, sigma_m


@pytest.mark.parametrize("guess_error_m", [-70.0, 0.0, 70.0])
def test_tones_are_resolved_from_the_narrowest_spacing_to_the_widest(guess_error_m):
    """The guess is up to eight turns out at the widest spacing, and the narrowest is 1.5 m off."""
    assert resolved([0.0, 0.005, -0.005, 0.0], 0.1, guess_error_m) == pytest.approx((0.0, 0.1), abs=1e-4)


def test_a_wider_spacing_that_falls_between_two_turns_is_left_out():
    assert resolved([0.5, 0.0, 0.0, 0.5], 0.1) == pytest.approx((0.0, 1.75), abs=1e-4)


@pytest.mark.parametrize("noise_m", [0.1, 0.17, 0.3, 0.78])
def test_noisy_tones_never_give_a_wrong_turn_with_a_small_sigma(noise_m):
    """At 0.78 m, half of the turns that the narrowest spacing would choose are wrong by 17 m."""
    errors = np.random.default_rng(1).normal(0.0, noise_m * 35e6 / C / np.sqrt(2), (1000, 4))
    error_m, sigma_m = np.transpose([resolved(turns, noise_m) for turns in errors])
    assert np.abs(error_m / sigma_m).max() < 4.5
    assert np.median(sigma_m) == pytest.approx(noise_m if noise_m < 0.2 else 17.5 * noise_m)


def test_a_dor_that_rests_on_the_narrowest_spacing_has_its_larger_sigma():
    (row,) = residuals(tracked(types=["delta_dor"]), {"weights": {"delta_dor_m": 1.0}})
    assert (row.status, row.sigma) == ("used", pytest.approx(np.sqrt((17.5**2 + 1) / 2)))


def test_a_dor_is_ambiguous_by_the_narrowest_spacing_that_both_stations_heard():
    records = tracked(types=["delta_dor"])
    assert misfit(world(), records).modulus == pytest.approx([C / 2e6])
    first = records[0]
    records[0] = replace(first, frequencies_hz=first.frequencies_hz[::3], phases_cycles=first.phases_cycles[::3])
    assert misfit(world(), records).modulus == pytest.approx([C / 35e6])


def test_state_partials_match_finite_differences():
    def moved(step):
        state = np.add([*INITIAL.position_m, *INITIAL.velocity_m_s], step).tolist()
        return misfit(world(initial=replace(INITIAL, position_m=state[:3], velocity_m_s=state[3:])), records).value

    records, steps = tracked(scans="SQS"), np.array([1e4] * 3 + [0.3] * 3)
    differences = np.transpose([(moved(step) - moved(-step)) / 2 for step in np.diag(steps)])
    for ours, expected in zip(misfit(world(), records).dynamic[:, :6] * steps, differences, strict=True):
        assert ours == pytest.approx(expected, abs=2e-3 * np.abs(expected).max())


def with_quasar_at(angles):
    ra, dec = np.degrees(angles).tolist()
    place = {QUASAR: {"right_ascension_deg": ra, "declination_deg": dec}}
    return world({"quasars": place, "parameters": {"quasar": {"sigma": 1e-8}}})


def test_quasar_position_and_frame_tie_partials_match_finite_differences():
    """A right ascension error is an arc on the sky. A frame tie turns the catalogue about an axis of the ICRF."""
    records, angles, step = tracked(), world().setup.network.quasars[QUASAR][1], 1e-6
    changed = {
        f"quasar.{QUASAR}.right_ascension": angles + np.array([step / np.cos(angles[1]), 0.0]),
        f"quasar.{QUASAR}.declination": angles + np.array([0.0, step]),
    }
    for name, axis in zip("xyz", np.eye(3), strict=True):
        changed[f"frame_tie.{name}"] = erfa.c2s(erfa.rv2m(-step * axis) @ erfa.s2c(*angles))
    nominal = misfit(with_quasar_at(angles), records)
    for name, moved in changed.items():
        difference = misfit(with_quasar_at(moved), records).value - nominal.value
        assert np.all(np.abs(difference - step * nominal.partials[name]) < [2e-6, 0.02]), name


def test_a_baseline_bias_lengthens_the_path_to_its_second_site():
    biased = {"parameters": {"delta_dor_bias": {"C10/C60": {"value": 0.7}, "C10/C40": {"value": 5.0}}}}
    rows = residuals(tracked(), biased)
    assert prefits(rows, "delta_dor") == pytest.approx([-0.7], abs=1e-3)
    assert worst(rows, "delta_dod") < 1e-6
