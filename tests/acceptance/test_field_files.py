"""The files of `field/`, which other programs write or the standards allow, through the command line."""

import numpy as np
import pytest

from deltanav.astro.constants import C
from deltanav.astro.time import DAY
from deltanav.formats.opm import read_opm
from deltanav.formats.tdm.writer import write_tdm
from deltanav.formats.tracking import read_tracking
from tests.commands import replay, residuals, rms, run

PICOSECOND_M = C * 1e-12


@pytest.fixture
def against(data, tmp_path):
    """Residuals of files in `field/`, for `cruise` or else for the `clean` arc of `white-sands`."""

    def compute(*files, cruise=False, mission=None, reference=None, more=""):
        mission = data / "field" / mission if mission else data / "cruise/mission.toml" if cruise else "white-sands"
        (tmp_path / "mission.toml").write_text(f'extends = "{mission}"\n{more}')
        reference = reference or ("../cruise/truth.oem" if cruise else "../white-sands/clean/truth.oem")
        paths = [data / "field" / name for name in files]
        return residuals(tmp_path / "mission.toml", paths, data / "field" / reference, tmp_path)

    return compute


def first_days(days, path, folder):
    """The filter's search for what is wrong takes long, so it is given only the start of a file."""
    found = read_tracking(path).records
    name = next(filter(None, found))
    early = [r for own in found.values() for r in own if r.epoch < found[name][0].epoch + days * DAY]
    (folder / path.name).write_text(write_tdm(early, name))
    return folder / path.name


def worst(rows, kind):
    assert {row["status"] for row in rows} == {"used"}
    found = max(abs(float(row["prefit"])) for row in rows if row["type"] == kind)
    print(f"Worst {kind}: {found:.3g}")
    return found


def scatter(rows):
    assert {row["status"] for row in rows} == {"used"}
    print(f"Rms: {rms(rows, 'prefit'):.3g}")
    return rms(rows, "prefit")


def test_dor_in_an_odf_is_of_a_common_reception(against):
    files = "dor-convention/tracking.odf", "dor-convention/troposphere.tdm"
    assert scatter(against(*files, cruise=True, mission="dor-convention/mission.toml")) < 0.03


def test_dor_in_a_tdm_follows_the_mission_and_the_other_convention_is_named(against, capsys):
    common = '[tracking]\ntdm_dor = "common_reception"'
    assert scatter(against("dor-convention/tracking.tdm", cruise=True, more=common)) < 0.03
    assert "tdm_dor" not in capsys.readouterr().err
    assert scatter(against("dor-convention/tracking.tdm", cruise=True)) > 50
    assert 'tracking.tdm_dor = "common_reception"' in capsys.readouterr().err
    against("../cruise/tracking.tdm", cruise=True, more=common)
    assert 'tracking.tdm_dor = "wavefront"' in capsys.readouterr().err


def test_a_replay_names_the_other_convention_of_dor(data, tmp_path, capsys):
    files = [first_days(8, data / name, tmp_path) for name in ("field/dor-convention/tracking.tdm", "cruise/range.tdm")]
    replay(data / "cruise/mission.toml", files, data / "cruise/initial.opm", tmp_path)
    assert 'tracking.tdm_dor = "common_reception"' in capsys.readouterr().err


def test_slant_electrons_correct_both_sources_or_neither(against):
    both, spacecraft, quasars, neither = (
        scatter(against(*(f"slant-electrons/{name}.tdm" for name in ("tracking", *names)), cruise=True))
        for names in (("spacecraft", "quasars"), ("spacecraft",), ("quasars",), ())
    )
    assert both < 2.5 * PICOSECOND_M
    assert max(spacecraft, quasars) <= neither < 85 * PICOSECOND_M


def test_daily_clocks_run_on_at_their_drift(against):
    assert scatter(against("../cruise/tracking.tdm", "daily-clocks/daily.tdm", cruise=True)) < 2.5 * PICOSECOND_M


def test_range_with_no_band_takes_its_ionosphere_from_the_uplink(against):
    assert worst(against("no-band/km.tdm", cruise=True), "range") < 0.02


@pytest.mark.parametrize("name", ["step", "correction"])
def test_a_beacon_is_taken_as_it_was_sent(against, name):
    assert worst(against(f"beacon/{name}.tdm", cruise=True), "doppler") < 1e-5


def test_a_ramped_receiver_gives_the_frequencies_of_the_original(data):
    ramped = data / "field/ramped-receiver/ramped.odf"
    ours, original = (
        np.array([record.frequency_hz for record in read_tracking(path).records["236"] if record.kind == "frequency"])
        for path in (ramped, data / "messenger/odf07155.odf")
    )
    assert np.sort(ours) == pytest.approx(np.sort(original), abs=1e-5, rel=0)


