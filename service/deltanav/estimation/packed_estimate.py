"""An estimate that is kept for long and seldom read, such as those of the checkpoints that only a rewind needs."""

import numpy as np

from deltanav.arrays import Array
from deltanav.estimation.estimate import Estimate


class PackedEstimate(Estimate):
    """It answers as an `Estimate` does. A root is nearly triangular, so without its zeros it takes half the room."""

    _filled: bytes
    """A bit for each entry of the root."""
    _entries: bytes
    _columns: int

    def __init__(
        self, names: tuple[str, ...], mean: Array, root: Array, considered: tuple[str, ...], shifts: Array
    ) -> None:
        filled = (root != 0) | np.signbit(root)
        packed = {"_filled": np.packbits(filled).tobytes(), "_entries": root[filled].tobytes()}
        vars(self).update(packed, _columns=root.shape[1], names=names, mean=mean, considered=considered, shifts=shifts)

    @property
    def root(self) -> Array:
        root = np.zeros((len(self.names), self._columns))
        filled = np.unpackbits(np.frombuffer(self._filled, np.uint8), count=root.size).view(bool)
        root[filled.reshape(root.shape)] = np.frombuffer(self._entries)
        return root


def packed(estimate: Estimate) -> PackedEstimate:
    return PackedEstimate(estimate.names, estimate.mean, estimate.root, estimate.considered, estimate.shifts)
