"""Where windows end, and how far the data really go."""

from deltanav.astro.time import nanoseconds
from deltanav.measurements.context import Network
from deltanav.measurements.exclusion import standing_epochs
from deltanav.missions.schema import Filter
from deltanav.records.journal import Journal

_CONFIRMING_EPOCHS = 3


def data_end(network: Network, journal: Journal, earliest: int, known: int | None) -> int | None:
    """The last epoch to process, where the data are already `known` to reach some way. Only an edit can bring it back.

    A time tag far in the future is left out: for good after the longest gap, and after a shorter one until other
    epochs confirm it. The first data of all need no confirmation. None where there are no data at all.
    """
    settings = network.mission.filter
    confirm_gap, max_gap = nanoseconds(settings.confirm_gap_s), nanoseconds(settings.max_gap_s)
    end, previous, run = known, earliest if known is None else known, _CONFIRMING_EPOCHS
    for epoch in standing_epochs(network, journal, previous):
        if epoch - previous > max_gap:
            break
        run = 1 if epoch - previous > confirm_gap and end is not None else run + 1
        previous = epoch
        if run >= _CONFIRMING_EPOCHS:
            end = epoch
    if end is None and (first := next(journal.epochs(earliest), None)) is not None and first - earliest <= max_gap:
        return first  # All is excluded. A window still has to say so.
    return end


def window_end(start: int, anchor: int, first_data: int | None, settings: Filter) -> int:
    """Edges lie on a grid from the first guess's epoch. The window with the first data is the opening arc."""
    length, opening = nanoseconds(settings.window_s), nanoseconds(settings.opening_s)
    end = start + length
    if first_data is not None and first_data < end + opening:
        end = max(end, anchor - (anchor - first_data - opening) // length * length)
    return end
