"""SPICE's SPK kernels, read and written through NAIF's own toolkit, which is the extra `spice`."""

import math
import multiprocessing
import signal
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import erfa
import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.constants import BARYCENTER, BODIES
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import DAY, J2000_JD, SECOND
from deltanav.errors import InputError
from deltanav.formats.extras import extra

UNKNOWN_SPACECRAFT = -999
MAX_STATES = 1_000_000
_CODES = {BARYCENTER: 0} | {name: body.naif_ids[-1] for name, body in BODIES.items()}
_CENTERS = {code: name for name, code in _CODES.items()} | {199: "MERCURY", 299: "VENUS", 499: "MARS"}
"""These three lie within a decimetre of their barycentres."""
_STEP_RAD, _LONGEST_STEP_S = 0.02, 3600.0
_DEGREE = 7
_PATIENCE_S = 120.0
_LATEST_S = 6e9


class _Segment(NamedTuple):
    body: int
    center: int
    frame: int
    first_s: float
    last_s: float
    descriptor: Array


def is_spk(content: bytes) -> bool:
    return content.startswith((b"DAF/SPK", b"NAIF/DAF"))


def naif_codes(aliases: Iterable[str]) -> list[int]:
    """A spacecraft's code is minus its DSN number."""
    return [-abs(int(alias)) for alias in aliases if alias.removeprefix("-").isdecimal() and len(alias) < 10]


def _tdb_minus_tt_s(epochs: Integers) -> Array:
    return np.asarray(erfa.dtdb(J2000_JD, epochs / DAY, 0.0, 0.0, 0.0, 0.0))


def _carried(states: Array, by_s: Array) -> Array:
    """SPICE's times are floats, which round by up to a millimetre of flight."""
    return np.hstack([states[:, :3] + states[:, 3:] * by_s[:, None], states[:, 3:]])


def parse_spk(
    content: bytes, source: str, codes: Sequence[int] = (), span: tuple[int, int] | None = None
) -> list[Ephemeris]:
    """The spacecraft's path within the span, sampled finely enough to interpolate. `codes` choose among several.

    The toolkit trusts its files, so it runs in a process of its own, which a damaged file can only end.
    """
    extra("spiceypy", "spice", f"{source} is an SPK, and reading it")
    ours, theirs = multiprocessing.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder, ours:
        (path := Path(folder) / "kernel.bsp").write_bytes(content)
        reader = multiprocessing.Process(target=_read, args=(theirs, str(path), codes, span), daemon=True)
        reader.start()
        theirs.close()
        try:
            answer = ours.recv() if ours.poll(_PATIENCE_S) else "SPICE takes too long over it"
        except EOFError:
            answer = "it is damaged"
        reader.kill()
        reader.join()
    if isinstance(answer, str):
        raise InputError(f"{source}: {answer}")
    return [*answer]


def _read(pipe: Connection, path: str, codes: Sequence[int], span: tuple[int, int] | None) -> None:
    spice = import_module("spiceypy")
    for crash in (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE):
        signal.signal(crash, signal.SIG_DFL)  # An inherited handler could hang on a corrupted heap.
    try:
        handle = spice.spklef(path)
        segments = _of_spacecraft([*_segments(spice, handle)], codes)
        first_s, last_s = (-_LATEST_S, _LATEST_S) if span is None else (span[0] / SECOND, span[1] / SECOND)
        tables, left = [], MAX_STATES
        for segment in _in_force(segments, first_s, last_s) or _in_force(segments, -_LATEST_S, _LATEST_S)[:1]:
            tables.append(_sampled(spice, handle, segment, left))
            left -= len(tables[-1].epochs)
        pipe.send(tables or "it covers no time")
    except spice.exceptions.SpiceyError as error:
        pipe.send(f"SPICE cannot read it: {getattr(error, 'short', '') or type(error).__name__}")
    except (InputError, ArithmeticError, ValueError) as error:
        pipe.send(str(error) if isinstance(error, InputError) else "it is damaged")


