"""The Orbit Ephemeris Message (CCSDS 502.0-B): tables of states, with or without covariances."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from deltanav.arrays import Array, Integers, Mask
from deltanav.astro.ephemeris import Ephemeris, Interpolation
from deltanav.astro.orientation import EarthOrientation
from deltanav.astro.time import SECOND, Epoch, format_utc
from deltanav.formats.contents import Collector, Tracking
from deltanav.formats.syntax import frames, ndm, values
from deltanav.formats.syntax.faults import Fault, quoted, reading, warn
from deltanav.formats.syntax.frames import Axes
from deltanav.formats.syntax.kvn import HEADER, TIME_SYSTEMS, Block, Entry, header, unexpected
from deltanav.formats.syntax.scientific import scientific_table
from deltanav.formats.syntax.values import KILOMETRE
from deltanav.missions.schema import plain_name
from deltanav.records import Position, Record
from deltanav.text import read_text

_METADATA = (
    *("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM", "START_TIME"),
    *("USEABLE_START_TIME", "USEABLE_STOP_TIME", "STOP_TIME", "INTERPOLATION", "INTERPOLATION_DEGREE"),
    *("COMMENT", "META_STOP"),
)
_FIELD = re.compile(r"[^\s\[]+(?: ?\[[^\]]{0,20}\])?|\S")
_STATE_LIMITS = (1e14, 1e14, 1e14, 1e6, 1e6, 1e6)
_TRIANGLE = "".join("\n" + " " * row for row in range(6))
"""What stands before each number of a covariance."""


@dataclass
class _Segment:
    metadata: Block
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    covariances: list[tuple[Block, list[str]]] = field(default_factory=list)


def read_oem(path: str | Path, orientation: EarthOrientation | None = None) -> list[Ephemeris]:
    """Read KVN or XML, onto ICRF axes: one table for each segment. Raises `InputError`."""
    return parse_oem(read_text(path), str(path), orientation)


def parse_oem(text: str, source: str, orientation: EarthOrientation | None = None) -> list[Ephemeris]:
    with reading(source):
        return [_ephemeris(segment, orientation) for segment in _checked_segments(text)]


def parse_oem_heading(text: str, source: str) -> tuple[list[str], Epoch | None]:
    """The object's name and then its id, and when the file was made, if it says so readably."""
    with reading(source):
        metadata, created = _segments(ndm.entries(text, "OEM"))[0].metadata, None
        name = metadata.text("OBJECT_NAME")
        for line, keyword, value in takewhile(lambda entry: entry[1] != "META_START", ndm.entries(text, "OEM")):
            with suppress(Fault):
                created = Epoch(values.epoch(value, line, "UTC")) if keyword == "CREATION_DATE" else created
        return [name, metadata.text("OBJECT_ID", name)], created


def parse_oem_fixes(text: str, source: str) -> Tracking:
    """The positions as tracking data. Where two segments share an epoch, the later one's counts."""
    collector, fixes, name = Collector(None), dict[int, Record](), ""
    with reading(source):
        for segment in _checked_segments(text):
            metadata, scale = segment.metadata, segment.metadata.choice("TIME_SYSTEM", TIME_SYSTEMS)
            axes, (epochs, states) = Axes.of(metadata, scale, None), _rows(segment, scale)
            name, (_, useable) = name or metadata.text("OBJECT_NAME"), _useable(epochs, metadata, scale)
            positions = (states if axes.frame == "ITRF" else axes.states(epochs, states))[useable, :3]
            fix = partial(Position, frame="ITRF" if axes.frame == "ITRF" else "ICRF", center=axes.center)
            for epoch, (x, y, z) in zip(epochs[useable].tolist(), positions.tolist(), strict=True):
                fixes[epoch] = fix(epoch=Epoch(epoch), position_m=(x, y, z))
            collector.skip("states outside the useable span", len(epochs) - len(positions))
            collector.skip("covariances, since fixes have the weight weights.position_m", len(segment.covariances))
        collector.add(name, [*fixes.values()], [segment.metadata.line] * len(fixes))
    return collector.tracking()


def _checked_segments(text: str) -> list[_Segment]:
    segments = _segments(ndm.entries(text, "OEM"))
    if not text.endswith(("\n", ">")) and not segments[-1].covariances:
        _check_last_number(segments[-1].rows)
    _check_one_object([segment.metadata for segment in segments])
    return segments


