"""What the parts of one running service have in common."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from deltanav.astro.orientation import EarthOrientation
from deltanav.daemon.fleet import Fleet, News, ServedSpacecraft
from deltanav.daemon.telemetry.announcer import Announcer
from deltanav.daemon.telemetry.health import Health
from deltanav.daemon.telemetry.innovations import Innovations
from deltanav.daemon.telemetry.metrics import Metrics
from deltanav.link.broker import Broker
from deltanav.records.codec import to_json
from deltanav.store.database import Database, DatabaseError
from deltanav.store.history import ROUTINE_KINDS, Event

log = logging.getLogger(__name__)


@dataclass
class ServiceContext:
    """`fleet` and `orientation` are replaced whole, so any thread may read them."""

    database: Database
    broker: Broker
    replica: str
    """This replica's name in the leases."""
    fleet: Fleet = field(default_factory=Fleet)
    orientation: EarthOrientation | None = None
    metrics: Metrics = field(default_factory=Metrics)
    health: Health = field(default_factory=lambda: Health("database", "broker"))
    announcer: Announcer = field(default_factory=Announcer)
    innovations: dict[str, Innovations] = field(default_factory=dict)
    """Of the spacecraft that this replica owns."""
    tell: Callable[[list[News]], None] = lambda _: None
    """Passes news to the workers of the spacecraft that this replica owns."""
    reprocess_beats: int = 0
    """Grows while any worker's reprocess advances."""
    worker_failure: tuple[DatabaseError | str, float] | None = None
    """The last that no worker could store, and when it came by the clock."""

    def wake(self, spacecraft: ServedSpacecraft) -> None:
        """Tell the spacecraft's worker, if it runs here, to look at the database."""
        self.tell([News(spacecraft.id)])

    def announce(self, events: Iterable[Event]) -> None:
        """Log, count and publish events that have been stored."""
        for event in events:
            level = logging.INFO if event.kind in ROUTINE_KINDS else logging.WARNING
            log.log(level, "%s", event.message, extra={"spacecraft": event.spacecraft, "event": event.kind})
            self.metrics.events.labels(event.spacecraft, event.kind).inc()
            if event.kind == "rewind":
                self.metrics.rewinds.labels(event.spacecraft).inc()
            self.announcer.event(event.spacecraft, to_json(event))