def _segments(spice: Any, handle: int) -> Iterator[_Segment]:
    spice.dafbfs(handle)
    for _ in range(MAX_STATES // 10):
        if not spice.daffna():
            return
        descriptor = spice.dafgs()[:5]
        body, center, frame, _, first_s, last_s = spice.spkuds(descriptor)[:6]
        yield _Segment(body, center, frame, first_s, last_s, descriptor)
    raise InputError(f"it has over {MAX_STATES // 10:,} segments")


def _of_spacecraft(segments: list[_Segment], codes: Sequence[int]) -> list[_Segment]:
    bodies = {segment.body for segment in segments if segment.body < 0}
    if len(chosen := bodies if len(bodies) == 1 else bodies.intersection(codes)) != 1:
        listed = ", ".join(map(str, sorted(bodies)[:10]))
        raise InputError(
            f"it holds the spacecraft {listed}: add ours to spacecraft.aliases" if bodies else "it holds no spacecraft"
        )
    return [segment for segment in segments if segment.body in chosen]


def _in_force(segments: list[_Segment], first_s: float, last_s: float) -> list[_Segment]:
    """In time order. Where segments overlap, the later in the file counts."""
    free, found = [(first_s, last_s)], []
    for segment in reversed(segments):
        parts = [(max(a, segment.first_s), min(b, segment.last_s)) for a, b in free]
        found += [segment._replace(first_s=a, last_s=b) for a, b in parts if b - a > 1e-3]
        sides = [side for a, b in free for side in ((a, min(b, segment.first_s)), (max(a, segment.last_s), b))]
        free = [(a, b) for a, b in sides if b > a]
    return sorted(found, key=lambda segment: segment.first_s)


def _sampled(spice: Any, handle: int, segment: _Segment, most: int) -> Ephemeris:
    if (center := _CENTERS.get(segment.center)) is None:
        raise InputError(
            f"its centre {segment.center} is not the Sun, the Moon, a planet to Mars or a planet's barycentre"
        )
    if not 1 <= segment.frame <= 21:
        raise InputError(f"its frame {segment.frame} is not one of SPICE's inertial frames")
    rotation, gm = spice.pxform(spice.frmnam(segment.frame), "J2000", 0.0), BODIES.get(center, BODIES["SUN"]).gm_m3_s2
    times_s, states, longest_s = [segment.first_s], [], min(_LONGEST_STEP_S, (segment.last_s - segment.first_s) / 8)
    while True:
        states.append(1e3 * spice.spkpvn(handle, segment.descriptor, times_s[-1])[1])
        radius_m, speed = math.hypot(*states[-1][:3]), math.hypot(*states[-1][3:])
        if not (1e5 < radius_m < 1e14 and speed < 1e6):
            raise InputError("it holds a state that no spacecraft has, so it is damaged")
        if (left_s := segment.last_s - times_s[-1]) == 0:
            break
        if len(states) >= most:
            raise InputError(f"it needs over {MAX_STATES:,} states: cut it to the span of the data")
        step_s = min(_STEP_RAD * radius_m / max(speed, math.sqrt(gm / radius_m)), longest_s)
        times_s.append(segment.last_s if left_s <= step_s else times_s[-1] + min(step_s, left_s / 2))
    whole_s, rest_s = np.divmod(times_s, 1.0)
    tdb = whole_s.astype(np.int64) * SECOND + np.rint(rest_s * SECOND).astype(np.int64)
    epochs = tdb - np.rint(_tdb_minus_tt_s(tdb) * SECOND).astype(np.int64)
    return Ephemeris(center, epochs, np.reshape(np.reshape(states, (-1, 3)) @ rotation.T, (-1, 6)))


def write_spk(name: str, segments: Iterable[Ephemeris], code: int = UNKNOWN_SPACECRAFT) -> bytes:
    """A segment of type 13, Hermite interpolation, for each table of two or more states."""
    spice = extra("spiceypy", "spice", "writing an SPK")
    label = "".join(c if c.isascii() and c.isprintable() else "?" for c in name)[:40]
    if not (tables := [table for table in segments if len(table.epochs) > 1]):
        raise InputError("an SPK needs at least two states")
    with tempfile.TemporaryDirectory() as folder:
        handle = spice.spkopn(str(path := Path(folder) / "kernel.bsp"), label, 0)
        for table in tables:
            whole_s, rest = np.divmod(table.epochs, SECOND)
            rest_s = rest / SECOND + _tdb_minus_tt_s(table.epochs)
            times_s, rows = np.unique(whole_s + rest_s, return_index=True)
            states = _carried(table.states[rows], times_s - whole_s[rows] - rest_s[rows]) / 1e3
            where = (code, _CODES[table.center], "J2000", times_s[0], times_s[-1], label)
            spice.spkw13(handle, *where, min(_DEGREE, 2 * len(rows) - 1), len(rows), states, times_s)
        spice.spkcls(handle)
        return path.read_bytes()
