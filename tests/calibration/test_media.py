import erfa
import numpy as np
import pytest
from scipy.integrate import quad

from deltanav.astro.constants import AU_M
from deltanav.astro.time import HOUR, SECOND, Epoch, parse_epoch
from deltanav.calibration import ionosphere, plasma, troposphere
from deltanav.calibration.ramps import Uplink
from deltanav.calibration.series import Moments
from deltanav.missions import load_mission, network
from deltanav.records import Electrons, MediaCard, Ramp, Weather, ZenithDelay
from deltanav.records.journal import Journal

START = parse_epoch("2006-02-27")
GOLDSTONE = network.places(load_mission("cassini"))["DSS-25"]


def hours(*values):
    t = 3600.0 * np.array(values)
    return Moments(START, t, t)


def at(hour):
    return Epoch(START + round(hour * HOUR))


@pytest.mark.parametrize("degrees", [7, 15, 60])
def test_the_dry_mapping_matches_a_straight_ray_through_an_exponential_atmosphere(degrees):
    sine, radius, scale = np.sin(np.radians(degrees)), 6.372e6, 7500.0
    slant = quad(lambda s: np.exp(-(np.sqrt(radius**2 + s * s + 2 * radius * s * sine) - radius) / scale), 0, 2e6)[0]
    assert troposphere.mapping(GOLDSTONE, np.array([sine]), hours(0))[0] == pytest.approx(slant / scale, rel=0.012)


@pytest.mark.parametrize("degrees", [15, 30, 60])
def test_refraction_matches_erfa_at_radio_wavelengths(degrees):
    a, b = erfa.refco(900.0, 10.0, 0.55, 30_000.0)
    tangent = np.tan(np.radians(90 - degrees))
    assert troposphere.refraction_rad(GOLDSTONE, np.radians([degrees])) == pytest.approx(
        a * tangent + b * tangent**3, rel=0.06
    )


def test_zenith_values_are_interpolated_and_give_way_to_the_model_when_old():
    journal = Journal.of(
        ZenithDelay(epoch=at(h), station="C10", part="wet", delay_m=m) for h, m in ((0, 0.2), (6, 0.5))
    )
    delays = troposphere.zenith_m(journal, GOLDSTONE, "wet", "range", hours(-1, 2, 10, 100))
    assert delays[:3] == pytest.approx([0.2, 0.3, 0.5])
    assert delays[3] == pytest.approx(0.05, abs=0.03), "Goldstone is dry in March"


def test_a_troposphere_card_corrects_the_seasonal_model():
    card = MediaCard(epoch=at(0), end=at(4), station="C10", part="dry", coefficients=(0.01, 0.02))
    plain, carded = (troposphere.zenith_m(Journal.of(c), GOLDSTONE, "dry", "range", hours(3, 5)) for c in ([], [card]))
    assert carded - plain == pytest.approx([0.02, 0.0])


def test_an_ionosphere_card_is_preferred_to_zenith_content():
    card = MediaCard(epoch=at(0), end=at(4), station="C10", part="ionosphere", coefficients=(0.7653,))
    journal = Journal.of([card, Electrons(epoch=at(0), station="DSS-25", content_tecu=20.0)])
    content = ionosphere.slant_tecu(journal, GOLDSTONE, np.sin(np.radians([30, 90, 0])), "range", None, hours(1, 5, 6))
    assert content == pytest.approx([10, 20, 20 * 3.14], rel=2e-3), "ten units are 76.5 cm at 2295 MHz"


def test_the_plasma_column_is_the_integral_of_its_density():
    start, end = AU_M * np.array([1.0, 0, 0]), AU_M * np.array([-9.0, 1.5, 0.2])
    mean = quad(lambda u: 7e6 * AU_M**2 / np.sum((start + u * (end - start)) ** 2), 0, 1)[0]
    assert plasma.column_tecu(start[None], end[None]) == pytest.approx(mean * np.linalg.norm(end - start) / 1e16)


def uplink(*ramps):
    records = [
        Ramp(
            epoch=Epoch(START + a * SECOND),
            end=Epoch(START + b * SECOND),
            station="A",
            frequency_hz=7e9 + f,
            rate_hz_s=r,
        )
        for a, b, f, r in ramps
    ]
    return Uplink(Journal.of(records).series("ramp", "A"), START, 0.0, 100.0)


def cycles(link, start, stop):
    return link.cycles_above_base(np.array([start]), np.array([stop]))[0]


def test_a_ramp_that_changes_within_a_count_is_integrated_in_pieces():
    assert cycles(uplink((0, 10, 0, 2.0), (10, 30, 50, -1.0)), 4, 14) == (100 - 16) + (200 - 8)


def test_of_overlapping_ramps_the_later_holds_from_its_start():
    assert cycles(uplink((0, 30, 0, 2.0), (10, 30, 50, -1.0)), 4, 14) == (100 - 16) + (200 - 8)


def test_a_repeated_ramp_counts_once():
    assert cycles(uplink((0, 10, 0, 2.0), (0, 10, 0, 2.0), (10, 30, 50, -1.0)), 4, 14) == (100 - 16) + (200 - 8)


def test_a_gap_between_ramps_is_not_bridged():
    covered = uplink((0, 10, 0, 0.0), (12, 30, 0, 0.0)).covers(
        np.array([1.0, 5, 13, 25, -1]), np.array([9.0, 15, 20, 31, 3])
    )
    assert covered.tolist() == [True, False, True, False, False]


def test_the_weather_gives_saastamoinens_delays_and_gives_way_to_cards_and_measured_ones():
    """A standard atmosphere is 2.3 m of dry delay, and at 20 °C each hectopascal of vapour is nearly a centimetre."""
    readings = {"pressure_hpa": 1013.25, "temperature_k": 293.15, "humidity_percent": 50.0}
    weather = [Weather(epoch=at(0), station="C10", quantity=name, value=value) for name, value in readings.items()]

    def delay_m(part, *more):
        return troposphere.zenith_m(Journal.of([*weather, *more]), GOLDSTONE, part, "range", hours(1))[0]

    assert [delay_m("dry"), delay_m("wet")] == pytest.approx([2.310, 0.115], abs=1e-3)
    assert delay_m("dry", ZenithDelay(epoch=at(0), station="C10", part="dry", delay_m=2.0)) == 2.0
    card = MediaCard(epoch=at(0), end=at(4), station="C10", part="dry", coefficients=(0.0,))
    assert delay_m("dry", card) == troposphere.modelled_zenith_m(GOLDSTONE, "dry", hours(1))[0]
