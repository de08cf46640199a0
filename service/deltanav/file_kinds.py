"""What a file is, for when it was given in the place of another."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from deltanav.errors import InputError
from deltanav.text import read_text

_SEARCHED = 100_000
"""Characters."""


class Kind(NamedTuple):
    name: str
    mark: str
    """A pattern that begins one of its lines."""
    use: str


SCENARIO = Kind(
    "a scenario",
    r"(duration_h|mission) *=|\[orbit\]|\[\[(tracking|burns|faults)\]\]",
    "It is for demo, rehearse and simulate, and names its mission",
)
MISSION = Kind(
    "a mission",
    r"\[(spacecraft|stations|weights|forces|parameters)[\].]",
    "A mission has no date or orbit, and is the first argument of serve, replay and publish",
)
OPM = Kind("an OPM", r"CCSDS_OPM_VERS|<(\w+:)?opm\b", "Give it as --initial")
TLE = Kind("a TLE or OMM", r"CCSDS_OMM_VERS|<(\w+:)?omm\b|1 [ \w]{5}[UCS] .{60}", "Give it as --initial")
OEM = Kind("an OEM", r"CCSDS_OEM_VERS|<(\w+:)?oem\b", "Give it as --initial or --reference, or after the mission")
TDM = Kind("a TDM", r"CCSDS_TDM_VERS|<(\w+:)?tdm\b", "Give it to replay or publish, after the mission")


def _kind_of(path: str | Path) -> Kind | None:
    with suppress(InputError):
        text = read_text(path)[:_SEARCHED] if Path(path).is_file() else ""
        for kind in (OPM, OEM, TDM, TLE, SCENARIO, MISSION):
            if re.search(rf"^[ \t]*(?:{kind.mark})", text, re.MULTILINE | re.IGNORECASE):
                return kind
    return None


@contextmanager
def expecting(path: str | Path, wanted: str, *kinds: Kind) -> Iterator[None]:
    """Where reading fails because the file is of none of these kinds, say that in place of the reader's complaint."""
    try:
        yield
    except InputError:
        with suppress(OSError):
            if (found := _kind_of(path)) and found not in kinds:
                raise InputError(f"{path} is {found.name}, not {wanted}. {found.use}") from None
        raise
