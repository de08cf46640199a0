"""What a service is started with."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fastapi import APIRouter

from deltanav.formats.opm import Opm
from deltanav.missions import Mission


@dataclass(frozen=True)
class Assignment:
    """A mission and its spacecraft's OPMs. Others that the database knows under it are served too."""

    mission: Mission
    initial: Sequence[Opm] = ()


@dataclass(frozen=True)
class Settings:
    assignments: Sequence[Assignment]
    database: str = field(default="sqlite:///deltanav.db", repr=False)
    broker: str | None = field(default=None, repr=False)
    """A URL. Absent means an embedded broker on loopback, at `embedded_port`."""
    embedded_port: int = 1883
    http: str = "127.0.0.1:8000"
    """Port 0, here or in `embedded_port`, takes a free one."""
    tokens: str | None = field(default=None, repr=False)
    """Lines of `TOKEN` or `NAME TOKEN`. Absent means this user's local token, and HTTP on loopback only."""
    orientation: Path | None = None
    routers: Sequence[APIRouter] = ()
    """More routes to serve, for a program that embeds the service."""
    private: bool = False
    """Whether reading needs a token too."""
    stale_after_s: float | None = None
    """How far a solution may lag the clock. Absent means that this follows the gaps in each spacecraft's tracking."""
    workers: int | None = None
    """The most processes that run filters. Absent means one for each core, up to four."""
