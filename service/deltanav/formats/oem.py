"""The Orbit Ephemeris Message (CCSDS 502.0-B): tables of states, with or without covariances."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import SECOND, Epoch, format_utc
from deltanav.formats import frames, ndm, values
from deltanav.formats.contents import Collector, Tracking
from deltanav.formats.faults import Fault, reading
from deltanav.formats.kvn import HEADER, TIME_SYSTEMS, Block, Entry, header, unexpected
from deltanav.formats.values import KILOMETRE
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
_EXPONENT = re.compile(r"e([+-]\d+)")
_STATE_ROW = "%s" + " %.16e" * 6 + "\n"
_COVARIANCE_ROWS = "EPOCH = %s\n" + "".join(" ".join(["%.16e"] * count) + "\n" for count in range(1, 7))


@dataclass
class _Segment:
    metadata: Block
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    covariances: list[tuple[Block, list[str]]] = field(default_factory=list)


def read_oem(path: str | Path) -> list[Ephemeris]:
    """Read KVN or XML, onto ICRF axes: one table for each segment. Raises `InputError`."""
    return parse_oem(read_text(path), str(path))


def parse_oem(text: str, source: str) -> list[Ephemeris]:
    with reading(source):
        return [_ephemeris(segment) for segment in _checked_segments(text)]


def parse_oem_fixes(text: str, source: str) -> Tracking:
    """The positions as tracking data. Where two segments share an epoch, the later one's counts."""
    collector, fixes, name = Collector(None), dict[int, Record](), ""
    with reading(source):
        for segment in _checked_segments(text):
            table, name = _ephemeris(segment), name or segment.metadata.text("OBJECT_NAME")
            for epoch, (x, y, z) in zip(table.epochs.tolist(), table.states[:, :3].tolist(), strict=True):
                fixes[epoch] = Position(epoch=Epoch(epoch), position_m=(x, y, z), frame="ICRF", center=table.center)
            collector.skip("states outside the useable span, or repeated", len(segment.rows) - len(table.epochs))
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
    """With no line end after it, a number is unfinished if its column always had more decimals."""
    decimals = [len(fields[-1].partition(".")[2]) for _, fields in rows[-20:]]
    if len(decimals) > 2 and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]:
        raise Fault(rows[-1][0], "the file ends inside a state: it is cut short")


def _ephemeris(segment: _Segment) -> Ephemeris:
    metadata = segment.metadata
    center = frames.center(metadata)
    frame = metadata.choice("REF_FRAME", frames.INERTIAL)
    scale = metadata.choice("TIME_SYSTEM", TIME_SYSTEMS)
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
    epochs = _usable(epochs, metadata, scale)
    states = frames.vectors_to_icrf(np.array([table[epoch] for epoch in epochs]), frame)
    covariances = _covariance_table(segment, dict(zip(epochs, states, strict=True)), frame, scale)
    return Ephemeris(center, np.array(epochs, dtype=np.int64), states, covariances)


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


def _usable(epochs: list[int], metadata: Block, scale: str) -> list[int]:
    """States outside the usable span only pad an interpolation, and may lie on the wrong side of a burn."""
    start, stop = (
        metadata.epoch(keyword, scale) if keyword in metadata else default
        for keyword, default in (("USEABLE_START_TIME", epochs[0]), ("USEABLE_STOP_TIME", epochs[-1]))
    )
    usable = [epoch for epoch in epochs if start <= epoch <= stop]
    if not usable:
        raise Fault(metadata.line, "no state lies between USEABLE_START_TIME and USEABLE_STOP_TIME")
    return usable


def _covariance_table(segment: _Segment, states: dict[int, Array], frame: str, scale: str) -> Array | None:
    """None unless every state has one."""
    matrices: dict[int, Array] = {}
    for block, fields in segment.covariances:
        if len(fields) != len(ndm.COVARIANCE):
            raise Fault(block.line, f"a covariance is a lower triangle of 21 numbers, not {len(fields)}")
        triangle = [
            float(values.number(text, block.line, keyword, ndm.covariance_unit(keyword)) * KILOMETRE**2)
            for text, keyword in zip(fields, ndm.COVARIANCE, strict=True)
        ]
        axes = block.choice("COV_REF_FRAME", (*frames.INERTIAL, *frames.LOCAL), frame)
        if (epoch := block.epoch("EPOCH", scale)) in states:
            matrices[epoch] = frames.covariance_in_icrf(triangle, axes, states[epoch], block.line)
    return np.array([matrices[epoch] for epoch in states]) if len(matrices) == len(states) else None


def write_oem(name: str, segments: Iterable[Ephemeris]) -> str:
    """KVN in UTC, with every digit: reading it gives the same floats."""
    parts = ["\n".join(header("OEM")) + "\n"]
    for segment in segments:
        dates = [format_utc(epoch) for epoch in segment.epochs.tolist()]
        if not dates:
            continue
        span = [f"START_TIME = {dates[0]}", f"STOP_TIME = {dates[-1]}"]
        parts.append("\n".join(["", "META_START", *frames.metadata(name, segment.center), *span, "META_STOP", ""]))
        parts.append(_table(_STATE_ROW, dates, segment.states, 3))
        if segment.covariances is not None:
            rows, columns = np.tril_indices(6)
            table = _table(_COVARIANCE_ROWS, dates, segment.covariances[:, rows, columns], 6)
            parts.append(f"COVARIANCE_START\n{table}COVARIANCE_STOP\n")
    return "".join(parts)


def _table(template: str, dates: list[str], numbers: Array, power: int) -> str:
    """Metres become kilometres by a change of the printed exponent, since dividing would round."""
    text = "".join([template % (date, *row) for date, row in zip(dates, numbers.tolist(), strict=True)])
    pieces = _EXPONENT.split(text)
    shifted = {exponent: f"e{int(exponent) - power:+03d}" for exponent in set(pieces[1::2])}
    pieces[1::2] = map(shifted.__getitem__, pieces[1::2])
    return "".join(pieces)
