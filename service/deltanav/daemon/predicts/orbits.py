"""A served spacecraft's orbit over a span. It comes from the database, so any replica can give it."""

import time

from deltanav.astro.time import DAY, from_unix
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.solving.resumption import planned_navigator, published_solution
from deltanav.navigation.predicts import Orbit, check_span, next_minute, orbit_over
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
    navigator = planned_navigator(database, spacecraft, epoch, first - DAY, last)
    return orbit_over(navigator.forecast(), first, last, navigator.definitive)
