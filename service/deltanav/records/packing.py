"""A journal that keeps its older observations compressed. A live filter holds days of them, in case of a rewind."""

import zlib
from array import array
from bisect import bisect_left
from collections.abc import Iterator
from itertools import chain, groupby
from operator import attrgetter
from typing import NamedTuple, TypeVar, cast

import msgspec

from deltanav.astro.time import HOUR, Epoch
from deltanav.records import Observation, Record
from deltanav.records.fields import ALWAYS
from deltanav.records.journal import Journal

_Kind = TypeVar("_Kind", bound=Observation)
_SPAN = 6 * HOUR
_encode = msgspec.msgpack.Encoder(enc_hook=int).encode
_decode = msgspec.msgpack.Decoder(list[Record], dec_hook=lambda _, epoch: Epoch(epoch)).decode


class _Pack(NamedTuple):
    epochs: "array[int]"
    """Distinct, and in order."""
    content: bytes


class PackingJournal(Journal):
    """It answers as a `Journal` does, and unpacks what a question reaches. A packed record takes a tenth the room."""

    def __init__(self) -> None:
        super().__init__()
        self._packs: list[_Pack] = []
        """In order of time, and all before any observation that is not packed."""
        self._packed_before: int | None = None
        self._unpacked_from = -ALWAYS
        """No pack holds this epoch, or a later one."""

    def pack(self, before: int) -> None:
        """Only for each six hours that `before` advances, so what one rewind has unpacked is there for the next."""
        if (before := before // _SPAN * _SPAN) == self._packed_before:
            return
        self._packed_before, taken = before, sorted(self._take_out(before), key=attrgetter("epoch"))
        self._standing = dict(self._standing.items())  # A dictionary keeps the room of what has left it.
        for _, group in groupby(taken, lambda record: record.epoch // _SPAN):
            records = list(group)
            epochs = array("q", dict.fromkeys(record.epoch for record in records))
            self._packs.append(_Pack(epochs, zlib.compress(_encode(records), 1)))
            self._unpacked_from = epochs[-1] + 1

    def _unpack(self, start: int) -> None:
        if start < self._unpacked_from:
            kept = bisect_left(self._packs, start, key=lambda pack: pack.epochs[-1])
            records = chain.from_iterable(_decode(zlib.decompress(pack.content)) for pack in self._packs[kept:])
            self._put_back(cast("Iterator[Observation]", records))
            del self._packs[kept:]
            self._unpacked_from = self._packs[-1].epochs[-1] + 1 if self._packs else -ALWAYS

    def earliest_effect(self, record: Record) -> int | None:
        if record.epoch < self._unpacked_from and isinstance(record, Observation):
            self._unpack(record.epoch)
        return Journal.earliest_effect(self, record)

    def add(self, record: Record) -> None:
        if record.epoch < self._unpacked_from and isinstance(record, Observation):
            self._unpack(record.epoch)
        Journal.add(self, record)

    def of_kind(self, kind: type[_Kind], start: int, stop: int) -> list[_Kind]:
        self._unpack(start)
        return super().of_kind(kind, start, stop)

    def observations(self, start: int, stop: int) -> Iterator[Observation]:
        self._unpack(start)
        return super().observations(start, stop)

    def epochs(self, start: int) -> Iterator[int]:
        if not self._packs or start > self._packs[-1].epochs[-1]:
            return super().epochs(start)
        packed = (pack.epochs[bisect_left(pack.epochs, start) :] for pack in self._packs.copy())
        return chain(chain.from_iterable(packed), super().epochs(start))

    def forget(self, before: int) -> None:
        """A pack goes only as a whole, so a few observations stay for longer."""
        del self._packs[: bisect_left(self._packs, before, key=lambda pack: pack.epochs[-1])]
        super().forget(before)
