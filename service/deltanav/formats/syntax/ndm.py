"""A CCSDS navigation data message in either notation. XML is turned into the entries that KVN would give."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from xml.parsers import expat

from deltanav.errors import suggestion
from deltanav.formats.syntax.faults import Fault, quoted
from deltanav.formats.syntax.kvn import Entry, kvn_entries, unexpected

STATE = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
COVARIANCE = tuple(f"C{STATE[row]}_{STATE[column]}" for row in range(6) for column in range(row + 1))

_VERSION = re.compile(r"CCSDS_([A-Z]{3})_VERS")
_MAX_DEPTH = 16


def covariance_unit(keyword: str) -> str:
    return ("km**2", "km**2/s", "km**2/s**2")[keyword.count("_DOT")]


def entries(text: str, kind: str) -> Iterator[Entry]:
    """The entries of a TDM, OPM or OEM, starting with its version."""
    found = iter(_XmlReader(kind).read(text)) if text.lstrip().startswith("<") else kvn_entries(text)
    wanted = f"CCSDS_{kind}_VERS"
    first = next(found, None)
    if first is None:
        raise Fault(1, "the file is empty")
    line, keyword, _ = first
    if keyword == wanted:
        return chain([first], found)
    if other := _VERSION.fullmatch(keyword):
        raise Fault(line, f"this file is a CCSDS {other[1]}, where a CCSDS {kind} is needed")
    hint = f", not {quoted(keyword)}" if suggestion(keyword, [wanted]) else ""
    raise Fault(line, f'a CCSDS {kind} must start with "{wanted} = 2.0"{hint}')


@dataclass
class _Element:
    name: str
    line: int
    unit: str | None
    first_child: int
    """Where its children's entries begin."""
    text: list[str] = field(default_factory=list)
    is_leaf: bool = True


class _XmlReader:
    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._entries: list[Entry] = []
        self._open: list[_Element] = []
        self._blank_lines = 0
        self._parser = expat.ParserCreate(encoding="utf-8")
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = lambda text: self._open[-1].text.append(text)

    def read(self, text: str) -> list[Entry]:
        self._blank_lines = text.count("\n", 0, text.index("<"))
        try:
            self._parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            cause = f"the XML is damaged or cut short ({expat.ErrorString(error.code)})"
            raise Fault(error.lineno + self._blank_lines, cause) from None
        return self._entries

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._blank_lines

    def _refuse_doctype(self, *_: object) -> None:
        raise Fault(self._line, "XML with a DOCTYPE or entities is not accepted: remove the declaration")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2].upper()
        if len(self._open) > _MAX_DEPTH:
            raise Fault(self._line, "the XML is nested more deeply than any CCSDS message")
        if self._open:
            self._open[-1].is_leaf = False
        if name in ("TDM", "OPM", "OEM", "OMM"):
            self._entries.append((self._line, f"CCSDS_{name}_VERS", attributes.get("version", "")))
        self._open.append(_Element(name, self._line, attributes.get("units"), len(self._entries)))

    def _end(self, _: str) -> None:
        element = self._open.pop()
        if not element.is_leaf or element.name == "DATA":
            self._entries[element.first_child :] = self._as_kvn(element, self._entries[element.first_child :])
        elif element.name.isupper() and element.name != "COMMENT" and element.text:
            value = "".join(element.text).strip() + (f" [{element.unit}]" if element.unit else "")
            if value:
                self._entries.append((element.line, element.name, value))

    def _as_kvn(self, element: _Element, children: list[Entry]) -> list[Entry]:
        def between(marker: str, inner: list[Entry]) -> list[Entry]:
            return [(element.line, f"{marker}_START", ""), *inner, (self._line, f"{marker}_STOP", "")]

        match self._kind, element.name:
            case _, "METADATA":
                return between("META", children)
            case "TDM", "DATA":
                return between("DATA", children)
            case "TDM", "OBSERVATION":
                measured = [child for child in children if child[1] != "EPOCH"]
                if not measured:
                    raise Fault(element.line, "the observation has no value")
                epoch = _row(element, children, ("EPOCH",))
                return [(line, keyword, f"{epoch} {value}") for line, keyword, value in measured]
            case "OEM", "STATEVECTOR":
                return [(element.line, "", _row(element, children, ("EPOCH", *STATE)))]
            case "OEM", "COVARIANCEMATRIX":
                others = [child for child in children if child[1] not in COVARIANCE]
                return between("COVARIANCE", [*others, (element.line, "", _row(element, children, COVARIANCE))])
        return children


def _row(element: _Element, children: list[Entry], keywords: tuple[str, ...]) -> str:
    found = {keyword: value for _, keyword, value in children}
    if len(found) < len(children):
        raise Fault(element.line, f"<{element.name.lower()}> holds one element twice")
    for keyword in keywords:
        if keyword not in found:
            for child in children:
                if child[1] not in keywords and suggestion(child[1], [keyword]):
                    raise unexpected(child, [keyword], f"<{element.name.lower()}>")
            raise Fault(element.line, f"<{keyword}> is missing from <{element.name.lower()}>")
    return " ".join(found[keyword] for keyword in keywords)
