"""What every record shares: field types with their limits, identity, and the span of time it bears on."""

from collections.abc import Hashable
from functools import cache
from typing import Annotated, Literal

from msgspec import Meta, Struct

from deltanav.astro.time import Epoch

ALWAYS = 2**63 - 1
GNSS = "GNSS"
"""The station that position fixes come from, unless they name another. No mission has to list it."""

Name = Annotated[str, Meta(min_length=1, max_length=64)]
Band = Literal["S", "X", "Ku", "Ka"]
Hertz = Annotated[float, Meta(ge=1e6, le=1e12)]
DelaySeconds = Annotated[float, Meta(ge=-1.0, le=1.0)]
Metres = Annotated[float, Meta(ge=-1e14, le=1e14)]
Counter = Annotated[int, Meta(ge=0, lt=2**31)]


@cache
def _tag(record_type: type[Struct]) -> str:
    return str(record_type.__struct_config__.tag)


class BaseRecord(
    Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True, tag_field="type", gc=False
):
    epoch: Epoch
    revision: Counter = 0
    """Of two records with one identity, the higher revision stands."""

    @property
    def kind(self) -> str:
        """The `type` field of the record's JSON."""
        return _tag(type(self))

    @property
    def identity(self) -> tuple[Hashable, ...]:
        """Records of one spacecraft that agree in this are versions of one fact."""
        raise NotImplementedError

    @property
    def span(self) -> tuple[int, int]:
        """The first and last epoch on which the record can bear."""
        return self.epoch, self.epoch
