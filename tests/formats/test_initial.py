import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import DAY, HOUR, format_utc, parse_epoch
from deltanav.errors import InputError
from deltanav.formats.initial import parse_initial
from deltanav.formats.oem import write_oem
from deltanav.formats.syntax.frames import transforms

# Vanguard 1: the first test case of Vallado, Crawford, Hujsak and Kelso, Revisiting Spacetrack Report #3.
TLE = """VANGUARD 1
1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753
2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667
"""
ELEMENTS = {
    "OBJECT_NAME": "VANGUARD 1", "OBJECT_ID": "1958-002B", "CENTER_NAME": "EARTH", "REF_FRAME": "TEME",
    "TIME_SYSTEM": "UTC", "MEAN_ELEMENT_THEORY": "SGP4", "EPOCH": "2000-06-27T18:50:19.733568",
    "MEAN_MOTION": "10.82419157", "ECCENTRICITY": ".1859667", "INCLINATION": "34.2682", "RA_OF_ASC_NODE": "348.7242",
    "ARG_OF_PERICENTER": "331.7664", "MEAN_ANOMALY": "19.3264", "NORAD_CAT_ID": "5", "BSTAR": ".28098E-4",
}  # fmt: skip
OMM = "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in ELEMENTS.items())
XML = '<ndm><omm version="2.0"><body>' + "".join(f"<{k}>{v}</{k}>" for k, v in ELEMENTS.items()) + "</body></omm></ndm>"
EPOCH = parse_epoch(ELEMENTS["EPOCH"])


@pytest.mark.parametrize("text", [TLE, "0 " + TLE.replace("\n", "  \n\n  "), OMM, OMM.lower(), XML])
@pytest.mark.parametrize(
    ("hours", "teme_km"),
    [(0, (7022.46529266, -1400.08296755, 0.03995155)), (6, (-7154.03120202, -3783.17682504, -3536.19412294))],
)
def test_mean_elements_give_the_papers_states(text, hours, teme_km):
    opm = parse_initial(text, "f", near=EPOCH + hours * HOUR if hours else None)
    to_icrf = transforms("TEME", np.array([opm.guess.epoch]))[0, :3, :3]
    assert (opm.name.upper(), opm.guess.epoch) == ("VANGUARD 1", EPOCH + hours * HOUR)
    assert to_icrf.T @ opm.guess.position_m == pytest.approx(1e3 * np.array(teme_km), abs=0.05)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TLE.replace("34.2682", "34.2683"), "line 3: the checksum"),
        (TLE.replace("  ", " "), "line 2: .* columns are fixed"),
        (TLE.rpartition("\n2 ")[0], "is not line 2"),
        (TLE + TLE.replace("00005", "00050"), "second object"),
        (OMM.replace("SGP4", "DSST"), "MEAN_ELEMENT_THEORY"),
        (OMM.replace(".1859667", "1.2"), "not that of an Earth orbit"),
    ],
)
def test_bad_elements_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_initial(text, "f")


def test_stale_elements_are_refused():
    with pytest.raises(InputError, match="90 days from the data"):
        parse_initial(TLE, "f", near=EPOCH + 90 * DAY)


@given(st.sampled_from([TLE, OMM]), st.integers(0, 400), st.integers(0, 3), st.text("-+.eE019 \n", max_size=3))
def test_damaged_elements_are_read_or_refused(text, at, length, insert):
    try:
        guess = parse_initial(text[:at] + insert + text[at + length :], "f").guess
    except InputError:
        return
    assert 6e6 < np.linalg.norm(guess.position_m) < 1e10


def test_an_oem_gives_its_last_state_before_the_data():
    states = np.array([[7e6 + row, 0, 0, 0, 7.5e3, 0] for row in range(5)])
    text = write_oem("SAT", [Ephemeris("EARTH", EPOCH + HOUR * np.arange(5), states)])
    for near, row in ((None, 0), (EPOCH - DAY, 0), (EPOCH + 5 * HOUR // 2, 2), (EPOCH + DAY, 4)):
        opm = parse_initial(text, "f", near=near)
        assert (opm.name, format_utc(opm.guess.epoch), opm.guess.position_m[0]) == (
            "SAT",
            format_utc(EPOCH + row * HOUR),
            7e6 + row,
        )
