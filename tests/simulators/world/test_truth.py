import numpy as np
import pytest

from deltanav.astro.constants import C
from deltanav.astro.time import DAY, HOUR, SECOND, Epoch, parse_epoch
from deltanav.dynamics.description import Acceleration
from deltanav.formats.oem import read_oem
from deltanav.formats.opm import read_opm
from deltanav.formats.tracking import read_tracking
from deltanav.missions import load_mission
from deltanav.records import Calibration, Doppler, FirstGuess, ManeuverPlan, Phase, Range
from deltanav_sim.stations import observations
from deltanav_sim.world.truth import Truth

START = parse_epoch("2023-01-20T00:00:00")
TDRS = FirstGuess(
    epoch=START, center="EARTH", position_m=(8892724.0, 41215423.0, -25710.0), velocity_m_s=(-3005.2, 649.07, 10.6)
)


def test_the_simulator_reproduces_an_arc_that_orekit_made(data):
    folder, mission = data / "white-sands" / "clean", load_mission("white-sands")
    theirs = [r for own in read_tracking(folder / "tracking.tdm", mission).records.values() for r in own]
    reference = read_oem(folder / "truth.oem")[0]
    truth = Truth(mission, read_opm(folder / "initial.opm").guess, max(record.epoch for record in theirs))
    truth.make_true(record for record in theirs if isinstance(record, Calibration))

    def misfit(kind, station, simulate, field, *arguments):
        own = [record for record in theirs if isinstance(record, kind) and record.station == station]
        ours = simulate(truth, station, np.array([record.epoch for record in own]), *arguments)
        return np.array([float(getattr(a, field) - getattr(b, field)) for a, b in zip(ours, own, strict=True)])

    inside = reference.epochs <= truth.stop
    assert np.abs(truth.states(reference.epochs[inside]) - reference.states[inside])[:, :3].max() < 1.0
    assert np.abs(misfit(Range, "WS-1", observations.ranges, "range_m")).max() < 0.2
    assert np.abs(misfit(Doppler, "WS-1", observations.dopplers, "range_rate_m_s")).max() < 2e-5
    first, second = (misfit(Phase, name, observations.phases, "cycles", 13.731e9) for name in ("WS-1", "WS-3"))
    assert np.std(first - second) * C / 13.731e9 < 1e-3


def test_an_impulse_ends_one_table_of_the_ephemeris_and_starts_the_next():
    burn = ManeuverPlan(name="kick", epoch=Epoch(START + HOUR), dv_m_s=(0.3, 0.0, -0.4), frame="ICRF")
    before, after = Truth(load_mission("white-sands"), TDRS, START + 2 * HOUR, [burn]).ephemeris()
    assert before.epochs[-1] == after.epochs[0] == burn.epoch
    assert after.states[0] - before.states[-1] == pytest.approx([0, 0, 0, 0.3, 0, -0.4], abs=1e-6)


def test_the_truth_has_only_the_errors_that_its_mission_lists():
    adapting, plain = (
        Truth(load_mission("white-sands", {"filter": {"adapt": adapt}}), TDRS, START + DAY, seed=5)
        for adapt in (True, False)
    )
    assert not adapting.setup.mission.filter.adapt
    assert np.array_equal(adapting.states(np.array([START + DAY])), plain.states(np.array([START + DAY])))


def test_a_further_acceleration_acts_from_its_start():
    leak = Acceleration(np.array([0.0, 0.0, 1e-5]), "ICRF", start=3600.0)
    epochs, mission = START + np.array([HOUR, HOUR + 100 * SECOND]), load_mission("white-sands")
    leaking, tight = (Truth(mission, TDRS, START + 2 * HOUR, accelerations=a).states(epochs) for a in ([leak], []))
    assert (leaking - tight)[:, 5] == pytest.approx([0.0, 1e-3], abs=1e-6)
