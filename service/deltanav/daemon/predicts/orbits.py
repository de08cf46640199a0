"""A served spacecraft's orbit over a span. It comes from the database, so any replica can give it."""

import time

from deltanav.astro.time import DAY, from_unix
from deltanav.daemon import decisions
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.solving.resumption import published_solution, solved_navigator
from deltanav.navigation.predicts import Orbit, check_span, next_minute, orbit_over
from deltanav.records import ManeuverPlan
from deltanav.store.database import Database

_LIVE = 30 * DAY
"""An older solution is a rehearsal's, or a replay's of old data, and the clock means nothing to it."""


def present(solution_epoch: int) -> int:
    """Where predicts start by default: now, or else just after the solution."""
    minute = from_unix(time.time() // 60 * 60)
    return int(minute) if 0 < minute - solution_epoch < _LIVE else next_minute(solution_epoch)


def orbit_of(database: Database, spacecraft: ServedSpacecraft, start: int | None, stop: int | None) -> Orbit:
    """By default, for a day from the present."""
    epoch = published_solution(database, spacecraft).epoch
    first = present(epoch) if start is None else start
    last = first + DAY if stop is None else stop
    check_span(first, last, epoch)
    navigator = solved_navigator(database, spacecraft, first - DAY, last)
    with database.read() as connection:
        plans = decisions.in_force(connection, spacecraft.id, ManeuverPlan)
    navigator.add(plan for plan in plans if plan.epoch > epoch)  # The filter may not have come to the newest yet.
    return orbit_over(navigator.forecast(), first, last, navigator.definitive)
