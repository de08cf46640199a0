"""Electrons along the line of sight. They delay a range code and advance a carrier by the same length."""

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.stations import Place
from deltanav.calibration.mapping_functions import thin_shell_for_each
from deltanav.calibration.series import Moments, carded, cards_for, first_known, is_fresh, otherwise, reported, sampled
from deltanav.records import Calibration, MediaCard
from deltanav.records.journal import Journal

DELAY_M_HZ2_PER_TECU = 40.308e16
_CARD_HZ = 2295e6
_REPORTS = frozenset({"electrons", "media_card"})


def is_reported(journal: Journal) -> bool:
    return not _REPORTS.isdisjoint(journal.series_kinds)


def slant_tecu(
    journal: Journal,
    place: Place,
    sin_elevation: Array,
    use: str,
    quasar: str | None,
    when: Moments,
    sighted: bool = True,
) -> Array:
    """Measured along the line of sight, else from a card, else mapped from the zenith (the Faraday method), else 0.

    Unless `sighted`, only the zenith's content counts.
    """
    samples, cards = _along_sight(journal, place, use, quasar) if sighted else ([], [])
    zenith = reported(journal, place, "electrons", "zenith")
    content = first_known(
        (sampled(series, "content_tecu", when) for series in samples),
        (carded(own, when) * _CARD_HZ**2 / DELAY_M_HZ2_PER_TECU for own in cards),
        (sampled(series, "content_tecu", when) * thin_shell_for_each(sin_elevation) for series in zenith),
        count=len(when.t),
    )
    return otherwise(content, 0.0)


def is_sighted(journal: Journal, place: Place, use: str, quasar: str | None, epoch: int) -> bool:
    """Whether the content along this very line of sight is known at about this time."""
    samples, cards = _along_sight(journal, place, use, quasar)
    now = Moments(epoch, np.zeros(1), np.zeros(1))
    return any(is_fresh(own, epoch) for own in samples) or any(not np.isnan(carded(own, now)[0]) for own in cards)


def _along_sight(
    journal: Journal, place: Place, use: str, quasar: str | None
) -> tuple[list[list[Calibration]], list[list[MediaCard]]]:
    cards = (cards_for(series, use, quasar) for series in reported(journal, place, "media_card", "ionosphere"))
    return reported(journal, place, "electrons", "slant", *filter(None, [quasar])), [own for own in cards if own]
