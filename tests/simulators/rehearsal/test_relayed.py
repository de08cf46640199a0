"""Scenarios with relays, and the scoring of their users over many seeds."""

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.time import SECOND
from deltanav.errors import InputError
from deltanav_sim.rehearsal import relayed
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.rehearsal.script import write_script
from tests.relays import at, fleet


def test_a_user_keeps_to_one_relay_in_a_pass_and_changes_between_passes():
    passes = {((record.epoch - at(0) - 1) // (1800 * SECOND), record.via) for record in fleet()[-1].records}
    assert len(passes) == len({number for number, _ in passes}) > 20
    assert {via for _, via in passes} == {"EAST", "WEST"}


@pytest.mark.parametrize(
    ("companions", "message"),
    [
        (lambda own: (), 'the relay "EAST" is not among the companions'),
        (lambda own: own[:1] * 2, r'companions\[1\]: there is another spacecraft named "EAST"'),
        (lambda own: ("tdrss",), "cannot have companions of its own"),
    ],
)
def test_a_fault_in_the_companions_is_named(companions, message):
    scenario = fleet()[-1].scenario
    with pytest.raises(InputError, match=message):
        write_script(replace(scenario, duration_h=0.5, companions=companions(scenario.companions)))


def test_the_demo_is_scored_two_hours_after_its_relay_burns():
    assert relayed.until_recovery(load_scenario("tdrss")).duration_h == pytest.approx(25.3)


def test_the_verdict_passes_an_honest_user_and_fails_an_overconfident_one():
    (user,) = relayed.fly(replace(fleet()[-1].scenario, duration_h=6.0), 3)
    assert all(check.passed for check in relayed.verdict([user]))
    assert [*relayed.table([user])][1].startswith("USER")
    bad = user._replace(error_m=60.0, nees=9.0, nees_on_the_way=np.full(9, 9.0), false_burns=1, degraded=True)
    assert not any(check.passed for check in relayed.verdict([bad]))
