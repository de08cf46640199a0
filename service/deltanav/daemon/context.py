"""What the parts of one running service have in common."""

import logging
import threading
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from deltanav.astro.orientation import EarthOrientation
from deltanav.daemon.fleet import Fleet, ServedSpacecraft
from deltanav.daemon.run_queue import RunQueue
from deltanav.daemon.telemetry.announcer import Announcer
from deltanav.daemon.telemetry.health import Health
from deltanav.daemon.telemetry.innovations import Innovations
from deltanav.daemon.telemetry.metrics import Metrics
from deltanav.link.broker import Broker
from deltanav.records.codec import to_json
from deltanav.store.database import Database
from deltanav.store.history import Event

log = logging.getLogger(__name__)

_ROUTINE = ("rewind", "recovered", "reprocessed")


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
    run_queue: RunQueue = field(default_factory=RunQueue)
    innovations: dict[str, Innovations] = field(default_factory=dict)
    """Of the spacecraft that this replica owns."""
    wakeups: defaultdict[int, threading.Event] = field(default_factory=lambda: defaultdict(threading.Event))

    def wake(self, spacecraft: ServedSpacecraft) -> None:
        """Tell the spacecraft's worker, if it runs here, to look at the database."""
        self.wakeups[spacecraft.id].set()

    def announce(self, events: Iterable[Event]) -> None:
        """Log, count and publish events that have been stored."""
        for event in events:
            level = logging.INFO if event.kind in _ROUTINE else logging.WARNING
            log.log(level, "%s", event.message, extra={"spacecraft": event.spacecraft, "event": event.kind})
            self.metrics.events.labels(event.spacecraft, event.kind).inc()
            self.announcer.event(event.spacecraft, to_json(event))
