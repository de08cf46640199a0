"""Who may change things over HTTP."""

import hmac
import logging

from deltanav.errors import InputError
from deltanav.link.token import local_token

log = logging.getLogger(__name__)


class Tokens:
    def __init__(self, configured: str | None) -> None:
        """`configured` has lines of `TOKEN` or `NAME TOKEN`. The name goes into the audit."""
        self._actors: dict[bytes, str] = {}
        if not configured:
            try:
                configured = f"local {local_token()}"
            except (OSError, RuntimeError) as error:
                log.warning("HTTP is read-only: no DELTANAV_TOKEN, and no local token could be made: %s", error)
                return
        for number, line in enumerate(configured.splitlines(), 1):
            words = line.split()
            if words and not words[0].startswith("#"):
                if len(words) > 2:
                    raise InputError(f"line {number} of the tokens must be TOKEN or NAME TOKEN")
                self._actors[words[-1].encode()] = words[0] if len(words) == 2 else "operator"

    def actor(self, offered: str) -> str | None:
        matches = [name for token, name in self._actors.items() if hmac.compare_digest(token, offered.encode())]
        return matches[0] if matches else None
