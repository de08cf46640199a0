"""Charged particles in deep-space tracking, and their removal with two bands."""

import pytest

from deltanav.astro.time import HOUR, Epoch
from deltanav.records import Delay, Electrons, Observation
from tests.sessions import START, prefits, residuals, stormy, tracked, worst


def x_band(records):
    return [record for record in records if not (isinstance(record, Observation) and record.band == "S")]


@pytest.mark.parametrize("observable", ["delta_dor", "delta_dod", "range", "doppler"])
def test_dual_frequency_removes_the_charged_particles(observable):
    single, dual = residuals(x_band(stormy())), residuals(stormy())
    assert worst(dual, observable) < 0.02 * worst(single, observable)
    assert [row.band for row in dual] == ["X"] * len(single), "the lower band is used up"


def test_where_both_bands_exist_they_take_the_place_of_the_reported_ionosphere():
    for plain, reported in zip(residuals(stormy()), residuals(stormy("zenith")), strict=True):
        assert reported.calibrations["ionosphere"] == 0
        if plain.type != "doppler":  # Its uplink crosses other electrons, where the reports still count a little.
            assert reported.calibrations["dual_frequency"] == pytest.approx(
                plain.calibrations["dual_frequency"], rel=0.01
            )


@pytest.mark.parametrize("lost", [Observation, Delay], ids=["every scan", "the quasar's scan"])
def test_without_the_lower_band_the_reported_ionosphere_is_the_fallback(lost):
    records = [record for record in stormy("cards") if not (isinstance(record, lost) and record.band == "S")]
    rows = residuals(records)
    (row,) = [row for row in rows if row.type == "delta_dor"]
    assert row.calibrations["ionosphere"] != 0
    assert not row.calibrations.get("dual_frequency")
    assert worst(rows, "delta_dor") < 0.1 * worst(residuals(records, ionosphere=False), "delta_dor")


def test_the_correction_is_the_papers_equation_6():
    """Its rates are in hertz, each of its own carrier."""
    x_m_s, s_m_s = (
        prefits([row for row in residuals(stormy(), dual_frequency=False) if row.band == band], "delta_dod")
        for band in "XS"
    )
    ratio = 880 / 240
    correction = (x_m_s * ratio - ratio * s_m_s) / (1 - ratio**2) / ratio
    (row,) = [row for row in residuals(stormy()) if row.type == "delta_dod"]
    assert [row.calibrations["dual_frequency"]] == pytest.approx(correction, rel=0.01)


def test_electrons_delay_a_dor_and_advance_a_dod():
    """Ten units are 5.69 cm at 8420 MHz. They gather over Madrid at that rate each hour."""
    gathering = [
        Electrons(epoch=Epoch(START + hours * HOUR), station="C60", path="slant", content_tecu=10.0 * hours)
        for hours in range(0, 25, 6)
    ]
    rate, delay = sorted(residuals([*tracked(), *gathering], quasar=False), key=lambda row: row.type)
    assert delay.calibrations["ionosphere"] == pytest.approx(0.0569 * (delay.epoch - START) / HOUR, rel=2e-3)
    assert rate.calibrations["ionosphere"] == pytest.approx(-0.0569 / 3600, rel=2e-3)
