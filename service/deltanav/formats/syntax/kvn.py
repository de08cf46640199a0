"""The `KEYWORD = value` notation that CCSDS messages share."""

import re
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from decimal import Decimal

from deltanav.astro.time import Epoch
from deltanav.errors import suggestion
from deltanav.formats.syntax import values
from deltanav.formats.syntax.faults import Fault, quoted
from deltanav.text import UNREADABLE

Entry = tuple[int, str, str]
"""Line, keyword and value. A marker such as META_START has no value, and a row of numbers no keyword."""

HEADER = frozenset({"CREATION_DATE", "ORIGINATOR", "MESSAGE_ID", "CLASSIFICATION"})
TIME_SYSTEMS = ("UTC", "TAI", "TT", "TDT", "GPS", "TDB")

_WORD = re.compile(r"\w+")


def kvn_entries(text: str) -> Iterator[Entry]:
    """Every line but comments and blanks."""
    for line, content in enumerate(text.split("\n"), 1):
        keyword, equals, value = content.partition("=")
        keyword = keyword.strip().upper()
        if keyword.startswith(("COMMENT", "#")) or not (keyword or equals):
            continue
        if equals and keyword:
            yield line, keyword, value.strip()
        elif not keyword[:1].isalpha():
            yield line, "", content.strip()
        elif _WORD.fullmatch(keyword):
            yield line, keyword, ""
        else:
            raise Fault(line, f'{quoted(content.strip())} is not "KEYWORD = value" (is the "=" missing?)')


def unexpected(entry: Entry, known: Collection[str], where: str) -> Fault:
    line, keyword, value = entry
    if not keyword:
        return Fault(line, f'{quoted(value)} is not "KEYWORD = value"')
    return Fault(line, f"{quoted(keyword)} is not a keyword of {where}{suggestion(keyword, sorted(known))}")


class Block:
    """Keywords that belong together and occur once each, such as a segment's metadata."""

    def __init__(self, line: int, name: str, known: Collection[str]) -> None:
        self.line = line
        self._name = name
        self._known = known
        self._entries: dict[str, tuple[int, str]] = {}

    def __contains__(self, keyword: str) -> bool:
        return keyword in self._entries

    def add(self, entry: Entry) -> None:
        line, keyword, value = entry
        if keyword not in self._known:
            raise unexpected(entry, self._known, self._name)
        if UNREADABLE in value:
            raise Fault(line, f"{keyword} is in a code page that cannot be told: save the file as UTF-8")
        if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'":
            value = value[1:-1].strip()
        if value and self._entries.setdefault(keyword, (line, value))[1] != value:
            raise Fault(line, f"{keyword} already has another value, at line {self.line_of(keyword)}")

    def line_of(self, keyword: str) -> int:
        return self._entries[keyword][0] if keyword in self else self.line

    def text(self, keyword: str, default: str | None = None) -> str:
        if keyword in self._entries:
            return self._entries[keyword][1]
        if default is None:
            raise Fault(self.line, f'{keyword} is missing from {self._name}: add "{keyword} = ..."')
        return default

    def choice(self, keyword: str, choices: Collection[str], default: str | None = None) -> str:
        """One of `choices`, which are in upper case."""
        listed = ", ".join(choices)
        if keyword not in self and default is None:
            raise Fault(self.line, f"{keyword} is missing from {self._name}: add it, as one of {listed}")
        value = " ".join(self.text(keyword, default).upper().split())
        if value not in choices:
            cause = f"{keyword} {quoted(value)} is not supported: use one of {listed}"
            raise Fault(self.line_of(keyword), cause)
        return value

    def number(self, keyword: str, unit: str = "", default: str | None = None) -> Decimal:
        return values.number(self.text(keyword, default), self.line_of(keyword), keyword, unit)

    def epoch(self, keyword: str, scale: str) -> Epoch:
        return values.epoch(self.text(keyword), self.line_of(keyword), scale)


def header(kind: str, version: str = "2.0") -> list[str]:
    """The first lines of a message that we write."""
    return [
        f"CCSDS_{kind}_VERS = {version}",
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = DELTANAV",
    ]


def one_line(name: str) -> str:
    """A user's text as a value, where it cannot start a line of its own."""
    return " ".join(name.split())
