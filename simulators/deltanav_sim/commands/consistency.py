"""`deltanav consistency`: many simulated days against the covariance."""

from typing import TYPE_CHECKING

from deltanav.errors import InputError
from deltanav_sim.commands.options import Flag, check_positive
from deltanav_sim.commands.terminal import terminal

if TYPE_CHECKING:
    from deltanav_sim.rehearsal.scenario import Scenario


def consistency(
    scenario: str = "white-sands",
    /,
    *,
    days: int = 200,
    hours: float = 24.0,
    seed: int = 1,
    unmodelled: Flag = False,
    floor: Flag = False,
    troubles: Flag = False,
    arcs: int = 300,
    announce_below: tuple[float, float, float] = (0.001, 0.001, 0.013),
    jobs: int | None = None,
) -> None:
    """Fly many simulated days, each with a random burn, and compare the errors with the covariance.

    Parameters
    ----------
    scenario
        Gives the mission, the orbit and the tracking. Its own burns and faults are left out. One with companions,
        such as tdrss, is flown as it stands until two hours after their last burn, and its relays' users are scored.
    days
        How many days to fly.
    hours
        The length of each.
    seed
        The seed of the first day or arc. The others follow it.
    unmodelled
        Keep the scenario's errors that the filter does not model.
    floor
        Measure instead the smallest burn along R, T and N that is found within two hours.
    troubles
        Fly instead two-day arcs of white-sands with random troubles, and count confident wrong orbits and false burns.
    arcs
        How many troubled arcs to fly.
    announce_below
        The R, T and N semi-axes, in m/s, of the ellipsoid inside which a burn has its time announced.
    jobs
        How many processes to use. Without it, one for each core.
    """
    from functools import partial

    from deltanav_sim.rehearsal import consistency as trials
    from deltanav_sim.rehearsal.scenario import load_scenario
    from deltanav_sim.rehearsal.view import print_checks
    from deltanav_sim.studies.workers import warm_processes

    if troubles:
        if (scenario, days, hours, floor) != ("white-sands", 200, 24.0, False):
            raise InputError("--troubles flies white-sands, and takes only --arcs, --seed and --jobs")
        _fly_troubles(seed, arcs, jobs)
        return
    check_positive(days=days, announce_below=min(announce_below))
    if days > 100_000 or hours < 10:
        raise InputError("--days can be at most 100000, and --hours must be at least 10")
    loaded = load_scenario(scenario, duration_h=hours, seed=seed)
    if loaded.companions:
        _fly_relayed(load_scenario(scenario), range(seed, seed + days), jobs)
        return
    loaded, seeds = (
        trials.with_default_noise(loaded if unmodelled else trials.modelled_only(loaded)),
        range(seed, seed + days),
    )
    with warm_processes(jobs) as workers:
        if floor:
            floors = workers.map("Searching", partial(trials.smallest_found, loaded), seeds)
            print(*trials.describe_floors(floors), sep="\n")
            return
        flown = workers.map("Flying", partial(trials.random_day, loaded, announce_below), seeds)
    print_checks(terminal(), trials.verdict(flown))
    for day in filter(trials.is_suspect, flown):
        print(trials.describe(day))


def _fly_relayed(scenario: "Scenario", seeds: range, jobs: int | None) -> None:
    from functools import partial

    from deltanav_sim.rehearsal import relayed
    from deltanav_sim.rehearsal.view import print_checks
    from deltanav_sim.studies.workers import warm_processes

    with warm_processes(jobs) as workers:
        flown = workers.map("Flying", partial(relayed.fly, relayed.until_recovery(scenario)), seeds)
    users = [user for seed in flown for user in seed]
    print(*relayed.table(users), "", sep="\n", flush=True)
    print_checks(terminal(), relayed.verdict(users))


def _fly_troubles(seed: int, arcs: int, jobs: int | None) -> None:
    from deltanav_sim.rehearsal.view import print_checks
    from deltanav_sim.studies.workers import warm_processes
    from deltanav_sim.troubles import fly, report

    if not 1 <= arcs <= 100_000 or seed < 0:
        raise InputError("--arcs must be from 1 to 100000, and --seed must not be negative")
    with warm_processes(jobs) as workers:
        scores = workers.map("Flying", fly, range(seed, seed + arcs))
    print(*report.bad_arcs(scores), "", *report.table(scores), "", sep="\n", flush=True)
    print_checks(terminal(), report.verdict(scores))
