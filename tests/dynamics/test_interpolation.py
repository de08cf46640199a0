"""Tables of a circular orbit, whose every state is known, as the reference for position fixes."""

from dataclasses import replace

import numpy as np
import pytest

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import SECOND, Epoch, format_utc
from deltanav.formats.oem import parse_oem, write_oem
from deltanav.missions import Mission
from deltanav.missions.schema import Weights
from deltanav.navigation import Setup
from deltanav.navigation.passthrough import pass_through, too_coarse
from deltanav.records import Position
from tests.flights import at

RADIUS_M, RATE = 7e6, 1.078e-3
SETUP = Setup(Mission(name="fixes", weights=Weights(position_m=0.1)))


def orbit(t, burn_s=np.inf):
    """From `burn_s` on it drifts out of its plane at 1 m/s."""
    cos, sin, since = np.cos(RATE * t), np.sin(RATE * t), np.maximum(t - burn_s, 0)
    speed = RADIUS_M * RATE
    return np.column_stack([RADIUS_M * cos, RADIUS_M * sin, since, -speed * sin, speed * cos, since > 0])


def table(t, metadata="", burn_s=np.inf, velocities=1.0):
    states = orbit(t, burn_s) * np.repeat([1.0, velocities], 3)
    text = write_oem("A", [Ephemeris("EARTH", at(0) + np.rint(t * SECOND).astype(np.int64), states)])
    return parse_oem(text.replace("META_STOP", metadata.replace(";", "\n") + "\nMETA_STOP"), "a.oem")


def rows_at(t, reference, burn_s=np.inf):
    states = orbit(t, burn_s).tolist()
    fixes = [
        Position(epoch=Epoch(at(0) + round(s * SECOND)), position_m=r[:3], frame="ICRF")
        for s, r in zip(t, states, strict=True)
    ]
    return pass_through(SETUP, fixes, reference)


def worst_m(t, reference, burn_s=np.inf):
    return max(abs(row.prefit) for row in rows_at(t, reference, burn_s))


EVEN, BETWEEN = np.arange(0.0, 3601, 60), np.arange(7.0, 3600, 50)
LAGRANGE = "INTERPOLATION = LAGRANGE;INTERPOLATION_DEGREE = {}"


@pytest.mark.parametrize("declared", ["", LAGRANGE.format(7), "INTERPOLATION = HERMITE;INTERPOLATION_DEGREE = 7"])
def test_any_spacing_is_interpolated_to_a_millimetre(declared):
    uneven = np.unique(np.concatenate([np.arange(0.0, 3601, 120), [500, 500.5, 501, 1207, 2399.75]]))
    assert worst_m(BETWEEN, table(uneven, declared)) < 1e-3


def test_lagrange_needs_no_velocities_and_has_its_declared_degree():
    cubic, seventh = (worst_m(BETWEEN[5:-5], table(EVEN, LAGRANGE.format(n), velocities=0.0)) for n in (3, 7))
    assert cubic == pytest.approx(3 / 128 * RADIUS_M * (60 * RATE) ** 4, rel=0.05)
    assert seventh < 1e-4


@pytest.mark.parametrize("rows", [[], [1830.0, 1831.0]], ids=["between rows", "with rows around it"])
@pytest.mark.parametrize("declared", ["", LAGRANGE.format(7)])
def test_a_burn_within_a_segment_spoils_only_its_own_interval(rows, declared):
    reference, t = table(np.union1d(EVEN, rows), declared, 1830.5), BETWEEN
    assert worst_m(t if rows else t[(t < 1800) | (t > 1860)], reference, 1830.5) < 1e-3
    assert (too_coarse(SETUP, reference, rows_at(t, reference, 1830.5)) is None) == bool(rows)


def test_the_useable_span_is_served_to_its_ends_with_the_support_of_the_states_beyond():
    span = [format_utc(at(0) + s * SECOND) for s in (1500, 2100)]
    reference = table(np.arange(0.0, 3601, 360), f"USEABLE_START_TIME = {span[0]};USEABLE_STOP_TIME = {span[1]}")
    assert len(reference[0].epochs) == 1
    assert worst_m(np.arange(1500.0, 2101, 20), reference) < 0.05
    assert {row.status for row in rows_at(np.array([1499.0, 2101]), reference)} == {"outside_reference"}


def test_a_table_that_is_changed_after_reading_is_interpolated_as_changed():
    (read,) = table(EVEN)
    assert worst_m(BETWEEN, [replace(read, states=read.states + np.array([0, 0, 5, 0, 0, 0]))]) == pytest.approx(5)


@pytest.mark.parametrize(("step_s", "coarse"), [(240, False), (900, True)])
def test_a_table_is_called_too_coarse_where_its_error_passes_the_noise(step_s, coarse):
    reference = table(np.arange(0.0, 7201, step_s))
    assert (worst_m(BETWEEN, reference) > 0.1) == coarse
    assert (f"{step_s} s apart" in (too_coarse(SETUP, reference, rows_at(BETWEEN, reference)) or "")) == coarse
