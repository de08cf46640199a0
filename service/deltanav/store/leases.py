"""Expiring leases, by which replicas share the work. Only the database's clock is trusted."""

import math
import time
import zlib
from collections.abc import Collection, Mapping

from sqlalchemy import Connection, delete, insert, select, text, update

from deltanav.store.tables import leases

TERM_S = 8.0
INTAKE = "intake"
"""The lease on the subscription to the stations' topics."""
_PRESENCE = "replica/"
_END_SESSIONS = text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
    " WHERE application_name = :name AND datname = current_database() AND usename = current_user"
)


def of_spacecraft(spacecraft_id: int) -> str:
    return f"spacecraft/{spacecraft_id}"


def session_name(holder: str) -> str:
    """The `application_name` of a replica's connections to PostgreSQL, which allows only 63 characters."""
    return f"deltanav {holder[:40]} {zlib.crc32(holder.encode()):08x}"


def _now(connection: Connection) -> float:
    if connection.dialect.name == "sqlite":
        return time.time()
    return float(connection.execute(text("SELECT extract(epoch FROM clock_timestamp())")).scalar_one())


def negotiate(connection: Connection, holder: str, work: Collection[str], held: Mapping[str, int]) -> dict[str, int]:
    """Renew the leases `held`, and take or give up others so as to hold a fair share of `work`.

    Returns the leases now held, with their fences. A fence grows whenever its lease changes hands. A lease
    in the holder's own name that it does not know of is its previous life's, and is taken at once.
    """
    if connection.dialect.name != "sqlite":
        connection.execute(text("LOCK TABLE leases IN EXCLUSIVE MODE"))
    now = _now(connection)
    presence = _PRESENCE + holder
    _evict_lapsed(connection, holder, now)
    rows = {row.name: row for row in connection.execute(select(leases))}
    replicas = len({presence, *(name for name in rows if name.startswith(_PRESENCE))})

    def mine(name: str) -> bool:
        return name in rows and rows[name].holder == holder and rows[name].fence == held.get(name)

    def free(name: str) -> bool:
        return name not in rows or rows[name].expires_at < now or rows[name].holder == holder

    candidates = sorted((name for name in work if free(name)), key=lambda name: not mine(name))
    share = math.ceil(len(work) / replicas)
    chosen = [*candidates[:share], *filter(free, [INTAKE, presence])]
    renewed = [name for name in chosen if mine(name) or (name == presence and name in rows)]
    connection.execute(update(leases).where(leases.c.name.in_(renewed)), {"expires_at": now + TERM_S})
    spare = leases.c.name.not_in(chosen) & (leases.c.holder == holder)
    connection.execute(update(leases).where(spare), {"expires_at": 0.0, "holder": ""})
    fences = {name: rows[name].fence for name in renewed}
    for name in set(chosen) - set(renewed):
        fences[name] = rows[name].fence + 1 if name in rows else 1
        connection.execute(delete(leases).where(leases.c.name == name))
        row = {"name": name, "holder": holder, "fence": fences[name], "expires_at": now + TERM_S}
        connection.execute(insert(leases), row)
    del fences[presence]
    return fences


def _evict_lapsed(connection: Connection, holder: str, now: float) -> None:
    """A replica that froze in the middle of a statement keeps its locks until its sessions are ended."""
    lapsed = leases.c.name.startswith(_PRESENCE) & (leases.c.expires_at < now)
    for other in connection.scalars(select(leases.c.holder).where(lapsed)).all():
        connection.execute(delete(leases).where(lapsed, leases.c.holder == other))
        if other not in ("", holder) and connection.dialect.name != "sqlite":
            connection.execute(_END_SESSIONS, {"name": session_name(other)})


def release(connection: Connection, holder: str) -> None:
    connection.execute(update(leases).where(leases.c.holder == holder), {"expires_at": 0.0, "holder": ""})


def expire_all(connection: Connection) -> None:
    connection.execute(update(leases), {"expires_at": 0.0, "holder": ""})


def holders(connection: Connection) -> dict[str, str]:
    current = select(leases.c.name, leases.c.holder).where(leases.c.expires_at >= _now(connection))
    return {row.name: row.holder for row in connection.execute(current)}


def replicas(connection: Connection) -> list[str]:
    return sorted(holder for name, holder in holders(connection).items() if name.startswith(_PRESENCE))