def _segments(entries: Iterator[Entry]) -> list[_Segment]:
    segments: list[_Segment] = []
    line = 1
    for entry in entries:
        line, keyword, value = entry
        if keyword == "META_START":
            segments.append(_Segment(Block(line, "the segment's metadata", _METADATA)))
            for inner in _until("META_STOP", entries, line):
                if not inner[1]:
                    raise Fault(inner[0], "META_STOP is missing before the states")
                segments[-1].metadata.add(inner)
        elif keyword in HEADER or keyword == "CCSDS_OEM_VERS":
            continue
        elif keyword not in ("", "COVARIANCE_START", *_METADATA):
            raise unexpected(entry, [*HEADER, "COMMENT", "META_START", "COVARIANCE_START"], "an OEM")
        elif not segments or keyword in _METADATA:
            raise Fault(line, f"META_START is missing before {keyword or 'the states'}")
        elif keyword:
            segments[-1].covariances += _covariances(_until("COVARIANCE_STOP", entries, line))
        else:
            segments[-1].rows.append((line, _FIELD.findall(value)))
    if not segments:
        raise Fault(line, "the file ends before META_START: it is cut short")
    return segments


def _until(marker: str, entries: Iterator[Entry], line: int) -> Iterator[Entry]:
    for entry in entries:
        line = entry[0]
        if entry[1] == marker:
            return
        yield entry
    raise Fault(line, f"the file ends before {marker}: it is cut short")


def _covariances(entries: Iterator[Entry]) -> list[tuple[Block, list[str]]]:
    found: list[tuple[Block, list[str]]] = []
    for entry in entries:
        line, keyword, value = entry
        if not found or (keyword and found[-1][1]):
            found.append((Block(line, "the covariance", ("EPOCH", "COV_REF_FRAME", "COVARIANCE_STOP")), []))
        if keyword:
            found[-1][0].add(entry)
        else:
            found[-1][1].extend(_FIELD.findall(value))
    return found


def _check_one_object(blocks: list[Block]) -> None:
    first = blocks[0].text("OBJECT_NAME", "")
    for block in blocks:
        if plain_name(block.text("OBJECT_NAME", first)) != plain_name(first):
            raise Fault(block.line_of("OBJECT_NAME"), "the segments are of more than one object")


def _check_last_number(rows: list[tuple[int, list[str]]]) -> None:
    """With no line end after it, a number may be unfinished if its column always had more decimals."""
    decimals = [len(fields[-1].partition(".")[2]) for _, fields in rows[-20:]]
    if len(decimals) > 2 and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]:
        doubt = "its last number is short, with no line end after it. If the file is whole, add the line end"
        raise Fault(rows[-1][0], f"the file ends inside a state, it seems: {doubt}")


def _ephemeris(segment: _Segment, orientation: EarthOrientation | None) -> Ephemeris:
    metadata = segment.metadata
    scale = metadata.choice("TIME_SYSTEM", TIME_SYSTEMS)
    axes, (epochs, given) = Axes.of(metadata, scale, orientation), _rows(segment, scale)
    states, (span, useable) = axes.states(epochs, given), _useable(epochs, metadata, scale)
    if line := next((line for line, fields in segment.rows if len(fields) > 8), None):
        warn(line, "accelerations are not used: positions and velocities are interpolated")
    covariances = _covariance_table(
        segment, dict(zip(epochs[useable].tolist(), states[useable], strict=True)), axes, scale
    )
    interpolation = Interpolation(*_declared(metadata), epochs[~useable], states[~useable], span)
    return Ephemeris(axes.center, epochs[useable], states[useable], covariances, interpolation=interpolation)


def _declared(metadata: Block) -> tuple[Any, int | None]:
    """The interpolation's method and degree."""
    method, degree = metadata.text("INTERPOLATION", "").upper(), metadata.text("INTERPOLATION_DEGREE", "")
    if method == "LINEAR":
        return "LAGRANGE", 1
    if method not in ("LAGRANGE", "HERMITE", "") or not re.fullmatch(r"([1-9]\d?)?", degree, re.ASCII):
        declared = quoted(f"{method} {degree}".strip())
        warn(
            metadata.line_of("INTERPOLATION"), f"the interpolation {declared} is not supported, so the default is used"
        )
        return None, None
    return method or ("LAGRANGE" if degree else None), int(degree) if degree else None


