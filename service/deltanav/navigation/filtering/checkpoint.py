"""All that the pipeline carries from one window to the next."""

from typing import Any

import msgspec
import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from deltanav.arrays import Array
from deltanav.astro.time import Epoch
from deltanav.dynamics.frames import to_inertial
from deltanav.errors import InputError
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.packed_estimate import PackedEstimate, packed
from deltanav.navigation.filtering.monitoring.corroboration import FirstPoints
from deltanav.navigation.filtering.monitoring.innovation_tests import Channel
from deltanav.navigation.filtering.monitoring.tag_signatures import TagEvidence
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.rows.relay_errors import RelayUse
from deltanav.navigation.findings import Findings
from deltanav.navigation.results import Concern, Maneuver

_VERSION = 2


class Progress(Struct, frozen=True, kw_only=True):
    """How far the data had come, which decides whether a checkpoint still stands."""

    depends_until: int
    """A record that bears on an earlier epoch than this invalidates the checkpoint."""
    data_end: int
    """Observations were known to reach this far."""
    opening_end: int | None = None
    """The end of the opening arc, from the window that holds it on."""
    settled_until: int | None = None
    """Windows up to here are being redone after a search, and are not searched again."""
    tracked: tuple[int, ...] = ()
    """The starts of the last windows that held data. A search goes back over data, however long the gaps."""


class Latest(Struct, frozen=True):
    """The estimate at the last measurement of the last window that used any. It is what is published."""

    epoch: int
    estimate: Estimate
    ripple: Array | None = None
    """The covariance of the true state about the estimate's smooth orbit, where gravity gives it one."""


class BurnHistory(Struct, frozen=True, kw_only=True):
    to_rtn: dict[str, list[list[float]]] = {}
    """For each burn in the estimate, by its first parameter, the rotation from its plan's frame."""
    finished: tuple[Maneuver, ...] = ()
    """The last report on each burn that has left the filter."""


class AmbiguousRanges(Struct, frozen=True, array_like=True):
    since: int
    """The start of the first window with ranges that the orbit cannot yet resolve."""
    modulus_m: float
    """The smallest among them."""


class Editing(Struct, frozen=True, kw_only=True):
    """What is known of the data's quality."""

    channels: dict[str, Channel] = {}
    first_points: dict[str, FirstPoints] = {}
    distrusted: dict[str, int] = {}
    """Observable types whose first points contradicted one another, and the epoch up to which they are left out."""
    ambiguous: AmbiguousRanges | None = None
    tags: TagEvidence | None = None
    """Only through the first windows of data, and only if these began with differenced phase."""


class Doubt(Struct, frozen=True):
    """Another explanation fits nearly as well, and gives another orbit."""

    message: str
    root_rtn: Array
    """What the published state's covariance needs to cover it."""


class Inquiry(Struct, frozen=True, kw_only=True):
    """When the explanations last competed, and when they must again."""

    held: int | None = None
    """The end of the window in which they last did."""
    wait: int | None = None
    """So many windows of data after that, they compete with no alarm."""
    since: int | None = None
    """How far back they then look, while the question is open."""
    doubt: Doubt | None = None
    unexplained: tuple[str, ...] = ()
    """Channels that were being rejected, whatever was tried. They raise no alarm until the wait is over."""


class TimedConcern(Struct, frozen=True, array_like=True):
    lapses: int
    concern: Concern


class Checkpoint(Struct, frozen=True, kw_only=True):
    version: int = _VERSION
    fingerprint: str
    start: int | None = None
    """Of the window that ends here. None for the first guess itself."""
    epoch: int
    estimate: Estimate
    progress: Progress
    latest: Latest | None = None
    findings: Findings = ()
    """In the order in which they were found."""
    inquiry: Inquiry = Inquiry()
    burns: BurnHistory = BurnHistory()
    editing: Editing = Editing()
    concerns: tuple[TimedConcern, ...] = ()
    relays: dict[str, RelayUse] = {}

    def needs_since(self, lookback: int) -> int:
        """The oldest checkpoint that work from here on can go back to, by way of one rewind that undoes another."""
        return min([self.epoch, *self.progress.tracked[:1]]) - 2 * lookback

    @property
    def closed(self) -> bool:
        """Whether the data had gone past every window that had a say in this one."""
        progress = self.progress
        return self.start is not None and max(self.epoch, progress.settled_until or self.epoch) <= progress.data_end

    @property
    def published(self) -> Latest | None:
        """The latest estimate, widened to cover any explanation that is in doubt."""
        latest, doubt = self.latest, self.inquiry.doubt
        if latest is None or doubt is None:
            return latest
        axes = np.kron(np.eye(2), to_inertial("RTN", latest.estimate.select(STATE).mean))
        return replace(latest, estimate=latest.estimate.widen(STATE, axes @ doubt.root_rtn))

    def with_progress(self, **changes: int) -> "Checkpoint":
        return replace(self, progress=replace(self.progress, **changes))

    def with_editing(self, **changes: object) -> "Checkpoint":
        return replace(self, editing=replace(self.editing, **changes))

    def with_concerns(self, *concerns: TimedConcern) -> "Checkpoint":
        return replace(self, concerns=(*self.concerns, *concerns))

    @property
    def is_packed(self) -> bool:
        return isinstance(self.estimate, PackedEstimate)

    def packed(self) -> "Checkpoint":
        """The same, in less room. An earlier window's `latest` is shared with the checkpoints since, and stays so."""
        latest = self.latest
        if latest and self.start is not None and latest.epoch >= self.start:
            latest = replace(latest, estimate=packed(latest.estimate))
        return replace(self, estimate=packed(self.estimate), latest=latest)

    def encode(self) -> bytes:
        return msgspec.msgpack.encode(self, enc_hook=_encode)

    @staticmethod
    def decode(data: bytes) -> "Checkpoint":
        """Of this version, or of any earlier one."""
        try:
            fields = msgspec.msgpack.decode(data, type=dict[str, Any])
            if fields.get("version") == 1:
                fields = _from_version_1(fields)
            if (version := fields.get("version")) != _VERSION:
                raise InputError(f"a checkpoint has version {version}, and this release reads up to {_VERSION}")
            return msgspec.convert(fields, Checkpoint, dec_hook=_decode)
        except msgspec.DecodeError as error:
            raise InputError(f"a checkpoint cannot be read: {error}") from None


def _from_version_1(old: dict[str, Any]) -> dict[str, Any]:
    """Version 1 has no groups, and other names for some fields."""

    def group(*kept: str, **renamed: str) -> dict[str, Any]:
        return {new: old[name] for new, name in ({name: name for name in kept} | renamed).items() if name in old}

    findings = [burn | {"finding": "burn"} for burn in old.get("detected", ())]
    if old.get("widening"):
        findings.append({"finding": "restart", "epoch": old["start"], "widening": old["widening"]})
    return group("fingerprint", "start", "epoch", "estimate", concerns="notices") | {
        "findings": findings,
        "version": 2,
        "progress": group("depends_until", "data_end", "settled_until", opening_end="opened"),
        "latest": group(epoch="fix_epoch", estimate="fix") if old.get("fix") else None,
        "burns": group("to_rtn", "finished"),
        "editing": group("channels", "distrusted", first_points="tallies", ambiguous="held"),
    }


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
