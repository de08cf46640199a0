"""The page's own files. They hold no data, so they need no token."""

import gzip
from functools import cache
from hashlib import sha256
from importlib.resources import files
from pathlib import PurePath

from fastapi import HTTPException, Request, Response

_MEDIA = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}


def page_file(request: Request, name: str) -> Response:
    if name not in _contents():
        raise HTTPException(404, "the console has no such file")
    content, media = _contents()[name], _MEDIA[PurePath(name).suffix]
    headers = _HEADERS | {"ETag": f'W/"{sha256(content).hexdigest()[:16]}"'}
    if request.headers.get("If-None-Match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return compressed(request, content, media, headers)


def compressed(request: Request, content: bytes, media: str, headers: dict[str, str]) -> Response:
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        content, headers = gzip.compress(content, 1), headers | {"Content-Encoding": "gzip"}
    return Response(content, headers=headers, media_type=media)


@cache
def _contents() -> dict[str, bytes]:
    own = files("deltanav.daemon.console").joinpath("page").iterdir()
    return {file.name: file.read_bytes() for file in own if PurePath(file.name).suffix in _MEDIA}