def _rows(segment: _Segment, scale: str) -> tuple[Integers, Array]:
    """In time order, on the file's axes."""
    metadata = segment.metadata
    table: dict[int, list[float]] = {}
    for line, fields in segment.rows:
        epoch, state = _state(line, fields, scale)
        if table.setdefault(epoch, state) != state:
            raise Fault(line, "a second state for one epoch: a burn must start a new segment")
    if not table:
        raise Fault(metadata.line, "the segment has no states: is the file cut short?")
    epochs = sorted(table)
    if "STOP_TIME" in metadata:
        step = epochs[-1] - epochs[-2] if len(epochs) > 1 else SECOND
        if metadata.epoch("STOP_TIME", scale) - epochs[-1] > 0.99 * step:
            cause = f"the states end at {format_utc(epochs[-1])} UTC, before STOP_TIME: the file is cut short"
            raise Fault(segment.rows[-1][0], cause)
    return np.array(epochs, dtype=np.int64), np.array([table[epoch] for epoch in epochs])


def _state(line: int, fields: list[str], scale: str) -> tuple[int, list[float]]:
    if len(fields) > 1 and ":" in fields[1]:
        fields = [f"{fields[0]} {fields[1]}", *fields[2:]]
    if len(fields) not in (7, 10):
        raise Fault(line, f"a state is a date and 6 or 9 numbers, not {len(fields) - 1} (is it cut short?)")
    state = []
    for text, keyword, limit in zip(fields[1:7], ndm.STATE, _STATE_LIMITS, strict=True):
        state.append(float(values.number(text, line, keyword, "km" if len(keyword) == 1 else "km/s") * KILOMETRE))
        if abs(state[-1]) > limit:
            raise Fault(line, f"{keyword} = {text} is past the limit of {limit / 1000:g}")
    return values.epoch(fields[0], line, scale), state


def _useable(epochs: Integers, metadata: Block, scale: str) -> tuple[tuple[int, int], Mask]:
    """The span, and the states within it. The others only support an interpolation, and may lie beyond a burn."""
    first, last = int(epochs[0]), int(epochs[-1])
    start, stop = (
        metadata.epoch(keyword, scale) if keyword in metadata else default
        for keyword, default in (("USEABLE_START_TIME", first), ("USEABLE_STOP_TIME", last))
    )
    if not (within := (epochs >= start) & (epochs <= stop)).any():
        raise Fault(metadata.line, "no state lies between USEABLE_START_TIME and USEABLE_STOP_TIME")
    return (max(start, first), min(stop, last)), within


def _covariance_table(segment: _Segment, states: dict[int, Array], axes: Axes, scale: str) -> Array | None:
    """None unless every state has one."""
    matrices: dict[int, Array] = {}
    for block, fields in segment.covariances:
        if len(fields) != len(ndm.COVARIANCE):
            raise Fault(block.line, f"a covariance is a lower triangle of 21 numbers, not {len(fields)}")
        triangle = [
            float(values.number(text, block.line, keyword, ndm.covariance_unit(keyword)) * KILOMETRE**2)
            for text, keyword in zip(fields, ndm.COVARIANCE, strict=True)
        ]
        if (epoch := block.epoch("EPOCH", scale)) in states:
            matrices[epoch] = axes.covariance(block, triangle, epoch, states[epoch], block.line)
    if segment.covariances and len(matrices) < len(states):
        warn(segment.covariances[0][0].line, "the segment's covariances are not kept, since some states have none")
    return np.array([matrices[epoch] for epoch in states]) if len(matrices) == len(states) else None


def write_oem(
    name: str, segments: Iterable[Ephemeris], frame: str = "ICRF", orientation: EarthOrientation | None = None
) -> str:
    """KVN in UTC, with every digit: on ICRF axes, reading it gives the same floats."""
    parts = ["\n".join(header("OEM")) + "\n"]
    for segment in segments:
        dates = [format_utc(epoch) for epoch in segment.epochs.tolist()]
        if not dates:
            continue
        axes = frames.output_frame(frame, segment.center)
        states, covariances = frames.from_icrf(axes, segment.epochs, segment.states, segment.covariances, orientation)
        span = [f"START_TIME = {dates[0]}", f"STOP_TIME = {dates[-1]}"]
        parts.append(
            "\n".join(["", "META_START", *frames.metadata(name, segment.center, axes), *span, "META_STOP", ""])
        )
        parts.append(scientific_table(dates, states, " " * 6, 3))
        if covariances is not None:
            rows, columns = np.tril_indices(6)
            table = scientific_table([f"EPOCH = {date}" for date in dates], covariances[:, rows, columns], _TRIANGLE, 6)
            parts.append(f"COVARIANCE_START\n{table}COVARIANCE_STOP\n")
    return "".join(parts)
