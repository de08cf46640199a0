"""A spacecraft whose relays' orbits are uncertain, late, revised or wrong."""

import json
import random
from dataclasses import replace as changed
from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.time import HOUR, SECOND
from deltanav.errors import NoSolutionError
from deltanav.formats.oem import write_oem
from deltanav.measurements.signal.relay_ephemeris import relay_ephemeris
from deltanav.missions.schema import Relay
from deltanav.records.codec import to_json
from deltanav.records.journal import Journal
from deltanav_sim.rehearsal.results import write_inputs
from deltanav_sim.rehearsal.scenario import Burn
from deltanav_sim.rehearsal.scorecard import nees, state_error
from deltanav_sim.rehearsal.script import write_script
from tests import commands
from tests.arcs import assert_same
from tests.relays import BURN_H, at, fleet, navigator, solved_orbits, true_orbit


def as_json(solution):
    return json.loads(to_json(solution))


def assert_honest(script, solution):
    """Six degrees of freedom pass 27.9 once in ten thousand times."""
    assert nees(state_error(script.truth, solution), np.array(solution.covariance)) < 27.9


def test_the_relays_uncertainty_is_in_the_users_covariance():
    east, west, user = fleet()
    exact = navigator(user, [*true_orbit(east), *true_orbit(west)]).solution()
    solved = navigator(user, solved_orbits()).solution()
    for solution in (exact, solved):
        assert (solution.status, solution.maneuvers, solution.relays) == ("ok", [], ["EAST", "WEST"])
        assert_honest(user, solution)
    assert solved.position_sigma_m > 3 * exact.position_sigma_m


def test_a_relays_segments_cover_its_true_orbit_through_its_burn_and_six_hours_on():
    east = fleet()[0]
    relay = relay_ephemeris(Journal.of(solved_orbits()), east.mission, "EAST", at(0), at(99))
    assert all(before.end == after.start for before, after in pairwise(relay.pieces))
    assert (relay.pieces[0].start, relay.pieces[-1].end) == (at(0), at(18))
    assert min(piece.segment.predicted_from or at(99) for piece in relay.pieces) == pytest.approx(
        at(11.3), abs=HOUR / 10
    )
    epochs = np.arange(at(0.1), at(11.5), 600 * SECOND)
    errors = relay.states(epochs, np.zeros(len(epochs))) - east.truth.states(epochs)
    roots = relay.error_roots(relay.piece_at(epochs), epochs)
    assert nees(errors[:, :3], (roots @ roots.transpose(0, 2, 1))[:, :3, :3]).max() < 21


def test_a_relays_burn_is_not_blamed_on_the_user_whose_orbit_is_redone_once_it_is_known():
    user, stale = fleet()[-1], solved_orbits(BURN_H - 0.1)
    live = navigator(user, stale, BURN_H + 1.2)
    assert (live.solution().maneuvers, live.solution().status) == ([], "degraded")
    withdrawn = [replace(segment, revision=1, cancelled=True) for segment in stale]
    assert live.add([*user.records, *withdrawn, *(replace(segment, revision=2) for segment in solved_orbits())]) == []
    assert_same(as_json(live.solution()), as_json(navigator(user, solved_orbits()).solution()))


def test_the_users_own_burn_is_found_once_the_relays_are_known_not_to_have_burnt():
    burn = Burn(name="raise", at_h=5.1, dv_m_s=(0.0, 0.05, 0.0), announce="no")
    east, west, user = write_script(replace(fleet()[-1].scenario, burns=(burn,), duration_h=6.0)).fleet
    orbits = [*navigator(east).relay_orbit(), *navigator(west).relay_orbit()]
    solution = navigator(user, orbits).solution()
    (found,) = solution.maneuvers
    assert found.dv_rtn_m_s[1] == pytest.approx(0.05, abs=0.005)
    assert_honest(user, solution)
    unsure = [
        replace(segment, predicted_from=max(segment.epoch, at(5))) if segment.end > at(5) else segment
        for segment in orbits
    ]
    assert navigator(user, unsure).solution().maneuvers == []


