import math
import re

import ccsds_ndm
import numpy as np
import pytest

from deltanav.astro.time import Epoch
from deltanav.errors import InputError
from deltanav.formats.opm import parse_opm, read_opm, write_opm
from deltanav.formats.syntax.ndm import COVARIANCE

OPM = """\
CCSDS_OPM_VERS = 2.0
CREATION_DATE = 2023-02-05T00:00:00
ORIGINATOR = TEST
OBJECT_NAME = PROBE
OBJECT_ID = 2023-001A
CENTER_NAME = EARTH
REF_FRAME = GCRF
TIME_SYSTEM = UTC
EPOCH = 2023-02-05T06:00:00.000
X = 0.0 [km]
Y = 42000.0 [km]
Z = 0.0 [km]
X_DOT = -3.075 [km/s]
Y_DOT = 0.0 [km/s]
Z_DOT = 0.0 [km/s]
MASS = 2000.0 [kg]
"""
BURN = """\
MAN_EPOCH_IGNITION = 2023-02-06T04:00:30.000
MAN_DURATION = 12.0 [s]
MAN_DELTA_MASS = -0.5 [kg]
MAN_REF_FRAME = RSW
MAN_DV_1 = 0.0 [km/s]
MAN_DV_2 = 0.00125 [km/s]
MAN_DV_3 = 0.0 [km/s]
"""


def covariance(frame, **terms):
    diagonal = {"CX_X": 1, "CY_Y": 4, "CZ_Z": 9, "CX_DOT_X_DOT": 1e-6, "CY_DOT_Y_DOT": 4e-6, "CZ_DOT_Z_DOT": 9e-6}
    return f"COV_REF_FRAME = {frame}\n" + "".join(f"{key} = {(diagonal | terms).get(key, 0)}\n" for key in COVARIANCE)


def test_the_state_and_burns_become_records():
    opm = parse_opm(OPM + BURN + BURN.replace("06T04", "06T02"), "a.opm")
    assert (opm.name, opm.object_id, opm.guess.mass_kg) == ("PROBE", "2023-001A", 2000)
    assert (opm.guess.position_m, opm.guess.velocity_m_s) == ((0, 42e6, 0), (-3075, 0, 0))
    assert [plan.name for plan in opm.plans] == ["burn-2023-02-06T02:00:30.000", "burn-2023-02-06T04:00:30.000"]
    plan = opm.plans[0]
    assert (plan.dv_m_s, plan.frame, plan.duration_s, plan.propellant_kg) == ((0, 1.25, 0), "RTN", 12, 0.5)


def test_eme2000_is_turned_by_the_frame_bias():
    """IERS Conventions 2010: the equinox is offset by -14.6 mas, and the pole by -6.819 mas in eta."""
    x, _, z = parse_opm(OPM.replace("GCRF", "EME2000"), "a.opm").guess.position_m
    metres_per_mas = 42e6 * math.radians(1e-3 / 3600)
    assert (x, z) == pytest.approx((14.6 * metres_per_mas, 6.819 * metres_per_mas), abs=1e-3)


@pytest.mark.parametrize(("frame", "variances", "xy"), [("RTN", [4, 1, 9], -0.5), ("TNW", [1, 4, 9], 0.5)])
def test_a_covariance_on_local_axes_is_turned(frame, variances, xy):
    found = np.array(parse_opm(OPM + covariance(frame, CY_X=0.5), "a.opm").guess.covariance)
    assert found.diagonal() == pytest.approx([*(1e6 * each for each in variances), *variances])
    assert found[0, 1] == pytest.approx(xy * 1e6)


def test_xml_and_respellings_give_the_same():
    text = OPM + covariance("RTN") + BURN.replace("RSW", "RTN")
    expected = parse_opm(text, "a.opm")
    assert parse_opm(ccsds_ndm.from_str(text).to_str("xml"), "a.xml") == expected
    respelt = text.replace("42000.0 [km]", "4.2D7[m]").replace("EARTH", "Earth").replace("\nX", "\n\tx")
    assert parse_opm(respelt.replace("02-05T06:00:00.000", "036T06:00:00Z"), "a.opm") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OPM.replace("GCRF", "MCI"), 'line 7: REF_FRAME "MCI" is not supported'),
        (OPM.replace("EARTH", "CERES"), 'line 6: CENTER_NAME "CERES" is not supported'),
        (OPM.replace("X_DOT", "XDOT"), 'line 13: "XDOT" is not a keyword of the OPM (did you mean "X_DOT"?)'),
        (OPM.replace("Z = 0.0 [km]\n", ""), "Z is missing"),
        (OPM.replace("42000.0", "nan"), "line 11: Y must be a finite number"),
        (OPM.replace("42000.0", "1e20"), "line 11: Y = 1e+20 is past the limit"),
        (OPM.replace("42000.0", "42.0"), "the position is inside EARTH"),
        (OPM.replace("= 2000.0", "= -1"), "mass_kg = -1"),
        (OPM[:-10], "cut short"),
        (OPM + BURN[: BURN.index("MAN_DV_3")], "line 17: MAN_DV_3 is missing"),
        (OPM + BURN + BURN, "ignites at the same time"),
        (OPM + covariance("RTN", CY_X=3), "not positive definite"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_opm(text, "a.opm")


def test_what_is_written_reads_back_unchanged_here_and_elsewhere():
    random = np.random.default_rng(1)
    state, root = random.normal(size=6) * np.repeat([1e11, 1e4], 3), random.normal(size=(6, 6))
    plans = parse_opm(OPM + BURN + BURN.replace("06T04", "07T04").replace("-0.5", "0"), "a.opm").plans
    text = write_opm("PROBE", "SUN", Epoch(123456789), state, root @ root.T, 812.5, plans)
    opm = parse_opm(text, "a.opm")
    assert [*opm.guess.position_m, *opm.guess.velocity_m_s] == state.tolist()
    assert np.array_equal(opm.guess.covariance, root @ root.T)
    assert (opm.guess.epoch, opm.guess.mass_kg, opm.plans) == (123456789, 812.5, plans)
    assert ccsds_ndm.Opm.from_str(text).segment.data.state_vector.x == pytest.approx(state[0] / 1000, rel=1e-15)


def test_a_real_opm_announces_its_burn(data):
    (plan,) = read_opm(data / "white-sands" / "burn" / "initial.opm").plans
    assert (plan.name, plan.dv_m_s) == ("burn-2023-02-06T04:00:30.000", (0, 0, 0))
