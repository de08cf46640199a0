"""Whether a phase still waits for the other stations' phases of the same epoch."""

from collections.abc import Iterable, Sequence

from deltanav.astro.time import nanoseconds
from deltanav.missions import Mission
from deltanav.records import Phase, Tones
from deltanav.records.fields import ALWAYS
from deltanav.store.journal import Entry

_PARTNERED = (Phase, Tones)


class PhasePartners:
    """A station is expected while its run could go on unbroken into the others' new phases, however many they are."""

    def __init__(self, mission: Mission) -> None:
        self._gap = nanoseconds(mission.tracking.phase_gap_s)
        self._wait_s = mission.tracking.partner_wait_s
        self._last: dict[tuple[type, str], int] = {}

    def observe(self, entries: Iterable[Entry]) -> None:
        """Note each station's newest phase. `ready` and `hold_s` judge by the entries that have been observed."""
        for entry in entries:
            if isinstance(phase := entry.record, _PARTNERED):
                key = type(phase), phase.station
                if phase.epoch > self._last.get(key, -ALWAYS):
                    self._last[key] = phase.epoch

    def hold_s(self, pending: Sequence[Entry], now: float) -> float:
        """How much longer the entries that are not `ready` may be held. Zero if no partner is due."""
        held = pending[self.ready(pending) :]
        return max(held[0].received_at + self._wait_s - now, 0.0) if held else 0.0

    def ready(self, pending: Sequence[Entry]) -> int:
        """How many of these journal entries come before the first whose partner is due."""
        complete = min(self._last.values(), default=ALWAYS)
        due = (
            index
            for index, entry in enumerate(pending)
            if (phase := entry.record).epoch > complete
            for (kind, _), last in self._last.items()
            if 0 < phase.epoch - last <= self._gap and kind is type(phase)
        )
        return next(due, len(pending))
