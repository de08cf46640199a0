"""Ten times the arc, the journal and the spacecraft."""

from deltanav.navigation import Setup, replay
from tests.benchmarks import workload
from tests.benchmarks.figures import Figure, best_seconds
from tests.benchmarks.rig import Rig
from tests.benchmarks.start import dopplers_after, restart_seconds
from tests.benchmarks.tracking import batches, fly, track

_WARM_UP_HOURS = 6


def measure(directory, arc_hours=30, journal_hours=192, spacecraft=2, rounds=3):
    """The shorter journal is longer than what a restart reads, which is under seven days."""
    truth = fly(_WARM_UP_HOURS + 10 * max(arc_hours, journal_hours) + 1)
    yield _tenfold("arc", _replay_seconds(truth, arc_hours, rounds))
    with Rig(directory) as short, Rig(directory) as long:
        rigs = {short: journal_hours, long: 10 * journal_hours}
        yield _tenfold("journal", [_solving_seconds(rig, truth, hours) for rig, hours in rigs.items()])
        news = [dopplers_after(truth, _WARM_UP_HOURS + hours)[:rounds] for hours in rigs.values()]
        times_s = [list(map(restart_seconds, rigs, records)) for records in zip(*news, strict=True)]
    short_s, long_s = map(min, zip(*times_s, strict=True))
    yield Figure(
        "Ten times the journal: restart time",
        long_s / short_s,
        "x",
        at_most=1.2,
        details={"seconds": [short_s, long_s]},
    )
    with Rig(directory, spacecraft) as few, Rig(directory, 10 * spacecraft) as many:
        yield _tenfold("spacecraft", [_solving_seconds(rig, truth, arc_hours) for rig in (few, many)])


def _tenfold(what, seconds):
    return Figure(f"Ten times the {what}: time", seconds[1] / seconds[0], "x", at_most=12, details={"seconds": seconds})


def _replay_seconds(truth, hours, rounds):
    setup, guess = Setup(truth.mission), workload.first_guess(workload.GUESS)
    arcs = {length: [guess, *track(truth, 0, length)] for length in (hours, 10 * hours)}
    works = {length: lambda arc=arc: workload.results(replay(setup, arc)) for length, arc in arcs.items()}
    return list(best_seconds(works, rounds).values())


def _solving_seconds(rig, truth, hours):
    """For every spacecraft of the rig, from publication to stored states."""
    for records in (track(truth, 0, _WARM_UP_HOURS), track(truth, _WARM_UP_HOURS, _WARM_UP_HOURS + hours)):
        messages = [message for name in rig.names for message in batches(name, records)]
        seconds = rig.solve(messages, len(rig.names) * len(records))
    rig.assert_sound()
    return seconds
