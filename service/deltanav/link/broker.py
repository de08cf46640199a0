"""Where the broker is and how to log in to it, all from one URL."""

import ssl
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit

from deltanav.errors import InputError, suggestion
from deltanav.secrets import read_secret

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TLS_OPTIONS = ("ca", "cert", "key")
_OPTIONS = (*_TLS_OPTIONS, "password_file", "keepalive")
_KEEPALIVE_S = 15


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, repr=False)
    keepalive_s: int = _KEEPALIVE_S

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_broker(url: str) -> Broker:
    """Read `mqtt://HOST:PORT` or `mqtts://USER@HOST:PORT?ca=FILE&cert=FILE&key=FILE&password_file=FILE`.

    Without `password_file`, a user's password is `DELTANAV_BROKER_PASSWORD`. Errors never repeat the URL.
    """
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        port = parts.port or _PORTS[parts.scheme]
        if parts.scheme not in _PORTS or not parts.hostname or parts.path.strip("/"):
            raise ValueError
        parts.hostname.encode("idna")
    except (ValueError, KeyError):
        raise InputError("the broker must be given as mqtt://HOST:PORT or mqtts://HOST:PORT") from None
    options = dict(parse_qsl(parts.query))
    for name in options:
        if name not in _OPTIONS:
            raise InputError(f'the broker URL has no option "{name[:20]}"{suggestion(name, _OPTIONS)}')
        if parts.scheme == "mqtt" and name in _TLS_OPTIONS:
            raise InputError(f'the broker option "{name}" needs TLS: use mqtts://')
    username = password = None
    if parts.username:
        username = unquote(parts.username)
        password = unquote(parts.password or "") or read_secret(
            "DELTANAV_BROKER_PASSWORD", options.get("password_file")
        )
    keepalive = options.get("keepalive", str(_KEEPALIVE_S))
    if not (keepalive.isdecimal() and len(keepalive) < 5 and int(keepalive) >= 3):
        raise InputError("the broker's keepalive must be a whole number of seconds from 3 to 9999")
    tls = _tls(options) if parts.scheme == "mqtts" else None
    return Broker(
        host=parts.hostname, port=port, username=username, password=password, tls=tls, keepalive_s=int(keepalive)
    )


def _tls(options: dict[str, str]) -> ssl.SSLContext:
    files = options.get("ca")
    try:
        context = ssl.create_default_context(cafile=files)
        if "cert" in options:
            files = " and ".join(options[name] for name in ("cert", "key") if name in options)
            context.load_cert_chain(options["cert"], options.get("key"))
    except OSError as error:
        raise InputError(f"{files}: not usable for TLS: {error.strerror}") from None
    return context
