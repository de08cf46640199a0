"""Mistakes in the mission, the first guess or the tables, which the data alone may never show."""

from collections.abc import Iterator

from deltanav.astro.time import format_utc
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.spacecraft import SpacecraftModel
from deltanav.navigation.results import Concern

HARMLESS: tuple[str, ...] = ()
"""The codes that warn, and leave the status as it is."""


def concerns(checkpoint: Checkpoint, spacecraft: SpacecraftModel) -> Iterator[Concern]:
    orientation = spacecraft.setup.orientation
    if checkpoint.latest is not None and checkpoint.latest.epoch > orientation.predicted_until:
        ended = format_utc(orientation.predicted_until)[:10]
        yield Concern("earth_orientation", f"the Earth orientation table ends on {ended}: load a newer one")
