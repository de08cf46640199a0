"""Definitive and predicted states on request. They come from the database, so any replica can answer."""

from functools import partial
from typing import Literal

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import DAY, SECOND, format_utc
from deltanav.daemon import decisions
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.solving.resumption import published_solution, solved_navigator
from deltanav.errors import InputError, NoSolutionError
from deltanav.formats.oem import write_oem
from deltanav.formats.opm import write_opm
from deltanav.records import FirstGuess, ManeuverPlan
from deltanav.store.database import Database

MAX_STATES = 50_000
MAX_DEFINITIVE_DAYS = 31
MAX_PREDICTED_DAYS = 400

Kind = Literal["definitive", "predicted"]


def oem(
    database: Database,
    spacecraft: ServedSpacecraft,
    kind: Kind,
    start: int | None,
    stop: int | None,
    step_s: float,
    frame: str = "ICRF",
) -> str:
    """By default it covers the three days before the solution, or if predicted the day after it."""
    epoch = published_solution(database, spacecraft).epoch
    if kind == "definitive":
        stop = epoch if stop is None else min(stop, epoch)
        start = stop - 3 * DAY if start is None else start
        _check_span(start, stop, step_s, MAX_DEFINITIVE_DAYS)
        segments = solved_navigator(database, spacecraft, start, stop).definitive(start, stop, step_s)
    else:
        if start is not None:
            raise InputError("a prediction starts at the solution's epoch: give only `stop`")
        stop = epoch + DAY if stop is None else stop
        _check_span(epoch, stop, step_s, MAX_PREDICTED_DAYS)
        segments = solved_navigator(database, spacecraft).predict(stop, step_s)
    return write_oem(spacecraft.name, _not_empty(segments, stop), frame, spacecraft.setup.orientation)


def opm(database: Database, spacecraft: ServedSpacecraft, epoch: int | None, frame: str = "ICRF") -> str:
    """The solution, or the smoothed or predicted state at another epoch, with the burns planned after it."""
    solution = published_solution(database, spacecraft)
    epoch = solution.epoch if epoch is None else epoch
    with database.read() as connection:
        plans = [plan for plan in decisions.in_force(connection, spacecraft.id, ManeuverPlan) if not plan.cancelled]
        (guess,) = decisions.in_force(connection, spacecraft.id, FirstGuess)
    first, last = sorted((epoch, solution.epoch))
    burnt_kg = sum(plan.propellant_kg for plan in plans if first < plan.epoch <= last)
    mass_kg = solution.mass_kg + (burnt_kg if epoch < solution.epoch else -burnt_kg)
    ahead = [plan for plan in plans if plan.epoch > epoch]
    write = partial(
        write_opm,
        spacecraft.name,
        area_m2=guess.area_m2,
        reflectivity=guess.reflectivity,
        drag_area_m2=guess.drag_area_m2,
        drag_coefficient=guess.drag_coefficient,
        data_until=solution.epoch,
        frame=frame,
        orientation=spacecraft.setup.orientation,
    )
    if epoch == solution.epoch:
        state = solution.position_m + solution.velocity_m_s
        return write(solution.center, epoch, state, solution.covariance, mass_kg, ahead)
    if epoch < solution.epoch:
        segments = solved_navigator(database, spacecraft, epoch, epoch).definitive(epoch, epoch)
    else:
        _check_span(solution.epoch, epoch, DAY / SECOND, MAX_PREDICTED_DAYS)
        segments = solved_navigator(database, spacecraft).predict(epoch, (epoch - solution.epoch) / SECOND)
    table = _not_empty(segments, epoch)[-1]
    covariance = None if table.covariances is None else table.covariances[-1]
    return write(table.center, int(table.epochs[-1]), table.states[-1], covariance, mass_kg, ahead)


def _check_span(start: int, stop: int, step_s: float, max_days: int) -> None:
    if stop <= start:
        raise InputError(f"the ephemeris would end at {format_utc(stop)}, not after its start at {format_utc(start)}")
    if stop - start > max_days * DAY:
        raise InputError(f"the span is longer than the limit of {max_days} days")
    if (stop - start) / SECOND / step_s > MAX_STATES:
        raise InputError(f"that is more than the limit of {MAX_STATES} states: lengthen the step")


def _not_empty(segments: list[Ephemeris], epoch: int) -> list[Ephemeris]:
    filled = [segment for segment in segments if len(segment.epochs)]
    if not filled:
        raise NoSolutionError(f"no states at {format_utc(epoch)}: it is before the data, or has been thinned")
    return filled
