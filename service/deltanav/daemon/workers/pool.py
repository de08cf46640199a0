"""The service's side of its workers: who solves which spacecraft, and what comes back."""

import asyncio
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import News
from deltanav.daemon.predicts.publisher import PredictsPublisher
from deltanav.daemon.solving.messages import Duty, Outcome, Predicts, Report
from deltanav.daemon.telemetry.innovations import Innovations
from deltanav.daemon.workers import processes
from deltanav.daemon.workers.channel import Briefing, Receiver, packed
from deltanav.daemon.workers.usage import WorkerUsage
from deltanav.errors import InputError
from deltanav.link.backoff import Backoff
from deltanav.store.database import DatabaseError

log = logging.getLogger(__name__)

_UNSENT_BYTES = 16 * 2**20
"""A worker that is this far behind gets no news, and finds the records in the journal."""
_SETTLED_S = 10.0
"""A worker that has lived this long is replaced at once."""


class _Slot:
    """A worker, and each that replaces it."""

    def __init__(self, briefing: Briefing, context: ServiceContext, take: Callable[[Report], None]) -> None:
        self.duties: list[Duty] = []
        self.ready = False
        self.pid: int | None = None
        self._briefing, self._context, self._take = briefing, context, take
        self._transport: asyncio.WriteTransport | None = None

    def assign(self, duties: list[Duty]) -> None:
        if duties != self.duties:
            self.duties = duties
            if self._transport:
                self._transport.write(packed(duties))

    def tell(self, news: list[News]) -> None:
        if self._transport and not self._transport.is_closing():
            behind = self._transport.get_write_buffer_size() > _UNSENT_BYTES
            self._transport.write(packed([each._replace(entries=b"") for each in news] if behind else news))

    async def run(self) -> None:
        backoff = Backoff(0.1, 10.0)
        while True:
            started_at = time.monotonic()
            try:
                fate = await self._serve(processes.start())
            except OSError as error:
                fate = f"could not be started: {error.strerror}"
            self._context.metrics.worker_restarts.inc()
            self._context.worker_failure = f"a worker {fate}", time.time()
            names = ", ".join(duty.spacecraft.name for duty in self.duties[:5]) + ", ..." * (len(self.duties) > 5)
            log.warning("a worker %s; starting another", fate, extra={"solving": names})
            if time.monotonic() > started_at + _SETTLED_S:
                backoff.reset()
            await asyncio.sleep(backoff.pause_s())

    async def _serve(self, process: processes.Process) -> str:
        """Until it dies, and then says how."""
        try:
            transport, receiver = await asyncio.get_running_loop().create_unix_connection(
                lambda: Receiver(self._receive), sock=process.link
            )
            self._transport, self.pid = transport, process.pid
            transport.write(packed(self._briefing) + packed(self.duties))
            await receiver.closed.wait()
        finally:
            if self._transport:
                self._transport.abort()
            self._transport = self.pid = None
            code = process.end()
        return f"was ended by signal {-code}" if code < 0 else f"ended with status {code}"

    def _receive(self, report: Report) -> None:
        self.ready |= report == "ready"
        self._take(report)


class WorkerPool:
    """Made on the event loop. A worker starts with its first spacecraft, and a spacecraft stays with its worker."""

    def __init__(self, context: ServiceContext, database: str, session_name: str, count: int | None) -> None:
        if count is not None and count < 1:
            raise InputError("the service needs at least one worker")
        self._context, self._loop = context, asyncio.get_running_loop()
        briefing = Briefing(database, session_name, logging.getLogger("deltanav").getEffectiveLevel())
        self._slots = [_Slot(briefing, context, self._take) for _ in range(count or processes.default_count())]
        self._places: dict[int, _Slot] = {}
        self._names: set[str] = set()
        self.predicts = PredictsPublisher(context)
        self._running: dict[_Slot, asyncio.Task[None]] = {}
        context.metrics.registry.register(WorkerUsage(lambda: [slot.pid for slot in self._slots]))
        self._start(self._slots[0])

    @property
    def ready(self) -> bool:
        """Whether the workers have their compiled kernels."""
        return all(slot.ready for slot in self._running)

    def _start(self, slot: _Slot) -> None:
        if slot not in self._running:
            self._running[slot] = self._loop.create_task(slot.run())

    async def close(self) -> None:
        for task in self._running.values():
            task.cancel()
        await asyncio.gather(*self._running.values(), return_exceptions=True)

    def assign(self, duties: Sequence[Duty]) -> None:
        """These spacecraft and no others. A new one goes to the worker that has fewest."""
        self._places = {id: self._places[id] for duty in duties if (id := duty.spacecraft.id) in self._places}
        loads = Counter(self._places.values())
        for spacecraft, _ in duties:
            if spacecraft.id not in self._places:
                log.info("solving", extra={"spacecraft": spacecraft.name, "mission": spacecraft.mission.name})
                self._places[spacecraft.id] = slot = min(self._slots, key=loads.__getitem__)
                loads[slot] += 1
                self._start(slot)
        for slot in self._slots:
            slot.assign([duty for duty in duties if self._places[duty.spacecraft.id] is slot])
        self._names = {duty.spacecraft.name for duty in duties}
        for name in self._context.innovations.keys() - self._names:
            del self._context.innovations[name]
        self.predicts.keep_only(self._names)

    def tell(self, news: Iterable[News]) -> None:
        """From any thread."""
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._pass_on, news)

    def _pass_on(self, news: Iterable[News]) -> None:
        by_slot = defaultdict(list)
        for each in news:
            if slot := self._places.get(each.spacecraft_id):
                by_slot[slot].append(each)
        for slot, own in by_slot.items():
            slot.tell(own)

    def _take(self, report: Report) -> None:
        if isinstance(report, list):
            for outcome in report:
                self._announce(outcome)
        elif isinstance(report, Predicts):
            if report.spacecraft in self._names:
                self.predicts.add(report)
        elif isinstance(report, logging.LogRecord):
            logging.getLogger(report.name).handle(report)
        elif isinstance(report, DatabaseError):
            self._context.worker_failure = report, time.time()
            self._context.metrics.database_errors.inc()
        elif report == "reprocess_advanced":
            self._context.reprocess_beats += 1

    def _announce(self, outcome: Outcome) -> None:
        context, name = self._context, outcome.spacecraft
        if outcome.solution and name in self._names:
            context.announcer.solution(name, outcome.solution)
        context.announce(outcome.events)
        if outcome.recalled and name in self._names:
            context.innovations[name] = Innovations(name, context.metrics, outcome.residuals)
        elif outcome.residuals and name in context.innovations:
            context.innovations[name].add(outcome.residuals)
        for wait_s in outcome.waits_s:
            context.metrics.journal_to_state.observe(wait_s)
