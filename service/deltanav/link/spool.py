"""The messages of one stream that have no receipt yet, in a SQLite file or in memory."""

import sqlite3
import uuid
from collections.abc import Iterable
from pathlib import Path

from deltanav.errors import InputError

_SCHEMA = """
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
CREATE TABLE IF NOT EXISTS stream (topic TEXT, name TEXT, last INTEGER);
CREATE TABLE IF NOT EXISTS messages (sequence INTEGER PRIMARY KEY, payload BLOB);
"""


class Spool:
    """A file holds its stream's name and count too, so a restarted station carries on where it stopped."""

    def __init__(self, path: Path | None, topic: str) -> None:
        try:
            if path is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
            self._file = sqlite3.connect(path or ":memory:", timeout=1.0)
            self._file.executescript(_SCHEMA)
            with self._file:
                self._file.execute(
                    "INSERT INTO stream SELECT ?, ?, 0 WHERE NOT EXISTS (SELECT * FROM stream)",
                    (topic, uuid.uuid4().hex[:16]),
                )
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{path}: not usable as a spool: {error}") from None
        owner, stream, last = self._file.execute("SELECT * FROM stream").fetchone()
        if owner != topic:
            self.close()
            raise InputError(f"{path}: this is the spool of {owner}; give each station its own")
        self.stream: str = stream
        self.last: int = last
        self.count: int = self._file.execute("SELECT count(*) FROM messages").fetchone()[0]

    def append(self, payload: bytes) -> None:
        """Store the message numbered `last + 1`."""
        with self._file:
            self._file.execute("INSERT INTO messages VALUES (?, ?)", (self.last + 1, payload))
            self._file.execute("UPDATE stream SET last = last + 1")
        self.last += 1
        self.count += 1

    def split(self, sequence: int, kept: bytes, rest: bytes) -> None:
        """Leave part of a message under its number, and store the rest as the message numbered `last + 1`."""
        with self._file:
            self._file.execute("UPDATE messages SET payload = ? WHERE sequence = ?", (kept, sequence))
            self.append(rest)

    def after(self, sequence: int, limit: int) -> list[tuple[int, bytes]]:
        query = "SELECT * FROM messages WHERE sequence > ? ORDER BY sequence LIMIT ?"
        return self._file.execute(query, (sequence, limit)).fetchall()

    def remove(self, ranges: Iterable[tuple[int, int]]) -> None:
        with self._file:
            removed = self._file.executemany("DELETE FROM messages WHERE sequence BETWEEN ? AND ?", ranges)
        self.count -= max(removed.rowcount, 0)

    def close(self) -> None:
        self._file.close()
