"""What can be wrong with the service, in the order in which an operator should hear of it."""

from collections.abc import Iterable
from typing import Literal, get_args

from msgspec import Struct

from deltanav.astro.time import Epoch

Code = Literal[
    "database_damaged",
    "disk_full",
    "database_locked",
    "database_down",
    "broker_down",
    "rival_service",
    "filter_failed",
    "filter_stalled",
    "message_too_large",
    "messages_refused",
    "solution_old",
    "disk_low",
    "database_encoding",
    "starting",
]
"""A cause comes before its effects."""
Severity = Literal["critical", "warning"]


class Fault(Struct, frozen=True, kw_only=True):
    """`message` gives the cause, and what to do."""

    code: Code
    severity: Severity
    message: str
    spacecraft: str | None = None
    since: Epoch | None = None

    @property
    def subject(self) -> tuple[Code, str | None]:
        """The same for as long as one fault lasts, though its message may change."""
        return self.code, self.spacecraft


def worst_first(faults: Iterable[Fault]) -> list[Fault]:
    """With one fault for each subject."""

    def rank(fault: Fault) -> tuple[bool, int, str]:
        return fault.severity != "critical", get_args(Code).index(fault.code), fault.spacecraft or ""

    distinct: dict[object, Fault] = {}
    for fault in sorted(faults, key=rank):
        distinct.setdefault(fault.subject, fault)
    return list(distinct.values())
