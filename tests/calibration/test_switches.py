"""Each calibration of deep-space tracking has a switch, and its value is kept with the residual."""

import numpy as np
import pytest

from deltanav.astro.constants import AU_M
from deltanav.astro.time import HOUR, Epoch
from deltanav.calibration import plasma
from deltanav.records import ClockOffset
from tests.sessions import START, residuals, stormy, tracked, world, worst


@pytest.mark.parametrize(
    ("switch", "term", "observable"),
    [
        ("troposphere", "troposphere", "delta_dor"),
        ("troposphere", "troposphere", "delta_dod"),
        ("ionosphere", "ionosphere", "delta_dor"),
        ("plasma", "plasma", "range"),
        ("clocks", "clock", "delta_dod"),
        ("quasar", "quasar", "delta_dor"),
        ("dual_frequency", "dual_frequency", "delta_dod"),
    ],
)
def test_switching_a_calibration_off_moves_the_residual_by_its_kept_value(switch, term, observable):
    drift = [ClockOffset(epoch=Epoch(START + h * HOUR), station="C60", offset_s=1e-9 * h) for h in range(0, 25, 6)]
    records = [*stormy("none" if switch == "dual_frequency" else "zenith"), *drift]
    others = {"dual_frequency": False, "quasar": switch != "clocks", "plasma": False}
    on, off = (
        next(r for r in residuals(records, **others | {switch: state}) if (r.type, r.band) == (observable, "X"))
        for state in (True, False)
    )
    assert term not in off.calibrations
    assert abs(on.calibrations[term]) > 1e-3 * on.sigma
    assert off.prefit - on.prefit == pytest.approx(on.calibrations[term], rel=1e-3)


@pytest.mark.parametrize(("switch", "most_m"), [("solid_tides", 0.6), ("zonal_tides", 1.5), ("subdaily_tides", 0.1)])
def test_each_tide_has_a_switch(switch, most_m):
    """The bounds are the tides' greatest sizes on a baseline of 8,400 km."""
    records = tracked(world({"calibrations": {switch: True}}), types=["delta_dor"])
    on, off = (worst(residuals(records, quasar=False, **{switch: state}), "delta_dor") for state in (True, False))
    assert on < 1e-3 < off < most_m


def test_another_station_set_moves_the_stations(tmp_path):
    places = world().setup.network.places
    lines = [f"{name},{p.site},{','.join(map(str, p.at(START) + (name == 'DSS-65')))}" for name, p in places.items()]
    (tmp_path / "set.csv").write_text("\n".join(["name,site,x_m,y_m,z_m", *lines]))
    moved = world({"stations": {"DSS-65": {"position_m": (places["DSS-65"].at(START) + 1).tolist()}}})
    records = tracked(moved, types=["delta_dor"])
    assert worst(residuals(records), "delta_dor") > 0.02
    assert worst(residuals(records, station_set=str(tmp_path / "set.csv")), "delta_dor") < 1e-3


@pytest.mark.parametrize(("distance_au", "expected_deg"), [(9.0, 5.0), (0.14, 59.4)])
def test_plasma_noise_follows_the_suns_angle_only_for_a_spacecraft_beyond_it(distance_au, expected_deg):
    earth, sight = AU_M * np.array([[-1.0, 0, 0]]), np.array([np.cos(np.radians(5)), np.sin(np.radians(5)), 0])
    angle = plasma.sun_angle_rad(earth, earth + distance_au * AU_M * sight)
    assert np.degrees(angle) == pytest.approx([expected_deg], abs=0.1)
