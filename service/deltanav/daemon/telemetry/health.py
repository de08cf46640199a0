"""What is wrong with a replica, kept in memory so that it can be told while the database is down.

Connections that are `broken` fail `/readyz`. Other faults are only reported. Each change is logged once.
"""

import logging
import time
from collections.abc import Iterable

from msgspec.structs import replace

from deltanav.astro.time import from_unix
from deltanav.daemon.telemetry.faults import Code, Fault, worst_first
from deltanav.store.database import DatabaseError

log = logging.getLogger(__name__)

_STARTING = Fault(code="starting", severity="warning", message="the service is connecting to its database and broker")


class Health:
    def __init__(self, *parts: str) -> None:
        self._connections: dict[str, Fault | None] = dict.fromkeys(parts, _STARTING)
        self._reports: dict[str, list[Fault]] = {}

    @property
    def problems(self) -> dict[str, str]:
        """By part, why it is not connected."""
        return {part: fault.message for part, fault in self._connections.copy().items() if fault}

    @property
    def faults(self) -> list[Fault]:
        reported = [fault for own in self._reports.copy().values() for fault in own]
        return worst_first([*filter(None, self._connections.copy().values()), *reported])

    def has(self, part: str) -> bool:
        return part in self._connections

    def expect(self, part: str) -> None:
        self._connections.setdefault(part, _STARTING)

    def broken(self, part: str, problem: DatabaseError | str) -> None:
        """Words alone are of the broker, unless the part is the database."""
        code: Code = "database_down" if part == "database" else "broker_down"
        message = str(problem)
        if isinstance(problem, DatabaseError):
            code = problem.code
        elif code == "broker_down":
            message = f"cannot use the broker at {problem}. Check that it runs, and the login and certificate"
        if self.problems.get(part) != message:
            log.warning("%s", message, extra={"part": part, "fault": code})
        (self._connections[part],) = self._dated([Fault(code=code, severity="critical", message=message)])

    def restored(self, part: str) -> None:
        if self._connections.get(part) not in (None, _STARTING):
            log.info("working again", extra={"part": part})
        self._connections[part] = None

    def forget(self, part: str) -> None:
        self._connections.pop(part, None)

    def report(self, source: str, faults: Iterable[Fault]) -> None:
        """Replace all that this source reported before."""
        known, found = {fault.subject for fault in self.faults}, self._dated(faults)
        for fault in found:
            if fault.subject not in known:
                own = {"spacecraft": fault.spacecraft} if fault.spacecraft else {}
                log.warning("%s", fault.message, extra={"fault": fault.code} | own)
        self._reports[source] = found

    def _dated(self, faults: Iterable[Fault]) -> list[Fault]:
        began, now = {known.subject: known.since for known in self.faults}, from_unix(time.time())
        return [replace(fault, since=fault.since or began.get(fault.subject) or now) for fault in faults]
