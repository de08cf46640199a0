"""Frames of date and the ITRF, in and out."""

import numpy as np
import pytest

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.reference_frames import rotations, transforms
from deltanav.astro.time import SECOND, parse_epoch
from deltanav.errors import InputError
from deltanav.formats.oem import parse_oem, write_oem
from deltanav.formats.opm import parse_opm, write_opm
from tests.formats.samples import read

DATE = "2004-04-06T07:51:28.386009"
EPOCHS = parse_epoch(DATE) + 60 * SECOND * np.arange(3)
VALLADO_KM = {
    # Vallado, Crawford, Hujsak and Kelso, "Revisiting Spacetrack Report #3", appendix C, and Vallado's example 3-15.
    "GCRF": (5102.508958, 6123.011401, 6378.136928, -4.74322016, 0.79053650, 5.53375573),
    "ITRF-97": (-1033.4793830, 7901.2952754, 6380.3565958, -3.225636520, -2.872451450, 5.531924446),
    "TEME": (5094.18016210, 6127.64465950, 6380.34453270, -4.746131487, 0.785818041, 5.531931288),
    "TOD": (5094.5162030, 6127.3652784, 6380.3445327, -4.746088385, 0.786078324, 5.531931288),
    "MOD": (5094.0283745, 6127.8708164, 6380.2485164, -4.746263052, 0.786014045, 5.531790562),
}
STATE = 1e3 * np.array(VALLADO_KM["GCRF"])


def opm_in(frame, more=""):
    lines = write_opm("A", "EARTH", int(EPOCHS[0]), 1e3 * np.array(VALLADO_KM[frame]), None)
    return parse_opm(lines.replace("GCRF", frame) + more, "a.opm")


@pytest.mark.parametrize("frame", VALLADO_KM)
def test_each_frame_agrees_with_a_published_state(frame):
    """Vallado's frames of date rest on the precession of 1976, which by then was 40 milliarcseconds out.

    His UT1 is that of midnight, which is half a millisecond or 0.3 m out.
    """
    guess, metres = opm_in(frame).guess, 0.4 if "ITRF" in frame else 3.0
    assert guess.position_m == pytest.approx(STATE[:3], abs=metres)
    assert guess.velocity_m_s == pytest.approx(STATE[3:], abs=metres / 1000)


def test_a_frame_of_date_may_be_of_another_epoch():
    frozen = opm_in("MOD", "REF_FRAME_EPOCH = 2000-01-01T11:58:55.816\n").guess
    expected = rotations("EME2000", EPOCHS)[0] @ VALLADO_KM["MOD"][:3]
    assert frozen.position_m == pytest.approx(1e3 * expected, abs=1e-3)


def test_a_burn_in_the_itrf_is_turned_at_its_ignition():
    burn = "MAN_EPOCH_IGNITION = 2004-04-06T13:50:29.4\nMAN_REF_FRAME = ITRF2000\n"
    burn += "MAN_DV_1 = 1e-3\nMAN_DV_2 = 0\nMAN_DV_3 = 0\n"
    (plan,) = opm_in("GCRF", burn).plans
    assert plan.dv_m_s == pytest.approx(rotations("ITRF", EPOCHS)[0][:, 1], abs=1e-3), "a quarter turn later"


def test_a_velocity_in_the_itrf_is_the_rate_of_the_position():
    epochs, fixed = EPOCHS[0] + SECOND * np.arange(-1, 2), np.array([4e7, 1e7, 5e6, 0, 0, 0])
    before, now, after = transforms("ITRF", epochs) @ fixed
    assert now[3:] == pytest.approx((after - before)[:3] / 2, abs=5e-4)


@pytest.mark.parametrize("frame", ["EME2000", "MOD", "TOD", "TEME", "ITRF"])
def test_what_is_written_in_a_frame_reads_back(frame):
    root = np.random.default_rng(1).normal(size=(6, 6))
    table = Ephemeris("EARTH", EPOCHS, np.array([STATE] * 3), np.array([root @ root.T] * 3))
    text = write_oem("A", [table], frame)
    (again,), guess = (
        parse_oem(text, "a.oem"),
        parse_opm(write_opm("A", "EARTH", 0, STATE, root @ root.T, frame=frame), "a").guess,
    )
    assert f"REF_FRAME = {frame}" in text
    assert np.array([*again.states, [*guess.position_m, *guess.velocity_m_s]]) == pytest.approx(
        np.array([STATE] * 4), abs=1e-6
    )
    assert np.array([*again.covariances, guess.covariance]) == pytest.approx(np.array([root @ root.T] * 4), abs=1e-9)
    assert read(text).records["A"][0].frame == ("ITRF" if frame == "ITRF" else "ICRF")


def test_the_earths_frames_are_not_written_about_another_body():
    with pytest.raises(InputError, match="the frame TEME is for states about the Earth"):
        write_oem("A", [Ephemeris("MARS", EPOCHS, np.array([STATE] * 3))], "teme")


def test_a_giant_planet_is_written_as_its_barycentre_and_its_own_centre_is_warned_of(caplog):
    text = write_oem("A", [Ephemeris("SATURN", EPOCHS, np.array([STATE] * 3))])
    assert "CENTER_NAME = SATURN BARYCENTER" in text
    assert (parse_oem(text, "a.oem")[0].center, caplog.messages) == ("SATURN", [])
    parse_oem(text.replace(" BARYCENTER", ""), "a.oem")
    assert "SATURN is taken as SATURN BARYCENTER" in caplog.text
