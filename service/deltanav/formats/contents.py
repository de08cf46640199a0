"""What a tracking file holds, and how its readers gather it."""

import re
from collections import Counter
from dataclasses import dataclass
from operator import attrgetter

from deltanav.errors import InputError
from deltanav.formats.syntax.faults import Fault, check_limits
from deltanav.missions.schema import Mission, plain_name
from deltanav.records import Record

_DSN = re.compile(r"(?:dss0?(\d{1,3})|(?:spc|c)([146]0))", re.ASCII)
_SITES = (10, 40, 60)
_LONGEST_NAME = 64


@dataclass(frozen=True)
class Tracking:
    records: dict[str | None, list[Record]]
    """In time order, by the spacecraft's name in the file. None holds what serves every spacecraft."""
    skipped: dict[str, int]
    """Data that cannot be used, counted under a description."""
    code: str | None = None
    """The name in `records`, where the file is of one spacecraft and its format has no room for a real name."""


def dsn_name(spelling: str) -> str | None:
    """`DSS-14` for any spelling of an antenna, `C10` for any of a site, and None for other names."""
    match = _DSN.fullmatch(plain_name(spelling))
    if match is None:
        return None
    number = int(match[1] or match[2])
    return f"C{number}" if number in _SITES else f"DSS-{number}"


class Collector:
    """Takes records as a reader finds them, checks their limits, and names stations as the mission does."""

    def __init__(self, mission: Mission | None) -> None:
        self.mission = mission
        self._records: dict[str | None, list[Record]] = {}
        self._skipped: Counter[str] = Counter()
        self._spellings: dict[str, str] = {}

    def add(self, spacecraft: str | None, records: list[Record], places: list[int]) -> None:
        check_limits(records, places)
        self.add_checked(spacecraft, records)

    def add_checked(self, spacecraft: str | None, records: list[Record]) -> None:
        if records:
            name = None if spacecraft is None else self._first_spelling(spacecraft)
            self._records.setdefault(name, []).extend(records)

    def skip(self, what: str, count: int = 1) -> None:
        self._skipped[what] += count

    def station(self, spelling: str, place: int) -> str:
        """The station's name. One that the mission lacks is a fault. A remark in brackets may follow it."""
        bare = spelling.partition("(")[0].strip() if spelling.endswith(")") and spelling[0] != "(" else spelling
        standard = dsn_name(bare)
        if self.mission is None:
            return standard or self._first_spelling(spelling if len(spelling) <= _LONGEST_NAME else bare)
        for candidate in (spelling, bare, standard or bare):
            try:
                return self.mission.station_name(candidate)
            except InputError as error:
                cause = str(error)
        raise Fault(place, cause)

    def station_if_known(self, spelling: str) -> str | None:
        """For calibrations, whose files cover a whole network."""
        try:
            return self.station(spelling, 0)
        except Fault:
            return None

    def tracking(self) -> Tracking:
        by_epoch = attrgetter("epoch")
        records = {name: sorted(found, key=by_epoch) for name, found in self._records.items()}
        return Tracking(records, dict(sorted((+self._skipped).items())))

    def _first_spelling(self, name: str) -> str:
        return self._spellings.setdefault(plain_name(name), name)
