"""Puts the service together, and takes it apart."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, closing, contextmanager
from dataclasses import dataclass

import uvicorn

from deltanav.daemon.console import console_routes
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.http.access import Tokens
from deltanav.daemon.http.app import build_app
from deltanav.daemon.http.gauges import Gauges
from deltanav.daemon.listeners import bind_http, embedded_broker, keep_alive
from deltanav.daemon.replicas.fleet_loading import FleetLoader
from deltanav.daemon.replicas.replica import Replica
from deltanav.daemon.rivals import Rivals
from deltanav.daemon.settings import Settings
from deltanav.daemon.watchdog import Watchdog
from deltanav.daemon.workers.pool import WorkerPool
from deltanav.errors import InputError
from deltanav.link.broker import Broker, parse_broker
from deltanav.store import leases
from deltanav.store.database import Database, DatabaseError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Service:
    http_url: str
    broker: Broker
    _context: ServiceContext
    _workers: WorkerPool

    async def ready(self) -> None:
        """Wait until the service is connected, subscribed and has compiled its filter."""
        while self._context.health.problems or not self._workers.ready:  # noqa: ASYNC110
            await asyncio.sleep(0.02)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals belong to whoever runs the service."""
        yield


@asynccontextmanager
async def running(settings: Settings) -> AsyncIterator[Service]:
    """Serve until the block ends. Bad settings raise `InputError`; a server that is down is waited for."""
    async with AsyncExitStack() as resources:
        tokens = Tokens(settings.tokens, private=settings.private)
        listener = resources.enter_context(bind_http(settings.http, beyond_loopback=bool(settings.tokens)))
        host, port = listener.getsockname()[:2]
        address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        name = f"{socket.gethostname()}/{address}"
        database = resources.enter_context(closing(Database(settings.database, leases.session_name(name))))
        broker = parse_broker(settings.broker) if settings.broker else None
        resources.enter_context(database.sole_service())
        embedded = None
        if broker is None:
            embedded = resources.enter_context(embedded_broker(settings.embedded_port))
            broker = Broker("127.0.0.1", embedded.port)
        context = ServiceContext(database, broker, replica=name)
        context.metrics.registry.register(Gauges(context))
        fleet_loader = FleetLoader(context, settings)
        workers = WorkerPool(context, settings.database, leases.session_name(name), settings.workers)
        resources.push_async_callback(workers.close)
        context.tell = workers.tell
        replica = Replica(context, fleet_loader, workers)
        try:
            database_name = replica.prepare() if database.path else None
        except DatabaseError as error:
            raise InputError(str(error)) from None
        app = build_app(context, fleet_loader, tokens, [console_routes(context), *settings.routers])
        server = _Server(
            uvicorn.Config(app, lifespan="off", log_config=None, access_log=False, timeout_graceful_shutdown=2)
        )
        service = Service(
            http_url=f"http://{address}",
            broker=broker,
            _context=context,
            _workers=workers,
        )
        log.info("serving", extra={"http": service.http_url, "broker": str(broker), "database": str(database)})
        try:
            async with asyncio.TaskGroup() as tasks:
                http = asyncio.create_task(server.serve([listener]))
                parts = [
                    tasks.create_task(replica.run(database_name)),
                    tasks.create_task(context.announcer.run(broker, context.health, Rivals(context).watch)),
                    tasks.create_task(Watchdog(context, settings.stale_after_s, lambda: workers.ready).run()),
                    tasks.create_task(workers.predicts.run()),
                    *([tasks.create_task(keep_alive(embedded))] if embedded else []),
                ]
                try:
                    yield service
                finally:
                    server.should_exit = True
                    for part in parts:
                        part.cancel()
                    await http
        except BaseExceptionGroup as group:
            raise group.exceptions[0] from None
    log.info("stopped")
