"""Whether a phase still waits for the other stations' phases of the same epoch."""

from collections import defaultdict
from collections.abc import Iterable

from deltanav.astro.time import nanoseconds
from deltanav.missions import Mission
from deltanav.records import Phase, Tones
from deltanav.store.journal import Entry


class Partners:
    """A station is expected while its run could go on unbroken into the others' new phases, however many they are."""

    def __init__(self, mission: Mission) -> None:
        self._gap = nanoseconds(mission.tracking.phase_gap_s)
        self._wait_s = mission.tracking.partner_wait_s
        self._last: dict[tuple[str, str], int] = {}

    def hold_s(self, pending: Iterable[Entry], now: float) -> float:
        """How much longer these journal entries may be held. Zero if no partner is due."""
        epochs: defaultdict[str, set[int]] = defaultdict(set)
        first_received_at = now
        for _, received_at, record in pending:
            first_received_at = min(first_received_at, received_at)
            if isinstance(record, Phase | Tones):
                kind, epoch = record.kind, record.epoch
                self._last[kind, record.station] = max(epoch, self._last.get((kind, record.station), epoch))
                epochs[kind].add(epoch)
        due = any(0 < epoch - last <= self._gap for (kind, _), last in self._last.items() for epoch in epochs[kind])
        return max(first_received_at + self._wait_s - now, 0.0) if due else 0.0
