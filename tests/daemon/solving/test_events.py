import pytest
from msgspec.structs import replace

from deltanav.astro.time import DAY, HOUR, SECOND, Epoch
from deltanav.daemon.solving import events
from deltanav.navigation.results import Concern, Explanation, Maneuver, Solution

BURN = Maneuver(name="a", epoch=Epoch(0), dv_rtn_m_s=[0, 1, 0], sigma_rtn_m_s=[0.1] * 3, announced=False)


def solution(*burns, epoch=HOUR, status="ok"):
    blanks = dict.fromkeys(("position_m", "velocity_m_s", "covariance", "position_sigma_m", "velocity_sigma_m_s"))
    return Solution(
        epoch=Epoch(epoch),
        center="EARTH",
        mass_kg=1.0,
        status=status,
        concerns=[Concern("rejecting", "all is rejected")],
        maneuvers=list(burns),
        parameters={},
        **blanks,
    )


@pytest.mark.parametrize(
    ("before", "after", "kinds"),
    [
        (None, solution(BURN), ["burn_detected"]),
        (solution(), solution(replace(BURN, announced=True)), []),
        (solution(BURN), solution(replace(BURN, name="b", epoch=Epoch(60 * SECOND))), []),
        (solution(replace(BURN, confirmed=False)), solution(BURN), ["burn_confirmed"]),
        (solution(BURN), solution(), ["burn_withdrawn"]),
        (solution(BURN), solution(epoch=3 * DAY), []),
        (solution(), solution(status="degraded"), ["degraded"]),
        (solution(status="degraded"), solution(status="degraded"), []),
        (solution(status="degraded"), solution(), ["recovered"]),
    ],
)
def test_each_change_of_a_solution_is_an_event_once(before, after, kinds):
    assert [kind for kind, *_ in events.events_between(before, after, 2 * DAY)] == kinds


def test_an_explanation_is_an_event_when_it_is_new_and_not_when_it_is_refined():
    def kinds(*sizes):
        step = Explanation(kind="bias", subject="range from WS-1", since=Epoch(0), message="a step")
        before, after = (replace(solution(), explanations=[replace(step, value=size)] * bool(size)) for size in sizes)
        return [kind for kind, *_ in events.events_between(before, after, 2 * DAY)]

    assert (kinds(0, 15.0), kinds(15.0, 14.2), kinds(15.0, -3.0)) == (["explained"], [], ["explained"])


def test_burn_history_grows_with_notable_changes_only():
    def rows(stored, *burns):
        return list(events.revised_estimates(stored, solution(*burns), 2 * DAY, Epoch(0)))

    (first,) = rows({}, BURN)
    assert rows({"a": first}, replace(BURN, dv_rtn_m_s=[0, 1.001, 0])) == []
    assert rows({"a": first}, replace(BURN, dv_rtn_m_s=[0, 1.1, 0]))
    assert [row.withdrawn for row in rows({"a": first})] == [True]
