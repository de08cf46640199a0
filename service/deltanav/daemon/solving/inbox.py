"""The journal's entries that a spacecraft's live solver has yet to take."""

import threading
import time
from collections import deque

from deltanav.daemon.fleet import News, ServedSpacecraft
from deltanav.daemon.solving.phase_partners import PhasePartners
from deltanav.store import journal, roster
from deltanav.store.database import Database

SLICE = 20_000
"""Records read at once, which bounds memory."""
_NEWS_KEPT = 64


class Inbox:
    """The intake's news carry the new entries, so the database is read only for what they lack."""

    def __init__(self, database: Database, spacecraft: ServedSpacecraft) -> None:
        self._database, self._spacecraft_id = database, spacecraft.id
        self._partners = PhasePartners(spacecraft.mission)
        self._news: deque[News] = deque(maxlen=_NEWS_KEPT)
        self._pending: list[journal.Entry] = []
        self._read_until = 0
        self._unsure = True
        self._lock = threading.Lock()
        self.head = 0
        self.reprocess_asked = 0

    def add(self, news: News) -> bool:
        """From any thread. Returns whether anything in it is new."""
        if news.journal_head is None:
            self._unsure = True
            return True
        if news.entries:
            self._news.append(news)
        with self._lock:
            fresh = news.journal_head > self.head or news.reprocess_asked > self.reprocess_asked
            self.head = max(self.head, news.journal_head)
            self.reprocess_asked = max(self.reprocess_asked, news.reprocess_asked)
        return fresh

    def look(self) -> None:
        """Bring `head` and `reprocess_asked` up to date, if news have put them in doubt."""
        if self._unsure:
            self._unsure = False
            with self._database.read() as connection:
                entry = roster.entry(connection, self._spacecraft_id)
            self.add(News(entry.id, entry.journal_head, entry.reprocess_asked))

    def restart(self, position: int) -> None:
        """Go on after this position."""
        self._pending, self._read_until, self._unsure = [], position, True

    def take(self) -> tuple[list[journal.Entry], int, float]:
        """The entries that are ready, the position that they reach, and how long the rest may be held for partners."""
        self._read()
        pending, hold_s = self._pending, self._partners.hold_s(self._pending, time.time())
        ready = self._partners.ready(pending) if hold_s and len(pending) < SLICE else len(pending)
        self._pending = pending[ready:]
        return pending[:ready], pending[ready].position - 1 if self._pending else self._read_until, hold_s

    def _read(self) -> None:
        head, known = self.head, len(self._pending)
        while self._news and len(self._pending) < SLICE:
            entries = journal.decode_entries(self._news.popleft().entries)
            if entries[0].position == self._read_until + 1:
                self._pending += entries
                self._read_until = entries[-1].position
        if head > self._read_until and len(self._pending) < SLICE:
            limit = min(head - self._read_until, SLICE)
            with self._database.read() as connection:
                self._pending += journal.after(connection, self._spacecraft_id, self._read_until, limit)
            self._read_until += limit
        self._partners.observe(self._pending[known:])

    @property
    def has_more(self) -> bool:
        return self.head > self._read_until