def test_data_wait_for_their_relay_and_say_so():
    east, west, user = fleet()
    with pytest.raises(NoSolutionError, match=r"wait for the orbit of the relay EAST, and .* relay WEST: .*--relay"):
        navigator(user).solution()
    half = navigator(user, true_orbit(east))
    (concern,) = half.solution().concerns[:1]
    waiting = sum(getattr(record, "via", None) == "WEST" for record in user.records)
    assert (concern.code, concern.message.split()[0], half.solution().status) == ("no_relay_orbit", str(waiting), "ok")
    half.add(true_orbit(west))
    assert "no_relay_orbit" not in [concern.code for concern in half.solution().concerns]


def test_a_degraded_relay_degrades_its_user():
    doubted = [replace(segment, degraded=segment.name == "WEST") for segment in solved_orbits()]
    solution = navigator(fleet()[-1], doubted).solution()
    assert solution.status == "degraded"
    assert any(concern.code == "relay_degraded" and "WEST" in concern.message for concern in solution.concerns)


def test_any_order_of_data_and_orbits_ends_in_the_same_solution():
    user = fleet()[-1]
    records = random.Random(1).sample([*user.records, *solved_orbits()], len(user.records) + len(solved_orbits()))
    shuffled = navigator(user, until_h=-1)
    for part in range(3):
        assert shuffled.add(records[part::3]) == []
        [*shuffled.update()]
    assert_same(as_json(shuffled.solution()), as_json(navigator(user, solved_orbits()).solution()))


def test_the_smoother_carries_the_relays_errors():
    user = fleet()[-1]
    (table,) = navigator(user, solved_orbits()).definitive(step_s=1800.0)
    assert nees(table.states - user.truth.states(table.epochs), table.covariances).max() < 27.9


def test_an_alias_or_a_sigma_in_the_mission_applies_to_the_relay():
    east, west, user = fleet()
    orbits = [*(replace(segment, name="TDRS 3") for segment in true_orbit(east)), *true_orbit(west)]
    tight, loose = (
        navigator(user, orbits, relays={"EAST": Relay(aliases=("tdrs-3",), position_sigma_m=sigma_m)}).solution()
        for sigma_m in (0.0, 50.0)
    )
    assert "no_relay_orbit" not in [concern.code for concern in tight.concerns]
    assert loose.position_sigma_m > tight.position_sigma_m


@pytest.fixture
def files(tmp_path):
    east, west, user = fleet()
    write_inputs(tmp_path, changed(user, companions=(east, west)))
    return (
        user.scenario.mission,
        tmp_path / "tracking.tdm",
        "--initial",
        tmp_path / "initial.opm",
        "--out",
        tmp_path / "out",
    )


def test_of_two_oems_for_a_relay_the_later_made_stands_whichever_is_given_first(files, tmp_path):
    east, _, user = fleet()
    tables = [changed(table, states=table.states + 900 * np.eye(6)[0]) for table in east.truth.ephemeris()]
    header, _, rest = write_oem("EAST", tables).partition("CREATION_DATE")
    (tmp_path / "old.oem").write_text(f"{header}CREATION_DATE = 2001-01-01T00:00:00\n{rest.partition(chr(10))[2]}")
    relays = [tmp_path / "EAST" / "truth.oem", tmp_path / "WEST" / "truth.oem", tmp_path / "old.oem"]
    for order in (relays, relays[::-1]):
        assert commands.run("replay", *files, *(word for path in order for word in ("--relay", path))) == 0
        solution = json.loads((tmp_path / "out" / "solution.json").read_text())
        assert np.linalg.norm(solution["position_m"] - user.truth.states(np.array([user.records[-1].epoch]))[0, :3]) < 5


def test_an_oem_of_another_object_or_body_is_named(files, tmp_path, capsys):
    tables = fleet()[0].truth.ephemeris()
    (tmp_path / "other.oem").write_text(write_oem("TDRS-9", tables))
    assert commands.run("replay", *files, "--relay", tmp_path / "other.oem") == 1
    assert 'other.oem: the orbit is of "TDRS-9", and the data come through EAST, WEST' in capsys.readouterr().err
    (tmp_path / "moon.oem").write_text(write_oem("EAST", [changed(table, center="MOON") for table in tables]))
    assert commands.run("replay", *files, "--relay", tmp_path / "moon.oem") == 2
    assert "moon.oem: a relay's orbit must be about the EARTH, not MOON" in capsys.readouterr().err
