"""Data outside the filter's span: before the first guess, or tagged too far ahead."""

import shlex
from collections.abc import Iterator

from msgspec.structs import replace

from deltanav.astro.time import HOUR, format_utc, nanoseconds
from deltanav.measurements.context import Network, Period, held_until
from deltanav.measurements.exclusion import observable_of, standing
from deltanav.measurements.observables import registry
from deltanav.navigation.filtering.checkpoint import Checkpoint, Latest, TimedConcern
from deltanav.navigation.filtering.step import Stepper
from deltanav.navigation.products.residuals import unprocessed
from deltanav.navigation.results import Concern, Residual
from deltanav.records.fields import ALWAYS
from deltanav.records.journal import Journal


def residuals(stepper: Stepper, start: int, stop: int, status: str) -> list[Residual]:
    if next(stepper.journal.epochs(start), stop) >= stop:
        return []
    period = Period(stepper.setup.network, stepper.journal, start, stop)
    return [
        replace(row, status="excluded") if period.excluded(row.type, row.stations.split("/"), row.epoch) else row
        for row in unprocessed(registry.form(period), status)
    ]


def beginning(stepper: Stepper) -> Checkpoint:
    """The first checkpoint, told of the data before it. A guess that holds some of them is itself a solution."""
    checkpoint, guess, settings = stepper.beginning(), stepper.guess, stepper.setup.mission.filter
    until = held_until(guess, stepper.setup.mission)
    if until is not None and next(stepper.journal.epochs(stepper.earliest), ALWAYS) <= until:
        checkpoint = replace(checkpoint, latest=Latest(checkpoint.epoch, checkpoint.estimate))
    first = next(stepper.journal.epochs(-ALWAYS), ALWAYS)
    if until is None and first < stepper.earliest:
        message = too_late(guess.epoch, first)
    elif until is not None and first <= until and guess.data_until is None:
        message = (
            "the first guess's covariance seems to come from a fit, so the data up to its epoch are not used again: "
            "if it does not hold them, give the end of those it holds as USER_DEFINED_DATA_UNTIL in the OPM"
        )
    else:
        return checkpoint
    lapses = checkpoint.epoch + nanoseconds(settings.rewind_s)
    return checkpoint.with_concerns(TimedConcern(lapses, Concern("before_first_guess", message)))


def too_late(guess_epoch: int, first_data: int) -> str:
    return (
        f"the first guess is too late: the data begin {(guess_epoch - first_data) / HOUR:,.1f} h before it, and those "
        f"more than filter.opening_s before it are not used. To use them, give a guess for {format_utc(first_data)}"
    )


def ahead(code: str, reason: str, name: str, network: Network, journal: Journal, start: int) -> Iterator[Concern]:
    """The observations from `start` on, with the narrowest single edit that excludes them."""
    if not (records := [*standing(network, journal, start, ALWAYS)]):
        return
    first, last = (format_utc(end(record.epoch for record in records)) for end in (min, max))
    stations = sorted({record.station for record in records})
    types = sorted({observable_of(record, network) for record in records})
    command = ["deltanav", "edit", "exclude", name, first, *(["--until", last] if last != first else [])]
    for flag, values in (("--station", stations), ("--type", types)):
        command += [flag, *values] if len(values) == 1 else []
    points = f"{len(records)} point(s) of {', '.join(stations)} from {first} on"
    yield Concern(code, f"{points} are {reason}. If their tags are wrong, run `{shlex.join(command)}`")
