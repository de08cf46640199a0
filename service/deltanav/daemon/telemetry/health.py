"""Which of a replica's connections are down. It answers `/readyz`, and logs each change once."""

import logging

log = logging.getLogger(__name__)

_STARTING = "starting"


class Health:
    def __init__(self, *parts: str) -> None:
        self._problems: dict[str, str | None] = dict.fromkeys(parts, _STARTING)

    @property
    def problems(self) -> dict[str, str]:
        return {part: problem for part, problem in self._problems.copy().items() if problem}

    def expect(self, part: str) -> None:
        self._problems.setdefault(part, _STARTING)

    def broken(self, part: str, problem: str) -> None:
        if self._problems.get(part) != problem:
            log.warning("%s; trying again", problem, extra={"part": part})
        self._problems[part] = problem

    def restored(self, part: str) -> None:
        if self._problems.get(part) not in (None, _STARTING):
            log.info("working again", extra={"part": part})
        self._problems[part] = None

    def forget(self, part: str) -> None:
        self._problems.pop(part, None)
