"""The measurement models against others' data: geodetic VLBI, laser ranges, PRIDE's doppler and a simulated cruise."""

import csv
import gzip
import json
import math
from collections import defaultdict

import erfa
import numpy as np
import pytest

from deltanav import navigation
from deltanav.astro.constants import C
from deltanav.astro.ephemeris_tables import Almanac, seconds
from deltanav.astro.orientation import load_orientation
from deltanav.astro.stations import moving_place
from deltanav.astro.time import DAY, HOUR, parse_epoch
from deltanav.calibration import troposphere
from deltanav.calibration.series import Moments
from deltanav.formats.oem import read_oem
from deltanav.formats.tracking import read_tracking
from deltanav.measurements.signal.quasar import wavefront
from deltanav.missions import load_mission
from deltanav.records import Position, Record
from deltanav.records.codec import from_json
from tests.commands import replay, residuals, rms, run


def table(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.DictReader(file))


def root_mean_square(values, weights=None):
    assert len(values)
    return math.sqrt(np.average(np.square(values), weights=weights))


def clipped_scatter(values):
    """The standard deviation without the gross outliers, which must be few."""
    apart = np.abs(values - np.median(values))
    kept = apart < 4 * 1.4826 * np.median(apart)
    assert kept.mean() > 0.85
    return float(np.std(np.compress(kept, values)))


class Cont14:
    """Twelve hours of quasar delays among 17 telescopes, in metres."""

    def __init__(self, folder):
        self.rows = table(folder / "delays.csv.gz")
        self.places = {
            row["name"]: moving_place(
                row["name"], None, np.array([row[f"{a}_m"] for a in "xyz"], float), np.zeros(3), 0
            )
            for row in table(folder / "stations.csv")
        }
        self.sources = {
            row["name"]: erfa.s2c(*np.radians([float(row["right_ascension_deg"]), float(row["declination_deg"])]))
            for row in table(folder / "sources.csv")
        }
        self.epochs = np.array([parse_epoch(row["utc"]) for row in self.rows])

    def column(self, *names):
        return C * np.array([sum(float(row[name]) for name in names) for row in self.rows])

    def modelled(self, subdaily_tides):
        start = int(self.epochs[0])
        tables = Almanac(load_orientation(), True, True, subdaily_tides).tables(start, start - DAY, start + DAY)
        delays, t = [], seconds(tables, self.epochs)
        for index, row in enumerate(self.rows):
            ends = np.array([self.places[row[f"station_{n}"]].position_m for n in (1, 2)])
            delays.append(wavefront(tables, ends, True, self.sources[row["source"]], t[index : index + 1])[0][0])
        return np.array(delays)

    def fitted(self, misfit_m):
        """The weighted rms after hourly clocks and wet zenith delays. TSUKUB32's position is off by decimetres."""
        names, hours = [*self.places], (self.epochs - self.epochs[0]) / HOUR
        hats = np.maximum(1 - np.abs(hours[:, None] - np.arange(13)), 0)
        design, good = np.zeros((len(hours), len(names), 2, 13)), np.array([row["flag"] == "0" for row in self.rows])
        for end, sign in ((1, -1), (2, 1)):
            stations = np.array([row[f"station_{end}"] for row in self.rows])
            elevation = np.radians([float(row[f"elevation_{end}_deg"]) for row in self.rows])
            good &= (elevation > np.radians(10)) & (stations != "TSUKUB32")
            for index, name in enumerate(names):
                own = stations == name
                when = Moments(int(self.epochs[0]), 3600 * hours[own], 3600 * hours[own])
                wet = troposphere.mapping(self.places[name], np.sin(elevation[own]), when)[1]
                design[own, index, 0], design[own, index, 1] = sign * hats[own], sign * wet[:, None] * hats[own]
        design, weights = design.reshape(len(hours), -1)[good], 1 / np.hypot(self.column("sigma_s")[good], 0.01)
        solution = np.linalg.lstsq(design * weights[:, None], misfit_m[good] * weights)[0]
        return root_mean_square(misfit_m[good] - design @ solution, weights**2)


@pytest.fixture(scope="module")
def cont14(data):
    return Cont14(data / "cont14")


def test_quasar_delays_agree_with_nasas_calc(cont14):
    apart_m = root_mean_square(cont14.column("calc_s") - cont14.column("axis_offset_s") - cont14.modelled(False))
    print(f"Against Calc: {apart_m * 1e3:.2f} mm rms")
    assert apart_m < 4e-3


