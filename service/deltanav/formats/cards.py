"""The DSN's media calibration cards (TRK-2-23): commands in free text, each ending at a period."""

import re
from collections.abc import Iterator
from typing import Literal

from deltanav.astro.time import FIRST_YEAR, LAST_YEAR, Epoch, parse_epoch
from deltanav.errors import suggestion
from deltanav.formats.contents import Collector, Tracking
from deltanav.formats.syntax import values
from deltanav.formats.syntax.faults import Fault, quoted, reading
from deltanav.missions.schema import Mission
from deltanav.records import MediaCard

_Clauses = dict[str, tuple[int, str]]
"""Each clause's line, and the text in its parentheses."""

_COMMENT = re.compile(r"#.*")
_CLAUSE = re.compile(r"\s*+(?:(\.)|(?:BY\s*+)?([A-Z]++)\s*+\(([^()]*+)\))")
_DATE = re.compile(r"(\d\d|\d{4})[/-](\d\d?)[/-](\d\d?)(?:\s*[,T ]\s*(\S+))?", re.ASCII)

_SERIES = ("CONST", "NRMPOW", "TRIG", "DCONST", "DNRMPOW", "DTRIG")
_BAND_CLAUSES = ("BAND", "DOWNLINK")
_KNOWN = (
    "ADJUST",
    "DELETE",
    "MODEL",
    "FROM",
    "TO",
    "AT",
    "BEFORE",
    "AFTER",
    "DSN",
    "SCID",
    "QUASAR",
    *_SERIES,
    *_BAND_CLAUSES,
)
_PARTS: dict[str, Literal["dry", "wet", "ionosphere"]] = {
    "DRY NUPART": "dry",
    "WET NUPART": "wet",
    "CHPART": "ionosphere",
}
_DATA: dict[str, Literal["all", "doppler_and_range", "doppler", "range", "vlbi"]] = {
    "ALL": "all",
    "DOPRNG": "doppler_and_range",
    "DOPPLER": "doppler",
    "RANGE": "range",
    "VLBI": "vlbi",
}
_UNMODELLED = {
    "MODEL": ("DRVID",),
    "ADJUST": ("F1", "F2", "F3", "F3C", "DVLBI", "PLOP", "PRA", "SRA"),
}
"""The solar plasma's calibration, and cards for only some of the links or ranging systems of one observable."""
_EARLIEST, _LATEST = (parse_epoch(date) for date in (f"{FIRST_YEAR}-01-01", f"{LAST_YEAR}-12-31"))
_LARGEST_DELAY_M = 1e4


def is_cards(text: str) -> bool:
    start = _COMMENT.sub("", text[:1_000_000]).lstrip()[:2000].upper()
    return re.search(r"\b(ADJUST|DELETE|MODEL|FROM)\s*\(", start) is not None and "_VERS" not in start


def parse_cards(text: str, source: str, mission: Mission | None = None) -> Tracking:
    """Raises `InputError`."""
    collector = Collector(mission)
    with reading(source):
        for line, clauses in _commands(_COMMENT.sub("", text).upper().rstrip()):
            if reason := _why_unusable(clauses):
                collector.skip(reason)
            else:
                _read_card(line, clauses, collector)
    return collector.tracking()


def _why_unusable(clauses: _Clauses) -> str | None:
    if "DELETE" in clauses:
        return "DELETE cards"
    if any(name in clauses for name in _BAND_CLAUSES):
        return "cards for one band"
    if "AT" in clauses:
        return "cards for one instant"
    for name, choices in _UNMODELLED.items():
        if name in clauses and clauses[name][1] in choices:
            return f"cards with {name}({clauses[name][1]})"
    return None


def _commands(text: str) -> Iterator[tuple[int, _Clauses]]:
    position, line, first_line = 0, 1, 1
    clauses: _Clauses = {}
    while position < len(text):
        match = _CLAUSE.match(text, position)
        if match is None:
            rest = text[position:].lstrip()
            line += text.count("\n", position, len(text) - len(rest))
            found = quoted(" ".join(rest[:80].split()))
            raise Fault(line, f"{found} is not a clause such as DSN(C10): the card is damaged or cut short")
        at = line + text.count("\n", position, match.start(1 if match[1] else 2))
        line, position = line + match[0].count("\n"), match.end()
        name = match[2]
        if name is None:
            if clauses:
                yield first_line, clauses
            clauses = {}
        elif name not in _KNOWN:
            raise Fault(at, f"{quoted(name)} is not a clause of a media card{suggestion(name, _KNOWN)}")
        elif name in clauses:
            raise Fault(at, f"a second {name}: the period that ends the card before is missing")
        else:
            first_line = first_line if clauses else at
            clauses[name] = at, " ".join(match[3].split())
    if clauses:
        raise Fault(line, "the last card does not end with a period: the file is cut short")


