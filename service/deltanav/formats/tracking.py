"""Any tracking or calibration file, told apart by its content."""

import re
from pathlib import Path

from deltanav.errors import InputError
from deltanav.formats.cards import is_cards, parse_cards
from deltanav.formats.contents import Tracking
from deltanav.formats.odf import is_odf, parse_odf
from deltanav.formats.tdm.reader import parse_tdm
from deltanav.missions.schema import Mission
from deltanav.text import decode, read_bytes

__all__ = ["Tracking", "parse_tracking", "read_tracking"]

_CCSDS = re.compile(r"CCSDS|_VERS|META_START|<(\w+:)?(tdm|ndm|opm|oem)\b|<\?xml|<!DOCTYPE tdm", re.IGNORECASE)


def read_tracking(path: str | Path, mission: Mission | None = None) -> Tracking:
    """Read a TDM, an ODF or media cards. With a mission, stations get its names. Raises `InputError`."""
    return parse_tracking(read_bytes(path), str(path), mission)


def parse_tracking(content: bytes, source: str, mission: Mission | None = None) -> Tracking:
    """The same for a file's content. `source` names it in errors."""
    if is_odf(content):
        return parse_odf(content, source, mission)
    text = decode(content, source)
    if is_cards(text):
        return parse_cards(text, source, mission)
    if _CCSDS.search(text, 0, 100_000):
        return parse_tdm(text, source, mission)
    what = "not a TDM, an ODF or a file of media calibration cards" if text.strip() else "the file is empty"
    raise InputError(f"{source}: {what}")
