"""Who may change things over HTTP, and on a private service who may read."""

import hmac
import logging
import re

from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Receive, Scope, Send

from deltanav.daemon.http.wire import answer
from deltanav.daemon.telemetry.metrics import Metrics
from deltanav.errors import InputError
from deltanav.link.token import local_token

log = logging.getLogger(__name__)

_OPEN = re.compile(r"/|/healthz|/readyz|/console/[\w./-]+\.(html|css|js|svg)")
"""What holds no data: the probes, and the console's own files, so that it can ask for the token."""


class Tokens:
    def __init__(self, configured: str | None, *, private: bool = False) -> None:
        """`configured` has lines of `TOKEN` or `NAME TOKEN`. The name goes into the audit."""
        self.private = private
        self._actors: dict[bytes, str] = {}
        if not configured:
            try:
                configured = f"local {local_token()}"
            except (OSError, RuntimeError) as error:
                if private:
                    raise InputError(f"--private needs a token: set DELTANAV_TOKEN ({error})") from None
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


class TokenGate:
    """Stands before every route, so that none is left open by oversight."""

    def __init__(self, app: ASGIApp, tokens: Tokens, metrics: Metrics) -> None:
        self._app, self._tokens, self._metrics = app, tokens, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scheme, _, offered = HTTPConnection(scope).headers.get("Authorization", "").partition(" ")
        if _OPEN.fullmatch(scope["path"]) or (scheme.lower() == "bearer" and self._tokens.actor(offered.strip())):
            await self._app(scope, receive, send)
        else:
            self._metrics.refused_requests.labels("unauthorized").inc()
            refusal = answer({"detail": "this needs a valid token"}, 401)
            refusal.headers["WWW-Authenticate"] = "Bearer"
            await refusal(scope, receive, send)
