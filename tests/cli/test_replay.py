import re

import ccsds_ndm
import pytest

from deltanav.formats.oem import write_oem
from deltanav.formats.opm import write_opm
from deltanav.formats.tdm.writer import write_tdm
from deltanav.missions import load_mission
from tests.arcs import simulated
from tests.commands import residuals, run
from tests.flights import at, flight
from tests.formats.samples import T2, segment, tdm


@pytest.fixture
def files(tmp_path):
    trip = flight(1.0)
    state = [*trip.guess.position_m, *trip.guess.velocity_m_s]
    (tmp_path / "tracking.tdm").write_text(write_tdm(trip.records, "TDRS"))
    for file, name, epoch in (("ours", "TDRS", at(0)), ("other", "OTHER", at(0)), ("late", "TDRS", at(1000))):
        (tmp_path / f"{file}.opm").write_text(write_opm(name, "EARTH", epoch, state, None))
    return lambda opm, *more: run(
        "replay",
        "white-sands",
        tmp_path / "tracking.tdm",
        "--initial",
        tmp_path / opm,
        "--out",
        tmp_path / "out",
        *more,
    )


def test_every_ephemeris_is_an_oem_with_covariance(files, tmp_path):
    assert files("ours.opm", "--definitive", "--predict-hours", 2) == 0
    for name in ("states", "definitive", "predicted"):
        data = ccsds_ndm.from_file(str(tmp_path / "out" / f"{name}.oem")).segments[0].data
        assert len(data.state_vector) == len(data.covariance_matrix) > 10


def test_data_of_another_spacecraft_are_bad_input(files, capsys):
    assert files("other.opm") == 2
    assert 'tracking.tdm: the data are of "TDRS", not of "OTHER"' in capsys.readouterr().err


def test_no_solution_is_status_1_and_leaves_no_older_orbit_behind(files, tmp_path):
    assert files("ours.opm") == 0
    assert files("late.opm") == 1
    assert not (tmp_path / "out/solution.json").exists()


def test_a_mistake_in_the_arguments_is_one_line(capsys):
    assert run("replay", "white-sands", "tracking.tdm") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "--out" in line


def test_a_reference_that_covers_no_observation_is_status_1(tmp_path, capsys):
    tracking, reference = simulated("quiet").tdm_path, simulated("transfer").truth_path
    assert run("residuals", "white-sands", tracking, "--reference", reference, "--out", tmp_path) == 1
    assert "runs from 2010-11-02" in capsys.readouterr().err


def test_files_that_contradict_each_other_are_pointed_out(files, tmp_path, capsys):
    text = (tmp_path / "tracking.tdm").read_text()
    (tmp_path / "same.tdm").write_text(text)
    (tmp_path / "other.tdm").write_text(re.sub(r"(RANGE = \S+) ", r"\1 1", text, count=2))
    assert files("ours.opm", tmp_path / "same.tdm") == 0
    assert "contradict" not in capsys.readouterr().err
    assert files("ours.opm", tmp_path / "other.tdm") == 0
    assert "2 record(s) contradict" in capsys.readouterr().err


def test_ephemerides_are_written_in_the_frame_asked_for(files, tmp_path):
    assert files("ours.opm", "--predict-hours", 1, "--frame", "itrf") == 0
    data = ccsds_ndm.from_file(str(tmp_path / "out/predicted.oem")).segments[0].data
    assert abs(data.state_vector_numpy[:, 3:6]).max() < 0.02, "a geostationary satellite hardly moves in the ITRF"
    assert files("ours.opm", "--frame", "RTN") == 2


def test_doppler_of_the_whole_round_trip_is_recognised_and_its_setting_named(tmp_path, capsys):
    trip = flight(3.0)
    whole = load_mission("white-sands", {"tracking": {"tdm_doppler": "whole"}})
    (tmp_path / "truth.oem").write_text(write_oem("TDRS", trip.truth.ephemeris(300.0)))
    for mission, advised in ((whole, True), (None, False)):
        (tmp_path / "pass.tdm").write_text(write_tdm(trip.records, "TDRS", mission))
        residuals("white-sands", [tmp_path / "pass.tdm"], tmp_path / "truth.oem", tmp_path)
        assert ('tracking.tdm_doppler = "whole"' in capsys.readouterr().err) == advised


@pytest.mark.parametrize(("line", "hint"), [("RECEIVE_FREQ_1", "spacecraft.downlink_hz"), ("PC_N0", "hold nothing")])
def test_residuals_that_computed_nothing_is_status_1(tmp_path, capsys, line, hint):
    (tmp_path / "truth.oem").write_text(write_oem("TDRS", flight(1.0).truth.ephemeris(300.0)))
    (tmp_path / "pass.tdm").write_text(tdm(segment("PARTICIPANT_1=WS-1;PATH=2,1", f"{line} = {T2} 2.2e9")))
    assert (
        run("residuals", "white-sands", tmp_path / "pass.tdm", "--reference", tmp_path / "truth.oem", "--out", tmp_path)
        == 1
    )
    assert hint in capsys.readouterr().err
