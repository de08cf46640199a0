"""The errors of the relay satellites' orbits, as parameters of the spacecraft that is tracked through them.

Each segment of a relay's orbit has six, in sigmas of its covariance. They are a Gauss-Markov sequence from segment to
segment. See Relay satellites in the theory of the filter.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec import Struct

from deltanav.arrays import Array, Integers, Mask
from deltanav.astro.time import HOUR, Epoch
from deltanav.estimation.estimate import Estimate, root_of
from deltanav.measurements.context import Group
from deltanav.measurements.modelled import Flaw
from deltanav.measurements.signal.relay_ephemeris import RELAY_ERROR, RelayEphemeris, relay_ephemeris
from deltanav.missions import Mission
from deltanav.navigation.filtering.rows.assembly import VIA, Observables
from deltanav.records import RelayOrbit
from deltanav.records.fields import ALWAYS
from deltanav.records.journal import Journal

_MEMORY = 12 * HOUR
"""A relay's solution renews itself in about half of its orbit."""
_REACH = 18 * HOUR
"""Segments further apart are independent. It is within the day of records that a checkpoint has before it."""
_REMEMBERED = 72 * HOUR


class RelayUse(Struct, frozen=True, kw_only=True):
    """What a checkpoint knows of the data through one relay."""

    last: Epoch
    waiting: int = 0
    """How many have no orbit of the relay, from `waiting_since` to `waiting_until`."""
    waiting_since: Epoch | None = None
    waiting_until: Epoch | None = None
    assumed: bool = False
    """Whether the last rest on an orbit that came with no covariance."""
    degraded: bool = False
    """Or on a degraded solution of the relay."""


def with_relay_errors(estimate: Estimate, groups: Sequence[Group], journal: Journal, mission: Mission) -> Estimate:
    """With the parameters of each segment that the groups meet. Of the earlier ones, a relay keeps its last."""
    carried = [name for name in estimate.names if name.startswith(RELAY_ERROR)]
    newest = {_relay_of(name): _epoch_of(name) for name in sorted(carried, key=_epoch_of)}
    needed = {name for name in carried if _epoch_of(name) == newest[_relay_of(name)]}
    for relay, epochs in _ephemerides(groups, journal, mission, _REACH):
        met = set(relay.piece_at(epochs).tolist())
        earlier, correlation = list[str](), np.zeros((6, 6))
        for piece in range(max(met) + 1):
            names = relay.parameters(piece)
            correlation = _correlation(relay, piece) @ correlation if earlier and names else np.zeros((6, 6))
            if piece in met and names and names[0] not in estimate.index:
                estimate = _extended(estimate, names, earlier, correlation)
            if names and names[0] in estimate.index:
                earlier, correlation = names, np.eye(6)
            needed.update(names if piece in met else ())
    spent = set(carried) - needed
    return estimate.select([name for name in estimate.names if name not in spent]) if spent else estimate


def _relay_of(parameter: str) -> str:
    return parameter.rsplit(".", 2)[0]


def _epoch_of(parameter: str) -> int:
    return int(parameter.rpartition(".")[2])


def _ephemerides(
    groups: Sequence[Group], journal: Journal, mission: Mission, before: int
) -> Iterator[tuple[RelayEphemeris, Integers]]:
    """Each relay, with the epochs of the rows that it covers."""
    for name in sorted({group.via for group in groups if group.via}):
        epochs = np.concatenate([group.epochs for group in groups if group.via == name])
        if relay := relay_ephemeris(journal, mission, name, int(epochs.min()) - before, int(epochs.max())):
            now = np.zeros(len(epochs))
            if (covered := relay.covers(epochs, now, now)).any():
                yield relay, epochs[covered]


def _correlation(relay: RelayEphemeris, piece: int) -> Array:
    """Of a piece's parameters with those of the piece before.

    Along each axis that the two covariances share, the smaller error is a part of the larger: what a burn adds is new,
    and what more data leave was there before. So the correlation is the ratio of the sigmas, less what time forgets.
    """
    before, after = relay.pieces[piece - 1], relay.pieces[piece]
    if before.end != after.start:
        return np.zeros((6, 6))
    old, new = relay.error_roots(np.array([piece - 1, piece]), np.full(2, after.start))
    scale = np.maximum(np.linalg.norm(new, axis=1, keepdims=True), 1e-30)
    left, ratios, right = np.linalg.svd(np.linalg.pinv(new / scale, rcond=1e-9) @ (old / scale))
    kept = np.minimum(ratios, 1 / np.maximum(ratios, 1.0)) * math.exp((before.start - before.end) / _MEMORY)
    return np.asarray(left * kept @ right)


def _extended(estimate: Estimate, names: list[str], earlier: list[str], correlation: Array) -> Estimate:
    gain = np.zeros((6, len(estimate.names)))
    gain[:, [estimate.index[name] for name in earlier]] = correlation[:, : len(earlier)]
    return estimate.extend(names, np.zeros(6), root_of(np.eye(6) - correlation @ correlation.T), gain)


def on_predictions(rows: Observables, journal: Journal, mission: Mission) -> Mask:
    """The rows through a relay whose own tracking has not yet shown that it did not burn."""
    found = np.zeros(len(rows.epochs), bool)
    for via in set(rows.labels[:, VIA].tolist()) - {""}:
        epochs = rows.epochs[own := rows.labels[:, VIA] == via]
        if relay := relay_ephemeris(journal, mission, via, int(epochs[0]), int(epochs[-1])):
            since = np.array([_unsure_from(piece.segment) for piece in relay.pieces])
            found[own] = epochs > since[relay.piece_at(epochs)]
    return found


def _unsure_from(segment: RelayOrbit) -> int:
    return segment.epoch if segment.degraded else ALWAYS if segment.predicted_from is None else segment.predicted_from


def uses_after(
    before: dict[str, RelayUse], rows: Observables, journal: Journal, mission: Mission
) -> dict[str, RelayUse]:
    """After a window's data. A relay, or a wait for its orbit, is forgotten after three days of data without it."""
    horizon = int(rows.epochs[-1]) - _REMEMBERED if len(rows.epochs) else -ALWAYS
    uses = {name: use for name, use in before.items() if use.last >= horizon}
    for via in sorted(set(rows.labels[:, VIA].tolist()) - {""}):
        epochs, flaws = rows.epochs[own := rows.labels[:, VIA] == via], rows.flaws[own]
        last = int(epochs[-1])
        use = uses.get(via, RelayUse(last=Epoch(last)))
        waiting = epochs[flaws == Flaw.NO_RELAY_ORBIT.value].tolist()
        count, ends = len(waiting), waiting[:1] + waiting[-1:]
        if use.waiting_until is not None and use.waiting_until >= horizon:
            count, ends = count + use.waiting, [*ends, use.waiting_since, use.waiting_until]
        relay = relay_ephemeris(journal, mission, via, last, last)
        segment = relay and relay.pieces[relay.piece_at(epochs[-1:])[0]].segment
        uses[via] = RelayUse(
            last=Epoch(max(last, use.last)),
            waiting=count,
            waiting_since=Epoch(min(ends)) if ends else None,
            waiting_until=Epoch(max(ends)) if ends else None,
            assumed=segment.covariance is None if segment else use.assumed,
            degraded=segment.degraded if segment else use.degraded,
        )
    return uses
