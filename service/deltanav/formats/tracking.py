"""Any tracking or calibration file, told apart by its content."""

import re
from pathlib import Path

from deltanav.errors import InputError
from deltanav.file_kinds import OEM, TDM, expecting
from deltanav.formats.cards import is_cards, parse_cards
from deltanav.formats.contents import Tracking
from deltanav.formats.odf import is_odf, parse_odf
from deltanav.formats.oem import parse_oem_fixes
from deltanav.formats.record_lines import is_record_lines, parse_record_lines
from deltanav.formats.sp3 import is_sp3, parse_sp3
from deltanav.formats.tdm.reader import parse_tdm
from deltanav.missions.schema import Mission
from deltanav.text import decode, read_bytes

__all__ = ["Tracking", "parse_tracking", "read_tracking"]

_CCSDS = re.compile(r"CCSDS|_VERS|META_START|<(\w+:)?(tdm|ndm|opm|oem)\b|<\?xml|<!DOCTYPE tdm", re.IGNORECASE)
_KIND = re.compile(r"^[ \t]*CCSDS_(TDM|OEM)_VERS|<(?:\w{1,40}:)?(tdm|oem)[\s>]", re.IGNORECASE | re.MULTILINE)


def read_tracking(path: str | Path, mission: Mission | None = None) -> Tracking:
    """Read a TDM, ODF, OEM or SP3, cards or records. With a mission, stations get its names. Raises `InputError`."""
    with expecting(path, "tracking data", TDM, OEM):
        return parse_tracking(read_bytes(path), str(path), mission)


def parse_tracking(content: bytes, source: str, mission: Mission | None = None) -> Tracking:
    """The same for a file's content. `source` names it in errors."""
    if is_odf(content):
        return parse_odf(content, source, mission)
    text = decode(content, source)
    if is_sp3(text):
        return parse_sp3(text, source)
    if is_record_lines(text):
        return parse_record_lines(text, source, mission)
    if (kind := _KIND.search(text, 0, 100_000)) and (kind[1] or kind[2]).upper() == "OEM":
        return parse_oem_fixes(text, source)
    if is_cards(text):
        return parse_cards(text, source, mission)
    if _CCSDS.search(text, 0, 100_000):
        return parse_tdm(text, source, mission)
    what = "not a TDM, an ODF or a file of media calibration cards, nor an OEM or SP3 of position fixes"
    raise InputError(f"{source}: {what if text.strip() else 'the file is empty'}")
