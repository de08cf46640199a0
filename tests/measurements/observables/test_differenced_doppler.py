"""One station's doppler less another's: what cancels, which counts are paired, and that none counts twice."""

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.time import SECOND, Epoch
from deltanav.measurements.context import Period
from deltanav.measurements.observables import registry
from deltanav.missions import load_mission
from deltanav.navigation import Setup
from deltanav.records import Doppler, Edit, Electrons
from deltanav.records.journal import Journal
from tests.flights import at, flight
from tests.measurements.observables.test_observables import NOW, misfit, setup_of

STATIONS = ("WS-1", "WS-2", "WS-3")


def count(station, epoch=NOW, rate_m_s=0.0, **fields):
    return Doppler(epoch=Epoch(epoch), station=station, range_rate_m_s=rate_m_s, **{"count_s": 60.0, **fields})


def formed(records, on=True):
    period = Period(setup_of("white-sands", differenced_doppler=on).network, Journal.of(records), 0, 2**62)
    return [(group.type, *group.stations) for group in registry.form(period)]


def test_the_transmitter_comes_first_and_each_count_makes_one_observable():
    counts = [count(station, transmitter="WS-2") for station in STATIONS]
    assert formed(counts, on=False) == [("doppler", station) for station in STATIONS]
    differences = [("differenced_doppler", "WS-2", station) for station in ("WS-1", "WS-3")]
    assert formed(counts) == formed(counts[::-1]) == [*differences, ("doppler", "WS-2")]


@pytest.mark.parametrize(
    "others",
    [
        [count("WS-2")],
        [count("WS-2", one_way=True)],
        [count("WS-2", transmitter="WS-1", count_s=10.0)],
        [count("WS-2", NOW + SECOND, transmitter="WS-1")],
        [count("WS-2", transmitter="WS-1"), Edit(epoch=NOW, action="exclude", station="WS-1")],
    ],
    ids=["uplink", "source", "length", "epoch", "excluded"],
)
def test_counts_of_another_signal_or_interval_stay_plain(others):
    assert formed([count("WS-1"), *others]) == [("doppler", "WS-1"), ("doppler", "WS-2")]


@pytest.mark.parametrize(("link", "legs"), [({"one_way": True}, 1), ({"transmitter": "WS-1"}, 2)])
def test_the_difference_is_of_whole_paths_and_cancels_a_common_error(link, legs):
    near, far = misfit(setup_of("white-sands"), [count(s, **link) for s in STATIONS[:2]]).value
    shifted = [count(s, rate_m_s=7.0, **link) for s in STATIONS[:2]]
    model = misfit(setup_of("white-sands", differenced_doppler=True), shifted)
    assert model.value == pytest.approx([legs * (far - near), near - 7], abs=1e-9)


def test_state_partials_match_finite_differences():
    setup, counts = setup_of("white-sands", differenced_doppler=True), [count(s, one_way=True) for s in STATIONS[:2]]
    steps = np.array([1e3] * 3 + [0.3] * 3)
    differences = [(misfit(setup, counts, s).value - misfit(setup, counts, -s).value)[0] / 2 for s in np.diag(steps)]
    partials = misfit(setup, counts).dynamic[0] * steps
    assert differences == pytest.approx(partials, abs=2e-3 * np.abs(partials).max())


def test_no_count_is_used_twice():
    """Half of the variance is common, so three antennas at one place leave 1/2 + 1/6 of it, as if each had 2 alone."""
    trip = flight(3.0)
    heard = [record for record in trip.records if record.kind == "doppler" and record.epoch <= at(2)]
    counts = [replace(record, station=station, transmitter="WS-1") for record in heard for station in STATIONS]

    def covariance(on):
        weights = {"doppler_m_s": 0.05 if on else 0.05 * 2**0.5}
        changes = {"tracking": {"differenced_doppler": on}, "weights": weights, "filter": {"adapt": False}}
        changes["stations"] = {name: {"latitude_deg": 32.5007, "longitude_deg": -106.6086} for name in STATIONS}
        return np.array(trip.solve(counts, setup=Setup(load_mission("white-sands", changes))).solution.covariance)

    ratios = np.linalg.eigvals(np.linalg.solve(covariance(False), covariance(True))).real
    assert ratios == pytest.approx(np.ones(6), abs=1e-3)


def test_two_bands_remove_the_electrons_from_a_difference_on_one_uplink():
    changes = {"tracking": {"differenced_doppler": True}, "calibrations": {"dual_frequency": True}}
    setup, link = Setup(load_mission("white-sands", changes)), {"transmitter": "WS-1", "uplink_band": "X"}
    counts = [count(station, band=band, **link) for station in STATIONS[:2] for band in "SX"]
    gathering = [Electrons(epoch=Epoch(NOW + s * SECOND), station="WS-2", content_tecu=60.0 + s) for s in (-60, 60)]
    stormy, calm = (misfit(setup, records) for records in ([*counts, *gathering], counts))
    one_band = misfit(setup, [*counts[1::2], *gathering])
    assert abs(one_band.terms["ionosphere"][0]) > 1e-3
    assert stormy.value[0] == pytest.approx(calm.value[0], abs=1e-8)
