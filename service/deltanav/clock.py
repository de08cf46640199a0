"""Dates as people type them, where `now` is one too."""

import time

from deltanav.astro.time import Epoch, from_unix, parse_epoch


def typed_epoch(text: str) -> Epoch:
    """A UTC date, or `now` for the clock's last whole second."""
    return from_unix(int(time.time())) if text.strip().casefold() == "now" else parse_epoch(text)
