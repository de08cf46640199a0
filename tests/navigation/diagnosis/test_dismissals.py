"""An operator's word that there was no burn."""

from msgspec.structs import replace

from deltanav.navigation import Navigator
from deltanav.records import Dismissal
from tests.flights import at, burn, flight, white_sands

DISMISSAL = Dismissal(epoch=at(10.8), end=at(11.8))


def test_a_real_burn_that_is_dismissed_leaves_the_solution_degraded_until_that_is_taken_back():
    flown = flight(13.5, (burn(11.3, (0.05, 1.0, 0.0)),))
    navigator = Navigator(white_sands(), [flown.guess, *flown.records])
    found = navigator.solution()
    assert [each.announced for each in found.maneuvers] == [False]

    navigator.add([DISMISSAL])
    overruled = navigator.solution()
    assert (overruled.maneuvers, overruled.status) == ([], "degraded")
    assert "dismissed_burn" in [concern.code for concern in overruled.concerns]
    assert overruled == flown.solve(extra=[DISMISSAL]).solution, "whenever the dismissal came"

    navigator.add([replace(DISMISSAL, revision=1, cancelled=True)])
    assert navigator.solution() == found


def test_a_dismissal_leaves_other_times_alone():
    flown = flight(13.5, (burn(11.3, (0.05, 1.0, 0.0)),))
    assert flown.solve(extra=[Dismissal(epoch=at(8), end=at(10))]).solution == flown.solve().solution
