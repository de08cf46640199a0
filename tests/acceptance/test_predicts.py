"""Predicts against data that the filter has not seen: Orekit's simulation of a TDRS, and W3B's real angles."""

import csv

import numpy as np
import pytest

from deltanav.astro.time import HOUR, format_utc, parse_epoch
from deltanav.formats.opm import read_opm
from deltanav.formats.tdm.writer import write_tdm
from deltanav.formats.tracking import read_tracking
from deltanav.missions import load_mission
from deltanav.navigation import Setup, replay
from deltanav.navigation.predicts import orbit_over, predicts_for
from tests.commands import run


def records_of(folder, mission):
    found = read_tracking(folder / "tracking.tdm", load_mission(mission)).records
    return sorted((record for own in found.values() for record in own), key=lambda record: record.epoch)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_last_six_hours_of_white_sands_are_predicted_from_the_first_day(data, tmp_path):
    folder = data / "white-sands" / "quiet"
    records, cut = records_of(folder, "white-sands"), read_opm(folder / "initial.opm").guess.epoch + 24 * HOUR
    (tmp_path / "day.tdm").write_text(write_tdm([record for record in records if record.epoch <= cut], "TDRS"))
    assert (
        run("replay", "white-sands", tmp_path / "day.tdm", "--initial", folder / "initial.opm", "--out", tmp_path) == 0
    )
    span = ("--start", format_utc(cut), "--stop", format_utc(cut + 6 * HOUR), "--step", 30)
    assert run("predicts", tmp_path, "--station", "WS-1", *span, "--out", tmp_path / "predicts.csv") == 0
    with (tmp_path / "predicts.csv").open() as file:
        rows = {parse_epoch(row.pop("epoch")): {k: float(v) for k, v in row.items()} for row in csv.DictReader(file)}

    ranges = [(r.range_m, rows[r.epoch]) for r in records if r.kind == "range" and r.epoch > cut]
    errors_m = np.array([measured - row["range_m"] - row["troposphere_m"] for measured, row in ranges])
    sigmas_m = np.array([row["sigma_range_m"] for _, row in ranges])
    print(f"range: {rms(errors_m):.2f} m RMS, worst {max(abs(errors_m) / sigmas_m):.2f} of {sigmas_m.max()} m")
    assert len(errors_m) == 36
    assert np.all(np.abs(errors_m) < sigmas_m)
    assert sigmas_m.max() < 10
    assert min(row["troposphere_m"] for _, row in ranges) > 2 * sigmas_m.min()

    # A count of 60 s ends at its tag, and has 1 mm/s of noise.
    counts = [(r, rows[r.epoch - HOUR // 120]) for r in records if r.kind == "doppler" and r.epoch > cut]
    ratios = [
        (r.range_rate_m_s - row["range_rate_m_s"]) / np.hypot(1e-3, row["sigma_range_rate_m_s"]) for r, row in counts
    ]
    assert rms(ratios) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("hours_unseen", [3, 8])
def test_w3bs_real_angles_are_predicted_within_their_sigmas(data, hours_unseen):
    """The antennas' noise is about 0.01 degrees, and the biases that the predicts carry reach 0.2."""
    records, opm = records_of(data / "w3b", "w3b"), read_opm(data / "w3b" / "initial.opm")
    cut = records[-1].epoch - hours_unseen * HOUR
    navigator = replay(Setup(load_mission("w3b")), [opm.guess, *(r for r in records if r.epoch <= cut)]).navigator
    orbit, errors, sigmas = orbit_over(navigator.forecast(), cut, records[-1].epoch, navigator.definitive), [], []
    for record in (r for r in records if r.epoch > cut and r.kind in ("azimuth", "elevation")):
        row = predicts_for(orbit, record.station, np.array([record.epoch])).columns()
        expected = row[f"{record.kind}_deg"] + (record.kind == "elevation") * row["refraction_deg"]
        errors.append((np.degrees(record.angle_rad) - expected[0] + 180) % 360 - 180)
        sigmas.append(row[f"sigma_{record.kind}_deg"][0])
    ratios = np.abs(errors) / sigmas
    print(f"{len(errors)} angles: {rms(errors):.3f} deg, {rms(ratios):.2f} sigma RMS, worst {ratios.max():.2f}")
    assert len(errors) > 50
    assert 0.3 < rms(ratios) < 1.2
    assert ratios.max() < 3
