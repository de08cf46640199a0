"""Running forward from a chain of checkpoints to the end of the data, stepping back where a review asks to."""

from collections.abc import Iterator

from deltanav.astro.time import nanoseconds
from deltanav.navigation.diagnosis import review
from deltanav.navigation.filtering import schedule
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.step import Step, Stepper


def run_forward(stepper: Stepper, chain: list[Checkpoint], data_end: int) -> Iterator[Step]:
    """Each step in turn. `chain` is changed in place, and always ends with the checkpoint of the step just given."""
    origin = chain[-1]
    while origin.start is None or origin.epoch <= data_end:
        origin, end = _next_window(stepper, origin.with_progress(data_end=data_end))
        outcome = _firm_step(stepper, chain, origin, end)
        if isinstance(outcome, review.Rewind):
            del chain[outcome.index + 1 :]
            origin = outcome.origin
            continue
        step = outcome
        origin = step.checkpoint.with_progress(data_end=data_end)
        chain.append(origin)
        yield Step(step.fit, origin, step.alarms)


def _firm_step(stepper: Stepper, chain: list[Checkpoint], origin: Checkpoint, end: int) -> Step | review.Rewind:
    """A window that leaves the orbit loose is doubled, as far as the pipeline looks back.

    Its data would otherwise stay linearised about a point that the estimate then leaves, and the filter would take
    the disagreement between the two points for information. A surprise is explained first: it may be the cause.
    """
    window, progress = nanoseconds(stepper.setup.mission.filter.window_s), origin.progress
    limit = origin.epoch + stepper.setup.lookback // window * window
    while True:
        step, closed = stepper.step(origin, end), end <= progress.data_end
        grows = closed and end < limit and step.leaves_orbit_uncertain
        if progress.settled_until is not None and end <= progress.settled_until:
            if not grows:
                return step
        elif step.alarms or not grows:
            outcome = review.explain(stepper, chain, step, closed)
            if isinstance(outcome, review.Rewind):
                return outcome
            if not grows:
                return _resolved(stepper, chain, outcome)
        end = min(2 * end - origin.epoch, limit)


def _resolved(stepper: Stepper, chain: list[Checkpoint], step: Step) -> Step | review.Rewind:
    index, step = review.take_up_ambiguous(stepper, chain, step)
    del chain[index + 1 :]
    return review.withdraw_contradicted(stepper, chain, step.checkpoint) or step


def _next_window(stepper: Stepper, origin: Checkpoint) -> tuple[Checkpoint, int]:
    """Until the opening arc, where a window ends depends on when the data begin."""
    settings, anchor = stepper.setup.mission.filter, stepper.guess.epoch
    if origin.progress.opening_end is not None:
        return origin, schedule.window_end(origin.epoch, anchor, None, settings)
    first_data = next(stepper.journal.epochs(stepper.since(origin)))
    origin = origin.with_progress(depends_until=max(origin.progress.depends_until, first_data + 1))
    return origin, schedule.window_end(origin.epoch, anchor, first_data, settings)
