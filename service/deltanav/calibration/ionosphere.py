"""Electrons along the line of sight. They delay a range code and advance a carrier by the same length."""

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.stations import Place
from deltanav.calibration.series import Moments, carded, cards_for, otherwise, sampled
from deltanav.records.journal import Journal

DELAY_M_HZ2_PER_TECU = 40.308e16
_CARD_HZ = 2295e6
_SHELL = 6371 / (6371 + 350)


def mapping(sin_elevation: Array) -> Array:
    """Slant over zenith content, for a thin shell 350 km up."""
    return np.asarray(1 / np.sqrt(1 - _SHELL**2 * (1 - sin_elevation**2)))


def slant_tecu(
    journal: Journal, place: Place, sin_elevation: Array, use: str, quasar: str | None, when: Moments
) -> Array:
    """Measured along the line of sight, else from a card, else mapped from the zenith (the Faraday method), else 0."""
    names = list(dict.fromkeys((place.name, place.site)))
    content = np.full(len(when.t), np.nan)
    for name in names:
        if quasar is None and (series := journal.series("electrons", name, "slant")):
            content = otherwise(content, sampled(series, "content_tecu", when))
    for name in names:
        if cards := cards_for(journal.series("media_card", name, "ionosphere"), use, quasar):
            content = otherwise(content, carded(cards, when) * _CARD_HZ**2 / DELAY_M_HZ2_PER_TECU)
    for name in names:
        if series := journal.series("electrons", name, "zenith"):
            content = otherwise(content, sampled(series, "content_tecu", when) * mapping(sin_elevation))
    return otherwise(content, 0.0)
