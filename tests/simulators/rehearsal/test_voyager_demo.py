"""Voyager 2 at Saturn's distance: the demo, and what hours of light time do to the pipeline."""

import io
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace
from rich.console import Console

from deltanav.astro.constants import C
from deltanav.astro.time import HOUR, SECOND, Epoch, parse_epoch
from deltanav.errors import InputError
from deltanav.missions import load_mission
from deltanav.navigation import Setup, replay
from deltanav.navigation.passthrough import pass_through
from deltanav.records import ManeuverPlan, SequentialRange
from deltanav_sim.rehearsal.declination import declination
from deltanav_sim.rehearsal.offline import solve
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.rehearsal.scorecard import nees, score
from deltanav_sim.rehearsal.script import write_script
from deltanav_sim.rehearsal.view import View, print_declination
from deltanav_sim.stations import observations
from deltanav_sim.stations.dsn.views import Geometry, tracks
from deltanav_sim.world.truth import Truth

MINUTE = 60 * SECOND
S_BAND = {"uplink_band": "S", "bands": ["S"]}


@cache
def demo():
    script = write_script(load_scenario("voyager"))
    return script, solve(script)


def short(hours, **dsn):
    return write_script(load_scenario("voyager", duration_h=hours, burns=[], truth={}, dsn=S_BAND | dsn))


def test_the_demo_has_the_true_b_plane_point_within_three_sigma():
    script, outcome = demo()
    card = score(script, outcome)
    assert card.passed, card.checks
    assert nees(np.array(card.b_plane_error_m), np.array(outcome.solution.encounter.covariance)) < 3**2


def test_differenced_data_shrink_the_declination_error_that_doppler_leaves():
    script, outcome = demo()
    without = load_mission("voyager", {"tracking": {"ignore": ["differenced_range", "delta_dor"]}})
    alone = declination(script.truth, replay(Setup(without), [script.guess, *script.records]).solution)
    helped = declination(script.truth, outcome.solution)
    assert helped.sigma_rad < alone.sigma_rad / 3
    assert helped.error_rad < alone.error_rad / 2


@pytest.mark.parametrize("terminal", [True, False])
def test_the_view_and_the_summary_show_the_declination(terminal):
    (script, outcome), text = demo(), io.StringIO()
    console = Console(file=text, force_terminal=terminal, force_interactive=terminal, width=120, _environ={})
    sigma = f"{declination(script.truth, outcome.solution).sigma_rad * 1e9:,.0f} nrad"
    with View(console, script.truth) as view:
        view.show(script.truth.stop, outcome.solution, outcome.residuals)
    assert sigma in text.getvalue()
    assert "differenced range" in text.getvalue()
    print_declination(console, script.truth, outcome)
    stages = text.getvalue().splitlines()[-3:]
    assert ["before differenced range" in stages[0], "before ΔDOR" in stages[1], sigma in stages[2]] == [True] * 3


def test_the_reconstructed_state_reaches_saturn_when_the_spacecraft_did():
    """The real flyby was at 03:24 and 161,000 km, after corrections that are not known here."""
    start = demo()[0].truth.initial
    flyby = Truth(load_mission("voyager"), start, start.epoch + HOUR).encounter
    assert abs(flyby.epoch - parse_epoch("1981-08-26T03:24")) < 5 * MINUTE
    assert flyby.radius_m == pytest.approx(161e6, abs=3e6)


def test_a_burn_shows_in_the_doppler_one_light_time_later():
    mission, start = load_mission("voyager"), demo()[0].truth.initial
    burn = ManeuverPlan(name="burn", epoch=Epoch(start.epoch + 2 * HOUR), dv_m_s=(1.0, 0.0, 0.0))
    coasting, burning = (Truth(mission, start, start.epoch + 4 * HOUR, burns) for burns in ([], [burn]))
    counts = observations.dopplers(burning, "DSS-14", burn.epoch + 10 * SECOND * np.arange(600), count_s=10.0)
    residuals = pass_through(Setup(mission), counts, coasting.ephemeris())
    light_time_s = np.linalg.norm(Geometry(coasting).geocentric_m(np.array([burn.epoch]))) / C
    ends_s, shifts = np.array([((r.epoch - burn.epoch) / SECOND, r.prefit) for r in residuals]).T
    assert len(shifts) == 600
    assert light_time_s > 4000
    assert np.abs(shifts[ends_s < light_time_s - 1]).max() < 1e-4
    assert shifts[ends_s > light_time_s + 11] == pytest.approx(1.0, abs=0.01), "the Earth is 6 degrees from the Sun"


def test_a_short_range_code_is_held_until_a_long_one_resolves_it():
    script = short(144.0, modulus_ru=2**30, passes=[{"range_points": 1}])
    switch = script.truth.start + 100 * HOUR
    records = [
        replace(r, range_ru=r.range_ru % 2**23, modulus_ru=2.0**23)
        if isinstance(r, SequentialRange) and r.epoch < switch
        else r
        for r in script.records
    ]

    def solved(some):
        result = replay(Setup(script.mission), [script.guess, *some])
        return {r.status for r in result.residuals if r.type == "range"}, result.solution

    assert solved([r for r in records if r.epoch < switch])[0] == {"ambiguous"}
    statuses, solution = solved(records)
    assert statuses == {"used"}
    assert solution.position_m == pytest.approx(solved(script.records)[1].position_m, abs=100.0)


def test_handovers_leave_the_gaps_that_the_paper_describes():
    """Minutes where the views overlap by more than the round trip, and 2 h 15 min from Australia to Spain."""
    truth = demo()[0].truth
    day = tracks(Geometry(truth), [*truth.mission.stations], 10.0)[3:7]
    gaps = {b.station: (b.two_way[0] - a.two_way[1]) / MINUTE for a, b in pairwise(day)}
    assert max(gaps["DSS-14"], gaps["DSS-43"]) <= 45
    assert 120 < gaps["DSS-63"] < 180


@pytest.mark.parametrize(
    ("dsn", "message"),
    [
        ({"passes": [{"count": 50}]}, "dsn.passes: count is 50, but the view periods of those days allow"),
        ({"handovers": [{"stations": ["DSS-14", "DSS-34"]}]}, 'dsn.handovers: station "DSS-34" is not in the mission'),
        ({"handovers": [{"stations": ["DSS-14", "DSS-14"]}]}, "the two stations must differ"),
        ({"sessions": [{"stations": ["DSS-14", "DSS-43"], "quasar": "3C0"}]}, 'quasar "3C0" is not in the catalogue'),
    ],
)
def test_a_schedule_that_cannot_be_flown_is_refused(dsn, message):
    with pytest.raises(InputError, match=message):
        short(48.0, **dsn)
