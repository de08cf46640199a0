"""A navigator that is fed from the stored journal, and the windows of it that have yet to be stored."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from deltanav.astro.time import HOUR
from deltanav.daemon.fleet import ServedSpacecraft, of_mission
from deltanav.daemon.solving.resumption import Stored
from deltanav.errors import NoSolutionError
from deltanav.navigation import WindowResult, provenance
from deltanav.navigation.results import Solution
from deltanav.records.fields import ALWAYS
from deltanav.records.packing import PackingJournal
from deltanav.store import journal, windows

_AT_HAND = 12 * HOUR
"""The reviews of recent windows go back less far than this."""


class Solver:
    def __init__(self, spacecraft: ServedSpacecraft, stored: Stored, given: int) -> None:
        self.spacecraft = spacecraft
        self.navigator, self.strangers = stored.navigator(spacecraft)
        """Records that are left out, being of stations that the mission lacks."""
        self.given = given
        """The navigator has had the journal up to here,"""
        self.deferred: list[journal.Entry] = []
        """but for these entries, which were past its rewind horizon."""
        self._no_earlier_strangers = all(provenance.has_every_record(own.fingerprint) for own in stored.chain[-1:])
        self.unstored = windows.Revision()
        self._provenance = provenance.Provenance(spacecraft.setup)
        self._last_result: WindowResult | None = None

    def take(self, entries: Sequence[journal.Entry]) -> None:
        """However many are late, the filter goes back once."""
        mission, guess = self.spacecraft.mission, self.navigator.journal.guess
        records = of_mission([entry.record for entry in entries], mission)
        self.strangers += len(entries) - len(records)
        if too_old := set(self.navigator.add(records)):
            self.deferred += [e for e in entries if too_old.intersection(of_mission([e.record], mission))]
        if self.navigator.journal.guess is not guess:  # Its windows would not replace all of the old one's.
            self.unstored, self._last_result = windows.Revision(start=-ALWAYS), None

    def run(self) -> Iterator[WindowResult]:
        """Each window in turn, once it is among the `unstored`."""
        for result in self.navigator.update():
            self.unstored.add(
                windows.Window(int(result.start), result.residual_columns, result.states, self._stamped(result))
            )
            self._last_result = result
            yield result
        self.navigator.forget()

    def pack(self) -> None:
        """Compress the observations and checkpoints that only a rewind would read."""
        if self._last_result and isinstance(held := self.navigator.journal, PackingJournal):
            before = self._last_result.start - self.spacecraft.setup.reach - _AT_HAND
            held.pack(before)
            self.navigator.pack(before)

    def _stamped(self, result: WindowResult) -> tuple[int, bytes] | None:
        if (checkpoint := result.checkpoint) is None:
            return None
        assert self.navigator.journal.guess is not None
        since_day = provenance.first_day(self.spacecraft.setup, self.navigator.journal.guess.epoch)
        whole = self._no_earlier_strangers and not self.strangers
        stamp = self._provenance.stamp(since_day, checkpoint.progress.depends_until, every_record=whole)
        return int(checkpoint.epoch), replace(checkpoint, fingerprint=stamp).encode()

    def solution(self) -> Solution | str:
        """The filter's own, or why there is none."""
        try:
            return (self._last_result and self._last_result.solution) or self.navigator.solution()
        except NoSolutionError as error:
            return str(error)