@pytest.mark.parametrize("name", ["after", "delete-at", "drvid", "dvlbi", "f2"])
def test_each_card_is_read_or_counted(data, name):
    tracking = read_tracking(data / f"field/cards/{name}.csp")
    assert (len(tracking.records), sum(tracking.skipped.values())) == ((1, 0) if name == "after" else (0, 1))


def test_a_burn_between_two_rows_does_not_ring(against):
    one, two = (against("oem-burn/tracking.tdm", reference=f"oem-burn/{name}.oem") for name in ("one-1s", "two"))
    assert rms([row for row in one if row["type"] == "doppler"], "prefit") < 1.2e-3
    assert worst(one, "doppler") < worst(two, "doppler") + 1e-3


def test_states_beyond_the_useable_span_support_the_interpolation(against):
    assert worst(against("oem-padding/tracking.tdm", reference="oem-padding/padded.oem"), "range") < 0.3


def test_a_short_last_number_asks_for_the_line_end(data, against, tmp_path, capsys):
    folder = data / "field/oem-last-line"
    assert (
        run(
            "residuals",
            "white-sands",
            folder / "tracking.tdm",
            "--reference",
            folder / "reference.oem",
            "--out",
            tmp_path,
        )
        == 2
    )
    assert "add the line end" in capsys.readouterr().err
    (tmp_path / "ended.oem").write_text((folder / "reference.oem").read_text() + "\n")
    ended, whole = (against(folder / "tracking.tdm", reference=name) for name in (tmp_path / "ended.oem", None))
    assert worst(ended, "range") == pytest.approx(worst(whole, "range"), abs=1e-3)


def test_whole_doppler_with_no_count_is_instantaneous_and_its_convention_is_named(against, capsys):
    files = {"mission": "whole-doppler/mission.toml", "reference": "../white-sands/quiet/truth.oem"}
    against("whole-doppler/tracking.tdm", **files)
    warnings = capsys.readouterr().err
    assert warnings.count("taken as instantaneous") == warnings.count('tracking.tdm_doppler = "whole"') == 1
    rows = against("whole-doppler/tracking.tdm", more='[tracking]\ntdm_doppler = "whole"', **files)
    assert scatter([row for row in rows if row["type"] == "doppler"]) < 1.5e-3
    assert "tdm_doppler" not in capsys.readouterr().err


def test_a_replay_names_the_other_convention_of_doppler(data, tmp_path, capsys):
    folder = data / "field/whole-doppler"
    replay(
        folder / "mission.toml",
        [first_days(0.2, folder / "tracking.tdm", tmp_path)],
        data / "white-sands/quiet/initial.opm",
        tmp_path,
    )
    assert 'tracking.tdm_doppler = "whole"' in capsys.readouterr().err


def test_frequencies_with_no_carrier_fail_until_the_mission_gives_it(data, against, tmp_path, capsys):
    tracking, folder = data / "field/no-carrier/tracking.tdm", data / "white-sands/clean"
    for command, option, name in (("residuals", "--reference", "truth.oem"), ("replay", "--initial", "initial.opm")):
        assert run(command, "white-sands", tracking, option, folder / name, "--out", tmp_path) == 1
        assert "spacecraft.downlink_hz" in capsys.readouterr().err
    assert against(tracking, more="[spacecraft]\ndownlink_hz = 2.2e9") == against("spellings/colon.tdm")


@pytest.mark.parametrize("name", ["teme", "tod"])
def test_a_first_guess_in_a_frame_of_date_is_the_same_orbit(data, name):
    ours, theirs = (
        read_opm(data / f"field/frames/{name}.opm").guess,
        read_opm(data / "white-sands/quiet/initial.opm").guess,
    )
    assert ours.position_m == pytest.approx(theirs.position_m, abs=1e-3, rel=0)
    assert ours.velocity_m_s == pytest.approx(theirs.velocity_m_s, abs=1e-6, rel=0)


def test_a_station_with_a_remark_and_a_burn_with_no_duration_are_read(data, against):
    assert {row["stations"] for row in against("spellings/long-name.tdm")} == {"WS-1"}
    assert run("inspect", data / "field/spellings/long-name.tdm") == 0
    (plan,) = read_opm(data / "field/spellings/no-duration.opm").plans
    assert (plan.duration_s, plan.dv_m_s) == (0, (0.004, 0.06, -0.01))
