"""The rows of a SQLite file, read page by page without SQLite, so that a lost page costs only its own rows.

SQLite reaches a table's leaves through its interior pages and the schema, and gives up on all that lies behind a bad
one. The layout is that of "Database File Format", sqlite.org/fileformat2.html: b-tree pages (1.6), records (2.1) and
the write-ahead log (4.1).
"""

import os
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO

_MAGIC = b"SQLite format 3\0"
_DEFAULT_PAGE_BYTES = 4096
_TABLE_LEAF = 0x0D
_LOG_HEADER_BYTES, _FRAME_HEADER_BYTES = 32, 24
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_LONGEST_ROW_BYTES = 2**24

Row = tuple[int, list[Any]]
"""A row id and the values. Which table it is of must be told from those."""


def rows(path: Path) -> Iterator[Row]:
    """Of every table. Pages that are free may add rows that were deleted, or older copies of others."""
    with ExitStack() as files:
        main: BinaryIO = files.enter_context(path.open("rb"))
        header = main.read(18)
        size = int.from_bytes(header[16:]) if header.startswith(_MAGIC) else _DEFAULT_PAGE_BYTES
        size = 65_536 if size == 1 else size or _DEFAULT_PAGE_BYTES
        places = {number: (main, (number - 1) * size) for number in range(1, path.stat().st_size // size + 1)}
        if (log := Path(f"{path}-wal")).is_file():
            places |= _committed_frames(files.enter_context(log.open("rb")), size)

        def page(number: int) -> bytes:
            file, offset = places[number]
            return os.pread(file.fileno(), size, offset)

        for number in places:
            with suppress(OSError):  # A bad sector.
                yield from _leaf_rows(page(number), page)


def _committed_frames(log: BinaryIO, size: int) -> dict[int, tuple[BinaryIO, int]]:
    """Where the newest version of each page is. A frame with other salts is damaged, or left from an earlier log."""
    salts, committed, pending = log.read(_LOG_HEADER_BYTES)[16:24], {}, {}
    while len(frame := log.read(_FRAME_HEADER_BYTES + size)) == _FRAME_HEADER_BYTES + size:
        number, commits = struct.unpack_from(">II", frame)
        if number and not any(salts):  # The log's header is lost.
            salts = frame[8:16]
        if number and frame[8:16] == salts:
            pending[number] = log, log.tell() - size
            if commits:
                committed.update(pending)
                pending.clear()
    return committed


def _leaf_rows(content: bytes, page: Callable[[int], bytes]) -> Iterator[Row]:
    if content[:1] == bytes([_TABLE_LEAF]):
        for cell in range(int.from_bytes(content[3:5])):
            with suppress(ValueError, LookupError, struct.error):
                yield _cell(content, struct.unpack_from(">H", content, 8 + 2 * cell)[0], page)


def _cell(content: bytes, offset: int, page: Callable[[int], bytes]) -> Row:
    length, offset = _varint(content, offset)
    row_id, offset = _varint(content, offset)
    if length > _LONGEST_ROW_BYTES:
        raise ValueError
    size, local = len(content), length
    if length > size - 35:
        least = (size - 12) * 32 // 255 - 23
        local = least + (length - least) % (size - 4)
        local = local if local <= size - 35 else least
    payload, following = bytearray(content[offset : offset + local]), content[offset + local : offset + local + 4]
    while len(payload) < length:
        overflow = page(int.from_bytes(following))
        following = overflow[:4]
        payload += overflow[4:]
    return row_id, _record(bytes(payload[:length]))


def _record(payload: bytes) -> list[Any]:
    header_end, offset = _varint(payload, 0)
    values: list[Any] = []
    start = header_end
    while offset < header_end:
        kind, offset = _varint(payload, offset)
        length = _INTEGER_BYTES.get(kind, 8 if kind == 7 else max(kind - 12, 0) // 2)
        field, start = payload[start : start + length], start + length
        if kind in _INTEGER_BYTES:
            values.append(int.from_bytes(field, signed=True))
        elif kind == 7:
            values.append(struct.unpack(">d", field)[0])
        elif kind >= 12:
            values.append(field.decode() if kind % 2 else field)
        else:
            values.append(_CONSTANTS[kind])
    if start != len(payload):
        raise ValueError
    return values


def _varint(content: bytes, offset: int) -> tuple[int, int]:
    value = 0
    for place in range(offset, offset + 8):
        value = value << 7 | content[place] & 0x7F
        if content[place] < 0x80:
            return value, place + 1
    return value << 8 | content[offset + 8], offset + 9