def test_observed_quasar_delays_fit_as_well_as_with_calc(cont14):
    observed = cont14.column("observed_s") - cont14.column(
        "ionosphere_s", "dry_troposphere_s", "cable_s", "ocean_loading_s"
    )
    ours = cont14.fitted(observed - cont14.column("axis_offset_s") - cont14.modelled(True))
    theirs = cont14.fitted(observed - cont14.column("calc_s", "subdaily_eop_s"))
    print(f"Weighted rms: {ours * 1e3:.2f} mm, and Calc's {theirs * 1e3:.2f} mm")
    assert ours < 1.02 * theirs
    assert ours < 0.02


def prefits(folder, name, reference, changes=None, more=()):
    """By type and stations, of the points that can be used."""
    mission = load_mission(folder / "mission.toml", changes)
    records = [record for own in read_tracking(folder / name, mission).records.values() for record in own]
    found = defaultdict(list)
    for row in navigation.pass_through(navigation.Setup(mission), [*records, *more], read_oem(folder / reference)):
        if row.status == "used":
            found[row.type, row.stations].append(row.prefit)
    return found


def test_an_independent_cruise_has_no_residuals_to_speak_of(data, tmp_path):
    folder = data / "cruise"
    rows = residuals(
        folder / "mission.toml", [folder / "tracking.tdm", folder / "range.tdm"], folder / "truth.oem", tmp_path
    )
    assert {row["status"] for row in rows} == {"used"}
    dor_m, range_m = (rms([row for row in rows if row["type"] == kind], "prefit") for kind in ("delta_dor", "range"))
    rates = from_json((folder / "delay_rates.json").read_bytes(), list[Record])
    found = prefits(folder, "tracking.tdm", "truth.oem", more=rates)
    dod_m_s = root_mean_square([value for (kind, _), own in found.items() if kind == "delta_dod" for value in own])
    print(f"ΔDOR {dor_m / C * 1e12:.2f} ps, range {range_m * 1e3:.2f} mm, ΔDOD {dod_m_s * 1e3:.5f} mm/s")
    assert (dor_m / C < 2.5e-12, range_m < 2e-3, dod_m_s < 2.5e-7) == (True, True, True)


def test_an_independent_cruise_is_solved_within_its_sigma(data, tmp_path):
    folder = data / "cruise"
    files = [folder / "tracking.tdm", folder / "range.tdm"]
    solution, _ = replay(folder / "mission.toml", files, folder / "initial.opm", tmp_path)
    fix = Position(
        epoch=parse_epoch(solution["epoch"]), position_m=solution["position_m"], frame="ICRF", center=solution["center"]
    )
    rows = navigation.pass_through(
        navigation.Setup(load_mission(folder / "mission.toml")), [fix], read_oem(folder / "truth.oem")
    )
    error_m = math.hypot(*(row.prefit for row in rows))
    print(f"{error_m:.1f} m from the truth, sigma {solution['position_sigma_m']:.1f} m")
    assert error_m < min(20, 3 * solution["position_sigma_m"])
    assert (solution["status"], solution["maneuvers"]) == ("ok", [])


def test_laser_ranges_to_lageos_match_the_ilrs_prediction(data):
    found = prefits(data / "lageos2", "tracking.tdm", "reference.oem")
    by_station = {station: root_mean_square(own) for (_, station), own in found.items()}
    print(by_station)
    assert sum(map(len, found.values())) == 53
    assert max(by_station.values()) < 0.15


def test_lageos_is_solved_from_all_of_its_laser_ranges(data, tmp_path):
    folder = data / "lageos2"
    mission, options = folder / "mission.toml", ("--initial", folder / "initial.opm", "--out", tmp_path, "--definitive")
    assert run("replay", mission, folder / "tracking.tdm", *options) == 0
    assert [row["status"] for row in table(tmp_path / "residuals.csv")] == ["used"] * 95
    assert json.loads((tmp_path / "solution.json").read_text())["maneuvers"] == []
    rows = residuals(mission, [folder / "reference.oem"], tmp_path / "definitive.oem", tmp_path)
    apart_m = math.sqrt(3) * rms([row for row in rows if row["status"] == "used"], "prefit")
    print(f"{apart_m:.2f} m rms from the prediction")
    assert apart_m < 1.5


def test_mars_express_has_the_differenced_doppler_of_an_independent_fit(data):
    changes = {"tracking": {"differenced_doppler": True, "doppler_compression_s": 30.0}}
    found = prefits(data / "mex", "tracking.tdm.gz", "reference.oem.gz", changes)
    scatter = {
        stations: clipped_scatter(own) for (kind, stations), own in found.items() if kind == "differenced_doppler"
    }
    print(scatter)
    assert scatter.pop("HART15M/BADARY") < 4.6e-4
    assert scatter.keys() == {"HART15M/URUMQI", "URUMQI/BADARY"}
    assert max(scatter.values()) < 2e-4
