"""How commands reach a running service."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote, urlencode, urlsplit

from cyclopts import Parameter

from deltanav.errors import InputError, NoSolutionError
from deltanav.secrets import read_secret

_TIMEOUT_S = 660
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class _UnauthorizedError(InputError):
    pass


def route(spacecraft: str, *rest: str) -> str:
    return "/".join(["spacecraft", *(quote(part, safe="") for part in (spacecraft, *rest))])


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


@Parameter(name="*")
@dataclass(frozen=True)
class Remote:
    http: Annotated[str, Parameter(env_var="DELTANAV_HTTP")] = "127.0.0.1:8000"
    """The service's address: HOST:PORT or a URL."""
    token_file: Path | None = None
    """A file with the token, in place of DELTANAV_TOKEN. A local service without one needs neither."""

    def get(self, path: str, **query: object) -> Any:
        return json.loads(self.call("GET", path, None, **query))

    def send(self, method: str, path: str, body: dict[str, Any] | str = "", **query: object) -> Any:
        """A dictionary goes as JSON, without its entries that are None."""
        if isinstance(body, dict):
            body = json.dumps({name: value for name, value in body.items() if value is not None})
        return json.loads(self.call(method, path, body.encode(), **query))

    def call(self, method: str, path: str, body: bytes | None, **query: object) -> str:
        """`path` is under `/api/v1/`. The service's refusals become the errors that the CLI prints."""
        try:
            return self._request(method, path, body, query, with_token=method != "GET")
        except _UnauthorizedError:
            if method != "GET":
                raise
        return self._request(method, path, body, query, with_token=True)

    def _request(
        self, method: str, path: str, body: bytes | None, query: dict[str, object], *, with_token: bool
    ) -> str:
        from http.client import HTTPException
        from urllib.error import HTTPError
        from urllib.request import ProxyHandler, Request, build_opener

        base = (self.http if "://" in self.http else f"http://{self.http}").rstrip("/")
        arguments = urlencode({name: value for name, value in query.items() if value is not None})
        try:
            local = urlsplit(base).hostname in _LOOPBACK
            if urlsplit(base).scheme not in ("http", "https"):
                raise ValueError("it must be HOST:PORT or an http or https URL")
            request = Request(f"{base}/api/v1/{path}?{arguments}", body, method=method)
            if with_token:
                request.add_unredirected_header("Authorization", f"Bearer {self._token(local)}")
            with build_opener(ProxyHandler({} if local else None)).open(request, timeout=_TIMEOUT_S) as response:
                return str(response.read().decode())
        except HTTPError as error:
            raise _refusal(error.code, error.read()) from None
        except InputError:
            raise
        except (ValueError, HTTPException) as error:
            raise InputError(f"--http {self.http} is not a service's address: {error}") from None
        except OSError as error:
            cause = getattr(error, "reason", error)
            raise NoSolutionError(f"no service answers at {base} ({cause}); give its address with --http") from None

    def _token(self, local: bool) -> str:
        from deltanav.link.token import local_token_path

        text = read_secret("DELTANAV_TOKEN", self.token_file)
        if text is None and local and local_token_path().is_file():
            text = read_secret("DELTANAV_TOKEN", local_token_path())
        lines = [line.split() for line in (text or "").splitlines() if line.strip() and line.strip()[0] != "#"]
        if not lines:
            raise InputError("this needs the service's token: set DELTANAV_TOKEN or give --token-file")
        return lines[0][-1]


def _refusal(status: int, body: bytes) -> Exception:
    try:
        detail = str(json.loads(body)["detail"])
    except (ValueError, KeyError, TypeError):
        detail = f"the service answered with status {status}"
    if status == 401:
        return _UnauthorizedError("the service refused the token: set DELTANAV_TOKEN or give --token-file")
    return NoSolutionError(detail) if status == 409 or status >= 500 else InputError(detail)


HERE = Remote()
