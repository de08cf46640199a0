"""All that the pipeline carries from one window to the next."""

import msgspec
import numpy as np
from msgspec import Struct

from deltanav.astro.time import Epoch
from deltanav.errors import InputError
from deltanav.estimation.estimate import Estimate
from deltanav.navigation.burns import DetectedBurn
from deltanav.navigation.corroboration import Tally
from deltanav.navigation.health import Channel
from deltanav.navigation.results import Concern, Maneuver

_VERSION = 1


class Checkpoint(Struct, frozen=True, kw_only=True):
    version: int = _VERSION
    fingerprint: str
    start: int | None = None
    """Of the window that ends here. None for the first guess itself."""
    epoch: int
    estimate: Estimate
    depends_until: int
    """A record that bears on an earlier epoch than this invalidates the checkpoint."""
    data_end: int
    """Observations were known to reach this far."""
    opened: int | None = None
    """The end of the opening arc, from the window that holds it on."""
    settled_until: int | None = None
    """Windows up to here are being redone after a search, and are not searched again."""
    widening: float = 0.0
    """The multiple of the first guess's uncertainty that had to be added at the start of the last window."""
    fix_epoch: int | None = None
    fix: Estimate | None = None
    """The estimate at the last measurement of the last window that used any."""
    detected: tuple[DetectedBurn, ...] = ()
    to_rtn: dict[str, list[list[float]]] = {}
    """For each burn in the estimate, by its first parameter, the rotation from its frame."""
    finished: tuple[Maneuver, ...] = ()
    channels: dict[str, Channel] = {}
    tallies: dict[str, Tally] = {}
    distrusted: dict[str, int] = {}
    """Observable types whose first points contradicted one another, and the epoch up to which they are left out."""
    notices: tuple[tuple[int, Concern], ...] = ()
    """Concerns, each with the epoch at which it lapses."""
    held: tuple[int, float] | None = None
    """The start of the first window with ranges still ambiguous, and their smallest modulus."""

    @property
    def closed(self) -> bool:
        """Whether the data had gone past every window that had a say in this one."""
        return self.start is not None and max(self.epoch, self.settled_until or self.epoch) <= self.data_end

    def encode(self) -> bytes:
        return msgspec.msgpack.encode(self, enc_hook=_encode)

    @staticmethod
    def decode(data: bytes) -> "Checkpoint":
        try:
            checkpoint = msgspec.msgpack.decode(data, type=Checkpoint, dec_hook=_decode)
        except msgspec.DecodeError as error:
            raise InputError(f"a checkpoint cannot be read: {error}") from None
        if checkpoint.version != _VERSION:
            raise InputError(f"a checkpoint has version {checkpoint.version}, and this release reads {_VERSION}")
        return checkpoint


def _encode(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.shape, value.astype("<f8").tobytes()
    if isinstance(value, Epoch):
        return int(value)
    raise NotImplementedError(f"{type(value).__name__} cannot be stored in a checkpoint")


def _decode(kind: type, value: object) -> object:
    if isinstance(value, int):
        return Epoch(value)
    if isinstance(value, list):
        return np.frombuffer(value[1], "<f8").reshape(value[0]).copy()
    raise ValueError(f"expected {kind}")