def _read_card(line: int, clauses: _Clauses, collector: Collector) -> None:
    for name in ("ADJUST", "MODEL", "DSN"):
        if name not in clauses:
            raise Fault(line, f"the card has no {name}(...) clause")
    part = _PARTS[_choice(clauses, "MODEL", list(_PARTS))]
    applies_to = _DATA[_choice(clauses, "ADJUST", list(_DATA))]
    form, coefficients = _series(line, clauses)
    spacecraft, quasar = (_source(clauses, name) for name in ("SCID", "QUASAR"))
    if part == "ionosphere" and spacecraft is None and quasar is None:
        raise Fault(line, "an ionosphere card needs a line of sight: add SCID(...) or QUASAR(...)")
    site_line, site = clauses["DSN"]
    if not re.fullmatch(r"C[146]0|(DSS[ -]?)?\d{1,3}", site, re.ASCII):
        raise Fault(site_line, f"DSN must be C10, C40, C60 or an antenna's number, not {quoted(site)}")
    station = collector.station_if_known(f"DSS-{int(site)}" if site.isdigit() else site)
    start, end = _span(line, clauses, form == "power" and len(coefficients) == 1)
    if station is None:
        collector.skip(f"cards for {site}, which is not in the mission")
        return
    try:
        card = MediaCard(
            epoch=start,
            end=end,
            station=station,
            part=part,
            form=form,
            coefficients=coefficients,
            applies_to=applies_to,
            quasar=quasar,
        )
    except ValueError as error:
        raise Fault(line, error) from None
    collector.add(spacecraft, [card], [line])


def _span(line: int, clauses: _Clauses, constant: bool) -> tuple[Epoch, Epoch]:
    """AFTER and BEFORE leave the other end open. A series needs a start to count from, and a power series an end."""
    start, end = (
        next((_date(*clauses[name]) for name in names if name in clauses), None)
        for names in (("FROM", "AFTER"), ("TO", "BEFORE"))
    )
    if start is None and not (constant and "BEFORE" in clauses):
        raise Fault(line, "the card has no FROM(...) clause")
    if end is None and not ("AFTER" in clauses and (constant or "TRIG" in clauses or "DTRIG" in clauses)):
        raise Fault(line, "the card has no TO(...) clause")
    return _EARLIEST if start is None else start, _LATEST if end is None else end


def _choice(clauses: _Clauses, name: str, choices: list[str]) -> str:
    line, text = clauses[name]
    if text not in choices:
        hint = suggestion(text, choices) or f": use one of {', '.join(choices)}"
        raise Fault(line, f"{name} {quoted(text)} is not supported{hint}")
    return text


def _series(line: int, clauses: _Clauses) -> tuple[Literal["power", "trigonometric"], tuple[float, ...]]:
    names = [name for name in _SERIES if name in clauses]
    if len(names) != 1:
        raise Fault(line, "the card needs one of BY CONST(...), BY NRMPOW(...) and BY TRIG(...)")
    name = names[0]
    line, text = clauses[name]
    coefficients = tuple(float(values.number(term.strip(), line, name)) for term in text.split(","))
    if name.endswith("CONST") and len(coefficients) > 1:
        raise Fault(line, f"{name} takes one number")
    periodic = name.endswith("TRIG")
    if any(abs(term) > _LARGEST_DELAY_M for term in coefficients[periodic:]):
        raise Fault(line, f"{name} has a term of over {_LARGEST_DELAY_M:g} m, which no medium causes")
    return "trigonometric" if periodic else "power", coefficients


def _source(clauses: _Clauses, name: str) -> str | None:
    if name not in clauses:
        return None
    line, text = clauses[name]
    if not re.fullmatch(r"\d{1,6}", text, re.ASCII):
        raise Fault(line, f"{name} must be the DSN's number for the source, not {quoted(text)}")
    return str(int(text))


def _date(line: int, text: str) -> Epoch:
    match = _DATE.fullmatch(text)
    if match is None:
        raise Fault(line, f"{quoted(text)} is not a date such as 06/02/01,14:41")
    year, month, day, time = match.groups("00:00")
    if len(year) == 2:
        year = ("19" if int(year) >= 69 else "20") + year
    return values.epoch(f"{year}-{month}-{day}T{time}", line, "UTC")
