"""The solutions that a user would have seen as the data came."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

from deltanav.missions import Mission
from deltanav.navigation import Navigator, Setup
from deltanav.navigation.results import Solution
from deltanav.records import Observation, Record


def published_solutions(mission: Mission, records: Sequence[Record]) -> Iterator[Solution | None]:
    """One for each window that reaches new observations, in data order. None where there was no solution.

    A rewind gives earlier windows again, improved by hindsight. Those are passed over, and so are the windows of a
    gap, which repeat the solution before it. The last one is the solution that stands at the end.
    """
    tags = sorted({record.epoch for record in records if isinstance(record, Observation)})
    reached, passed_over, solution = 0, None, None
    for window in Navigator(Setup(mission), records).update():
        passed_over = window
        if (count := bisect_left(tags, window.end)) > reached:
            reached, passed_over, solution = count, None, window.solution
            yield solution
    if passed_over is not None and passed_over.solution != solution:
        yield passed_over.solution
