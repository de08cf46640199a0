"""A pass that takes up where an earlier one paused, for rows that only add to the earlier ones."""

from typing import NamedTuple

import numpy as np

from deltanav.estimation.filter_pass import FilterPass, Problem, empty_log, filter_pass, first_factors
from deltanav.estimation.linear_problem import AMBIGUOUS, Factors, Log, Snapshots
from deltanav.estimation.sequential import WORK_ROWS, run


class Pause(NamedTuple):
    """The filter before a row. No later row can change what became of the earlier ones."""

    row: int
    state: Factors
    log: Log
    shots: Snapshots


def resumed_pass(
    problem: Problem, gate: float, shots: Snapshots, pause: Pause | None, pause_at: int
) -> tuple[FilterPass, Pause | None]:
    """What `filter_pass` gives, and a pause at a later row. The rows before `pause` must be as they were.

    A phase jump or an ambiguous row is settled by the rows after it, so with one the whole pass is made again.
    """
    state = pause.state.copy() if pause else first_factors(problem)
    row, count = pause.row if pause else 0, len(problem.rows.t)
    log, work = empty_log(count, state), np.empty((WORK_ROWS, len(state.d)))
    if pause:
        for new, old in zip(log, pause.log, strict=True):
            new[:row] = old[:row]
        taken = np.count_nonzero(shots.before_row[:row] >= 0)
        shots.values[:taken], shots.covariances[:taken] = pause.shots.values[:taken], pause.shots.covariances[:taken]

    def runs_plainly(start: int, stop: int) -> bool:
        reached = run(state, problem.process, problem.rows, float(gate), start, stop, log, shots, work)
        return reached == stop and not np.count_nonzero(log.outcome[start:stop] == AMBIGUOUS)

    if pause_at > row and runs_plainly(row, pause_at):
        row, pause = pause_at, Pause(pause_at, state.copy(), log, shots)
    elif pause_at > row:
        return filter_pass(problem, gate, shots), pause
    if runs_plainly(row, count):
        return FilterPass(problem=problem, state=state, log=log, repairs={}), pause
    return filter_pass(problem, gate, shots), pause
